"""Bid flexible electricity demand into a day-ahead market.

The names in `__all__` are the whole public interface, and every submodule is private.
"""

from importlib import import_module as _import_module
from importlib.metadata import version as _version
from typing import TYPE_CHECKING

from bidder.config import Portfolio, load_config
from bidder.core.errors import BidderError, InputError
from bidder.core.limits import require_supported_system as _require_supported_system
from bidder.pipeline.results import BacktestResult, RunResult

if TYPE_CHECKING:
    from bidder.fleets.thermostats.job import DispatchResult, run_dispatch
    from bidder.pipeline.backtest import run_backtest
    from bidder.pipeline.daily import run

_JOBS = {"run": "pipeline.daily", "run_backtest": "pipeline.backtest"}
_JOBS |= dict.fromkeys(["run_dispatch", "DispatchResult"], "fleets.thermostats.job")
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


def __getattr__(name: str) -> object:
    """Import a job when it is first asked for, so that `import bidder` loads no NumPy."""
    if name not in _JOBS:
        raise AttributeError(f"module 'bidder' has no attribute '{name}'")
    _require_supported_system()
    return getattr(_import_module(f"bidder.{_JOBS[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *_JOBS]
