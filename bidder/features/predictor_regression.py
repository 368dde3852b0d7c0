"""Choose the predictors that explain load at given prices and weather, and find their slopes.

The regression is on hourly departures from the same hour of the days around, so that what load and
a predictor merely share with the clock or the season is no evidence. Wind and sun move prices, so
it controls for those: the response to prices belongs to the model.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bidder.core.arrays import Bools, Floats, Ints
from bidder.features.clock import HOURS, clock_basis
from bidder.features.lags import without_holes
from bidder.features.regression import huber_weights

MIN_DAYS = 14
CLOCK_KNOTS = 12
SEASON_KNOT_DAYS = 28
NEAR_DAYS = 5.0  # the distance at which a day's weight in the usual values falls by a factor of e
UNLIKE_WEIGHT = 0.2  # of a working day in a day off's usual values, and the reverse
# Ridge penalties in days of evidence: on a slope, and on its changes by clock time and by date.
RIDGE, CLOCK_RIDGE, SEASON_RIDGE = 0.3, 0.3, 2.0
CONTROL_RIDGE = 0.01  # a predictor would take up whatever is shrunk out of the price response
FOLDS, FOLD_DAYS = 7, 2
# A predictor must cut the held-out error by this share, and by this many standard errors.
MIN_GAIN, MIN_STANDARD_ERRORS = 0.02, 2.0


@dataclass(frozen=True)
class Days:
    """The training days. A table has a row for each, and a column for each clock hour."""

    age: Ints  # days before the last one
    weekday: Ints
    off: Bools
    load_kw: Floats
    price: Floats
    temperature_c: Floats  # NaN throughout if there is none

    def only(self, rows: Bools) -> "Days":
        return Days(**{name: table[rows] for name, table in vars(self).items()})


@dataclass(frozen=True)
class Slopes:
    clock: list[float]
    season: list[float]
    gain: float  # the share by which it cut the held-out error of the others


def slope(clock: list[float], season: list[float], age: Floats, hour: Floats) -> Floats:
    """kW per unit, by day and clock time. Beyond the training days it stays as it last was."""
    by_day = _season_basis(age, len(season)) @ season
    return np.asarray(by_day[:, None] + clock_basis(hour, len(clock)) @ clock)


def select(
    days: Days, values: dict[str, Floats], covered: dict[str, Bools]
) -> tuple[dict[str, Slopes], dict[str, str]]:
    """The slopes of the predictors that held-out days bear out, and why each other one is out.

    `values` have their gaps filled, and each predictor is judged on the days that it `covered`.
    """
    problem = _Regression(days, values)
    errors = cache(problem.held_out_errors)

    def gain(column: str, others: frozenset[str]) -> float:
        rows = covered[column]
        return _clear_gain(errors(others - {column})[rows], errors(others | {column})[rows])

    used: frozenset[str] = frozenset()
    while helpful := [c for c in values if c not in used and gain(c, used)]:
        used |= {max(helpful, key=partial(gain, others=used))}
    # An early choice may only have stood in for a later one.
    while needless := [c for c in values if c in used and not gain(c, used)]:
        used -= {min(needless, key=lambda column: errors(used - {column}).sum())}
    reasons = {
        column: "it adds nothing to the predictors that are used"
        if used and gain(column, frozenset())
        else "at the same prices and weather, it did not clearly explain load on held-out days"
        for column in values
        if column not in used
    }
    kept = sorted(used)
    # Where the sun is missing, prices and wind stand in for it and bend every slope.
    rows = np.all([covered[column] for column in kept], axis=0)
    if not rows.all() and rows.sum() >= MIN_DAYS:
        values = {column: values[column][rows] for column in kept}
        covered = {column: covered[column][rows] for column in kept}
        slopes, more = select(days.only(rows), values, covered)
        return slopes, reasons | more
    return problem.slopes({column: gain(column, used) for column in kept}), reasons


def _clear_gain(before: Floats, after: Floats) -> float:
    """The share of the daily errors that is saved, or 0 if it is small or may be chance."""
    saved = before - after
    noise = MIN_STANDARD_ERRORS * saved.std(ddof=1) / np.sqrt(len(saved))
    clear = saved.mean() > max(MIN_GAIN * before.mean(), noise, 1e-9)
    return float(saved.mean() / before.mean()) if clear else 0.0


class _Regression:
    """Normal equations by fold, from which any set of predictors is solved at little cost."""

    def __init__(self, days: Days, values: dict[str, Floats]) -> None:
        known = np.isfinite(days.load_kw)
        clock = clock_basis(np.arange(0.5, HOURS), CLOCK_KNOTS)
        season = _season_basis(days.age, round(days.age.max() / SEASON_KNOT_DAYS))
        controls = _departures(days, _controls(days))
        controls /= np.maximum(controls[known].std(axis=0), 1e-6)
        blocks, ridge = [controls], [CONTROL_RIDGE] * controls.shape[2]
        self._controls, self._columns, self._scale = np.arange(len(ridge)), {}, {}
        for column, table in values.items():
            x = without_holes(table)[..., None]
            x = x - x.min()
            block = _departures(days, np.dstack([x, x * clock, x * season[:, None]]))
            self._scale[column] = max(float(block[known][:, 0].std()), 1e-6 * x.max(), 1e-300)
            self._columns[column] = len(ridge) + np.arange(block.shape[2])
            blocks.append(block / self._scale[column])
            ridge += [RIDGE, *[CLOCK_RIDGE] * CLOCK_KNOTS, *[SEASON_RIDGE] * season.shape[1]]
        self._ridge = HOURS * np.array(ridge)
        self._inputs = np.dstack(blocks)[known]
        self._target = _departures(days, days.load_kw[..., None])[known][:, 0]
        self._day = np.nonzero(known)[0]
        self._fold = fold = self._day // FOLD_DAYS % FOLDS
        folds = [np.flatnonzero(fold == each) for each in range(FOLDS)]
        # Meter spikes count less: first by their own size, then by their residual.
        residual = self._target
        for _ in range(2):
            weight = huber_weights(np.ones(len(fold)), residual, 2 * np.abs(residual).mean() + 1e-9)
            rooted = np.column_stack([self._inputs, self._target]) * np.sqrt(weight)[:, None]
            self._grams = np.array([rooted[rows].T @ rooted[rows] for rows in folds])
            self._gram = self._grams.sum(axis=0)
            residual = self._target - self._inputs @ self._solve(self._gram, list(values))

    def _solve(self, gram: Floats, columns: Iterable[str]) -> Floats:
        used = np.concatenate(
            [self._controls, *(self._columns[column] for column in sorted(columns))]
        )
        weights = np.zeros(len(self._ridge))
        left = gram[np.ix_(used, used)] + np.diag(self._ridge[used])
        weights[used] = np.linalg.solve(left, gram[used, -1])
        return weights

    def held_out_errors(self, columns: Iterable[str]) -> Floats:
        """Each day's absolute error, from a fit without that day."""
        weights = np.array([self._solve(self._gram - gram, columns) for gram in self._grams])
        fitted = (self._inputs @ weights.T)[np.arange(len(self._fold)), self._fold]
        return np.bincount(self._day, np.abs(self._target - fitted)).astype(float)

    def slopes(self, gains: dict[str, float]) -> dict[str, Slopes]:
        weights, slopes = self._solve(self._gram, list(gains)), {}
        for column, gain in gains.items():
            own = weights[self._columns[column]] / self._scale[column]
            level, clock, season = np.split(own, [1, 1 + CLOCK_KNOTS])
            slopes[column] = Slopes((level + clock).tolist(), season.tolist(), gain)
        return slopes


def _season_basis(age: Floats | Ints, knots: int) -> Floats:
    """Ramps from 0 to 1, one after another into the past. A ridge on them makes a random walk."""
    return np.asarray(np.clip(age[:, None] / SEASON_KNOT_DAYS - np.arange(knots), 0, 1))


def _departures(days: Days, table: Floats) -> Floats:
    """(days, hours, K) less its mean over the metered days around, at the same hour."""
    near = np.exp(-np.abs(days.age[:, None] - days.age) / NEAR_DAYS)
    near *= np.where(days.off[:, None] == days.off, 1, UNLIKE_WEIGHT) * (1 - np.eye(len(near)))
    known = np.isfinite(days.load_kw)
    table = np.where(known[..., None], table, 0)
    total = (near @ table.reshape(len(near), -1)).reshape(table.shape)
    return np.asarray(table - total / np.maximum(near @ known, 1e-300)[..., None])


def _controls(days: Days) -> Floats:
    """(days, hours, K): the price and the shape of its day, the weather and the calendar."""
    price = without_holes(days.price)
    spread = max(float(price.std(axis=1).mean()), float(price.std()) / 4, 1e-9)
    price = (price - np.median(price)) / spread
    rank = np.sign(price[:, :, None] - price[:, None, :]).mean(axis=2)
    mean = price.mean(axis=1, keepdims=True)
    gaps = [price, price - mean, price - price.min(axis=1, keepdims=True)]
    gaps.append(price - price.max(axis=1, keepdims=True))
    for hours in (1, 3, 8):
        for near in (_around(price, 1, hours), _around(price, -hours, hours)):
            gaps.append(price - near.mean(axis=2))
    shape = [f(gap) for gap in gaps for f in (np.arcsinh, lambda gap: np.tanh(4 * gap))]
    shape += [np.maximum(rank - knot, 0) for knot in (-1, -0.6, -0.2, 0.2, 0.6)]
    clock = clock_basis(np.arange(0.5, HOURS), 6)
    columns = [
        price.clip(-8, 8),
        mean.clip(-8, 8),
        *shape,
        *((days.weekday == n)[:, None] for n in range(7)),
    ]
    columns += [x * knot for knot in clock.T for x in (days.off[:, None], np.arcsinh(price), rank)]
    if np.isfinite(days.temperature_c).any():
        air = np.nan_to_num(without_holes(days.temperature_c))
        felt = [_around(air, 1 - hours, hours).mean(axis=2) for hours in (1, 6, 24)]
        columns += [*felt, np.abs(felt[1] - np.median(air))]
        columns += [(felt[2] - air.mean()) * x for x in (rank, *shape[2:4], *shape[12:16])]
    return np.dstack([np.broadcast_to(column, price.shape) for column in columns])


def _around(table: Floats, first: int, length: int) -> Floats:
    """(days, hours, length): the values from `first` hours after each, across midnight."""
    windows = sliding_window_view(np.pad(table.ravel(), HOURS, mode="edge"), length)
    return windows[HOURS + first :][: table.size].reshape(*table.shape, length)
