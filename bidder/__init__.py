"""Bid flexible electricity demand into a day-ahead market.

The names in `__all__` are the whole public interface. They load on first use, so that importing
this package is cheap.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "BacktestResult": "pipeline.results",
    "BidderError": "core.errors",
    "DispatchResult": "fleets.thermostats.job",
    "InputError": "core.errors",
    "RunResult": "pipeline.results",
    "load_config": "config",
    "run": "pipeline.api",
    "run_backtest": "pipeline.api",
    "run_dispatch": "fleets.thermostats.job",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bidder' has no attribute '{name}'")
    return getattr(import_module(f"bidder.{_HOMES[name]}"), name)
