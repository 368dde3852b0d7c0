"""The hourly price forecast, a mean of learners fitted anew each day, and what predictors add."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bidder.config.series import PREDICTOR
from bidder.core.arrays import Floats
from bidder.features.clock import HOURS
from bidder.prices.features import Features
from bidder.prices.predictors import Status, screen_predictors
from bidder.prices.recent import PRICE_DAYS
from bidder.prices.single_hours import forecast_single_hours
from bidder.prices.table import PriceTable
from bidder.prices.trees import forecast_with_trees
from bidder.prices.whole_days import forecast_whole_days

WHOLE_DAYS_SHARE = 0.7
TREES_SHARE = 0.4
RELEVANT = 0.5  # the least relevance of a predictor whose level the trees get
COMPARED_DAYS = 28


def own_forecasts(table: PriceTable, predictors: dict[str, Floats]) -> Floats:
    """`rolling_forecasts`. The trees join the delivery day's if some predictor moves prices."""
    forecasts = rolling_forecasts(table, list(predictors.values()))
    if not any(column.startswith(PREDICTOR) for column in predictors):
        return forecasts  # from the temperature alone, they learn nothing more
    features = Features.of(table, list(predictors.values()))
    relevant = [c for c, r in zip(predictors, features.relevance, strict=True) if r >= RELEVANT]
    if any(column.startswith(PREDICTOR) for column in relevant):
        trees = forecast_with_trees(features, table.hourly, [predictors[c] for c in relevant])
        if trees is not None:
            forecasts[-1] += TREES_SHARE * (trees - forecasts[-1])
    return forecasts


def rolling_forecasts(
    table: PriceTable, predictors: list[Floats], days: int = PRICE_DAYS
) -> Floats:
    """Hourly prices for each row of `table.last_days(days)`, each from earlier days alone.

    Every day is forecast from as far back as the delivery day must be, so the errors of a stale
    forecast are those of stale forecasts. Days with nothing before them are NaN.
    """
    features = Features.of(table, predictors)
    count = int((features.ages <= days).sum())
    standard = WHOLE_DAYS_SHARE * forecast_whole_days(features, count)
    standard += (1 - WHOLE_DAYS_SHARE) * forecast_single_hours(features, count)
    if not np.isfinite(standard).all():
        raise FloatingPointError("The fit gave a price that is not a number.")
    forecasts = np.full(((table.ages <= days).sum(), HOURS), np.nan)
    forecasts[-count:] = features.to_prices(standard)
    return forecasts


@dataclass(frozen=True)
class Contribution:
    """One predictor's effect per MWh. Errors are of hourly prices, and None without values."""

    status: Status  # on the delivery day
    mae_with: float | None
    mae_without: float | None
    price_effect: float | None  # on the delivery day's mean price, if it was used


@dataclass(frozen=True)
class Contributions:
    days: int
    mae: float  # with the predictors that were used
    mae_without_any: float
    each: dict[str, Contribution]  # by name


def contributions(table: PriceTable) -> Contributions | None:
    """What each predictor adds, by fitting again without it. None without any, or recent days."""
    (inputs, status), true = screen_predictors(table), table.last_days(COMPARED_DAYS).prices
    names = {column for column in inputs if column.startswith(PREDICTOR)}
    if not names or not len(true):
        return None
    used = frozenset(column for column in inputs if status[column] == "used")

    @cache
    def forecasts(columns: frozenset[str]) -> Floats:
        values = [each for column, each in inputs.items() if column in columns]
        return rolling_forecasts(table, values, COMPARED_DAYS)

    scored = np.isfinite(forecasts(used)[:-1, 0])
    if not scored.any():
        return None

    def mae(columns: frozenset[str]) -> float:
        errors = forecasts(columns)[:-1] - table.hourly[-len(true) :]
        return round(float(np.abs(errors[scored]).mean()), 2)

    each = {}
    for column in sorted(names):
        with_it, without = used | {column}, used - {column}
        had_values = np.isfinite(inputs[column][-1 - len(true) : -1]).any()
        effect = round(float((forecasts(used) - forecasts(without))[-1].mean()), 2)
        each[column.removeprefix(PREDICTOR)] = Contribution(
            status[column],
            mae(with_it) if had_values else None,
            mae(without) if had_values else None,
            effect if column in used else None,
        )
    return Contributions(int(scored.sum()), mae(used), mae(used - names), each)
