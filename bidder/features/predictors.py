"""The linear effect of predictors on load, such as that of a solar forecast on rooftop PV.

Unlike trees and bounded devices, it extrapolates. A model learns the load less this effect:

    effect = PredictorEffect.learn(history, window_days)  # in `fit`, and stored with the result
    history = effect.remove(history)
    ...
    load_kw = effect.add(day, respond(effect.remove(day), prices))  # in `respond`
"""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bidder.config import series
from bidder.core.arrays import Floats
from bidder.data.history import LOAD, PRICE, TEMPERATURE, History
from bidder.features import predictor_regression as regression
from bidder.features.clock import HOURS, bridge, known_mean, slot_means
from bidder.features.lags import without_holes
from bidder.features.predictor_regression import MIN_DAYS
from bidder.market.days import DeliveryDay

MIN_COVER = 0.75  # of a day's hours
USUAL_DAYS = 7
WILD_DAYS = 2  # the extremes of this many days do not count towards a predictor's range
MAX_EXTRAPOLATION = 1.5  # in ranges, beyond which a value counts as missing


@dataclass(frozen=True)
class Term:
    """One predictor's effect: its value times a slope that varies by clock time and by date."""

    column: str
    low: float  # a value outside these two counts as missing
    high: float
    origin: float  # the value that has no effect
    usual: list[float]  # by hour, for a view that has no value at all
    clock_slopes: list[float]  # kW per unit
    season_slopes: list[float]  # added to those, going back from the last training day


@dataclass(frozen=True)
class PredictorEffect:
    """What the predictors add to load. With no terms, every method leaves its input as it is."""

    terms: tuple[Term, ...] = ()
    last_day: dt.date | None = None
    exports: bool = False
    findings: tuple[tuple[str, str], ...] = ()  # each predictor's label, and what it contributed

    @classmethod
    def learn(cls, history: History, window_days: int) -> Self:
        """The effect of those predictors that held-out days in the training window bear out."""
        if not history.predictors:
            return cls()
        days = history.training_days(window_days, at_least=0)
        grid = _Grid(history, days[0] if days else history.day)
        rows = [(day.date - grid.first).days for day in days]
        findings, terms, values, covered = {}, {}, {}, {}
        for column in history.predictors:
            known = grid.by_hour(grid.values(column))[rows]
            covered[column] = np.isfinite(known).mean(axis=1) >= MIN_COVER
            known = known[covered[column]]
            if len(known) < MIN_DAYS:
                findings[column] = (
                    f"Not used: it covers {len(known)} of the training days, "
                    f"and {MIN_DAYS} are needed"
                )
            elif (term := _unfitted(column, known)).low == term.high:
                findings[column] = "Not used: it hardly ever changed on the training days"
            else:
                terms[column], values[column] = term, grid.by_hour(grid.filled(term))[rows]
        if not terms:
            return cls(findings=_labelled(findings))
        load_kw, price, temperature_c = (
            grid.by_hour(grid.values(column))[rows] for column in (LOAD, PRICE, TEMPERATURE)
        )
        table = regression.Days(
            age=rows[-1] - np.array(rows),
            weekday=np.array([history.weekday(day.date) for day in days]),
            off=np.array([history.is_day_off(day.date) for day in days]),
            load_kw=load_kw,
            price=price,
            temperature_c=temperature_c,
        )
        used, rejected = regression.select(table, values, covered)
        findings |= {column: f"Not used: {reason}" for column, reason in rejected.items()}
        fitted = []
        for column, slopes in used.items():
            term, findings[column] = _fitted(terms[column], slopes, values[column])
            fitted.append(term)
        exports = any((history.values(LOAD, day) < 0).any() for day in days)
        return cls(tuple(fitted), days[-1].date, exports, _labelled(findings))

    def remove(self, history: History) -> History:
        """The view with this effect taken off all its load, including what `rewind` restores."""
        if not self.terms:
            return history
        grid = _Grid(history, history.first_day)
        effect_kw, revisions = self._kw(grid), dict(history.revisions)
        if (rows := revisions.get(series.LOAD.name)) is not None:
            by_start = pd.Series(effect_kw, grid.index.as_unit("s").asi8)
            at_rows = by_start.reindex(rows["start"], fill_value=0.0).to_numpy()
            revisions[series.LOAD.name] = rows.assign(value=rows["value"] - at_rows)
        frame = history.frame.assign(**{LOAD: grid.values(LOAD) - effect_kw})
        return replace(history, frame=frame, revisions=revisions)

    def kw(self, day: History, periods: int | None = None) -> Floats:
        """The (T,) effect on the delivery day, or that on the view's last `periods`."""
        periods = periods or day.day.n_periods
        if not self.terms:
            return np.zeros(periods)
        return self._kw(_Grid(day, day.first_day))[-periods:]

    def add(self, day: History, load_kw: Floats) -> Floats:
        """The load (..., N) of the view's last periods, with the effect put back.

        It is negative only if the pool has exported.
        """
        if not self.terms:
            return load_kw
        return np.maximum(
            load_kw + self.kw(day, load_kw.shape[-1]), -np.inf if self.exports else 0.0
        )

    def _kw(self, grid: "_Grid") -> Floats:
        assert self.last_day
        age = (self.last_day - grid.first).days - np.arange(grid.n_days, dtype=float)
        hour = (np.arange(grid.n_slots) + 0.5) * HOURS / grid.n_slots
        total = np.zeros(len(grid.row))
        for term in self.terms:
            slope = regression.slope(term.clock_slopes, term.season_slopes, age, hour)
            total += slope[grid.row, grid.slot] * (grid.filled(term) - term.origin)
        return total


NO_EFFECT = PredictorEffect()  # the default of a stored fit's field


def without_wild_values(history: History, column: str) -> Floats:
    """A predictor's values in a view, with NaN for those far outside its usual range."""
    grid = _Grid(history, history.first_day)
    values = grid.values(column)
    by_hour = grid.by_hour(values)
    known = by_hour[np.isfinite(by_hour).mean(axis=1) >= MIN_COVER]
    if len(known) < MIN_DAYS:
        return np.full(len(values), np.nan)
    term = _unfitted(column, known)
    return np.where((values >= term.low) & (values <= term.high), values, np.nan)


class _Grid:
    """The days from `first` to the delivery day, with each period's day and clock time."""

    def __init__(self, history: History, first: DeliveryDay) -> None:
        self._frame = history.frame.loc[first.start :]
        self.index = pd.DatetimeIndex(self._frame.index)
        self.first, self.n_slots = first.date, first.n_slots
        self.n_days = (history.day.date - first.date).days + 1
        local = self.index.tz_convert(first.timezone).tz_localize(None).to_numpy()
        period = (local - np.datetime64(first.date)) // np.timedelta64(first.period_minutes, "m")
        self.row, self.slot = np.divmod(period, self.n_slots)
        self._hour = self.slot * HOURS // self.n_slots

    def values(self, column: str) -> Floats:
        if column not in self._frame:
            return np.full(len(self.row), np.nan)
        return np.asarray(self._frame[column], dtype=float)

    def by_hour(self, values: Floats) -> Floats:
        """A row for each day and a column for each clock hour."""
        cells = self.row * HOURS + self._hour
        return slot_means(values, cells, self.n_days * HOURS).reshape(-1, HOURS)

    def filled(self, term: Term) -> Floats:
        """A predictor's values. A missing or wild one is that hour's mean over the week before."""
        values = self.values(term.column)
        good = (values >= term.low) & (values <= term.high)
        if good.all():
            return values
        table = self.by_hour(np.where(good, values, np.nan))
        padded = np.vstack([np.full((USUAL_DAYS - 1, HOURS), np.nan), table])
        usual = known_mean(np.array([padded[n : n + len(table)] for n in range(USUAL_DAYS)]))
        usual = without_holes(usual)
        usual = np.where(np.isnan(usual), term.usual, usual)
        return np.where(good, values, usual[self.row, self._hour])


def _unfitted(column: str, known: Floats) -> Term:
    """A term with no slopes yet, from the predictor's (days, hours) values."""
    least = float(np.sort(np.nanmin(known, axis=1))[WILD_DAYS])
    most = float(np.sort(np.nanmax(known, axis=1))[-1 - WILD_DAYS])
    room = MAX_EXTRAPOLATION * (most - least)
    # A series that is never negative, as sun and wind are not, often marks a gap with -999.
    low, high = max(least - room, -0.01 * room if least >= 0 else -np.inf), most + room
    plausible = np.where((known >= low) & (known <= high), known, np.nan)
    usual = known_mean(plausible[-USUAL_DAYS:])
    usual = np.where(np.isnan(usual), known_mean(plausible), usual)
    return Term(column, low, high, 0.0, bridge(usual).tolist(), [], [])


def _fitted(term: Term, slopes: regression.Slopes, values: Floats) -> tuple[Term, str]:
    """The term with its slopes, and what it contributes in words."""
    recent = values[-MIN_DAYS:]
    slope = regression.slope(slopes.clock, slopes.season, np.zeros(1), np.arange(0.5, HOURS))[0]
    variance = np.nanvar(recent, axis=0) + 1e-12
    typical = float(np.average(slope, weights=variance))
    # With the effect mostly negative, the load less it stays positive, as a device's does.
    origin = float(np.nanmin(values) if typical < 0 else np.nanmax(values))
    least, most = float(np.nanmin(recent)), float(np.nanmax(recent))
    text = (
        f"Load is about {abs(typical) * (most - least):,.1f} kW "
        f"{'lower' if typical < 0 else 'higher'} when it is {most:,.6g} than when it is "
        f"{least:,.6g}, at the same prices. It cut a regression's error on held-out days by "
        f"{slopes.gain:.0%}"
    )
    term = replace(term, origin=origin, clock_slopes=slopes.clock, season_slopes=slopes.season)
    return term, text


def _labelled(findings: dict[str, str]) -> tuple[tuple[str, str], ...]:
    return tuple((series.series_in(column).label, findings[column]) for column in sorted(findings))
