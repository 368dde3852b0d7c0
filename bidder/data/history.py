"""The history as known at one gate closure, which is the only data that a model gets."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from bidder.config import Portfolio
from bidder.config import series as registry
from bidder.config.series import Series, series_of
from bidder.core.arrays import Bools, Floats, Ints
from bidder.core.errors import InputError, NotEnoughHistory
from bidder.data.adjustments import Adjustments
from bidder.data.as_of import AsOf, newest_per_period
from bidder.data.gaps import GUESSED as GUESSED
from bidder.data.gaps import INTERPOLATED as INTERPOLATED
from bidder.data.gaps import fill_gaps
from bidder.data.reading_checks import screen
from bidder.market import calendar
from bidder.market.days import DeliveryDay

# The columns of the built-in series. That of any other is its `Series.column`.
LOAD = registry.LOAD.column
PRICE = registry.PRICE.column  # currency per MWh
IMBALANCE_PRICE = registry.IMBALANCE_PRICE.column
TEMPERATURE = registry.TEMPERATURE.column
INDOOR_TEMPERATURE = registry.INDOOR_TEMPERATURE.column
POOL_SIZE = registry.POOL_SIZE.column
TARIFF = registry.TARIFF.column
CONTRACTED = registry.CONTRACTED.column
REFERENCE_FORECAST = registry.REFERENCE_FORECAST.column
# 0 where the source gave the temperature, else INTERPOLATED or GUESSED.
TEMPERATURE_FILL = str(registry.TEMPERATURE.fill_column)
SUNDAY, WEDNESDAY = 6, 2


@dataclass(frozen=True, eq=False)
class History:
    """The view from which `day` is bid.

    `frame` has a row for every market period from a local midnight to the end of `day`, indexed
    by UTC start. Whatever was missing, suspect or not yet known is NaN. Temperature alone has no
    holes: it is filled and flagged in `TEMPERATURE_FILL`, or NaN throughout if there is none.
    A predictor's short gaps are interpolated, and its long ones are NaN.

    The load is that of the pool at its `size`, and NaN under an adjustment that changed it. What
    the desk states has a column only if it has a source.
    """

    day: DeliveryDay
    frame: pd.DataFrame
    as_of: AsOf
    # By column, the `value` and failed `check` of each suspect reading, for reports.
    suspects: dict[str, pd.DataFrame] = field(default_factory=dict)
    # By series, the readings so far of each period that was revised, came late or says when it
    # became known. `rewind` needs them, and the portfolio to check those that it brings back.
    revisions: dict[str, pd.DataFrame] = field(default_factory=dict)
    config: Portfolio | None = None
    adjustments: Adjustments = field(default_factory=Adjustments)  # those known at the gate
    size: float | None = None  # in the measure of `sources.pool_size`, if that has a value
    size_shares: Floats | None = None  # each period's size over `size`, if it changes within `day`

    @cached_property
    def series(self) -> tuple[Series, ...]:
        return series_of(self.frame.columns)

    @property
    def predictors(self) -> list[str]:
        """The columns of the portfolio's predictors, in order of name. Any may be all NaN."""
        return [series.column for series in self.series if series.is_predictor]

    @property
    def hindsight(self) -> bool:
        return self.as_of.hindsight

    @property
    def load_lag_days(self) -> int:
        """A bid counts on load from this many days before delivery."""
        return self.as_of.lag_days(registry.LOAD.name)

    @cached_property
    def country(self) -> str | None:
        """The country whose public holidays count."""
        return calendar.country_of(self.as_of.market)

    def is_day_off(self, day: date) -> bool:
        """Whether a day is a weekend day or a public holiday, or is stated to be one."""
        stated = self._stated_days_off.get(day)
        return calendar.is_day_off(day, self.country) if stated is None else stated

    def weekday(self, day: date) -> int:
        """The day of the week that a day is like, from 0 for Monday.

        A weekday that the desk calls a holiday is like a Sunday, and a weekend day that it calls a
        workday is like a Wednesday.
        """
        stated = self._stated_days_off.get(day)
        if stated is None or stated == calendar.is_weekend(day.weekday()):
            return day.weekday()
        return SUNDAY if stated else WEDNESDAY

    def is_weekend(self, day: DeliveryDay) -> bool:
        """Whether a day is like a Saturday or a Sunday. A public holiday is not."""
        return calendar.is_weekend(self.weekday(day.date))

    @cached_property
    def _stated_days_off(self) -> dict[date, bool]:
        return self.adjustments.days_off(self.first_day, self.day) if self.adjustments.rows else {}

    def is_adjusted(self, starts: pd.DatetimeIndex) -> Bools:
        """Which of these sorted periods lie under an adjustment that changes the load."""
        return self.adjustments.unlearned(starts.as_unit("s").asi8, self.day.period_minutes)

    def stated(self, column: str) -> Floats | None:
        """The delivery day's values of a series that the desk states, or None if it lacks any."""
        values = self.values(column) if column in self.frame else None
        return None if values is None or np.isnan(values).any() else values

    def sized(self) -> "History":
        """This view with the `size` that its load was scaled to, which is the last one stated."""
        if (sizes := self.stated(POOL_SIZE)) is None:
            return self
        shares = sizes / sizes[-1] if np.ptp(sizes) else None
        return replace(self, size=float(sizes[-1]), size_shares=shares)

    def as_learned(self, size: float | None, with_tariff: bool) -> "History":
        """This view with the load of a pool of `size`, and with the prices that consumers pay."""
        factor = size / self.size if size and self.size else 1.0
        if factor == 1 and not with_tariff:
            return self
        if (key := (factor, with_tariff)) not in self._derived:
            tariff = self._columns[TARIFF] if with_tariff else np.zeros(len(self.frame))
            changed = {LOAD: self._columns[LOAD] * factor, PRICE: self._columns[PRICE] + tariff}
            revisions = dict(self.revisions)
            if (rows := revisions.get(name := registry.LOAD.name)) is not None:
                revisions[name] = rows.assign(value=rows["value"] * factor)
            if (rows := revisions.get(name := registry.PRICE.name)) is not None:
                paid = rows["value"] + tariff[np.searchsorted(self._starts, rows["start"])]
                revisions[name] = rows.assign(value=paid)
            frame = pd.DataFrame(self._columns | changed, self.frame.index, copy=False)
            self._derived[key] = replace(self._with(frame, revisions), size=size or self.size)
        return self._derived[key]

    @property
    def local_timezone(self) -> str | None:
        """The pool's own clock, if it is not the delivery day's."""
        return self.as_of.market.local_timezone

    def seen_load_lags(self, days: Sequence[DeliveryDay]) -> Ints:
        """`AsOf.load_lags`, for a meter that reports as early as it has in this view."""
        return self.as_of.load_lags(days, (self.day.date - self.last_metered_day.date).days)

    @cached_property
    def first_day(self) -> DeliveryDay:
        return self.day_of(self.frame.index[0])

    def day_of(self, moment: pd.Timestamp) -> DeliveryDay:
        return replace(self.day, date=moment.tz_convert(self.day.timezone).date())

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        return {str(name): self.frame[name].to_numpy(dtype=float) for name in self.frame}

    @cached_property
    def _origin(self) -> pd.Timestamp:
        return pd.Timestamp(self.frame.index[0])

    def values(self, column: str, day: DeliveryDay | None = None) -> Floats:
        """One value for each period of `day` (the delivery day by default), NaN where unknown."""
        day = day or self.day
        if day.date > self.day.date or day.date < self.first_day.date:
            return np.full(day.n_periods, np.nan)
        first = (day.start.value - self._origin.value) // (day.period_minutes * 60 * 10**9)
        return self._columns[column][first : first + day.n_periods].copy()

    def lagged(self, column: str, day: DeliveryDay, days: int) -> Floats:
        """The values of `days` days before `day`, laid on `day`'s periods by clock time."""
        earlier = day.shift(-days)
        return self.values(column, earlier)[day.periods_like(earlier)]

    def latest(self, column: str, day: DeliveryDay, min_lag_days: int, within: int = 28) -> Floats:
        """For each clock time, the newest value at least `min_lag_days` days older than `day`."""
        values = self.lagged(column, day, min_lag_days)
        for lag in range(min_lag_days + 1, min_lag_days + within):
            holes = np.isnan(values)
            if not holes.any():
                break
            values[holes] = self.lagged(column, day, lag)[holes]
        return values

    @cached_property
    def last_metered_day(self) -> DeliveryDay:
        """The newest day with any load."""
        known = np.flatnonzero(~np.isnan(self._columns[LOAD]))
        if not known.size:
            raise NotEnoughHistory(
                f"No load from {self.first_day} on was known at gate closure for {self.day}. "
                "Check sources.load, or bid a day that follows the meter data."
            )
        return self.day_of(self.frame.index[known[-1]])

    def training_days(self, window_days: int, at_least: int = 1) -> list[DeliveryDay]:
        """The days fit to learn from, oldest first, in the window that ends with the meter data.

        Each has all its prices and at least half of its load and real temperatures. The rest of
        its load is NaN, and must get no weight.
        """
        window = [self.last_metered_day.shift(-back) for back in reversed(range(window_days))]
        days = [
            day
            for day in window
            if np.isfinite(self.values(LOAD, day)).mean() >= 0.5
            and np.isfinite(self.values(PRICE, day)).all()
            and (self.values(TEMPERATURE_FILL, day) == GUESSED).mean() <= 0.5
        ]
        if len(days) < at_least:
            raise NotEnoughHistory(
                f"Too little history to bid {self.day}: {len(days)} of the days from {window[0]} "
                f"to {window[-1]} have load, prices and weather, and {at_least} are needed. "
                "Add history to the sources, or bid a later day."
            )
        return days

    @property
    def has_temperature(self) -> bool:
        return bool(np.isfinite(self._columns[TEMPERATURE][-1]))

    def require_temperature(self, model: str) -> None:
        if not self.has_temperature:
            raise InputError(
                f"The {model} model needs outdoor temperature, and none was known for {self.day}. "
                "Set sources.temperature, or choose another model."
            )

    def rewind(self, day: DeliveryDay) -> "History":
        """This view cut back to the readings known at an earlier `day`'s gate closure.

        It serves validation inside a fit, so load stays at this view's pool size, and a reading
        that is suspect here stays out.
        """
        index = self.frame.index[: np.searchsorted(self._starts, day.end.timestamp())]
        columns = {name: values[: len(index)] for name, values in self._columns.items()}
        revisions = {}
        for series in self.series:
            name, column, fill = series.name, series.column, series.fill_column
            values = columns.get(column, np.full(len(index), np.nan))
            cutoff = self.as_of.cutoff(name, day)
            known = cutoff.on_time(self._starts[: len(index)])
            if known.all() and name not in self.revisions:
                columns[column] = values
                continue
            fill = fill if fill in columns else None
            if fill:  # gaps are filled anew, from what was known then
                values = np.where(columns[fill] == 0, values, np.nan)
            columns[column] = np.where(known, values, np.nan)
            if name in self.revisions:
                revisions[name] = cutoff.known(self.revisions[name])
                self._restore(series, revisions[name], values, columns[column])
            if fill:
                filled = fill_gaps(series, columns[column], pd.DatetimeIndex(index), day)
                columns[column], columns[fill] = filled
        earlier = self._with(pd.DataFrame(columns, index), revisions)
        return replace(earlier, day=day, suspects={}, size_shares=None)

    def _restore(self, series: Series, known: pd.DataFrame, now: Floats, then: Floats) -> None:
        """Give each period that has revisions the value in `then` that its `known` ones gave it."""
        starts, rows = self._starts[: len(now)], self.revisions[series.name]
        newest, earlier = _valid_values(rows, starts), _valid_values(known, starts)
        timed = np.isin(starts, rows["start"])
        then[timed] = np.where(earlier == newest, now, earlier)[timed]
        superseded = np.isfinite(earlier) & (earlier != newest)
        if superseded.any() and self.config:
            # This view's checks never saw these values, which were often revised for being wrong.
            checked, index = then.copy(), pd.DatetimeIndex(self.frame.index[: len(now)])
            for _, failed in screen(series, checked, index, self.config):
                checked[failed] = np.nan
            then[superseded] = checked[superseded]

    def metered_until(self, last: date) -> "History":
        """This view without anything that was measured after the day `last`."""
        frame, revisions = self.frame.copy(), dict(self.revisions)
        for series in self.series:
            if not series.published_ahead:
                end = self.as_of.measured_until(series.name, replace(self.day, date=last))
                frame.loc[self._starts >= end, series.column] = np.nan
                if (rows := revisions.get(series.name)) is not None:
                    revisions[series.name] = rows[rows["start"] < end]
        return replace(self._with(frame, revisions), suspects={})

    def last_days(self, days: int) -> "History":
        """This view without whatever lies more than `days` days before the delivery day."""
        if days not in self._derived:
            first = self.day.shift(-days).start
            revisions = {s: r[r["start"] >= first.timestamp()] for s, r in self.revisions.items()}
            self._derived[days] = self._with(self.frame.loc[first:], revisions)
        return self._derived[days]

    @cached_property
    def _derived(self) -> dict[object, "History"]:
        """The views made from this one. They share its arrays, and each keeps its `digest`."""
        return {}

    def _with(self, frame: pd.DataFrame, revisions: dict[str, pd.DataFrame]) -> "History":
        return replace(self, frame=frame, revisions={s: r for s, r in revisions.items() if len(r)})

    @cached_property
    def _starts(self) -> Ints:
        return np.asarray(pd.DatetimeIndex(self.frame.index).as_unit("s").asi8)

    @cached_property
    def digest(self) -> str:
        """A checksum of everything that a model can read here, through `rewind` too."""
        lags = [self.as_of.lag_days(s.name) for s in self.series if s != registry.CONTRACTED]
        setting = f"{self.day!r} {lags} {self.hindsight} {self.country} {self.local_timezone}"
        setting += "".join(f" {each}" for each in sorted(self._stated_days_off.items()))
        digest = hashlib.sha256(setting.encode())
        days = map(self.day.shift, range((self.first_day.date - self.day.date).days, 1))
        arrays = {"gates": np.array([self.as_of.gate(day) for day in days])}
        for series, rows in self.revisions.items():
            # When a reading was ingested matters only if it came late.
            table = rows[["start", "value", "known_at", "rank", "valid"]]
            table = table.assign(arrived_at=rows["arrived_at"].where(rows["late"]))
            arrays[f"{series} revisions"] = table.to_numpy(dtype=float)
        if self.revisions and self.config:
            digest.update(self.config.checks.model_dump_json().encode())
        for name, values in sorted((self._columns | arrays).items()):
            if not name.startswith(registry.CONTRACTED.name):  # a new hedge needs no new fit
                digest.update(name.encode() + np.where(np.isnan(values), np.inf, values).tobytes())
        return digest.hexdigest()


def _valid_values(rows: pd.DataFrame, starts: Ints) -> Floats:
    """For each period, the value of the reading that counts, or NaN without a valid one."""
    rows = newest_per_period(rows)
    values = rows["value"].where(rows["valid"]).set_axis(rows["start"])
    return np.asarray(values.reindex(starts), dtype=float)
