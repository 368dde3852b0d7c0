"""Bid flexible electricity demand into a day-ahead market.

The names in `__all__` are the whole public interface, and every submodule is private.
"""

from importlib.metadata import version as _version

from bidder.config import Portfolio, load_config
from bidder.core.errors import BidderError, InputError
from bidder.fleets.thermostats.result import DispatchResult
from bidder.pipeline.api import run, run_backtest, run_dispatch
from bidder.pipeline.results import BacktestResult, RunResult

__version__: str = _version("bidder")
__all__ = [
    "BacktestResult",
    "BidderError",
    "DispatchResult",
    "InputError",
    "Portfolio",
    "RunResult",
    "__version__",
    "load_config",
    "run",
    "run_backtest",
    "run_dispatch",
]
