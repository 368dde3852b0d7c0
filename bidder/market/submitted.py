"""What the files in a folder buy, with whatever a person has edited in them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bidder.config import Portfolio
from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.core.atomic_files import order_manifest
from bidder.core.checksums import sha256
from bidder.core.errors import InputError
from bidder.market.bid import Bid, Block, LinearCurve, StepCurve
from bidder.market.bid_file import BidFile
from bidder.market.bid_table import read_as_written
from bidder.market.checking import bid_files, check_file
from bidder.market.days import DeliveryDay
from bidder.market.exchanges import (
    BIDS_CSV,
    BLOCKS_CSV,
    SCHEDULE_CSV,
    block_file_names,
    offer_file_names,
)
from bidder.market.grid import snap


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
        prices = snap(prices, market.price_tick)
        volumes_mw = np.array([c.clear(p) for c, p in zip(self.curves, prices, strict=True)])
        return volumes_mw + Bid(self.day, (), self.blocks).block_mw(prices)


def read_submitted(folder: Path, day: DeliveryDay, config: Portfolio | None) -> Submitted:
    """Without `config`, edited files are held to the rules that stood when they were written."""
    files = bid_files(folder)
    # The exchange's format comes last, and so wins over the market-neutral one.
    offers = [path for path in files if path.name in offer_file_names()]
    curves = [p for p in files if p.name not in block_file_names() + offer_file_names()][-1:]
    blocks = [path for path in files if path.name in block_file_names()][-1:]
    if not curves:
        raise InputError(
            f"{folder} has blocks but no curves, which hold the base load."
            if blocks
            else f"{folder} has an offer but no bid beside it."
        )
    contents = {path.name: path.read_bytes() for path in files}
    manifest = order_manifest(folder)
    listed = {n: s for n, s in dict(manifest.get("sha256") or {}).items() if "/" not in n}
    written = {name: s for name, s in listed.items() if name != SCHEDULE_CSV}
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
    if reading.has_blocks != (path.name in block_file_names()) or (reading.side < 0) != (
        path.name in offer_file_names()
    ):
        raise InputError(f"{path} holds a {reading.kind}, which its name does not say.")
    return reading
