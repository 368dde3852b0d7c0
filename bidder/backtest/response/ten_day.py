"""The baseline that demand-response programmes commonly settle against."""

import numpy as np

from bidder.core.arrays import Floats
from bidder.data.history import LOAD, History
from bidder.features.clock import first_mean, on_clock
from bidder.models.benchmarks.profile import metered_days

DAYS = 10
LOOKBACK_DAYS = 56  # ten days off span five weeks, and three more allow for gaps


def ten_day_kw(view: History) -> Floats:
    """Each clock time's mean over its last ten like days in the view, or NaN if it has none."""
    is_off = view.is_day_off(view.day.date)
    like = [d for d in metered_days(view, LOOKBACK_DAYS) if view.is_day_off(d.date) == is_off]
    rows = np.array([on_clock(view, LOAD, day) for day in like]).reshape(-1, view.day.n_slots)
    return first_mean(rows, DAYS)[view.day.slots]
