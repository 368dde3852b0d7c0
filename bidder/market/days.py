"""A delivery day: the UTC intervals between two local midnights."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bidder.core.arrays import Ints

# A night makes thousands of these objects for the same few days, so equal ones share results.
_shared = lru_cache(maxsize=4096)


@dataclass(frozen=True, order=True)
class DeliveryDay:
    date: date
    timezone: str
    period_minutes: int

    @cached_property
    def start(self) -> pd.Timestamp:
        return _midnight(self.date, self.timezone)

    @cached_property
    def end(self) -> pd.Timestamp:
        return _midnight(self.date + timedelta(days=1), self.timezone)

    @property
    def period(self) -> pd.Timedelta:
        return pd.Timedelta(minutes=self.period_minutes)

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    @cached_property
    @_shared
    def n_periods(self) -> int:
        return int((self.end - self.start) / self.period)

    @property
    @_shared
    def starts(self) -> pd.DatetimeIndex:
        """Each period's start, in UTC."""
        return pd.date_range(self.start, periods=self.n_periods, freq=self.period, unit="s")

    @property
    def local_starts(self) -> pd.DatetimeIndex:
        return self.starts.tz_convert(self.timezone)

    @property
    def n_slots(self) -> int:
        """Periods on the clock face, which is how many an ordinary day has."""
        return 24 * 60 // self.period_minutes

    @property
    @_shared
    def slots(self) -> Ints:
        """Each period's place on the clock face. Spring skips some and autumn repeats some."""
        clock = self.local_starts.tz_localize(None).to_numpy("datetime64[m]")
        slots: Ints = clock.astype(np.int64) % (24 * 60) // self.period_minutes
        slots.flags.writeable = False
        return slots

    def hours_in(self, timezone: str | None) -> Ints:
        """Each period's hour on another clock, or with None on the day's own."""
        return np.asarray(self.starts.tz_convert(timezone or self.timezone).hour, dtype=np.int64)

    def shift(self, days: int) -> "DeliveryDay":
        return DeliveryDay(self.date + timedelta(days=days), self.timezone, self.period_minutes)

    def periods_like(self, other: "DeliveryDay") -> Ints:
        """For each of this day's periods, the period of `other` at the nearest clock time."""
        if self.n_periods == other.n_periods:
            return np.arange(self.n_periods)
        return np.asarray(np.abs(self.slots[:, None] - other.slots[None, :]).argmin(axis=1))

    def spans(self, chosen: Iterable[object]) -> str:
        """The periods that are true, in words: "02:00–04:00, 17:00–24:00"."""
        clock = [*self.local_starts.strftime("%H:%M"), "24:00"]
        if self.n_periods > self.n_slots:  # some clock times come twice
            zones = self.local_starts.strftime(" %Z")
            clock = [t + zones[i] if clock.count(t) > 1 else t for i, t in enumerate(clock)]
        edges = np.flatnonzero(np.diff([False, *map(bool, chosen), False]))
        return ", ".join(f"{clock[first]}–{clock[end]}" for first, end in edges.reshape(-1, 2))

    def __str__(self) -> str:
        return self.date.isoformat()


@_shared
def _midnight(day: date, timezone: str) -> pd.Timestamp:
    return pd.Timestamp(datetime.combine(day, time(), ZoneInfo(timezone)).astimezone(UTC))
