"""What the files in a folder buy, with whatever a person has edited in them."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

from bidder.config import Portfolio
from bidder.config.market import Market
from bidder.core.arrays import Floats, Json
from bidder.core.atomic_files import order_manifest
from bidder.core.checksums import sha256
from bidder.core.errors import InputError
from bidder.market.bid import Block, LinearCurve, StepCurve
from bidder.market.bid_file import BidFile
from bidder.market.bid_table import read_as_written
from bidder.market.checking import bid_files, check_file, off_the_market_day, other_market
from bidder.market.days import DeliveryDay
from bidder.market.exchanges import (
    BIDS_CSV,
    BLOCKS_CSV,
    GRID_CSV,
    bid_file_names,
    block_file_names,
    offer_file_names,
)
from bidder.market.grid import snap
from bidder.market.volumes import cleared_mw


@dataclass(frozen=True, eq=False)
class Submitted:
    day: DeliveryDay
    names: list[str]  # of the files that count
    curves: tuple[StepCurve | LinearCurve, ...]
    blocks: tuple[Block, ...]
    edited: bool
    warnings: list[str]

    def clear(self, prices: Floats, market: Market) -> Floats:
        """The MW bought at one price for each period."""
        return cleared_mw(self, snap(prices, market.price_tick))


def require_same_market(manifest: Json, folder: Path, market: Market) -> None:
    """Refuse to clear an order at the prices of another currency or area."""
    if problem := other_market(manifest, market):
        raise InputError(
            f"The order in {folder} {problem}, so it cannot be cleared at today's prices. Use a "
            "portfolio file with the earlier market for that day, or give the awarded volumes."
        )


def day_as_written(folder: Path, day: DeliveryDay) -> DeliveryDay:
    """The day, on the pool's clock if an earlier release laid the folder's order on that."""
    manifest = order_manifest(folder)
    if off_the_market_day(manifest):
        return replace(day, timezone=manifest["market"]["timezone"])
    return day


def read_submitted(folder: Path, day: DeliveryDay, config: Portfolio | None) -> Submitted:
    """The order in a folder, of which the exchange's files count before the market-neutral ones.

    Without `config`, edited files are held to the rules that stood when they were written.
    """
    if (then := day_as_written(folder, day)) == day:
        return _read_folder(folder, day, config)
    order = _read_folder(folder, then, None)
    if len(order.curves) != day.n_periods:
        raise InputError(f"{folder} has {len(order.curves)} periods, and {day} {day.n_periods}.")
    warning = str(off_the_market_day(order_manifest(folder)))
    return replace(order, day=day, warnings=order.warnings or [warning])


def order_with(path: Path, file: BidFile, config: Portfolio | None) -> Submitted | None:
    """The whole order that a file is part of: with the blocks, base load or offer beside it.

    It is None if some period has no curve that can be read.
    """
    exchange, parts = file.market.exchange, {(file.has_blocks, file.side): file}
    names: list[str | None] = [exchange.curve_file, exchange.offer_file, exchange.block_file]
    is_neutral = file.kind.endswith(("table", "grid"))
    for name in filter(None, [BIDS_CSV, BLOCKS_CSV] if is_neutral else names):
        if name != path.name and (path.parent / name).is_file():
            with suppress(InputError):  # that file's own check says what is wrong with it
                if (other := check_file(path.parent / name, config)).day == file.day:
                    parts.setdefault((other.has_blocks, other.side), other)
    sides = [each for each in parts.values() if not each.has_blocks]
    nothing = dict.fromkeys(range(file.day.n_periods), LinearCurve.total([]))
    curves = reduce(BidFile.joined, sides).curves if sides else nothing
    if len(curves) < file.day.n_periods:
        return None
    blocks = tuple(block for each in parts.values() for block in each.blocks.values())
    lines = tuple(curves[period].within(file.market) for period in nothing)
    return Submitted(file.day, [path.name], lines, blocks, False, [])


def _read_folder(folder: Path, day: DeliveryDay, config: Portfolio | None) -> Submitted:
    files = bid_files(folder)
    # The exchange's format comes last, and so wins over the market-neutral one.
    offers = [path for path in files if path.name in offer_file_names()]
    curves = [p for p in files if p.name not in block_file_names() + offer_file_names()]
    blocks = [path for path in files if path.name in block_file_names()][-1:]
    if not curves:
        raise InputError(
            f"{folder} has blocks but no curves, which hold the base load."
            if blocks
            else f"{folder} has an offer but no bid beside it."
        )
    contents = {path.name: path.read_bytes() for path in files}
    manifest = order_manifest(folder)
    listed = dict(manifest.get("sha256") or {})
    written = {name: listed[name] for name in bid_file_names() if name in listed}
    if GRID_CSV in contents:  # a desk submits the grid or the other file, and edits that one
        curves = [path for path in curves if path.name != BIDS_CSV or len(curves) < 3]
        curves.sort(key=lambda path: written.get(path.name) != sha256(contents[path.name]))
    curves = curves[-1:]
    untouched = written == {name: sha256(content) for name, content in contents.items()}
    # Those were checked when they were written, and a year of them must be quick to read.
    if untouched and (bid := read_as_written(contents[BIDS_CSV], contents.get(BLOCKS_CSV), day)):
        names = [path.name for path in curves + blocks + offers]
        return Submitted(day, names, bid.curves, bid.blocks, False, [])

    readings = {path.name: _valid(config, path, day) for path in curves + blocks}
    base, *group = readings.values()
    for path in offers if base.side else []:
        readings[path.name] = _valid(config, path, day)
        base = base.joined(readings[path.name])
    warnings = [f"{name}: {text}" for name, each in readings.items() for text in each.warnings]
    warnings += [
        f"{name} was deleted. {', '.join(readings)} still count as submitted."
        for name in written.keys() - contents.keys()
    ]
    return Submitted(
        day,
        list(readings),
        tuple(base.curves[period] for period in range(day.n_periods)),
        tuple(group[0].blocks.values()) if group else (),
        not untouched,
        warnings,
    )


def _valid(config: Portfolio | None, path: Path, day: DeliveryDay) -> BidFile:
    reading = check_file(path, config)
    if reading.day.date != day.date:
        raise InputError(f"{path} is a bid for {reading.day}, not {day}.")
    if reading.day != day:
        raise InputError(
            f"{path} has periods of {reading.day.period_minutes} minutes in "
            f"{reading.day.timezone}, and the market now has {day.period_minutes} in "
            f"{day.timezone}."
        )
    if reading.violations:
        raise InputError(
            f"{path} is no valid bid, so what it bought is unknown. {reading.violations[0]} "
            "See `bidder validate`, or give the awarded volumes."
        )
    named = (path.name in block_file_names(), path.name in offer_file_names())
    if (reading.has_blocks, reading.side < 0) != named:
        raise InputError(f"{path} holds a {reading.kind}, which its name does not say.")
    return reading
