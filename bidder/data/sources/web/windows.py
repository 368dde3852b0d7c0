"""Work out which days to ask a service for, and split them into requests."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bidder.config.providers import Provider
from bidder.core.arrays import Ints
from bidder.core.errors import BidderError
from bidder.data.sources.readings import Readings, Request
from bidder.market.days import DeliveryDay

DAY = timedelta(days=1)
HOUR_S = 3600


@dataclass(frozen=True)
class Window:
    """Delivery days from `first` to `last`, inclusive."""

    first: DeliveryDay
    last: DeliveryDay

    @property
    def starts(self) -> Ints:
        """Each period's start, in Unix seconds."""
        start, end = int(self.first.start.timestamp()), int(self.last.end.timestamp())
        return np.arange(start, end, self.first.period_minutes * 60)

    def clip(self, rows: pd.DataFrame) -> pd.DataFrame:
        start, end = self.first.start.timestamp(), self.last.end.timestamp()
        return rows[(rows["start"] + rows["seconds"] > start) & (rows["start"] < end)]

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"


@dataclass
class Download:
    """What one read has gathered so far."""

    tables: list[pd.DataFrame] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failed: bool = False

    def gather(self, windows: list[Window], fetch: Callable[[Window], pd.DataFrame]) -> None:
        """Fetch until a window fails. Trouble with old history must not cost the newest days."""
        for window in windows:
            try:
                self.tables.append(fetch(window))
            except BidderError as error:
                if all(table.empty for table in self.tables):
                    raise
                self.failed = True
                self.notes.append(
                    f"History up to {window.last} is incomplete, and the next ingest asks again. "
                    f"{error}"
                )
                return

    def readings(self) -> Readings:
        tables = [table for table in self.tables if not table.empty] or [table_of([])]
        return Readings(pd.concat(tables, ignore_index=True), list(dict.fromkeys(self.notes)))


def table_of(rows: Iterable[tuple[int, int, float]]) -> pd.DataFrame:
    types = {"start": "int64", "seconds": "int64", "value": float}
    return pd.DataFrame(list(rows), columns=list(types)).astype(types)


def days_to_bid(request: Request) -> tuple[date, date]:
    tomorrow = request.market.day_after(request.now)
    return request.days or (tomorrow, tomorrow)


def fetch_time(request: Request) -> int:
    """Floored to the hour, so that a repeat adds no rows, but never back across a gate."""
    now = int(request.now.timestamp())
    tomorrow = request.market.day_after(request.now)
    markets = filter(None, [request.market, request.intraday])
    gates = [int(m.gate(tomorrow + n * DAY).timestamp()) for m in markets for n in (-1, 0, 1)]
    return max([now - now % HOUR_S, *(gate + 1 for gate in gates if gate < now)])


def days_between(first: date, last: date, request: Request) -> list[DeliveryDay]:
    day = DeliveryDay(first, request.market.timezone, request.market.period_minutes)
    return [day.shift(n) for n in range((last - first).days + 1)]


def stored_starts(request: Request) -> set[int]:
    return set() if request.stored is None else set(request.stored.as_unit("s").asi8.tolist())


def incomplete(days: Iterable[DeliveryDay], held: set[int]) -> list[DeliveryDay]:
    return [day for day in days if not held.issuperset(day.starts.asi8.tolist())]


def request_windows(days: Iterable[DeliveryDay], window_days: int) -> list[Window]:
    """The fewest windows that hold `days`, newest first. Scattered holes share a request."""
    windows: list[Window] = []
    for day in sorted(days, reverse=True):
        if windows and (windows[-1].last.date - day.date).days < window_days:
            windows[-1] = Window(day, windows[-1].last)
        else:
            windows.append(Window(day, day))
    return windows


def price_days(source: Provider, request: Request) -> list[DeliveryDay]:
    """The history's incomplete days and the trailing window, up to tomorrow at most."""
    first, last = days_to_bid(request)
    last = min(last, request.market.day_after(request.now))
    trailing = days_between(last - source.reread_days * DAY, last, request)
    history = days_between(min(first, last) - source.history_days * DAY, last, request)
    return sorted({*trailing, *incomplete(history, stored_starts(request))})
