"""A portfolio's readings in memory, from which the view at any gate closure is cut."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bidder.arrays import Floats
from bidder.config import Portfolio
from bidder.data import history as columns
from bidder.data.history import History
from bidder.data.weather_gaps import fill_temperature
from bidder.market.days import DeliveryDay

COLUMN_OF = {
    "load": columns.LOAD,
    "price": columns.PRICE,
    "imbalance_price": columns.IMBALANCE_PRICE,
    "temperature": columns.TEMPERATURE,
    "indoor_temperature": columns.INDOOR_TEMPERATURE,
}
LOOKBACK_DAYS = 450


@dataclass(frozen=True)
class Cutoff:
    """What may be seen of one series, in Unix seconds."""

    as_of: float
    assumed_until: float  # the end of the readings that don't say when they became known
    never_from: float  # nothing from here on can be known, whatever a file claims


class Archive:
    def __init__(self, config: Portfolio, readings: dict[str, pd.DataFrame]) -> None:
        self.config = config
        # Within a period, the revision that became known last must come last.
        self._readings = {
            series: rows.sort_values(["start", "known_at", "revision"], na_position="first")
            for series, rows in readings.items()
        }

    def day(self, day: date) -> DeliveryDay:
        return DeliveryDay(day, self.config.market.timezone, self.config.market.period_minutes)

    def view(
        self, day: date, hindsight: bool = False, lookback_days: int = LOOKBACK_DAYS
    ) -> History:
        """What was known at gate closure for `day`, or under the papers' protocol."""
        delivery = self.day(day)
        index = _index(delivery.shift(-lookback_days), delivery)
        values = {
            column: self._values(series, index, self._cutoff(series, delivery, hindsight))
            for series, column in COLUMN_OF.items()
        }
        values[columns.TEMPERATURE], values[columns.TEMPERATURE_FILL] = fill_temperature(
            values[columns.TEMPERATURE], delivery.period_minutes
        )
        lag_days = 1 if hindsight else self.config.delays.load_days
        return History(delivery, pd.DataFrame(values, index=index), lag_days, hindsight)

    def settled(self, day: date) -> pd.DataFrame:
        """The newest values for a day, whenever they became known. For scoring, never for bids."""
        index = self.day(day).starts
        everything = Cutoff(np.inf, np.inf, np.inf)
        values = {name: self._values(s, index, everything) for s, name in COLUMN_OF.items()}
        return pd.DataFrame(values, index=index)

    def weather_is_hindsight(self, day: date) -> bool:
        """Whether the day's temperatures lack proof that they existed at its gate closure."""
        rows = self._between("temperature", self.day(day).starts)
        gate = self.config.market.gate(day).timestamp()
        unproven = rows["known_at"].isna() & (rows["arrived_at"] > gate) & ~rows["late"]
        return bool(unproven.any()) and self.config.delays.temperature_days == 0

    def arrived_after_gate(self, day: date) -> int:
        """How many readings up to `day` its view ignores because they came after the gate."""
        gate, end = self.config.market.gate(day).timestamp(), self.day(day).start.timestamp()
        return sum(
            int((rows["late"] & (rows["arrived_at"] > gate) & (rows["start"] < end)).sum())
            for rows in self._readings.values()
        )

    def _cutoff(self, series: str, day: DeliveryDay, hindsight: bool) -> Cutoff:
        start = day.start.timestamp()
        if series == "temperature":
            never_from = day.end.timestamp()
        else:
            never_from = start + 1 if hindsight and series == "indoor_temperature" else start
        if hindsight:
            return Cutoff(start, never_from, never_from)
        assumed_until = day.shift(-self.config.delays.of(series)).end.timestamp()
        return Cutoff(self.config.market.gate(day.date).timestamp(), assumed_until, never_from)

    def _between(self, series: str, index: pd.DatetimeIndex) -> pd.DataFrame:
        rows = self._readings.get(series)
        if rows is None:
            return pd.DataFrame({"known_at": [], "arrived_at": [], "late": []}).astype(bool)
        first, last = np.searchsorted(rows["start"], [index.asi8[0], index.asi8[-1] + 1])
        return rows.iloc[first:last]

    def _values(self, series: str, index: pd.DatetimeIndex, cutoff: Cutoff) -> Floats:
        values = np.full(len(index), np.nan)
        rows = self._between(series, index)
        if rows.empty:
            return values
        start, known_at = rows["start"].to_numpy(), rows["known_at"].to_numpy()
        known = np.where(np.isnan(known_at), start < cutoff.assumed_until, known_at <= cutoff.as_of)
        known &= ~rows["late"].to_numpy() | (rows["arrived_at"].to_numpy() <= cutoff.as_of)
        seen = np.flatnonzero(known & (start < cutoff.never_from))
        newest = seen[np.diff(start[seen], append=np.inf) > 0]
        values[np.searchsorted(index.asi8, start[newest])] = rows["value"].to_numpy()[newest]
        return values


def _index(first: DeliveryDay, last: DeliveryDay) -> pd.DatetimeIndex:
    return pd.date_range(first.start, last.end, freq=last.period, inclusive="left", unit="s")
