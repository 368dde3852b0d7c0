"""What each predictor adds to the price forecast, found by fitting it again without that one."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bidder.core.arrays import Floats
from bidder.data.series import PREDICTOR
from bidder.prices.forecast import rolling_forecasts
from bidder.prices.predictors import Status, screen_predictors
from bidder.prices.table import PriceTable

COMPARED_DAYS = 28


@dataclass(frozen=True)
class Contribution:
    """In currency per MWh. The errors are those of hourly prices, and None if it had no values."""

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
    """None without predictors, or without recent days to compare on."""
    inputs, true = screen_predictors(table), table.last_days(COMPARED_DAYS).prices
    names = {column for column in inputs if column.startswith(PREDICTOR)}
    if not names or not len(true):
        return None
    used = frozenset(column for column, each in inputs.items() if each.status == "used")

    @cache
    def forecasts(columns: frozenset[str]) -> Floats:
        values = [each.values for column, each in inputs.items() if column in columns]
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
        had_values = np.isfinite(inputs[column].values[-1 - len(true) : -1]).any()
        effect = round(float((forecasts(used) - forecasts(without))[-1].mean()), 2)
        each[column.removeprefix(PREDICTOR)] = Contribution(
            inputs[column].status,
            mae(with_it) if had_values else None,
            mae(without) if had_values else None,
            effect if column in used else None,
        )
    return Contributions(int(scored.sum()), mae(used), mae(used - names), each)
