"""Decide which predictors the price forecast can rely on for a delivery day."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bidder.core.arrays import Floats
from bidder.data.history import TEMPERATURE
from bidder.prices.table import PriceTable

FEWEST_DAYS = 7  # of a predictor's own history, and of a new scale before it is believed
RANGE_DAYS = 56
# A day is out of scale when its largest value is this far from that of every recent day.
# The second is wider, because the wind can all but stop.
TIMES_LARGER, TIMES_SMALLER = 8, 30

Status = Literal["used", "missing", "too_new", "out_of_scale"]


@dataclass(frozen=True, eq=False)
class Predictor:
    values: Floats  # (N + 1, HOURS), NaN where unknown or out of scale
    status: Status  # on the delivery day


def screen_predictors(table: PriceTable) -> dict[str, Predictor]:
    """By column, with the temperature. One that lacks any hour of the delivery day is not used.

    The forecast is then fitted without it, so the others take its place as far as they can.
    """
    screened = {}
    for name, given in table.inputs.items():
        values = given if name == TEMPERATURE else _in_scale(given)
        status: Status = "used"
        if np.isnan(given[-1]).any():
            status = "missing"
        elif np.isnan(values[-1]).any():
            status = "out_of_scale"
        elif np.isfinite(values[:-1]).any(axis=1).sum() < FEWEST_DAYS:
            status = "too_new"
        screened[name] = Predictor(values, status)
    return screened


def _in_scale(given: Floats) -> Floats:
    """Empty the days that are out of scale. After a week of them, empty all before instead."""
    values, sizes = given.copy(), np.nan_to_num(np.abs(given)).max(axis=1)
    whole = np.isfinite(given).all(axis=1)
    usual: list[float] = []
    odd: list[int] = []
    for row in np.flatnonzero(sizes).tolist():  # zero is the same in every unit
        size, recent = float(sizes[row]), usual[-RANGE_DAYS:]
        if len(recent) >= FEWEST_DAYS and (
            size > TIMES_LARGER * max(recent) or (whole[row] and size < min(recent) / TIMES_SMALLER)
        ):
            values[row] = np.nan
            odd.append(row)
        else:
            usual, odd = [*recent, size], []
        if len(odd) > FEWEST_DAYS:
            values[:row], values[odd] = np.nan, given[odd]
            usual, odd = sizes[odd].tolist(), []
    return values
