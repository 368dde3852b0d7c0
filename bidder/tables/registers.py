"""Turn a register's running total into the energy of each interval."""

import numpy as np
import pandas as pd

from bidder.core.arrays import Bools, Floats
from bidder.tables.times.intervals import interval_seconds

_LEAP = 100  # times the 95th percentile of steps: a new meter, not consumption


def register_steps(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """From readings at the instants `start`, the rise over each interval, and notes.

    The rise is missing across a gap, where its timing is unknown, and around a reset.
    """
    same = rows.groupby("start")["value"]
    if "known_at" in rows:
        rows = rows.sort_values("known_at", kind="stable")
    else:
        rows = rows.assign(value=rows["value"].where(same.transform("nunique") == 1))
    rows = rows.groupby("start", as_index=False).last()
    usual = interval_seconds(rows["start"].to_numpy())
    read = rows["value"].notna().to_numpy()
    rows, usual = rows[read], usual[read]
    seconds, rise = np.diff(rows["start"]), np.diff(rows["value"])
    gap = seconds > 1.5 * usual[:-1]
    broken = broken_steps(rise, gap)
    steps = rows.iloc[:-1].assign(seconds=seconds, value=np.where(gap | broken, np.nan, rise))
    if "known_at" in rows:
        known_at = rows["known_at"].to_numpy()
        steps["known_at"] = np.maximum(known_at[:-1], known_at[1:])
    counts = {"gaps": gap.sum(), "resets or leaps": broken.sum()}
    notes = [f"Intervals left missing at the register's {k}: {n}." for k, n in counts.items() if n]
    return steps, notes


def broken_steps(rise: Floats, gap: Bools) -> Bools:
    """Each fall, the rise that undoes it or that it undoes, and leaps."""
    broken = rise < 0
    rising = rise[(rise > 0) & ~gap]
    high = np.quantile(rising, 0.95, method="lower") if len(rising) else np.inf
    edges = np.r_[-1, np.flatnonzero(broken), len(rise)]
    for before, fall, after in zip(edges, edges[1:], edges[2:], strict=False):
        for side in (np.arange(fall - 1, before, -1), np.arange(fall + 1, after)):
            side = side[rise[side] > 0]
            # Ordinary load can match a small fall, so only the fall's neighbours are suspect.
            side = side[:1] if -rise[fall] < high else side
            broken[side[rise[side] >= -rise[fall]][:1]] = True
    return np.asarray(broken | (~gap & (rise > _LEAP * high)))
