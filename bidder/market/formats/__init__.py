"""A writer and a reader for each file format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bidder.arrays import Floats
from bidder.config.market import Market
from bidder.errors import InvalidBid
from bidder.market.bid import Bid
from bidder.market.formats import bids_csv, nordpool
from bidder.market.formats.nordpool_auction import find_auction
from bidder.market.grid import from_units, to_units
from bidder.market.validation import period_name, validate


@dataclass(frozen=True)
class Export:
    files: dict[str, bytes]  # by file name
    warnings: list[str] = field(default_factory=list)  # something about this day needs a look
    notes: list[str] = field(default_factory=list)  # where the identifiers came from


def render(bid: Bid, market: Market, portfolio_name: str, config_dir: Path) -> Export:
    """The market's files for a valid bid, each read back and cleared. Nothing is written."""
    validate(bid, market)
    table = bids_csv.write(bid, market)
    curves = bids_csv.read(table, bid.day).curves
    _check(bids_csv.FILE_NAME, [curve.clear for curve in curves], bid, market)
    if market.preset == "generic":
        return Export({bids_csv.FILE_NAME: table})

    auction = find_auction(bid, market, market.portfolio or portfolio_name, config_dir)
    order = nordpool.write(bid, market, auction)
    lines = nordpool.read(order, auction.contract_ids)
    _check(nordpool.FILE_NAME, [line.clear for line in lines], bid, market)
    files = {bids_csv.FILE_NAME: table, nordpool.FILE_NAME: order}
    return Export(files, list(auction.warnings), [auction.origin])


def _check(
    name: str, written: Sequence[Callable[[Floats], Floats]], bid: Bid, market: Market
) -> None:
    """A file must buy the bid's volume at both limits, and on both sides of every step."""
    lowest = to_units(market.min_price, market.price_tick)
    for period, (clear, curve) in enumerate(zip(written, bid.curves, strict=True)):
        ticks = to_units(curve.prices, market.price_tick)
        rows = np.arange(len(ticks))
        prices = from_units(np.hstack([lowest, ticks[:-1] + 1, ticks]), market.price_tick)
        wanted_mw = np.array(curve.volumes_mw)[np.hstack([rows, rows])]
        if (wrong := ~(np.abs(clear(prices) - wanted_mw) < market.lot_mw / 2)).any():
            raise InvalidBid(
                f"{name} would not buy the bid's volume for {period_name(bid.day, period)} at a "
                f"price of {prices[wrong][0]}. This is a fault in bidder: please report it."
            )
