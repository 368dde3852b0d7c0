"""Named checks that deny a reading any weight. They see one view, so never the future."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bidder.arrays import Bools, Floats
from bidder.config import Portfolio

SPIKE, FLAT_LINE, LEVEL_JUMP = "spike", "flat_line", "level_jump"
SPIKE_WINDOW_DAYS = 14
FLAT_HOURS = {"load": 6, "price": 20, "temperature": 24}
JUMP_RATIO = {"load": 3, "price": 300}  # kWh for kW is 4 at quarter hours, and MWh for kWh 1,000
JUMP_SETTLES_DAYS = 90  # an older jump's new level is taken as right
_STEADY_DAYS = 7


def screen(
    series: str, values: Floats, index: pd.DatetimeIndex, config: Portfolio
) -> Iterator[tuple[str, Bools]]:
    """Each check's name and failures. The caller blanks those in `values` before the next check."""
    skip, per_day = config.checks.skip, 24 * 60 // config.market.period_minutes
    if np.isnan(values).all():
        return
    if series in FLAT_HOURS and FLAT_LINE not in skip:
        yield FLAT_LINE, flat_lines(values, per_day, FLAT_HOURS[series])
    if series in JUMP_RATIO and LEVEL_JUMP not in skip:
        day = index.tz_convert(config.market.timezone).tz_localize(None).normalize()
        yield LEVEL_JUMP, level_jumps(values, day, JUMP_RATIO[series], config.checks.accept_jumps)
    if series in ("load", "temperature") and SPIKE not in skip:  # price spikes are real
        yield SPIKE, spikes(values, per_day)


def spikes(values: Floats, per_day: int) -> Bools:
    """Readings that stand out from both neighbours, or lie far outside the nearby weeks' range.

    Flexible load is spiky by nature, so both yardsticks come from the series itself.
    """
    suspect = np.zeros(len(values), dtype=bool)
    beside = np.pad(values, 1, constant_values=np.nan)
    left, right = values - beside[:-2], values - beside[2:]
    bend = np.abs(left + right) / 2
    stands_out = np.where(left * right > 0, np.minimum(np.abs(left), np.abs(right)), 0)
    week, reach = 7 * per_day, SPIKE_WINDOW_DAYS * per_day
    for end in range(len(values), 0, -week):
        part = slice(max(end - week, 0), end)
        around = slice(max(end - week - reach, 0), end + reach)
        known = np.isfinite(bend[around])
        if known.sum() < 5 * per_day:
            continue
        low, high = np.quantile(values[around][known], [0.01, 0.99])
        if high - low <= 0.05 * abs(high):  # too steady to say what is far
            continue
        far = np.maximum(values[part] - high, low - values[part]) > 10 * (high - low)
        limit = max(4 * np.quantile(bend[around][known], 0.98), 0.4 * (high - low))
        suspect[part] = far | (stands_out[part] > limit)
    return suspect


def flat_lines(values: Floats, per_day: int, hours: int) -> Bools:
    """Long runs of one value, in a series that otherwise keeps moving."""
    run = np.cumsum(np.r_[True, values[1:] != values[:-1]])
    run_hours = np.bincount(run)[run] * 24 / per_day
    stuck = run_hours >= hours
    moving = ~stuck & np.isfinite(values)
    # Idle air conditioners and three-level tariffs are often flat, and for shorter whiles too.
    often = len(np.unique(run[stuck])) > 0.1 * np.isfinite(values).sum() / per_day + 1
    if often or moving.sum() < 2 * per_day or (run_hours[moving] >= 3).mean() > 0.02:
        return np.zeros(len(values), dtype=bool)
    return np.asarray(stuck)


def level_jumps(
    values: Floats, day: pd.DatetimeIndex, ratio: float, accepted: tuple[date, ...]
) -> Bools:
    """Readings on the wrong side of a sudden change in level, such as a change of unit makes."""
    levels = pd.Series(np.abs(values)).groupby(day).agg(["median", "count"])
    level = levels["median"][
        (levels["median"] > 0) & (levels["count"] >= levels["count"].max() / 2)
    ]
    before = level.rolling(_STEADY_DAYS, min_periods=3)
    usual, low, high = (x.shift().to_numpy() for x in (before.median(), before.min(), before.max()))
    logs, margin = np.log(level.to_numpy()), np.log(ratio)
    # The day of the change may lie half way, so it is the day before it that must be steady.
    steady = high / low < ratio**0.6
    steady[1:] |= steady[:-1]
    overnight = np.abs(np.diff(logs, prepend=logs[:1]))
    from_usual = np.abs(logs - np.log(usual))
    sudden = steady & (from_usual > margin / 2) & (np.maximum(from_usual, overnight) > margin)

    suspect, resume = np.zeros(len(values), dtype=bool), 0
    for first in np.flatnonzero(sudden).tolist():
        if first < resume:
            continue
        away = np.abs(logs - np.log(usual[first])) > margin / 2
        start = first - 1 if away[first - 1] else first
        resume = first + int(np.argmin(np.r_[away[first:], False]))
        began = level.index[start]
        settled = any(abs(began.date() - each) <= timedelta(days=1) for each in accepted)
        if resume < len(level) and not settled:  # it went back
            suspect |= (day >= began) & (day < level.index[resume])
        elif settled or (level.index[-1] - began).days > JUMP_SETTLES_DAYS:
            suspect |= day < level.index[first]
            resume = first + _STEADY_DAYS
        else:
            suspect |= day >= began
    return suspect
