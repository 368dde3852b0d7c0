"""The request that a source's reader takes, and the readings that it returns."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd

from bidder.config.market import Market
from bidder.config.series import Series, series_named
from bidder.config.sources import Checks
from bidder.core.arrays import Ints


@dataclass(frozen=True)
class Request:
    """What a reader is asked for: one series of one portfolio."""

    series: str  # its name in `config.series`
    key: str  # the source block's place in the configuration, such as "sources.price"
    market: Market
    directory: Path  # what paths are relative to
    now: datetime = field(default_factory=lambda: datetime.now(UTC))
    # For services, which fetch only what is new. Files are always read whole.
    days: tuple[date, date] | None = None  # the first and last day to bid, if not tomorrow
    stored: pd.DatetimeIndex | None = None  # the periods that this feed already has
    deadline: float | None = None  # Unix seconds, until which a rate limit may be waited out
    intraday: Market | None = None  # the later auction, whose gate a forecast may also miss
    # For the check on meters that fall to zero, which needs each meter's own readings.
    checks: Checks | None = None
    zeroed: Ints | None = None  # the starts of the stored readings that have failed it, if any

    @property
    def spec(self) -> Series:
        """The series' declaration."""
        return series_named(self.series)


@dataclass(frozen=True)
class Readings:
    """What a reader found: a row for each reading, in any order and at its own resolution.

    start     Unix seconds at the interval's start
    seconds   the interval's length
    value     in the series' unit, such as mean kW, currency per MWh or °C; NaN where missing
    known_at  optional: Unix seconds at which the source says it became known
    flag      optional: the name of a check that it failed, which denies it any weight
    """

    rows: pd.DataFrame
    notes: list[str] = field(default_factory=list)  # what a reviewer should act on
    remarks: list[str] = field(default_factory=list)  # facts that call for no action
