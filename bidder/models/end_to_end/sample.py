"""A view as arrays of one shape: a row for each day, padded to the longest day."""

from typing import NamedTuple

import numpy as np

from bidder.core.arrays import Floats
from bidder.features.lags import LagFeatures
from bidder.models.end_to_end.programme import Array
from bidder.models.training import TrainingSummary

# Half-lives in days of the means of earlier days, and whether they favour like days.
MEMORIES = ((5, True), (14, True), (0.5, False), (3, False))
UNLIKE = 1e-3  # the weight of a working day in a day off's mean, and the other way round
ROW_STEP = 32  # rows come in multiples of this, so that a growing history seldom recompiles


class EndToEndSample(NamedTuple):
    """Scaled as in `agents`, over D days, T periods, C clock times and K memories."""

    price: Array  # (D, T) less the reference price
    real: Array  # (D, T) 0 in padding
    load: Array  # (D, T) 0 where it is missing, and then without weight
    metered: Array  # (D, T)
    context: Array  # (D, T, F) calendar and weather
    memory: Array  # (K, D, D) the weight of each earlier day, if known at gate closure
    period: Array  # (D, C) the period at each clock time
    counted: Array  # (D, C) 1 where that period is metered
    share: Array  # (K, D, C) 1 over the sum of the weights that count
    clock: Array  # (D, T) the nearest clock time that has a memory
    least: Array  # the least load seen, D_min in (11)
    period_hours: Array


def scale_price(price: Floats, seen: TrainingSummary, reference_price: float) -> Floats:
    return seen.scale_price(price) + (seen.mean_price - reference_price) / seen.price_spread


def lay_out(past: LagFeatures, series: Floats) -> Floats:
    """A series as rows, with zeros for padding."""
    day = past.history.day
    width = max(round(25 / day.period_hours), *(each.n_periods for each in past.days))
    rows = np.zeros((-(-len(past.days) // ROW_STEP) * ROW_STEP, width, *series.shape[1:]))
    rows[past.row, np.arange(len(past.row)) - np.searchsorted(past.row, past.row)] = series
    return rows


def make_sample(
    past: LagFeatures, seen: TrainingSummary, reference_price: float, least_kw: float
) -> EndToEndSample:
    real = lay_out(past, np.ones(len(past.row)))
    metered = lay_out(past, np.isfinite(past.load_kw).astype(float))
    period = np.zeros((len(real), past.load_table.shape[1]), dtype=int)
    period[past.row, past.slot] = np.nonzero(real)[1]
    counted = np.zeros(period.shape)
    counted[past.row, past.slot] = np.isfinite(past.load_kw)
    memory = _memory(past, counted)
    weight = memory @ counted
    clock = lay_out(past, past.slot.astype(float)).astype(int)
    for row, known in enumerate(weight[0] > 0):
        if known.any() and not known.all():
            slots = np.flatnonzero(known)
            clock[row] = slots[np.abs(clock[row, :, None] - slots).argmin(axis=1)]
    return EndToEndSample(
        price=lay_out(past, scale_price(past.prices(seen.mean_price), seen, reference_price)),
        real=real,
        load=lay_out(past, np.nan_to_num(seen.scale_load(past.load_kw))),
        metered=metered,
        context=lay_out(past, _context(past)),
        memory=memory,
        period=period,
        counted=counted,
        share=np.divide(1, weight, out=np.zeros(weight.shape), where=weight > 0),
        clock=clock,
        least=(least_kw - seen.mean_kw) / seen.spread_kw,
        period_hours=past.history.day.period_hours,
    )


def _memory(past: LagFeatures, counted: Floats) -> Floats:
    rows = np.arange(len(counted))
    # A memory weighs whole days, so it skips a day that was known only in part. The delivery day
    # need not, because the view holds no more than that part.
    lags = np.append(past.load_lags[:-1].max(axis=1), past.load_lags[-1].min())
    lags = np.pad(lags, (0, len(rows) - len(lags)), mode="edge")
    known = (rows[:, None] - rows >= lags[:, None]) & counted.any(axis=1)
    age = np.maximum((known * rows).max(axis=1, keepdims=True) - rows, 0)
    off = np.pad(past.off, (0, len(rows) - len(past.off)))
    likeness = np.where(off[:, None] == off, 1, UNLIKE)
    # The floor lets an old reading stand in at a clock time that has no newer one.
    return np.array(
        [known * (0.5 ** (age / days) * likeness**like + 1e-9) for days, like in MEMORIES]
    )


def _context(past: LagFeatures) -> Floats:
    """No price goes in, or the baseline would take the response for its own."""
    angle = past.hour[:, None] * np.arange(1, 4) * np.pi / 12
    weekday = np.array([day.date.weekday() for day in past.days])[past.row]
    felt = [c / 4 for c in (past.temperature_c, *map(past.smoothed_temperature_c, (4, 24)))]
    # Departures from the days that the memories average hold in any season, unlike levels.
    warmer = [c - past.usual(c, MEMORIES[0][0], like=True) for c in felt]
    warmer += [past.daily_mean(c - past.usual(c, 0)) for c in felt]
    calendar = [np.sin(angle), np.cos(angle), past.off[past.row], np.eye(7)[weekday] / 2]
    return np.nan_to_num(np.column_stack([*calendar, *warmer]))
