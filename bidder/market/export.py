"""Turn a valid bid into its files, and read each one back to prove that it buys the bid."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from bidder.config import Portfolio
from bidder.config.market import Market
from bidder.core.errors import InvalidBid
from bidder.core.logs import optional
from bidder.market import bid_table
from bidder.market.bid import Bid, Block, StepCurve
from bidder.market.bid_file import BidContext, BidFile, Unreadable
from bidder.market.exchanges import BIDS_CSV, BLOCKS_CSV, GRID_CSV, Export
from bidder.market.exchanges.registry import FORMATS
from bidder.market.grid import from_units, snap, to_units
from bidder.market.price_grid import read_grid, write_grid
from bidder.market.validation import period_name, validate

BASE_ONLY = (
    "bids.csv and the curve order hold only the base load. The rest is bought by one block of the "
    "exclusive group in blocks.csv. Submit both the curves and the blocks."
)


def render_neutral(bid: Bid, market: Market) -> Export:
    """The market-neutral files. Raises `InvalidBid` if the bid breaks the market's rules."""
    assert not market.unknown_limits, "every job must call with_price_limits first"
    validate(bid, market)
    bid = bid.on_common_prices() if market.common_prices else bid
    files = {BIDS_CSV: bid_table.write_curves(bid, market)}
    if bid.blocks:
        files[BLOCKS_CSV] = bid_table.write_blocks(bid, market)
    _read_back(files, bid_table.read_table, bid, BidContext(market))
    if market.common_prices:
        files[GRID_CSV] = write_grid(bid, market)
        _read_back({GRID_CSV: files[GRID_CSV]}, read_grid, bid, BidContext(market))
    return Export(files, notes=[BASE_ONLY] if bid.blocks else [])


def render(bid: Bid, market: Market, portfolio_name: str, config_dir: Path) -> Export:
    """The neutral files and the exchange's. Nothing is written to disk."""
    neutral, exchange = render_neutral(bid, market), market.exchange
    if not (files := FORMATS.get(market.preset)):
        return neutral
    context = BidContext(market, market.portfolio or portfolio_name, config_dir)
    own = files.write(bid.on_common_prices() if market.common_prices else bid, context)
    # A file under another name would be left in the folder when a later run replaces the bid.
    declared = {
        exchange.curve_file,
        exchange.block_file if bid.blocks else None,
        exchange.offer_file if bid.sells else None,
    } - {None}
    if set(own.files) != declared:
        raise InvalidBid(f"The exchange's writer gave {[*own.files]}, and declares {[*declared]}.")
    _read_back(own.files, files.read, bid, context)
    return Export(neutral.files | own.files, own.warnings, neutral.notes + own.notes)


def export(bid: Bid, market: Market, config: Portfolio) -> tuple[Export, str | None]:
    """A bid's files, and the reason if the exchange's must be withheld."""
    faults: list[str] = []
    with optional(faults.append):
        return render(bid, market, config.name, config.directory), None
    return render_neutral(bid, market), faults[0]


def as_exported(bid: Bid, market: Market) -> Bid:
    """A valid bid with exactly the numbers that its files have, which are free of float noise."""
    tick, lot_mw = market.price_tick, market.lot_mw
    curves = (StepCurve(snap(c.prices, tick), snap(c.volumes_mw, lot_mw)) for c in bid.curves)
    blocks = (Block(float(snap(b.price, tick)), snap(b.volumes_mw, lot_mw)) for b in bid.blocks)
    return Bid(bid.day, tuple(curves), tuple(blocks))


def _read_back(
    files: dict[str, bytes],
    read: Callable[[bytes, BidContext], BidFile],
    bid: Bid,
    context: BidContext,
) -> None:
    context = replace(context, day=bid.day.date, just_written=True)
    for name, content in files.items():
        try:
            problem = _difference(read(content, context), bid)
        except Unreadable as error:
            problem = str(error)
        if problem:
            raise InvalidBid(
                f"{name} would not buy the bid. {problem} "
                "This is a fault in bidder: please report it."
            )


def _difference(file: BidFile, bid: Bid) -> str | None:
    """The first thing that is wrong with a file that was written for this bid."""
    market = file.market
    if file.violations:
        return file.violations[0]
    if file.day != bid.day:
        return f"It is for {file.day}."
    if file.has_blocks:
        same = tuple(file.blocks.values()) == as_exported(bid, market).blocks
        return None if same else "Its blocks differ."
    lowest = to_units(market.min_price, market.price_tick)
    for period, curve in enumerate(bid.curves):
        if period not in file.curves:
            return f"It has no curve for {period_name(bid.day, period)}."
        # Both limits, and both sides of every step.
        ticks = to_units(curve.prices, market.price_tick)
        prices = from_units(np.hstack([lowest, ticks[:-1] + 1, ticks]), market.price_tick)
        wanted_mw = np.tile(curve.volumes_mw, 2)
        wanted_mw = np.where(file.side * wanted_mw < 0, 0, wanted_mw)
        error_mw = np.abs(file.curves[period].clear(prices) - wanted_mw)
        if (wrong := prices[~(error_mw < market.lot_mw / 2)]).size:
            return f"It differs for {period_name(bid.day, period)} at a price of {wrong[0]}."
    return None
