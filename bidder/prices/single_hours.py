"""A ridge regression over single hours, which all share its coefficients.

So it learns much from a few weeks. Beside the linear features it has a layer of fixed random
ones, with which it can follow the bends of the supply curve.
"""

import numpy as np

from bidder.core.arrays import Floats
from bidder.features.clock import HOURS
from bidder.prices.features import Features, day_mean

WINDOW_DAYS = 546
HALF_LIFE_DAYS = 500
PENALTY = 150.0
RANDOM_FEATURES = 96
REFIT_DAYS = 7  # past days share a fit, and the delivery day has its own

_HOUR = np.arange(HOURS)
_WAVES = [wave(2 * np.pi * k * _HOUR / HOURS) for k in (1, 2) for wave in (np.sin, np.cos)]


def forecast_single_hours(features: Features, days: int) -> Floats:
    """Standardised prices (days, HOURS) for the last rows, each from rows known to it."""
    n = len(features.ages)
    first = max(n - WINDOW_DAYS, 0)
    guess = features.first_guess()
    design = np.vstack([_stack(_linear(features), first), _random(_stack(_state(features), first))])
    size, targets = len(design), (features.price.today - guess)[first:]
    roots = 0.5 ** (features.ages[first:, None] / HALF_LIFE_DAYS / 2)  # of the weights
    gram, moment, learned = PENALTY * np.eye(size), np.zeros(size), 0
    forecasts = guess.copy()
    starts = sorted({n - days, *range(n - 1, n - days, -REFIT_DAYS)})
    for start, end in zip(starts, [*starts[1:], n], strict=True):
        new = slice(learned, learned := max(features.known[start] - first, 0))
        weighted = (design[:, new] * roots[new]).reshape(size, -1)
        gram += weighted @ weighted.T
        moment += weighted @ (targets[new] * roots[new]).ravel()
        rows = design[:, start - first : end - first]
        forecasts[start:end] += np.tensordot(np.linalg.solve(gram, moment), rows, 1)
    return forecasts[-days:]


def _linear(features: Features) -> list[Floats]:
    """Mostly departures from the usual day."""
    price, load = features.price, features.residual_load
    usual = price.usual
    newest = price.newest - usual
    columns = [np.full(HOURS, 0.5), usual, price.season - usual, *features.calendar]
    for profile in (price.newest, price.alike, price.before, price.week_ago, price.latest):
        columns += [profile - usual, day_mean(profile - usual)]
    columns += [
        *(newest[:, -1:] * np.exp(-_HOUR / hours) for hours in (4, 12, np.inf)),
        day_mean(newest[:, -4:]),
        newest * np.exp(-_HOUR / 4),
        day_mean(newest) * usual,
        (_shifted(newest, 1) + _shifted(newest, -1)) / 2,
        (price.newest.max(axis=1) - usual.max(axis=1))[:, None],
        (price.newest.min(axis=1) - usual.min(axis=1))[:, None],
    ]
    by_hour = [np.ones(HOURS), *features.calendar[:3], newest, day_mean(newest)]
    if features.predictors:
        today, earlier = load.today - load.usual, load.newest - load.usual
        by_hour += [today, earlier]
        columns += [today, day_mean(today), _shifted(today, 2), _shifted(today, -2), load.usual]
        columns += [
            earlier,
            day_mean(earlier),
            earlier[:, -1:],
            earlier[:, -1:] * np.exp(-_HOUR / 4),
        ]
        columns += [
            each - load.usual for each in (load.before, load.week_ago, load.alike, load.season)
        ]
        for sign in (1, -1):  # prices move faster when supply is scarce or abundant
            beyond, was_beyond = (np.maximum(sign * x - 0.5, 0) for x in (load.today, load.newest))
            columns += [beyond, beyond - was_beyond]
    for each in features.predictors:
        today = (each.today - each.usual) / 2
        columns += [today, day_mean(today), (each.newest - each.usual) / 2]
    return columns + [column * wave for column in by_hour for wave in _WAVES]


def _state(features: Features) -> list[Floats]:
    """What the random features are made from, each weighted by how much it matters."""
    price, load, guess = features.price, features.residual_load, features.first_guess()
    columns = [1.5 * guess, day_mean(guess), price.usual, 0.7 * price.alike, features.volatility]
    columns += [price.newest, day_mean(price.newest), 0.7 * price.newest[:, -1:]]
    columns += [features.days_off - 0.3, features.calendar[1] / 2]
    columns += [*_WAVES[:2], *(wave / 2 for wave in _WAVES[2:])]
    if features.predictors:
        columns += [1.5 * load.today, day_mean(load.today), load.newest, load.today - load.season]
    return columns + [0.4 * each.today for each in features.predictors]


def _random(state: Floats) -> Floats:
    # Drawn input by input, so that a further predictor leaves the others' weights as they are.
    bias, *weights = np.random.default_rng(0).normal(size=(1 + len(state), RANDOM_FEATURES))
    layer = np.tensordot(2 / 3 * np.array(weights).T, state, 1) + bias[:, None, None]
    return np.asarray(4 / np.sqrt(RANDOM_FEATURES) * np.tanh(layer, out=layer))


def _stack(columns: list[Floats], first: int) -> Floats:
    return np.array([column[first:] for column in np.broadcast_arrays(*columns)])


def _shifted(values: Floats, hours: int) -> Floats:
    return np.asarray(values[:, (_HOUR + hours).clip(0, HOURS - 1)])
