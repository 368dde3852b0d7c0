"""Forecast errors, and whether a difference between two bids is more than luck."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats

MIN_DAYS = 5  # fewer say nothing about luck
_RESAMPLES = 2000

Interval = tuple[float, float] | None  # None when there are too few days


@dataclass(frozen=True)
class Errors:
    mae_kw: float
    rmse_kw: float
    bias_kw: float  # positive when the prediction is too high
    wape_percent: float | None  # total absolute error over load plus export; None if that is 0


def errors(predicted_kw: Floats, observed_kw: Floats) -> Errors:
    error_kw = predicted_kw - observed_kw
    mae_kw, load_kw = float(np.abs(error_kw).mean()), float(np.abs(observed_kw).mean())
    return Errors(
        mae_kw,
        float(np.sqrt((error_kw**2).mean())),
        float(error_kw.mean()),
        100 * mae_kw / load_kw if load_kw else None,
    )


@dataclass(frozen=True)
class DieboldMariano:
    statistic: float  # positive when the first loss is the larger
    p_value: float  # two-sided


def diebold_mariano(loss: Floats, other_loss: Floats, horizon: int = 2) -> DieboldMariano | None:
    """Test daily losses for equal means, with Harvey, Leybourne and Newbold's correction.

    The meter is two days old at the gate, so neighbouring days' errors overlap. Bartlett weights
    keep the variance positive. None if there are too few days, or the losses never differ.
    """
    from scipy.special import stdtr  # slow to import, and most runs never get here

    difference = loss - other_loss
    n = len(difference)
    if n < MIN_DAYS or not difference.any():
        return None
    centred = difference - difference.mean()
    variance = centred @ centred / n
    for lag in range(1, horizon):
        variance += 2 * (1 - lag / horizon) * (centred[lag:] @ centred[:-lag]) / n
    variance = max(variance, 1e-18 * difference.mean() ** 2)  # a constant difference is certain
    correction = np.sqrt((n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n)
    statistic = float(correction * difference.mean() / np.sqrt(variance / n))
    return DieboldMariano(statistic, float(2 * stdtr(n - 1, -abs(statistic))))


@dataclass(frozen=True)
class BesideReference:
    """Our day-ahead position and the desk's own forecast, on the metered periods that have both."""

    days: int
    ours: Errors
    reference: Errors
    test: DieboldMariano | None  # on daily absolute errors; negative if ours are smaller


def beside_reference(rows: pd.DataFrame, ours_kw: "pd.Series[float]") -> BesideReference | None:
    """Compare on `rows`, which have day, observed_kw and reference_kw. None if none has all."""
    rows = rows.assign(ours_kw=ours_kw).dropna(subset=["observed_kw", "reference_kw", "ours_kw"])
    if rows.empty:
        return None
    observed_kw, both = rows["observed_kw"], (rows["ours_kw"], rows["reference_kw"])
    ours, reference = (errors(kw.to_numpy(), observed_kw.to_numpy()) for kw in both)
    loss, other = ((kw - observed_kw).abs().groupby(rows["day"]).sum().to_numpy() for kw in both)
    return BesideReference(len(loss), ours, reference, diebold_mariano(loss, other))


def total_interval(daily: Floats, level: float = 0.9) -> Interval:
    """An interval for the sum of daily values, by a seeded circular block bootstrap.

    A few blocks understate the spread, and give it only roughly. So the interval is widened for
    that bias, and by Student's t on the degrees of freedom of overlapping batch means.
    """
    n = len(daily)
    if n < MIN_DAYS:
        return None
    from scipy.special import ndtri, stdtrit  # slow to import, and most runs never get here

    block = int(np.ceil(n ** (1 / 3)))
    starts = np.random.default_rng(0).integers(n, size=(_RESAMPLES, -(-n // block), 1))
    days = ((starts + np.arange(block)) % n).reshape(_RESAMPLES, -1)[:, :n]
    upper, total = (1 + level) / 2, daily.sum()
    widening = np.sqrt(n / (n - block)) * stdtrit(1.5 * (n / block - 1), upper) / ndtri(upper)
    low, high = total + widening * np.quantile(daily[days].sum(axis=1) - total, [1 - upper, upper])
    return float(low), float(high)
