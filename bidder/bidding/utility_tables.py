"""A day's marginal utilities as a person reads them, in utilities.csv and complex-bid.csv."""

from dataclasses import dataclass
from datetime import date
from math import ceil
from typing import NamedTuple

import numpy as np

from bidder.bidding.envelope import WATT_KW
from bidder.bidding.manifest import FitSummary
from bidder.bidding.pins import find_fit
from bidder.bidding.service import BidService
from bidder.bidding.utility import checked_utilities
from bidder.core.arrays import Floats
from bidder.core.atomic_files import Files
from bidder.core.errors import BidderError
from bidder.market.bid_table import utc_intervals
from bidder.market.days import DeliveryDay
from bidder.market.grid import snap, text
from bidder.models.registry import make_model
from bidder.models.utilities import ComplexBid, Utilities
from bidder.prices.scenarios import Scenarios

UTILITY_FILES = UTILITIES_CSV, COMPLEX_BID_CSV = "utilities.csv", "complex-bid.csv"
EXTREME_SHARE = 0.2  # of the scenarios, whose mean is the cheap or the expensive day


class PeriodUtilities(NamedTuple):
    """One period on one price path, with only the blocks that hold some load."""

    price: float
    must_run_kw: float
    block_kw: Floats
    value: Floats  # currency per MWh, falling


@dataclass(frozen=True, eq=False)
class DayUtilities:
    """One model's utilities by period, on three price paths."""

    at_forecast: list[PeriodUtilities]
    on_cheap_day: list[PeriodUtilities]
    on_expensive_day: list[PeriodUtilities]
    complex_bid: ComplexBid | None


def day_utilities(
    service: BidService, model: str, summary: FitSummary, day: date, scenarios: Scenarios
) -> DayUtilities:
    """The utilities of the fit that made a bid. Raises `BidderError` if the store has lost it."""
    if (fit := find_fit(service.store, model, summary.day, summary.id)) is None:
        raise BidderError(f"The fit {summary.id} is no longer in the store.")
    market, fitted = service.config.market, service.load(fit)
    history = service.model_view(make_model(model, service.config), day)
    ranked = scenarios.paths[scenarios.paths.mean(axis=1).argsort(kind="stable")]
    count = ceil(EXTREME_SHARE * len(ranked))
    paths = np.vstack([scenarios.forecast, ranked[:count].mean(0), ranked[-count:].mean(0)])
    prices = snap(paths.clip(market.min_price, market.max_price), market.price_tick)
    utilities = checked_utilities(fitted, history, prices)
    forecast, cheap, expensive = (_periods(utilities, prices, path) for path in range(len(prices)))
    return DayUtilities(forecast, cheap, expensive, fitted.complex_bid(history))


def _periods(utilities: Utilities, prices: Floats, path: int) -> list[PeriodUtilities]:
    block_kw, value = utilities.block_kw[path], utilities.value[path]
    return [
        PeriodUtilities(
            prices[path, t], utilities.must_run_kw[path, t], block_kw[t, held], value[t, held]
        )
        for t, held in enumerate(block_kw > WATT_KW)
    ]


def utility_files(by_model: dict[str, DayUtilities], day: DeliveryDay) -> Files:
    """utilities.csv, which has only its header without an inverse model, and ramp's limits."""
    intervals = [",".join(each) for each in utc_intervals(day)]
    lines = ["start,end,model,block,volume_mw,utility"]
    for t, interval in enumerate(intervals):
        for model, utilities in by_model.items():
            _, must_run_kw, block_kw, value = utilities.at_forecast[t]
            lines.append(f"{interval},{model},0,{_mw(must_run_kw)},")
            for block, (kw, utility) in enumerate(zip(block_kw, value, strict=True), 1):
                lines.append(f"{interval},{model},{block},{_mw(kw)},{text(utility, 1e-4)}")
    tables = {UTILITIES_CSV: lines}
    if "ramp" in by_model and (bid := by_model["ramp"].complex_bid):
        rows = zip(bid.min_kw, bid.max_kw, bid.pick_up_kw, bid.drop_off_kw, strict=True)
        tables[COMPLEX_BID_CSV] = [
            "start,end,min_mw,max_mw,pick_up_mw,drop_off_mw",
            *(",".join([each, *map(_mw, row)]) for each, row in zip(intervals, rows, strict=True)),
        ]
    return {name: "\n".join([*rows, ""]).encode() for name, rows in tables.items()}


def _mw(power_kw: float) -> str:
    """A cell in MW, to the watt. It is empty for a limit that does not exist."""
    return text(power_kw / 1000, 1e-6) if np.isfinite(power_kw) else ""
