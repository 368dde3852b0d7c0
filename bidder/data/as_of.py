"""The as-of rules, which alone decide what was known at a gate closure.

Times are Unix seconds. A reading that says when it became known counts from then, and any other
counts after its series' delay. One that arrived late never counts before its arrival.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bidder.config.market import Market
from bidder.config.series import LOAD, series_named
from bidder.config.sources import Delays
from bidder.core.arrays import Bools, Ints
from bidder.market.days import DeliveryDay


def issued_by_gate(issued_at: float, market: Market, day: date) -> bool:
    """Whether a forecast issued at this moment could be used in the bid for `day`."""
    return issued_at <= market.gate(day).timestamp()


def had_arrived(rows: pd.DataFrame, moment: float) -> Bools:
    """Which readings were not still to come. `store.revisions` marks the late ones on arrival."""
    return np.asarray(~rows["late"].to_numpy() | (rows["arrived_at"].to_numpy() <= moment))


@dataclass(frozen=True)
class Cutoff:
    """What may be seen of one series."""

    as_of: float
    assumed_until: float  # the end of the readings that don't say when they became known
    never_from: float  # nothing from here on can be known, whatever a file claims

    def on_time(self, start: Ints) -> Bools:
        """Which periods are known, if their readings came after just the usual delay."""
        return start < min(self.assumed_until, self.never_from)

    def known(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The readings that were known, with all their revisions so far."""
        start, known_at = rows["start"].to_numpy(), rows["known_at"].to_numpy()
        known = np.where(np.isnan(known_at), self.on_time(start), known_at <= self.as_of)
        known &= had_arrived(rows, self.as_of)
        return _rows(rows, known & (start < self.never_from))


EVERYTHING = Cutoff(np.inf, np.inf, np.inf)


@dataclass(frozen=True)
class AsOf:
    """One portfolio's rules for what each delivery day's bid may see."""

    market: Market
    delays: Delays = field(default_factory=Delays)
    hindsight: bool = False  # the papers' protocol: all is known up to the day's first instant

    def gate(self, day: DeliveryDay) -> float:
        return self.market.gate(day.date).timestamp()

    def lag_days(self, series: str) -> int:
        """The newest values that a bid counts on are from this many days before delivery."""
        if self.hindsight:
            return 0 if series_named(series).is_forecast else 1
        return self.delays.of(series)

    def cutoff(self, series: str, day: DeliveryDay) -> Cutoff:
        start, spec = day.start.timestamp(), series_named(series)
        never_from = day.end.timestamp() if spec.is_forecast else start
        if self.hindsight:
            if not spec.published_ahead:
                never_from = self.measured_until(series, day.shift(-1))
            return Cutoff(start, never_from, never_from)
        gate = self.gate(day)
        if not spec.published_ahead:  # never known before its period has ended
            never_from = gate - 60 * day.period_minutes + 1
        return Cutoff(gate, day.shift(-self.lag_days(series)).end.timestamp(), never_from)

    def measured_until(self, series: str, last: DeliveryDay) -> float:
        """The periods that start before this were measured by the end of the day `last`."""
        # The papers read the indoor temperature at midnight, which starts the next day.
        return float(last.end.timestamp()) + (self.hindsight and series_named(series).instant)

    def first_day_after(self, last: date) -> date:
        """The first delivery day whose bid counts on load from the day `last`."""
        return last + timedelta(days=self.lag_days(LOAD.name))

    def load_lags(self, days: Sequence[DeliveryDay], seen_lag: int | None = None) -> Ints:
        """For each day and clock slot, the age in days of the newest load known at its gate.

        `seen_lag` is the age of a view's newest load, since a meter may report before its delay.
        """
        lag = self.lag_days(LOAD.name)
        lag = lag if seen_lag is None else max(1, min(lag, seen_lag))
        lags = np.full((len(days), days[0].n_slots), lag)
        # The gate closes during the day before delivery, so the rest of that day is unknown.
        for row, day in enumerate(days if lag == 1 and not self.hindsight else ()):
            eve = day.shift(-1)
            lags[row, eve.slots[eve.starts.asi8 >= self.cutoff(LOAD.name, day).never_from]] = 2
        return lags

    def midnight_lag_days(self, day: DeliveryDay) -> int:
        """The age of the newest midnight whose indoor temperature is known at `day`'s gate."""
        return 0 if self.hindsight else int(self.load_lags([day])[0, 0])


def auction_result(rows: pd.DataFrame, gate: float) -> pd.DataFrame:
    """The delivery day's prices at the intraday `gate`, without the revisions that came after it.

    They were public by then, so a first value counts however late it reached the store.
    """
    rows = rows[~(rows["known_at"] > gate)]
    in_time = had_arrived(rows, gate)
    first = ~rows["start"].isin(rows["start"][in_time]) & (rows["revision"] == 0)
    return newest_per_period(rows[in_time | first])


def known_by(rows: pd.DataFrame, gate: float) -> pd.DataFrame:
    """The readings that had arrived by `gate`, less those that say they were known later."""
    return rows[had_arrived(rows, gate) & ~(rows["known_at"] > gate)]


def backdated(rows: pd.DataFrame, gate: float) -> pd.DataFrame:
    """The readings known at `gate`, each as if it had come with its period's first one."""
    rows = known_by(rows, gate)
    return rows.assign(
        late=False, known_at=rows.groupby(["start", "rank"])["known_at"].transform("min")
    )


def with_own_times(rows: pd.DataFrame) -> pd.DataFrame:
    """All readings of the periods for which the delay alone does not say what was known when."""
    timed = ~np.isnan(rows["known_at"].to_numpy()) | rows["late"].to_numpy()
    start = rows["start"].to_numpy()
    return rows[np.isin(start, start[timed])] if timed.any() else rows.iloc[:0]


def newest_per_period(rows: pd.DataFrame) -> pd.DataFrame:
    """One reading for each period: the newest of the most preferred feed that has a valid one.

    `rows` are any of the rows of `Archive.readings`, in the order that it gives them.
    """
    last = np.diff(rows["start"].to_numpy(), append=np.inf) > 0
    if last.all():
        return rows
    rows = rows[last | (np.diff(rows["rank"], append=-1) != 0)]
    rows = rows.iloc[np.lexsort((rows["valid"], rows["start"]))]
    return rows[np.diff(rows["start"], append=np.inf) > 0]


def _rows(rows: pd.DataFrame, kept: Bools) -> pd.DataFrame:
    """The kept rows. Usually they come first, and a slice of them copies nothing."""
    count = int(kept.sum())
    return rows.iloc[:count] if kept[:count].all() else rows[kept]
