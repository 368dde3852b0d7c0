"""A second homothety, fitted to the forward problem's own errors.

(A.1) draws the homothet around the metered load, so it takes noise and base load for
flexibility. Scaling the forward problem's answer and shifting it gives another homothet. With the
answer held fixed, the upper level's objective (7a) over that scale and shift is a regression.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bidder.core.arrays import Floats
from bidder.core.serialise import StoredFloats
from bidder.data.history import LOAD, TEMPERATURE, History
from bidder.features.clock import bridge, known_mean, slot_means
from bidder.market.days import DeliveryDay
from bidder.models.homothetic.sample import HomotheticSample

HALF_LIFE_DAYS = 14
FOLDS = 5
WEEKEND_PARTS = 8
MAX_SCALE = 2.0
RECENT_DAYS = 14  # how far back the newest load is looked for
INERTIA_HALF_LIFE_HOURS = 8
INERTIA_GAIN = 0.03  # of the held-out error, which the two terms for inertia must remove
_SCALE_RIDGE, _SHIFT_RIDGE = 1e-3, 2e-2
_REWEIGHTINGS = 8


def base_features(history: History, day: DeliveryDay, usual_kw: Floats) -> Floats:
    """What the shift may depend on, as known at the day's gate closure: clock slots first."""
    lag = history.load_lag_days
    recent_kw = history.latest(LOAD, day, lag, within=RECENT_DAYS)
    week_kw = np.array([history.lagged(LOAD, day, lag + back) for back in range(7)])
    if (after_gate := history.as_of.load_lags([day])[0, day.slots] > lag).any():
        recent_kw[after_gate] = history.latest(LOAD, day, lag + 1, RECENT_DAYS - 1)[after_gate]
        week_kw[0, after_gate] = np.nan
    unusual_kw = np.where(np.isnan(recent_kw), 0, recent_kw - usual_kw[day.slots])
    unusual_week_kw = np.nan_to_num(known_mean(week_kw - usual_kw[day.slots]))
    outdoor_c = history.values(TEMPERATURE, day)
    earlier_c = history.values(TEMPERATURE, day.shift(-lag)).mean()
    daily = [
        unusual_kw.mean(),
        unusual_week_kw.mean(),
        outdoor_c.mean(),
        outdoor_c.mean() - earlier_c if np.isfinite(earlier_c) else 0,
    ]
    parts = np.eye(WEEKEND_PARTS)[day.slots * WEEKEND_PARTS // day.n_slots]
    return np.column_stack(
        [
            np.eye(day.n_slots)[day.slots],
            parts * history.is_weekend(day),
            unusual_kw - unusual_kw.mean(),
            unusual_week_kw - unusual_week_kw.mean(),
            outdoor_c - outdoor_c.mean(),
            np.tile(daily, (day.n_periods, 1)),
            *_warmer_c(history, day),
        ]
    )


def _warmer_c(history: History, day: DeliveryDay) -> list[Floats]:
    """How much warmer a slow building is than on the newest metered day, and in the week to it."""
    lag, n = history.load_lag_days, day.n_periods
    air_c = np.array([history.lagged(TEMPERATURE, day, back) for back in range(lag + 8)])
    air_c = np.where(np.isnan(air_c), air_c[0], air_c)
    weights = 0.5 ** (np.arange(n) * day.period_hours / INERTIA_HALF_LIFE_HOURS)

    def smoothed_c(first: int, days: int) -> Floats:
        eve_c, own_c = (air_c[back : back + days].mean(axis=0) for back in (first + 1, first))
        return np.convolve(np.r_[eve_c, own_c], weights / weights.sum())[n : 2 * n]

    return [smoothed_c(0, 1) - smoothed_c(lag, days) for days in (1, 7)]


@dataclass(frozen=True, eq=False)
class Calibration:
    """load = scale · forward load + features · weights, and never below `floor_kw`."""

    scale: float
    weights: StoredFloats
    usual_kw: StoredFloats
    floor_kw: float

    def shift_kw(self, day: History) -> Floats:
        features = base_features(day, day.day, self.usual_kw)
        return features[:, : len(self.weights)] @ self.weights  # without inertia, there are fewer


class Calibrator:
    """Fits and scores calibrations on the training days."""

    def __init__(self, history: History, days: list[DeliveryDay], sample: HomotheticSample) -> None:
        self._metered = sample.metered
        slots = np.concatenate([day.slots for day in days])
        self._usual_kw = bridge(slot_means(sample.load_kw, slots, days[0].n_slots))
        by_day = [base_features(history, day, self._usual_kw) for day in days]
        self._features = np.concatenate(by_day)[self._metered]
        self._load_kw = sample.load_kw[self._metered]
        # Only a pool that has exported is allowed to export.
        self._floor_kw = min(2 * float(self._load_kw.min()), 0.0)
        day = sample.day[self._metered]
        age_days = np.array([(days[-1].date - each.date).days for each in days])
        self._recency = 0.5 ** (age_days[day] / HALF_LIFE_DAYS)
        self._fold = day * FOLDS // len(days)
        self._slot = self._features[:, : len(self._usual_kw)].argmax(axis=1)
        # Inertia counts in a heated pool. In any other, its terms only add noise.
        no_building, features = np.zeros(len(sample)), self._features
        with_inertia_kw = self.held_out_errors_kw(no_building).mean()
        self._features = features[:, :-2]
        if with_inertia_kw < (1 - INERTIA_GAIN) * self.held_out_errors_kw(no_building).mean():
            self._features = features

    def identity(self) -> Calibration:
        return Calibration(1.0, np.zeros(self._features.shape[1]), self._usual_kw, 0.0)

    def plain_scale(self, forward_kw: Floats) -> float:
        """The scale with the least absolute error when there is no shift."""
        forward, weight = forward_kw[self._metered], self._recency
        for _ in range(_REWEIGHTINGS):
            scale = weight * forward @ self._load_kw / max(weight @ forward**2, 1e-12)
            weight = _reweighted(self._recency, self._load_kw - scale * forward)
        return float(np.clip(scale, 0, MAX_SCALE))

    def held_out_errors_kw(self, forward_kw: Floats) -> Floats:
        """The absolute errors when each run of days is calibrated on the others."""
        predicted_kw = np.empty_like(self._load_kw)
        for fold in np.unique(self._fold):
            held = self._fold == fold
            fit = self._fit(forward_kw[self._metered], self._recency * ~held, _REWEIGHTINGS)
            predicted_kw[held] = self._predict(fit, forward_kw)[held]
        return np.asarray(np.abs(predicted_kw - self._load_kw))

    def rough_error_kw(self, forward_kw: Floats) -> float:
        """The mean absolute error of a least-squares fit, for screening many candidates."""
        fit = self._fit(forward_kw[self._metered], self._recency, 1)
        return float(np.abs(self._predict(fit, forward_kw) - self._load_kw).mean())

    def quick_error_kw(self, forward_kw: Floats) -> float:
        """Like `rough_error_kw`, but weighted by recency and quick enough for a search."""
        forward, load = self._unexplained(forward_kw[self._metered]), self._unexplained_load_kw
        weighted = self._recency * forward
        scale = np.clip(weighted @ load / max(weighted @ forward, 1e-12), 0, MAX_SCALE)
        return float(np.average(np.abs(load - scale * forward), weights=self._recency))

    def _unexplained(self, load_kw: Floats) -> Floats:
        """What a least-squares shift leaves of this load."""
        features, solver = self._least_squares
        centred = self._centred(load_kw[:, None])[:, 0]
        return np.asarray(centred - features @ (solver @ centred))

    @cached_property
    def _unexplained_load_kw(self) -> Floats:
        return self._unexplained(self._load_kw)

    @cached_property
    def _least_squares(self) -> tuple[Floats, Floats]:
        """The shift's scaled features, and the matrix that maps a load to their slopes."""
        table = self._features[:, len(self._usual_kw) :]
        features = self._centred(table) / _spread(table)
        weighted = features.T * (self._recency / self._recency.sum())
        gram = weighted @ features + _SHIFT_RIDGE * np.eye(table.shape[1])
        return features, np.linalg.solve(gram, weighted)

    def _centred(self, table: Floats) -> Floats:
        return np.asarray(table - self._slot_means(table, self._recency)[self._slot])

    def fit(self, forward_kw: Floats) -> Calibration:
        return self._fit(forward_kw[self._metered], self._recency, _REWEIGHTINGS)

    def _predict(self, fit: Calibration, forward_kw: Floats) -> Floats:
        load_kw = fit.scale * forward_kw[self._metered] + self._features @ fit.weights
        return np.maximum(load_kw, fit.floor_kw)

    def _fit(self, forward_kw: Floats, weight: Floats, rounds: int) -> Calibration:
        """Least absolute error by reweighted least squares, with each slot's mean taken out."""
        n_slots = len(self._usual_kw)
        table = np.column_stack([forward_kw, self._features[:, n_slots:], self._load_kw])
        spread = _spread(table)
        ridge = np.diag([_SCALE_RIDGE] + [_SHIFT_RIDGE] * (len(spread) - 2))
        robust = weight
        for _ in range(rounds):
            means = self._slot_means(table, robust)
            centred = table - means[self._slot]
            x, y = centred[:, :-1] / spread[:-1], centred[:, -1]
            weighted = x.T * (robust / robust.sum())
            gram, moment = weighted @ x + ridge, weighted @ y
            slopes = np.linalg.solve(gram, moment)
            scale = np.clip(slopes[0] / spread[0], 0, MAX_SCALE)
            slopes[0] = scale * spread[0] if scale else 0
            slopes[1:] = np.linalg.solve(gram[1:, 1:], moment[1:] - gram[1:, 0] * slopes[0])
            robust = _reweighted(weight, y - x @ slopes)
        slopes /= spread[:-1]
        by_slot = means[:, -1] - means[:, :-1] @ slopes
        weights = np.concatenate([by_slot, slopes[1:]])
        return Calibration(float(scale), weights, self._usual_kw, self._floor_kw)

    def _slot_means(self, table: Floats, weight: Floats) -> Floats:
        n_slots = len(self._usual_kw)
        mass = np.bincount(self._slot, weight, n_slots)
        totals = (np.bincount(self._slot, weight * column, n_slots) for column in table.T)
        return np.column_stack([bridge(total / np.where(mass, mass, np.nan)) for total in totals])


def _reweighted(weight: Floats, residual: Floats) -> Floats:
    """The weights under which least squares takes a step towards the least absolute error."""
    size = np.abs(residual)
    return np.asarray(weight / np.maximum(size, 0.2 * size.mean() + 1e-9))


def _spread(table: Floats) -> Floats:
    """Each column's standard deviation. A constant one gets infinity, which leaves it out."""
    spread = table.std(axis=0)
    return np.where(spread <= 1e-9 * (1 + np.abs(table).max(axis=0)), np.inf, spread)
