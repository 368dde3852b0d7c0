"""Work out which days to ask a service for, and split them into requests."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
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


Fetch = Callable[[Window], pd.DataFrame]


class Download:
    """One read from a service: the days that it needs, and what it has gathered so far."""

    def __init__(self, source: Provider, request: Request) -> None:
        self.source, self.request, self.failed = source, request, False
        self.tables: list[pd.DataFrame] = []
        self.notes: list[str] = []
        self.tomorrow = request.market.day_after(request.now)
        self.first, self.last = request.days or (self.tomorrow, self.tomorrow)  # the days to bid
        stored = [] if request.stored is None else request.stored.as_unit("s").asi8.tolist()
        self.held: set[int] = set(stored)  # the starts of the periods that need no request

    def days(self, first: date, last: date) -> list[DeliveryDay]:
        day = DeliveryDay(first, self.request.market.timezone, self.request.market.period_minutes)
        return [day.shift(n) for n in range((last - first).days + 1)]

    def history(self, last: date) -> list[DeliveryDay]:
        """The days up to `last`, from `history_days` before the first day to bid."""
        return self.days(min(self.first, last) - self.source.history_days * DAY, last)

    def incomplete(self, days: Iterable[DeliveryDay]) -> list[DeliveryDay]:
        return [day for day in days if not self.held.issuperset(day.starts.asi8.tolist())]

    @property
    def known_at(self) -> int:
        """Now, floored to the hour so that a repeat adds no rows, but never back across a gate."""
        now = int(self.request.now.timestamp())
        markets = filter(None, [self.request.market, self.request.intraday])
        days = [self.tomorrow + n * DAY for n in (-1, 0, 1)]
        gates = [int(market.gate(day).timestamp()) for market in markets for day in days]
        return max([now - now % HOUR_S, *(gate + 1 for gate in gates if gate < now)])

    def gather(self, days: Iterable[DeliveryDay], fetch: Fetch, min_window_days: int = 1) -> None:
        """Fetch until a window fails. Trouble with old history must not cost the newest days."""
        for window in _windows(days, max(min_window_days, self.source.window_days)):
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
    """Rows of `start`, `seconds` and `value`, as `Readings` holds them."""
    types = {"start": "int64", "seconds": "int64", "value": float}
    return pd.DataFrame(list(rows), columns=list(types)).astype(types)


def _windows(days: Iterable[DeliveryDay], window_days: int) -> list[Window]:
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
    read = Download(source, request)
    last = min(read.last, read.tomorrow)
    trailing = read.days(last - source.reread_days * DAY, last)
    return sorted({*trailing, *read.incomplete(read.history(last))})
