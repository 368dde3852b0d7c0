"""A portfolio's readings in memory, from which the view at any gate closure is cut."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bidder.config import Portfolio
from bidder.core.arrays import Floats
from bidder.data import history as columns
from bidder.data.as_of import EVERYTHING, AsOf, Cutoff, newest_per_period, with_own_times
from bidder.data.growth import GROWTH, at_latest_size
from bidder.data.history import COLUMN_OF, History
from bidder.data.reading_checks import screen
from bidder.data.weather_gaps import fill_temperature
from bidder.market.days import DeliveryDay

LOOKBACK_DAYS = 450

_NOTHING = pd.DataFrame(
    columns=[
        "start",
        "value",
        "known_at",
        "arrived_at",
        "rank",
        "revision",
        "flag",
        "late",
        "sound",
    ],
    dtype=float,
).astype({"late": bool, "sound": bool})


class Archive:
    def __init__(self, config: Portfolio, readings: dict[str, list[pd.DataFrame]]) -> None:
        """`readings` has each series' feeds in order of preference."""
        self.config = config
        # Within a period, the reading that counts comes last: the preferred feed's newest.
        self._readings = {
            series: pd.concat([rows.assign(rank=rank) for rank, rows in enumerate(feeds)])
            .assign(sound=lambda rows: rows["flag"].isna())
            .sort_values(
                ["start", "rank", "known_at", "revision"],
                ascending=[True, False, True, True],
                na_position="first",
            )
            for series, feeds in readings.items()
        }
        self._last_view: tuple[object, History] | None = None

    def day(self, day: date) -> DeliveryDay:
        return DeliveryDay(day, self.config.market.timezone, self.config.market.period_minutes)

    def view(
        self, day: date, hindsight: bool = False, lookback_days: int = LOOKBACK_DAYS
    ) -> History:
        """What was known at gate closure for `day`, or under the papers' protocol."""
        key = day, hindsight, lookback_days
        if self._last_view is None or self._last_view[0] != key:
            self._last_view = key, self._view(self.day(day), hindsight, lookback_days)
        return self._last_view[1]

    def _view(self, day: DeliveryDay, hindsight: bool, lookback_days: int) -> History:
        index = _index(day.shift(-lookback_days), day)
        as_of, values, suspects, revisions = self.as_of(hindsight), {}, {}, {}
        for series, column in COLUMN_OF.items():
            cutoff = as_of.cutoff(series, day)
            rows = cutoff.known(self._between(series, index))
            if series == "load" and len(growth := self._known(GROWTH, index, cutoff)):
                factor = at_latest_size(np.ones(len(index)), _spread(growth, "value", index))
                places = np.searchsorted(index.asi8, rows["start"])
                rows = rows.assign(value=rows["value"] * factor[places])
            if len(timed := with_own_times(rows)):
                revisions[series] = timed
            known = newest_per_period(rows)
            values[column], flags = self._screen(series, known, index)
            if len(flags):
                suspects[column] = flags
        values[columns.TEMPERATURE], values[columns.TEMPERATURE_FILL] = fill_temperature(
            values[columns.TEMPERATURE], day.period_minutes
        )
        frame = pd.DataFrame(values, index=index)
        return History(day, frame, as_of, suspects, revisions, self.config)

    def metered_load(self, history: History, first: DeliveryDay) -> "pd.Series[float]":
        """A view's valid load from `first` on as it was metered, not at the pool's present size."""
        valid = history.frame.loc[first.start :, columns.LOAD].notna()
        index = pd.DatetimeIndex(valid.index)
        known = self._known("load", index, history.as_of.cutoff("load", history.day))
        return pd.Series(_spread(known, "value", index), index, dtype=float).where(valid)

    def _screen(
        self, series: str, known: pd.DataFrame, index: pd.DatetimeIndex
    ) -> tuple[Floats, pd.DataFrame]:
        """The sound values, and the `value` and failed `check` of the others."""
        raw, check = _spread(known, "value", index), _spread(known, "flag", index, object)
        values = np.where(pd.isna(check), raw, np.nan)
        for name, failed in screen(series, values, index, self.config):
            check[failed & np.isfinite(values)] = name
            values[failed] = np.nan
        suspect = pd.notna(check)
        return values, pd.DataFrame(
            {"value": raw[suspect], "check": check[suspect]}, index[suspect]
        )

    def settled(self, day: date) -> pd.DataFrame:
        """The newest values for a day, whenever they became known. For scoring, never for bids."""
        index, values = self.day(day).starts, {}
        for series, column in COLUMN_OF.items():
            known = self._known(series, index, EVERYTHING)
            values[column] = _spread(known[known["sound"]], "value", index)
        return pd.DataFrame(values, index=index)

    def newest_weather(self, day: date, back_days: int) -> History:
        """The temperature alone, whenever it became known. For steering, never for bids."""
        index = _index(self.day(day).shift(-back_days), self.day(day))
        known = self._known("temperature", index, EVERYTHING)
        values, suspects = self._screen("temperature", known, index)
        values, fill = fill_temperature(values, self.config.market.period_minutes)
        frame = pd.DataFrame({columns.TEMPERATURE: values, columns.TEMPERATURE_FILL: fill}, index)
        return History(self.day(day), frame, suspects={columns.TEMPERATURE: suspects})

    def suspect_load(self, first: date, last: date) -> pd.DataFrame:
        """The newest load readings on these days that fail a check."""
        index = _index(self.day(first).shift(-28), self.day(last).shift(14))
        _, found = self._screen("load", self._known("load", index, EVERYTHING), index)
        return found[self.day(first).start : self.day(last).end - self.day(last).period]

    def readings(self, series: str) -> pd.DataFrame:
        """Every revision of every feed, by `start`. It is empty if the series has none.

        Times are Unix seconds, and `rank` 0 is the preferred feed. Callers must not change it.
        """
        return self._readings.get(series, _NOTHING)

    def newest(self, series: str) -> pd.DataFrame:
        """A series' newest readings, whenever they became known."""
        return newest_per_period(self.readings(series))

    def stand_ins(self, series: str, day: date, back_days: int) -> int:
        """How many recent periods in `day`'s view come from a source other than the first."""
        delivery = self.day(day)
        index = _index(delivery.shift(-back_days), delivery)
        known = self._known(series, index, self.as_of().cutoff(series, delivery))
        return int((known["rank"] > 0).sum())

    def weather_is_hindsight(self, day: date) -> bool:
        """Whether the day's temperatures lack proof that they existed at its gate closure."""
        rows = self._between("temperature", self.day(day).starts)
        gate = self.as_of().gate(self.day(day))
        unproven = rows["known_at"].isna() & (rows["arrived_at"] > gate) & ~rows["late"]
        return bool(unproven.any()) and self.config.delays.temperature_days == 0

    def arrived_after_gate(self, day: date) -> int:
        """How many readings up to `day` its view ignores because they came after the gate."""
        gate, end = self.as_of().gate(self.day(day)), self.day(day).start.timestamp()
        return sum(
            int((rows["late"] & (rows["arrived_at"] > gate) & (rows["start"] < end)).sum())
            for rows in (
                newest_per_period(r) for series, r in self._readings.items() if series != GROWTH
            )
        )

    def as_of(self, hindsight: bool = False) -> AsOf:
        return AsOf(self.config.market, self.config.delays, hindsight)

    def _between(self, series: str, index: pd.DatetimeIndex) -> pd.DataFrame:
        rows = self.readings(series)
        first, last = np.searchsorted(rows["start"], [index.asi8[0], index.asi8[-1] + 1])
        return rows.iloc[first:last]

    def _known(self, series: str, index: pd.DatetimeIndex, cutoff: Cutoff) -> pd.DataFrame:
        return newest_per_period(cutoff.known(self._between(series, index)))


def _spread(rows: pd.DataFrame, column: str, index: pd.DatetimeIndex, kind: type = float) -> Any:
    values: Any = np.full(len(index), np.nan, dtype=kind)
    values[np.searchsorted(index.asi8, rows["start"])] = rows[column].to_numpy()
    return values


def _index(first: DeliveryDay, last: DeliveryDay) -> pd.DatetimeIndex:
    return pd.date_range(first.start, last.end, freq=last.period, inclusive="left", unit="s")
