"""What the reader of every format gives: a file's curves or blocks, and its violations."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from bidder.config.exchanges import get_exchange
from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.market import validation
from bidder.market.bid import Block, LinearCurve, StepCurve
from bidder.market.days import DeliveryDay

MAX_BYTES = 50_000_000
LARGEST = 1e9  # no price or volume comes near, and ticks of more would overflow
YEARS = range(1980, 2201)


class Unreadable(InputError):
    """Too little of a file makes sense to check the rest."""


@dataclass(frozen=True)
class BidContext:
    """The market and the portfolio for which a file is written or read."""

    market: Market
    portfolio: str | None = None  # the name registered with the exchange
    config_dir: Path | None = None
    folder: Path | None = None  # that of the file, if it is on disk
    day: date | None = None  # that of the run which wrote the folder
    origin: str = ""  # where the market's keys came from, in words
    just_written: bool = False  # the file is read back, so it must be for exactly `day`


class Point(NamedTuple):
    place: str  # where it is in the file, in words
    price: float
    volume_mw: float


@dataclass
class BidFile:
    """A file, as far as it could be read."""

    kind: str
    context: BidContext
    day: DeliveryDay
    has_blocks: bool = False
    side: int = 0  # 1 or -1 if it holds only what a bid buys or sells, and another file the rest
    curves: dict[int, LinearCurve] = field(default_factory=dict)  # by period, without broken ones
    blocks: dict[str, Block] = field(default_factory=dict)
    violations: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def market(self) -> Market:
        return self.context.market

    def only(self, side: int) -> "BidFile":
        """With its curves cut to one side, or whole for a side of 0."""
        return replace(self, curves={t: line.side(side) for t, line in self.curves.items()})

    def joined(self, other: "BidFile") -> "BidFile":
        """The net curves of a bid and its offer."""
        periods = sorted(self.curves.keys() & other.curves.keys())
        curves = {t: LinearCurve.total([self.curves[t], other.curves[t]]) for t in periods}
        return replace(self, side=0, curves=curves)

    def fault(self, place: str, *problems: str) -> None:
        self.violations += [f"{place}: {problem}." for problem in problems]

    def report(self, points: Sequence[Point], faults: validation.Faults) -> None:
        """Note the validator's faults, each at the place of its point."""
        for row, problem in sorted(faults, key=lambda fault: fault[0]):
            self.fault(points[row].place, problem)

    def check_points(self, points: Sequence[Point]) -> bool:
        """Check points that run from the lowest price up. False if they make no curve."""
        prices, volumes_mw = columns(points)
        self.report(points, validation.point_faults(prices, volumes_mw, self.market))
        self.report(points, validation.order_faults(prices, volumes_mw, self.market))
        return bool(points) and bool(validation.rises(prices, self.market.price_tick).all())

    def add_steps(self, period: int, rows: Sequence[Point]) -> None:
        """Check and keep a period's curve, from rows that mean what those of bids.csv do."""
        if not rows:
            self.fault(validation.period_name(self.day, period), "the period has no row")
            return
        prices, volumes_mw = columns(rows)
        self.report(rows, validation.curve_faults(StepCurve(prices, volumes_mw), self.market))
        if validation.rises(prices, self.market.price_tick).all():
            # A row's volume holds from one tick above the row before it.
            firsts = np.minimum((prices[:-1] + self.market.price_tick).round(10), prices[1:])
            corners = np.column_stack([np.append(prices[0], firsts), prices]).ravel()
            self.curves[period] = LinearCurve(corners, volumes_mw.repeat(2))

    def check_volumes(self, points: Sequence[Point]) -> None:
        self.report(points, validation.volume_faults(columns(points)[1], self.market))

    def add_block(self, name: str, block: Block) -> None:
        """Check and keep a block whose periods have been through `check_volumes`."""
        self.fault(name, *validation.block_faults(block, self.day, self.market))
        self.blocks[name] = block

    def check_group(self, n_blocks: int) -> None:
        self.fault("The group", *validation.group_faults(n_blocks, self.market))


def columns(points: Sequence[Point]) -> tuple[Floats, Floats]:
    """The points' prices and their volumes."""
    return np.array([p.price for p in points]), np.array([p.volume_mw for p in points])


def exchange_context(given: BidContext | None, kind: str, preset: str, **keys: Any) -> BidContext:
    """The context for an exchange's own file: the given one, or else the preset with `keys`."""
    if given is None:
        return implied_context("by the file's format and header", preset=preset, **keys)
    if given.market.exchange is not get_exchange(preset):
        raise Unreadable(f"This is {kind}, and the market ({given.origin}) takes no such file.")
    return given


def implied_context(why: str, **keys: Any) -> BidContext:
    """The market that a file implies by itself."""
    try:
        market = Market(**keys)
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise Unreadable(f"The file names no usable market: {problem}. Pass --config.") from None
    origin = f"the preset's defaults, {why}. Pass --config for the portfolio's own"
    return BidContext(market, origin=origin)


def delivery_day(day: date, market: Market) -> DeliveryDay:
    if day.year not in YEARS:
        raise Unreadable(f"The day {day} is outside the years {YEARS[0]} to {YEARS[-1]}.")
    return DeliveryDay(day, market.timezone, market.period_minutes)


def decode(content: bytes) -> tuple[str, str]:
    """The text, and its encoding's name."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise Unreadable("This is a workbook or an archive. Save the bid as CSV.")
    encoding = json.detect_encoding(content)  # by the byte-order mark, or else the zero bytes
    try:
        return content.decode(encoding), encoding
    except UnicodeDecodeError:
        return content.decode(encoding, errors="replace"), "an unknown encoding"
