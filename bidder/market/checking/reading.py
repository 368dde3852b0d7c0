"""What every format is read into, and the rules that their points share."""

import codecs
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from bidder.config.market import Market
from bidder.core.errors import InputError
from bidder.market.bid import Block
from bidder.market.days import DeliveryDay
from bidder.market.formats.nordpool import Line
from bidder.market.grid import on_grid, snap
from bidder.market.validation import block_faults

LARGEST = 1e9  # no price or volume comes near, and ticks of more would overflow
YEARS = range(1980, 2201)


class Unreadable(InputError):
    """Too little of a file makes sense to check the rest."""


@dataclass(frozen=True)
class Rules:
    market: Market
    origin: str  # in words
    portfolio: str | None = None
    config_dir: Path | None = None
    day: date | None = None  # that of the run which wrote the folder


class Point(NamedTuple):
    place: str
    price: float
    volume_mw: float


@dataclass
class Reading:
    """A file, as far as it could be read."""

    kind: str
    rules: Rules
    day: DeliveryDay
    has_blocks: bool = False
    curves: dict[int, Line] = field(default_factory=dict)  # by period, without broken ones
    blocks: dict[str, Block] = field(default_factory=dict)
    violations: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def market(self) -> Market:
        return self.rules.market

    def fault(self, place: str, problem: str) -> None:
        self.violations.append(f"{place}: {problem}.")

    def check_point(self, point: Point) -> None:
        place, price, volume_mw = point
        market, tick = self.market, self.market.price_tick
        if not market.min_price - tick / 2 <= price <= market.max_price + tick / 2:
            limits = f"{market.min_price:g} to {market.max_price:g}"
            self.fault(place, f"the price {price} is outside the market's limits ({limits})")
        if not on_grid(price, tick):
            self.fault(place, f"the price {price} is not a multiple of the tick ({tick:g})")
        if volume_mw < 0:
            self.fault(place, f"the volume {volume_mw} MW is negative, which would sell")
        if not on_grid(volume_mw, market.lot_mw):
            lot = f"the lot ({market.lot_mw:g})"
            self.fault(place, f"the volume {volume_mw} MW is not a multiple of {lot}")

    def check_rising(self, points: list[Point]) -> bool:
        """Check points that run from cheap to dear. False if they make no curve."""
        for point in points:
            self.check_point(point)
        ordered = True
        for before, (place, price, volume_mw) in pairwise(points):
            if price <= before.price:
                ordered = False
                self.fault(place, f"prices must rise, and {price} follows {before.price}")
            elif volume_mw > before.volume_mw:
                grows = f"from {before.volume_mw} to {volume_mw} MW"
                self.fault(place, f"the volume grows {grows} as the price rises")
        return ordered

    def add_block(self, name: str, block: Block) -> None:
        # `check_point` has reported each stray volume in its own place.
        tidy = Block(block.price, snap(np.abs(block.volumes_mw), self.market.lot_mw))
        for problem in block_faults(tidy, self.day, self.market):
            self.fault(name, problem)
        self.blocks[name] = block

    def check_group(self, size: int) -> None:
        if size > self.market.max_blocks:
            limit = f"market.max_blocks is {self.market.max_blocks}"
            self.fault("The group", f"it has {size} blocks, and {limit}")


def line_through(points: list[tuple[float, float]]) -> Line:
    return Line(*np.array(points, dtype=float).T)


def own_rules(why: str, **keys: Any) -> Rules:
    """The market that a file implies by itself."""
    try:
        market = Market(**keys)
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise Unreadable(f"The file names no usable market: {problem}. Pass --config.") from None
    return Rules(market, f"the preset's defaults, {why}. Pass --config for the portfolio's own")


def delivery_day(day: date, market: Market) -> DeliveryDay:
    if day.year not in YEARS:
        raise Unreadable(f"The day {day} is outside the years {YEARS[0]} to {YEARS[-1]}.")
    return DeliveryDay(day, market.timezone, market.period_minutes)


def decode(content: bytes) -> tuple[str, str]:
    """The text, and its encoding's name."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise Unreadable("This is a workbook or an archive. Save the bid as CSV.")
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig" if content.startswith(codecs.BOM_UTF8) else "utf-8"
    try:
        return content.decode(encoding), encoding
    except UnicodeDecodeError:
        return content.decode(encoding, errors="replace"), "an unknown encoding"
