"""Adjustments: the events that a desk knows of, and the meter does not."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Literal, Self
from zoneinfo import ZoneInfo

import numpy as np

from bidder.core.arrays import Bools, Floats, Ints
from bidder.market.days import DeliveryDay

Action = Literal["add", "scale", "cap", "ignore", "holiday", "workday"]
WITH_VALUE, KINDS_OF_DAY = ("add", "scale", "cap"), ("holiday", "workday")


@dataclass(frozen=True)
class Adjustment:
    """One row of the table. Times are Unix seconds."""

    line: int
    start: int
    end: int
    action: Action
    value: float  # MW for add and cap, a factor for scale, and otherwise 0
    reason: str
    known_at: int | None = None  # None: it was always known

    def __str__(self) -> str:
        value = {"add": f" {self.value:g} MW", "scale": f" by {self.value:g}"}
        what = self.action + (value | {"cap": f" at {self.value:g} MW"}).get(self.action, "")
        return f"Line {self.line}, {what}" + f" ({self.reason})" * bool(self.reason)

    def shares(self, day: DeliveryDay) -> Floats:
        """The share of each of the day's periods that it covers."""
        starts, period_s = day.starts.asi8, 60 * day.period_minutes
        covered_s = np.minimum(self.end, starts + period_s) - np.maximum(self.start, starts)
        return np.asarray(np.maximum(covered_s, 0) / period_s)


@dataclass(frozen=True)
class Adjustments:
    """A table's rows in their order, with what the reader found."""

    rows: tuple[Adjustment, ...] = ()
    warnings: tuple[str, ...] = ()
    problem: str | None = None  # why these are the rows of the last good version

    def known_by(self, moment: float) -> Self:
        known = (row for row in self.rows if row.known_at is None or row.known_at <= moment)
        return replace(self, rows=tuple(known))

    def during(self, first: DeliveryDay, last: DeliveryDay | None = None) -> list[Adjustment]:
        """The rows that cover any part of a day, or of a span of days."""
        start, end = first.start.timestamp(), (last or first).end.timestamp()
        return [row for row in self.rows if row.start < end and row.end > start]

    def unlearned(self, starts: Ints, period_minutes: int) -> Bools:
        """Which of these sorted periods have a load that is not the pool's ordinary one."""
        found = np.zeros(len(starts), dtype=bool)
        for row in self.rows:
            if row.action not in KINDS_OF_DAY:
                edges = np.searchsorted(starts, [row.start - 60 * period_minutes + 1, row.end])
                found[slice(*edges)] = True
        return found

    def days_off(self, first: DeliveryDay, last: DeliveryDay) -> dict[date, bool]:
        """For each day whose kind is stated, whether it is a day off. A later row wins."""
        stated, zone = {}, ZoneInfo(first.timezone)
        for row in self.during(first, last):
            if row.action in KINDS_OF_DAY:
                since = max(datetime.fromtimestamp(row.start, zone).date(), first.date)
                until = min(datetime.fromtimestamp(row.end - 1, zone).date(), last.date)
                for n in range((until - since).days + 1):
                    stated[since + timedelta(n)] = row.action == "holiday"
        return stated
