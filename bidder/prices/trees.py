"""Boosted trees over single hours, which learn the supply curve from the predictors' levels.

The other learners see each series only against its recent weeks. These also know how much wind and
sun it takes to bring prices to zero. A fit is slow, so only the delivery day gets one.
"""

import numpy as np

from bidder.core.arrays import Floats, Ints
from bidder.features.clock import HOURS
from bidder.models.benchmarks.trees import LIGHTGBM
from bidder.prices.features import Features, day_mean

WINDOW_DAYS = 365
FEWEST_DAYS = 90
HALF_LIFE_DAYS = 90
ROUNDS = 150
_LIGHTGBM = LIGHTGBM | {"num_leaves": 24, "feature_fraction": 0.4}


def forecast_with_trees(features: Features, prices: Floats, levels: list[Floats]) -> Floats | None:
    """The delivery day's hourly prices, or None from too few days that have all of `levels`.

    `prices` are hourly, and `levels` are the predictors as given, with the delivery day's row.
    """
    n = len(features.ages)
    given, prices = np.dstack([each[-n:] for each in levels]), prices[1 - n :]
    rows = np.flatnonzero(np.isfinite(given[:-1]).all(axis=(1, 2)))[-WINDOW_DAYS:]
    if len(rows) < FEWEST_DAYS:
        return None
    weight = np.repeat(0.5 ** (features.ages[rows] / HALF_LIFE_DAYS), HOURS)

    def predicted(inputs: Floats, target: Floats, huber_width: float, rate: float) -> Floats:
        import lightgbm  # slow to import, and a portfolio without predictors never gets here

        data = lightgbm.Dataset(np.vstack([*inputs[rows]]), target[rows].ravel(), weight=weight)
        settings = _LIGHTGBM | {"alpha": huber_width, "learning_rate": rate}
        return np.asarray(lightgbm.train(settings, data, ROUNDS).predict(inputs[-1]), dtype=float)

    level, spread, guess = features.level, features.spread, features.first_guess()
    linear = _linear_price(given, prices, rows, weight)
    merit = [linear, day_mean(linear), np.diff(linear, axis=0, prepend=np.nan)]
    columns = np.broadcast_arrays(*_columns(features), *merit, (linear - level) / spread)
    inputs = np.dstack([*columns, given])
    correction = predicted(inputs, features.price.today - guess, 0.3, 0.1)

    # A second set forecasts the price as a share of its usual size, on which zero stays zero.
    size = np.abs(level) + spread
    known = guess, features.price.newest, features.price.alike
    shares = np.dstack([*(features.to_prices(each) / size for each in known), linear / size])
    share = predicted(np.dstack([inputs, shares]), np.arcsinh(prices / size[:-1]), 0.1, 0.15)
    corrected = features.to_prices(guess[-1:] + correction)[0]
    return np.asarray((corrected + size[-1] * np.sinh(share)) / 2)


def _linear_price(given: Floats, prices: Floats, rows: Ints, weight: Floats) -> Floats:
    """Prices by a straight merit order through the predictors."""
    known = given[rows].reshape(len(weight), -1)
    standard = (given - known.mean(axis=0)) / (known.std(axis=0) + 1e-12)
    design, root = np.dstack([standard, np.ones(given.shape[:2])]), np.sqrt(weight)
    weighted = design[rows].reshape(len(weight), -1) * root[:, None]
    return np.asarray(design @ np.linalg.lstsq(weighted, prices[rows].ravel() * root)[0])


def _columns(features: Features) -> list[Floats]:
    price, load, guess = features.price, features.residual_load, features.first_guess()
    columns = [guess, day_mean(guess), price.usual, price.alike, price.week_ago, price.latest]
    columns += [price.newest[:, -1:], np.arange(HOURS, dtype=float), features.days_off]
    columns += [*features.calendar[:3], features.volatility]
    columns += [np.arcsinh(-features.level / features.spread)]  # where a price of zero lies
    columns += [load.today - each for each in (load.newest, load.alike, load.season)]
    for day in (price.newest, load.today):
        columns += [day, day_mean(day), day.min(axis=1)[:, None], day.max(axis=1)[:, None]]
    for each in features.predictors:
        columns += [each.today, day_mean(each.today), each.today - each.newest]
    return columns
