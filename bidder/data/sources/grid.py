"""Lay readings of any interval on the market's periods."""

import numpy as np
import pandas as pd

from bidder.core.arrays import Ints

HOUR_S = 3600


def interval_seconds(starts: Ints) -> Ints:
    """How long each reading lasts, judged from sorted, distinct starts.

    A series may change its step, as prices did when the market went to quarter hours. A longer
    step is believed only where it holds for most of a day; elsewhere it is a gap.
    """
    if len(starts) < 2:
        return np.full(len(starts), HOUR_S)
    steps = np.diff(starts)
    run = np.cumsum(np.r_[0, steps[1:] != steps[:-1]])
    run_s = np.bincount(run, weights=steps)[run]
    finest = int(pd.Series(steps).mode().min())
    steady = (run_s >= 20 * HOUR_S) & (steps <= HOUR_S)

    def held(believed: np.ndarray) -> Ints:
        step = pd.Series(np.where(believed, steps, np.nan)).ffill().bfill().fillna(finest)
        return np.asarray(step, dtype=np.int64)

    # Gaps cannot make a step shorter, so three shorter steps in a row are believed at once.
    step = held(steady | ((run_s >= 3 * steps) & (steps <= held(steady))))
    seconds = np.minimum(step, steps)
    return np.asarray(np.r_[seconds, min(seconds[-1], 24 * HOUR_S)])


def to_periods(readings: pd.DataFrame, period_s: int, origin_s: int) -> pd.DataFrame:
    """Time-weighted means of `value` over the periods that readings cover in full."""
    readings = readings.dropna(subset=["value"])
    start = readings["start"].to_numpy() - origin_s
    end = start + readings["seconds"].to_numpy()
    first = start // period_s
    count = (end - 1) // period_s - first + 1
    row = np.repeat(np.arange(len(start)), count)
    period = first[row] + np.arange(len(row)) - np.repeat(np.cumsum(count) - count, count)
    covered = np.minimum(end[row], (period + 1) * period_s)
    covered = covered - np.maximum(start[row], period * period_s)
    pieces = pd.DataFrame(
        {
            "start": period * period_s + origin_s,
            "value": readings["value"].to_numpy()[row] * (covered / period_s),
            "known_at": readings["known_at"].to_numpy(dtype=float)[row],
            "flag": pd.Categorical(readings.get("flag", [None] * len(start)))[row],
            "covered": covered,
        }
    )
    how = {"value": "sum", "known_at": "max", "flag": "first", "covered": "sum"}
    periods = pieces.groupby("start").agg(how).astype({"flag": object})
    return periods[periods["covered"] == period_s].drop(columns="covered").reset_index()
