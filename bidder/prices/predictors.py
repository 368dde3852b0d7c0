"""Decide which predictors the price forecast can rely on for a delivery day."""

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


def screen_predictors(table: PriceTable) -> tuple[dict[str, Floats], dict[str, Status]]:
    """The table's inputs, NaN where out of scale, and the status of each on the delivery day.

    The temperature is among them. One that lacks any hour of that day is not used. The forecast is
    then fitted without it, so the others take its place as far as they can.
    """
    screened: dict[str, Floats] = {}
    status: dict[str, Status] = dict.fromkeys(table.inputs, "used")
    for name, given in table.inputs.items():
        screened[name] = values = given if name == TEMPERATURE else _in_scale(given)
        if np.isnan(given[-1]).any():
            status[name] = "missing"
        elif np.isnan(values[-1]).any():
            status[name] = "out_of_scale"
        elif np.isfinite(values[:-1]).any(axis=1).sum() < FEWEST_DAYS:
            status[name] = "too_new"
    return screened, status


def _in_scale(given: Floats) -> Floats:
    """Empty the days that are out of scale. After a week of them, empty all before instead."""
    values, sizes = given.copy(), np.nan_to_num(np.abs(given))
    # Each day's smallest and largest size. With a hole, the smallest might have been zero.
    lows, highs = sizes.min(axis=1).tolist(), sizes.max(axis=1).tolist()
    whole = np.asarray(np.isfinite(given).all(axis=1))
    usual_lows: list[float] = []
    usual_highs: list[float] = []
    odd: list[int] = []
    for row in np.flatnonzero(highs).tolist():  # zero is the same in every unit
        recent = usual_lows[-RANGE_DAYS:], usual_highs[-RANGE_DAYS:]
        if _is_odd(lows[row], highs[row], whole[row], *recent):
            values[row] = np.nan
            odd.append(row)
        elif whole[row]:
            usual_lows.append(lows[row])
            usual_highs.append(highs[row])
            odd = []
        if len(odd) > FEWEST_DAYS:
            values[:row], values[odd] = np.nan, given[odd]
            usual_lows, usual_highs, odd = [lows[r] for r in odd], [highs[r] for r in odd], []
    return values


def _is_odd(low: float, high: float, whole: bool, lows: list[float], highs: list[float]) -> bool:
    """Whether a day's sizes are far from those of the recent days."""
    if len(highs) < FEWEST_DAYS:
        return False
    highest = max(highs)
    if high > TIMES_LARGER * highest or (whole and high < min(highs) / TIMES_SMALLER):
        return True
    # A steady series, such as load, shows a smaller change: no hour is near any recent one.
    return len(highs) >= RANGE_DAYS // 2 and (low > 2 * highest or high < min(lows) / 2)
