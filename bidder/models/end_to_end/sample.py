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
DAY_OFF, WEEKDAYS = 6, slice(7, 14)  # their columns in `context`
ROW_STEP = 32  # rows come in multiples of this, so that a growing history seldom recompiles


class EndToEndSample(NamedTuple):
    """Scaled as in `agents`, over D days, T periods, C clock times and K memories."""

    price: Array  # (D, T) less the reference price
    real: Array  # (D, T) 0 in padding
    load: Array  # (D, T) 0 where it is missing, and then without weight
    context: Array  # (D, T, F) calendar and weather
    memory: Array  # (K, D, D) the weight of each earlier day, if known at gate closure
    period: Array  # (D, C) the period at each clock time
    counted: Array  # (D, C) 1 where that period is metered
    share: Array  # (K, D, C) 1 over the sum of the weights that count
    clock: Array  # (D, T) the nearest clock time that has a memory
    least: Array  # the least training load, D_min in (11)
    period_hours: Array


def scale_price(price: Floats, summary: TrainingSummary, reference_price: float) -> Floats:
    return (
        summary.scale_price(price) + (summary.mean_price - reference_price) / summary.price_spread
    )


def lay_out(features: LagFeatures, series: Floats) -> Floats:
    """A series as rows, with zeros for padding."""
    day = features.history.day
    width = max(round(25 / day.period_hours), *(each.n_periods for each in features.days))
    rows = np.zeros((-(-len(features.days) // ROW_STEP) * ROW_STEP, width, *series.shape[1:]))
    period = np.arange(len(features.row)) - np.searchsorted(features.row, features.row)
    rows[features.row, period] = series
    return rows


def make_sample(
    features: LagFeatures, summary: TrainingSummary, reference_price: float, least_kw: float
) -> EndToEndSample:
    real = lay_out(features, np.ones(len(features.row)))
    period = np.zeros((len(real), features.load_table.shape[1]), dtype=int)
    period[features.row, features.slot] = np.nonzero(real)[1]
    counted = np.zeros(period.shape)
    counted[features.row, features.slot] = np.isfinite(features.load_kw)
    memory = _memory(features, counted)
    weight = memory @ counted
    clock = lay_out(features, features.slot.astype(float)).astype(int)
    for row, known in enumerate(weight[0] > 0):
        if known.any() and not known.all():
            slots = np.flatnonzero(known)
            clock[row] = slots[np.abs(clock[row, :, None] - slots).argmin(axis=1)]
    return EndToEndSample(
        price=lay_out(
            features, scale_price(features.prices(summary.mean_price), summary, reference_price)
        ),
        real=real,
        load=lay_out(features, np.nan_to_num(summary.scale_load(features.load_kw))),
        context=lay_out(features, _context(features)),
        memory=memory,
        period=period,
        counted=counted,
        share=np.divide(1, weight, out=np.zeros(weight.shape), where=weight > 0),
        clock=clock,
        least=(least_kw - summary.mean_kw) / summary.spread_kw,
        period_hours=features.history.day.period_hours,
    )


def _memory(features: LagFeatures, counted: Floats) -> Floats:
    rows = np.arange(len(counted))
    # A memory weighs whole days, so it skips a day that was known only in part. The delivery day
    # need not, because the view holds no more than that part.
    lags = np.append(features.load_lags[:-1].max(axis=1), features.load_lags[-1].min())
    lags = np.pad(lags, (0, len(rows) - len(lags)), mode="edge")
    known = (rows[:, None] - rows >= lags[:, None]) & counted.any(axis=1)
    age = np.maximum((known * rows).max(axis=1, keepdims=True) - rows, 0)
    off = np.pad(features.off, (0, len(rows) - len(features.off)))
    likeness = np.where(off[:, None] == off, 1, UNLIKE)
    # The floor lets an old reading serve at a clock time that has no newer one.
    return np.array(
        [known * (0.5 ** (age / days) * likeness**like + 1e-9) for days, like in MEMORIES]
    )


def _context(features: LagFeatures) -> Floats:
    """The baseline's calendar and weather inputs. With prices it would learn the response too."""
    angle = features.hour[:, None] * np.arange(1, 4) * np.pi / 12
    weekday = features.weekday[features.row]
    felt = [c / 4 for c in features.temperatures_c]
    # Departures from the days that the memories average hold in any season, unlike levels.
    warmer = [c - features.usual(c, MEMORIES[0][0], like=True) for c in felt]
    warmer += [features.daily_mean(c - features.usual(c, 0)) for c in felt]
    calendar = [np.sin(angle), np.cos(angle), features.off[features.row], np.eye(7)[weekday] / 2]
    return np.nan_to_num(np.column_stack([*calendar, *warmer]))
