"""Checks that mark single readings as suspect, so that no fit gives them any weight.

They see one view of the history, and so never the future.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bidder.config import Portfolio
from bidder.config.series import Series
from bidder.core.arrays import Bools, Floats, Ints
from bidder.data import temperature_checks
from bidder.data.jumps import (
    SETTLES_DAYS,
    find_jumps,
    find_predictor_jumps,
    is_accepted,
    local_days,
    unit_factors,
)

SPIKE, FLAT_LINE, LEVEL_JUMP = "spike", "flat_line", "level_jump"
WRONG_UNIT, PRICE_LIMITS, IMPOSSIBLE = "wrong_unit", "price_limits", "impossible"
ZERO_METERS = "zero_meters"  # found while meters are summed
SPIKE_WINDOW_DAYS = 14
NOISE_SHARE = 0.005  # of the load's usual size. A dead meter may show this much
_DAY = pd.Timedelta(days=1)


def screen(
    series: Series, values: Floats, index: pd.DatetimeIndex, config: Portfolio
) -> Iterator[tuple[str, Bools]]:
    """Each check's name and failures. The caller blanks those in `values` before the next check."""
    skip, per_day = config.checks.skip, 24 * 60 // config.market.period_minutes
    if np.isnan(values).all():
        return
    is_temperature = series.unit == "temperature"
    days = local_days(index, config.market.timezone) if is_temperature else index
    if is_temperature and LEVEL_JUMP not in skip:
        jumped = temperature_checks.after_jumps(values, days, per_day, config.checks.accept_jumps)
        # If no level can be trusted, the unit is at fault.
        yield LEVEL_JUMP, jumped & (np.isfinite(values) & ~jumped).any()
    if series.max_median is not None:
        known = np.isfinite(values)
        is_high = abs(np.median(values[known][-35 * per_day :])) > series.max_median
        if is_high or temperature_checks.swings_as_tenths(values, per_day):
            yield WRONG_UNIT, known
            return
    if series.set_by_auction:
        yield PRICE_LIMITS, beyond_limits(values, config)
    if series.flat_line_hours and FLAT_LINE not in skip:
        yield FLAT_LINE, flat_lines(values, per_day, series.flat_line_hours)
    if series.check_level_jumps and LEVEL_JUMP not in skip:
        yield LEVEL_JUMP, level_jumps(series, values, index, config)
    # This comes second, since a thousandth of the usual load is more likely in another unit.
    if series.from_meters and FLAT_LINE not in skip and np.isfinite(values).any():
        yield FLAT_LINE, only_noise(values, per_day, series.flat_line_hours or 0)
    if series.check_spikes and SPIKE not in skip:
        yield SPIKE, spikes(values, per_day, series.is_predictor)
    if is_temperature:
        yield IMPOSSIBLE, temperature_checks.impossible(values, days)


def beyond_limits(prices: Floats, config: Portfolio) -> Bools:
    """The prices at which the auction cannot have cleared."""
    market, slack = config.market, config.market.price_tick
    if not market.limits_bind_prices or PRICE_LIMITS in config.checks.skip:
        return np.zeros(len(prices), dtype=bool)
    return (prices < market.min_price - slack) | (prices > market.max_price + slack)


def spikes(values: Floats, per_day: int, lenient: bool = False) -> Bools:
    """Readings that stand out from both neighbours, or lie far outside the nearby weeks' range.

    Flexible load is spiky by nature, so both yardsticks come from the series itself. `lenient`
    also allows for a sunny noon after dark weeks, and for series of rare events such as rain.
    """
    suspect = np.zeros(len(values), dtype=bool)
    beside = np.pad(values, 1, constant_values=np.nan)
    left, right = values - beside[:-2], values - beside[2:]
    curvature = np.abs(left + right) / 2
    stands_out = np.where(left * right > 0, np.minimum(np.abs(left), np.abs(right)), 0)
    if lenient:  # it must also be over twice or under half the size of each neighbour
        sizes = np.abs(values), np.abs(values - np.sign(left) * stands_out)
        stands_out[stands_out <= np.minimum(*sizes)] = 0
    week, margin = 7 * per_day, SPIKE_WINDOW_DAYS * per_day
    for end in range(len(values), 0, -week):
        part = slice(max(end - week, 0), end)
        around = slice(max(end - week - margin, 0), end + margin)
        known = np.isfinite(curvature[around])
        if known.sum() < 5 * per_day:
            continue
        low, high = _quantiles(values[around][known], [0.01, 0.99])
        if high - low <= 0.05 * abs(high):  # too steady to say what is far
            continue
        if lenient and (values[around][known] == low).mean() > 0.85:
            continue
        far = np.maximum(values[part] - high, low - values[part]) > 10 * (high - low)
        limit = max(4 * _quantiles(curvature[around][known], [0.98])[0], 0.4 * (high - low))
        suspect[part] = far | (stands_out[part] > limit)
    return suspect


def _quantiles(values: Floats, levels: list[float]) -> list[float]:
    """As `np.quantile`, which takes several times as long on a few weeks of readings."""
    ranks = np.multiply(levels, len(values) - 1)
    return list(np.interp(ranks, np.arange(len(values)), np.sort(values)))


def runs_of_one_value(values: Floats, period_hours: float) -> tuple[Ints, Floats]:
    """For each period, the number of the run that it is in, and that run's length in hours."""
    run = np.cumsum(np.r_[True, values[1:] != values[:-1]])
    return run, np.bincount(run)[run] * period_hours


def flat_lines(values: Floats, per_day: int, hours: int) -> Bools:
    """Long runs of one value, in a series that otherwise keeps moving."""
    run, run_hours = runs_of_one_value(values, 24 / per_day)
    stuck = run_hours >= hours
    if not stuck.any():
        return np.asarray(stuck)
    moving = ~stuck & np.isfinite(values)
    # Idle air conditioners and three-level tariffs are often flat, and for shorter whiles too.
    often = len(np.unique(run[stuck])) > 0.1 * np.isfinite(values).sum() / per_day + 1
    if often or moving.sum() < 2 * per_day or (run_hours[moving] >= 3).mean() > 0.02:
        return np.zeros(len(values), dtype=bool)
    return np.asarray(stuck)


def only_noise(load_kw: Floats, per_day: int, hours: int) -> Bools:
    """Long runs of noise around zero, where `flat_lines` would find exact zeros."""
    sizes_kw = np.abs(load_kw)
    is_noise = sizes_kw <= NOISE_SHARE * _quantiles(sizes_kw[np.isfinite(sizes_kw)], [0.9])[0]
    if not is_noise.any():
        return np.asarray(is_noise)
    return np.asarray(is_noise & flat_lines(np.where(is_noise, 0, load_kw), per_day, hours))


def level_jumps(
    series: Series, values: Floats, index: pd.DatetimeIndex, config: Portfolio
) -> Bools:
    """Readings that seem to be in another unit. Rescales those before an accepted jump."""
    days, accepted = local_days(index, config.market.timezone), config.checks.accept_jumps
    if series.is_predictor:
        jumps = find_predictor_jumps(values, days, accepted)
    else:
        factors = unit_factors(series.unit, config.market.period_minutes)
        jumps = find_jumps(values, days, factors, accepted)
    suspect, last = np.zeros(len(values), dtype=bool), days[np.isfinite(values)].max()
    for jump in jumps:
        first, until = pd.Timestamp(jump.first), pd.Timestamp(jump.until or last + _DAY)
        # One day of prices near zero is just a windy day.
        if not jump.unit_factor or (series.unit == "price" and until - first <= _DAY):
            continue
        if is_accepted(jump.first, accepted):
            values[days < first] *= jump.unit_factor
        elif jump.until is None and (last - first).days >= SETTLES_DAYS:
            suspect |= days < first
        else:
            suspect |= (days >= first) & (days < until)
        # A change at noon leaves part of the day before, or of the day back, in the other unit.
        for edge in (first - _DAY, until):
            size = np.abs(values[(days == edge) & np.isfinite(values)])
            if series.unit == "power" and len(size) and size.max() > 200 * size.min() > 0:
                suspect |= days == edge
    return suspect
