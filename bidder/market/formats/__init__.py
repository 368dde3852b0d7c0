"""A writer and a reader for each file format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.core.errors import InvalidBid
from bidder.market.bid import Bid, Block
from bidder.market.formats import bids_csv, blocks_csv, ercot, nordpool, nordpool_blocks
from bidder.market.formats.nordpool_auction import find_auction
from bidder.market.grid import from_units, snap, to_units
from bidder.market.validation import period_name, validate

BLOCK_FILES = (blocks_csv.FILE_NAME, nordpool_blocks.FILE_NAME)
BASE_ONLY = (
    "bids.csv and the curve order hold only the base load. The rest is bought by one block of the "
    "exclusive group in blocks.csv. Submit both the curves and the blocks."
)


@dataclass(frozen=True)
class Export:
    files: dict[str, bytes]  # by file name
    warnings: list[str] = field(default_factory=list)  # something about this day needs a look
    notes: list[str] = field(default_factory=list)  # where the identifiers came from


def render_neutral(bid: Bid, market: Market) -> Export:
    """The market-neutral files for a valid bid, each read back and cleared."""
    validate(bid, market)
    files = {bids_csv.FILE_NAME: bids_csv.write(bid, market)}
    curves = bids_csv.read(files[bids_csv.FILE_NAME], bid.day).curves
    _check(bids_csv.FILE_NAME, [curve.clear for curve in curves], bid, market)
    notes = []
    if bid.blocks:
        files[blocks_csv.FILE_NAME] = table = blocks_csv.write(bid, market)
        _check_blocks(blocks_csv.FILE_NAME, blocks_csv.read(table, bid.day), bid, market)
        notes.append(BASE_ONLY)
    return Export(files, notes=notes)


def render(bid: Bid, market: Market, portfolio_name: str, config_dir: Path) -> Export:
    """The neutral files and the exchange's, each read back and cleared. Nothing is written."""
    neutral = render_neutral(bid, market)
    files, notes = neutral.files, neutral.notes
    if market.preset == "generic":
        return Export(files, notes=notes)
    if market.preset == "ercot":
        bid_id = ercot.bid_id(market.portfolio or portfolio_name)
        files[ercot.FILE_NAME] = bid_set = ercot.write(bid, market, bid_id)
        _check(ercot.FILE_NAME, [hour.clear for hour in ercot.read(bid_set, bid.day)], bid, market)
        return Export(files, ercot.warnings(bid, bid_id), ercot.notes(bid_id))

    auction = find_auction(bid, market, market.portfolio or portfolio_name, config_dir)
    order = nordpool.write(bid, market, auction)
    lines = nordpool.read(order, auction.contract_ids)
    _check(nordpool.FILE_NAME, [line.clear for line in lines], bid, market)
    files[nordpool.FILE_NAME] = order
    if bid.blocks:
        files[nordpool_blocks.FILE_NAME] = group = nordpool_blocks.write(bid, market, auction)
        written = nordpool_blocks.read(group, auction.contract_ids)
        _check_blocks(nordpool_blocks.FILE_NAME, written, bid, market)
    return Export(files, list(auction.warnings), [*notes, auction.origin])


def as_exported(bid: Bid, market: Market) -> Bid:
    """The bid as its market-neutral files have it."""
    curves = bids_csv.read(bids_csv.write(bid, market), bid.day).curves
    return Bid(bid.day, curves, blocks_csv.read(blocks_csv.write(bid, market), bid.day))


def _check_blocks(name: str, written: tuple[Block, ...], bid: Bid, market: Market) -> None:
    """A file must hold the same blocks, and buy the same at and just above each one's price."""

    def on_grid(blocks: tuple[Block, ...]) -> Bid:
        tick, lot_mw = market.price_tick, market.lot_mw
        exact = (Block(float(snap(b.price, tick)), snap(b.volumes_mw, lot_mw)) for b in blocks)
        return Bid(bid.day, bid.curves, tuple(exact))

    found, wanted = Bid(bid.day, bid.curves, written), on_grid(bid.blocks)
    levels = [block.price + above for block in wanted.blocks for above in (0, market.price_tick)]
    paths = np.outer([market.min_price, *levels], np.ones(bid.day.n_periods))
    if found != wanted or not np.array_equal(found.clear(paths), wanted.clear(paths)):
        raise InvalidBid(
            f"{name} would not buy the bid's blocks. This is a fault in bidder: please report it."
        )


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
