"""A portfolio's readings in memory, from which the view at any gate closure is cut."""

from collections.abc import Callable, Collection
from copy import copy
from dataclasses import replace
from datetime import date
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from bidder.config import Portfolio
from bidder.config.series import (
    GROWTH,
    INTRADAY_PRICE,
    LOAD,
    METERED_SIZE,
    POOL_SIZE,
    PRICE,
    QUARTER_HOUR_PRICE,
    REFERENCE_FORECAST,
    TEMPERATURE,
    Series,
    series_of,
)
from bidder.core.arrays import Floats
from bidder.data.adjustments import Adjustments
from bidder.data.as_of import (
    EVERYTHING,
    AsOf,
    Cutoff,
    auction_result,
    backdated,
    newest_per_period,
    with_own_times,
)
from bidder.data.gaps import fill_gaps
from bidder.data.history import History
from bidder.data.reading_checks import screen
from bidder.data.sizes import metered_share, size_factors
from bidder.data.store.revisions import WITHDRAWN
from bidder.market.days import DeliveryDay

LOOKBACK_DAYS = 450
_VIEWS_KEPT = 18  # the days that a night compares. Each view of quarter hours takes 2 MB or more

_COLUMNS = ["start", "value", "known_at", "arrived_at", "rank", "revision", "flag", "late", "valid"]
_NOTHING = pd.DataFrame(columns=_COLUMNS, dtype=float).astype({"late": bool, "valid": bool})


class Archive:
    def __init__(
        self,
        config: Portfolio,
        readings: dict[str, list[pd.DataFrame]],
        since: float = -inf,
        older: Callable[[str], list[pd.DataFrame]] = lambda _: [],
    ) -> None:
        """Hold `readings`, which has each series' feeds in order of preference.

        They may start at `since`, in Unix seconds. `older` then gives the rest, if it is needed.
        """
        self.config = config
        self.series = series_of(config.sources.configured())
        self.adjustments = Adjustments()
        self.pools: list[Archive] = []  # of a portfolio of pools, which has no load of its own
        self._readings = {series: _ranked(feeds) for series, feeds in readings.items()}
        self._since = dict.fromkeys(readings, since)
        self._older = older if since > -inf else None
        self._views: dict[tuple[date, bool, int], History] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_views": {}}

    def day(self, day: date) -> DeliveryDay:
        return DeliveryDay(day, self.config.market.timezone, self.config.market.period_minutes)

    def view(
        self, day: date, hindsight: bool = False, lookback_days: int = LOOKBACK_DAYS
    ) -> History:
        """What was known at gate closure for `day`, or under the papers' protocol."""
        key = day, hindsight, lookback_days
        view = self._views.pop(key, None) or self._view(self.day(day), hindsight, lookback_days)
        self._views[key] = view
        if len(self._views) > _VIEWS_KEPT:
            del self._views[next(iter(self._views))]
        return view

    def published_view(self, day: date, hindsight: bool, lookback_days: int) -> History:
        """A view of the series that are published ahead. No meter's readings are loaded for it."""
        return self._view(self.day(day), hindsight, lookback_days, measured=False)

    def _view(
        self, day: DeliveryDay, hindsight: bool, lookback_days: int, measured: bool = True
    ) -> History:
        index = _index(day.shift(-lookback_days), day)
        as_of, suspects, revisions = self.as_of(hindsight), {}, {}
        values: dict[str, Floats] = {}
        adjustments = self.adjustments.known_by(as_of.cutoff(POOL_SIZE.name, day).as_of)
        for series in sorted(self.series, key=lambda each: each.from_meters):  # the sizes first
            if series.name not in self._readings or not (measured or series.published_ahead):
                values[series.column] = np.broadcast_to(np.nan, len(index))  # which takes no memory
                values |= {series.fill_column: np.zeros(len(index))} if series.fill_column else {}
                continue
            cutoff = as_of.cutoff(series.name, day)
            rows = cutoff.known(self._between(series.name, index))
            if series.from_meters:
                growth = _spread(self._known(GROWTH, index, cutoff), "value", index)
                factors = size_factors(growth, values)
                factors[adjustments.unlearned(index.asi8, day.period_minutes)] = np.nan
                rows = _scaled(rows, factors, index)
            if len(timed := with_own_times(rows)):
                revisions[series.name] = timed
            columns, flags = self._screen(series, newest_per_period(rows), index)
            values |= columns
            if len(flags):
                suspects[series.column] = flags
        frame = pd.DataFrame(values, index=index, copy=False)
        return History(day, frame, as_of, suspects, revisions, self.config, adjustments).sized()

    def metered_load(self, history: History, first: DeliveryDay) -> "pd.Series[float]":
        """A view's valid load from `first` on, at each day's own pool size."""
        valid = history.frame.loc[first.start :, LOAD.column].notna()
        index = pd.DatetimeIndex(valid.index)
        known = self._known(LOAD.name, index, history.as_of.cutoff(LOAD.name, history.day))
        load_kw = _spread(known, "value", index) / metered_share(history.frame.loc[first.start :])
        return pd.Series(load_kw, index, dtype=float).where(valid)

    def _screen(
        self, series: Series, known: pd.DataFrame, index: pd.DatetimeIndex
    ) -> tuple[dict[str, Floats], pd.DataFrame]:
        """The series' columns of a view, and the `value` and failed `check` of its suspects."""
        raw = _spread(known, "value", index)
        values, check = raw.copy(), np.empty(len(index), dtype=object)
        if not known["valid"].all():
            check = _spread(known[~known["valid"]], "flag", index, object)
            values[pd.notna(check)] = np.nan
        suspect = np.isnan(values) & ~np.isnan(raw)
        suspect[suspect] = check[suspect] != WITHDRAWN
        for name, failed in screen(series, values, index, self.config):
            check[newly := failed & np.isfinite(values)] = name
            suspect |= newly
            values[failed] = np.nan
        columns = {series.column: values}
        if series.fill_column:
            filled = fill_gaps(series, values, index, self.day(index[-1].date()))
            columns[series.column], columns[series.fill_column] = filled
        found = {"value": raw[suspect], "check": check[suspect]}
        return columns, pd.DataFrame(found, index[suspect])

    def at_intraday_gate(self) -> "Archive":
        """The same readings, with every view cut at the intraday gate."""
        later = copy(self)
        gate = {"gate_closure": self.config.intraday.gate_closure}
        market = self.config.market.model_copy(update=gate)
        later.config, later._views = self.config.model_copy(update={"market": market}), {}
        later.pools = [pool.at_intraday_gate() for pool in self.pools]
        return later

    def as_corrected_for(self, day: date) -> "Archive":
        """The readings known at `day`'s gate, with their corrections counting in earlier views too.

        It is for choosing hyperparameters for `day` on an earlier day's window, and not for bids.
        """
        gate, first = self.as_of().gate(self.day(day)), self.day(day).shift(-2 * LOOKBACK_DAYS)
        corrected = copy(self)
        corrected._views, corrected._older = {}, None
        corrected._readings = {
            series: backdated(self.readings(series, first.start.timestamp()), gate)
            for series in list(self._readings)
        }
        return corrected

    def auction_result(self, day: date) -> Floats:
        """A day's own prices as they stood at the gate, which must be the intraday one."""
        index, gate = self.day(day).starts, self.as_of().gate(self.day(day))
        rows = auction_result(self._between(PRICE.name, index), gate)
        return np.asarray(_spread(rows[rows["valid"]], "value", index))

    def settled(self, day: date, last: date | None = None) -> pd.DataFrame:
        """The newest values of a day or more, whenever they became known. Never for bids.

        Where the readings cover only a part of the pool, the load is scaled up to all of it.
        """
        index = _index(self.day(day), self.day(last or day))
        values = {series.column: self.newest_on(series.name, index) for series in self.series}
        frame = pd.DataFrame(values, index=index)
        if self.config.sources.pool_size:
            frame[POOL_SIZE.column] = self._newest_size(index)
            frame[LOAD.column] /= metered_share(frame)
        return frame

    def _newest_size(self, index: pd.DatetimeIndex) -> Floats:
        """The pool's size in these periods, where a gap has the last value before it."""
        known = self.newest(POOL_SIZE.name)
        if (known := known[known["valid"]]).empty:
            return np.full(len(index), np.nan)
        places = np.searchsorted(known["start"], index.asi8, side="right") - 1
        return np.asarray(known["value"].to_numpy()[np.maximum(places, 0)])

    def with_only(self, names: Collection[str] | None) -> "Archive":
        """This archive without the pools that an order was not for. No names leave out none."""
        kept = copy(self)
        kept.pools = [pool for pool in self.pools if not names or pool.config.name in names]
        return kept

    def reference_kw(self, day: date) -> Floats:
        """The desk's own forecast as known at the gate, or the sum of its pools', or NaN."""
        if self.pools and not self.config.sources.reference_forecast:
            return np.asarray(np.sum([pool.reference_kw(day) for pool in self.pools], axis=0))
        name, delivery = REFERENCE_FORECAST.name, self.day(day)
        if name not in self._readings:
            return np.full(delivery.n_periods, np.nan)
        known = self._known(name, delivery.starts, self.as_of().cutoff(name, delivery))
        return np.asarray(_spread(known[known["valid"]], "value", delivery.starts))

    def prices(self, first: date, last: date) -> Floats:
        """The newest day-ahead prices of these days, whenever they became known."""
        return self.newest_on(PRICE.name, _index(self.day(first), self.day(last)))

    def intraday_prices(self, day: date) -> tuple[Floats | None, bool]:
        """A day's newest intraday prices by quarter hour, or None if they have no source.

        The flag is set if some are the mean of a longer period, as earlier releases stored them.
        """
        if not self.config.sources.intraday_price:
            return None, False
        periods = self.day(day)
        means = self.newest_on(INTRADAY_PRICE.name, periods.starts)
        if periods.period_minutes == 15:
            return means, False
        means = means.repeat(periods.period_minutes // 15)
        own = self.newest_on(QUARTER_HOUR_PRICE, replace(periods, period_minutes=15).starts)
        return np.where(np.isnan(own), means, own), bool((np.isnan(own) > np.isnan(means)).any())

    def newest_on(self, series: str, index: pd.DatetimeIndex) -> Floats:
        """A stored series' newest valid values for these periods, and NaN where it has none."""
        known = self._known(series, index, EVERYTHING)
        return np.asarray(_spread(known[known["valid"]], "value", index))

    def newest_weather(self, day: date, back_days: int) -> History:
        """The temperature alone, whenever it became known. For steering, never for bids."""
        index = _index(self.day(day).shift(-back_days), self.day(day))
        known = self._known(TEMPERATURE.name, index, EVERYTHING)
        columns, suspects = self._screen(TEMPERATURE, known, index)
        frame = pd.DataFrame(columns, index)
        return History(self.day(day), frame, self.as_of(), {TEMPERATURE.column: suspects})

    def suspect_load(self, first: date, last: date) -> pd.DataFrame:
        """The newest load readings on these days that fail a check."""
        index = _index(self.day(first).shift(-28), self.day(last).shift(14))
        known, factors = self._known(LOAD.name, index, EVERYTHING), np.ones(len(index))
        if self.config.sources.pool_size:  # a change that the desk has stated is no fault
            sizes = {POOL_SIZE.column: self._newest_size(index)}
            sizes[METERED_SIZE.column] = self.newest_on(METERED_SIZE.name, index)
            factors = size_factors(np.full(len(index), np.nan), sizes)
        factors[self.adjustments.unlearned(index.asi8, self.config.market.period_minutes)] = np.nan
        _, found = self._screen(LOAD, _scaled(known, factors, index), index)
        return found[self.day(first).start : self.day(last).end - self.day(last).period]

    def as_read(self, series: Series, first: date | None, last: date | None) -> pd.DataFrame:
        """Each period's newest `value`, and a `flag` that is empty, missing or a failed check.

        An open end is that of the readings. Nothing is filled in, or scaled to the pool's size.
        """
        known = self.newest(series.name)
        stored = pd.to_datetime(known["start"], unit="s", utc=True)
        period = pd.Timedelta(minutes=self.config.market.period_minutes)
        table = pd.DataFrame({"value": [], "flag": []}, pd.DatetimeIndex([], tz="UTC"))
        if len(known):
            index = pd.date_range(stored.iloc[0], stored.iloc[-1], freq=period, unit="s")
            flags = self._screen(series, known, index)[1]["check"].reindex(index).fillna("")
            table = pd.DataFrame({"value": _spread(known, "value", index), "flag": flags})
        if first and last:
            table = table.reindex(_index(self.day(first), self.day(last)))
        elif first or last:
            since, until = first and self.day(first).start, last and self.day(last).end - period
            table = table.loc[since:until]
        return table.assign(flag=table["flag"].where(table["value"].notna(), "missing"))

    def readings(self, series: str, first: float = -inf, end: float = inf) -> pd.DataFrame:
        """Every revision of every feed from `first` to before `end`, by `start`.

        Times are Unix seconds, and `rank` 0 is the preferred feed. Callers must not change it.
        """
        if self._older and first < self._since.get(series, -inf):
            older = _ranked(self._older(series))
            self._readings[series] = pd.concat([older, self._readings[series]])
            self._since[series] = -inf
        rows = self._readings.get(series, _NOTHING)
        return rows.iloc[slice(*np.searchsorted(rows["start"].to_numpy(), [first, end]))]

    def newest(self, series: str) -> pd.DataFrame:
        """A series' newest readings, whenever they became known."""
        return newest_per_period(self.readings(series))

    def substitute_periods(self, series: str, day: date, back_days: int) -> int:
        """How many recent periods in `day`'s view come from a source other than the first."""
        delivery = self.day(day)
        index = _index(delivery.shift(-back_days), delivery)
        known = self._known(series, index, self.as_of().cutoff(series, delivery))
        return int((known["rank"] > 0).sum())

    def weather_is_hindsight(self, day: date) -> bool:
        """Whether any of the day's weather or predictors is among `taken_as_known`."""
        return any(not series.is_stated for series in self.taken_as_known(day))

    def taken_as_known(self, day: date) -> list[Series]:
        """The series whose values for the day lack proof that they existed at gate closure."""
        gate, found = self.as_of().gate(self.day(day)), []
        for series in self.series:
            if series.is_forecast and self.config.delays.of(series.name) == 0:
                rows = self._between(series.name, self.day(day).starts)
                if (rows["known_at"].isna() & (rows["arrived_at"] > gate) & ~rows["late"]).any():
                    found.append(series)
        return found + [series for pool in self.pools for series in pool.taken_as_known(day)]

    def arrived_after_gate(self, day: date, last: date | None = None) -> int:
        """How many readings up to `day`, and stated values up to `last`, came after its gate."""
        delivery = self.day(day)
        gate, first = self.as_of().gate(delivery), delivery.shift(-LOOKBACK_DAYS).start.timestamp()
        count = 0
        for series in self.series:
            # Weather is revised after every gate, but what the desk states is the order itself.
            end = self.day(last or day).end if series.is_stated else delivery.start
            rows = newest_per_period(self.readings(series.name, first, end.timestamp()))
            count += int((rows["late"] & (rows["arrived_at"] > gate)).sum())
        return count

    def as_of(self, hindsight: bool = False) -> AsOf:
        return AsOf(self.config.market, self.config.delays, hindsight)

    def _between(self, series: str, index: pd.DatetimeIndex) -> pd.DataFrame:
        return self.readings(series, index.asi8[0], index.asi8[-1] + 1)

    def _known(self, series: str, index: pd.DatetimeIndex, cutoff: Cutoff) -> pd.DataFrame:
        return newest_per_period(cutoff.known(self._between(series, index)))


def _ranked(feeds: list[pd.DataFrame]) -> pd.DataFrame:
    """All feeds' readings by period. The one that counts comes last: the preferred's newest."""
    rows = pd.concat([rows.assign(rank=rank) for rank, rows in enumerate(feeds)])
    rows = rows.assign(valid=rows["flag"].isna())
    if (np.diff(rows["start"]) > 0).all():
        return rows
    return rows.sort_values(
        ["start", "rank", "known_at", "revision"],
        ascending=[True, False, True, True],
        na_position="first",
    )


def _spread(rows: pd.DataFrame, column: str, index: pd.DatetimeIndex, kind: type = float) -> Any:
    values: Any = np.full(len(index), np.nan, dtype=kind)
    starts = index.asi8
    step = starts[1] - starts[0] if len(starts) > 1 else 1
    values[(rows["start"].to_numpy(np.int64) - starts[0]) // step] = rows[column].to_numpy()
    return values


def _index(first: DeliveryDay, last: DeliveryDay) -> pd.DatetimeIndex:
    return pd.date_range(first.start, last.end, freq=last.period, inclusive="left", unit="s")


def _scaled(rows: pd.DataFrame, factors: Floats, index: pd.DatetimeIndex) -> pd.DataFrame:
    """The readings times their periods' factors, without those whose factor is NaN."""
    if (factors == 1).all():
        return rows
    factors = factors[np.searchsorted(index.asi8, rows["start"])]
    return rows.assign(value=rows["value"] * factors)[~np.isnan(factors)]
