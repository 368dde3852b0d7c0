"""The load that ignores prices: recent like days, corrected for weather, weekday and trend."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.arrays import Bools, Floats
from bidder.models.baselines.past import Past
from bidder.models.mixture.regression import Terms, clock_basis, robust_ridge

K = dict(
    hl=60, lh=5, rx=0.3, rc=3, rw=0.3, rt=1, nh=8, mul=1, ri=1e9, hol=1, hinge=0, ro=1e9, lw=0, sm=0
)


@dataclass(frozen=True)
class Baseline:
    level_kw: float
    spread_kw: float
    coefficients: list[float]

    @classmethod
    def fit(cls, past: Past, rest_kw: Floats, periods: Bools) -> tuple[Self, Floats]:
        """Fit to what the prototypes leave. Returns the errors too, NaN outside `periods`."""
        level_kw = float(np.abs(rest_kw[periods]).mean())
        spread_kw = max(float(rest_kw[periods].std()), 1e-3 * level_kw, 1e-9)
        anchor, terms = _terms(past, rest_kw / spread_kw, level_kw / spread_kw)
        periods = periods & np.isfinite(anchor)
        age_days = past.row[periods].max() - past.row[periods]
        importance = (0.5 ** (age_days / K["hl"]) + K["lw"]) / past.history.day.n_slots
        target = rest_kw / spread_kw - anchor
        inputs = terms.matrix[periods]
        coefficients = robust_ridge(inputs, terms.penalty, target[periods], importance)
        error_kw = np.where(periods, spread_kw * (target - terms.matrix @ coefficients), np.nan)
        return cls(level_kw, spread_kw, coefficients.tolist()), error_kw

    def predict_kw(self, past: Past, rest_kw: Floats) -> Floats:
        anchor, terms = _terms(past, rest_kw / self.spread_kw, self.level_kw / self.spread_kw)
        return np.asarray(self.spread_kw * (anchor + terms.matrix @ self.coefficients))


def _terms(past: Past, rest: Floats, level: float) -> tuple[Floats, Terms]:
    usual, daily = past.usual, past.daily_mean
    lh = K["lh"]
    anchor, long_like = usual(rest, lh, like=True), usual(rest, 14, like=True)
    latest, recent, long = usual(rest, 0), usual(rest, 3), usual(rest, 14)
    lags = [latest - recent, recent - anchor, long_like - anchor, long - recent]
    lags += [daily(lags[0]), daily(lags[1]), daily(lags[3]), daily(recent) - anchor]
    felt = [past.temperature_c, past.smoothed_temperature_c(4), past.smoothed_temperature_c(24)]
    if K["hinge"]:
        felt += [np.maximum(K["hinge"] - x, 0) for x in felt[1:]]
    weather = []
    for x in felt:
        weather += [
            (x - usual(x, lh, like=True)) / 4,
            (x - usual(x, 3)) / 4,
            daily(x - usual(x, 0)) / 4,
        ]
    size = np.clip(recent / max(level, 1) - 1, -2, 2) * K["mul"]
    weather += [weather[3] * size, weather[6] * size]
    weekday = np.array([day.date.weekday() for day in past.days])
    weekday = np.where(past.off & (weekday < 5), 7, weekday)[past.row]
    clock = clock_basis(past.hour, K["nh"])
    off = past.off[past.row]
    terms = Terms.of(
        (np.column_stack(lags + weather), K["rx"]),
        (np.ones(len(rest)), K["rc"]),
        (np.hstack([clock * (weekday == n)[:, None] for n in range(8)]), K["rw"]),
        (np.hstack([clock * weather[n][:, None] for n in (0, 6)]), K["rt"]),
        (np.hstack([clock * lags[n][:, None] for n in (0, 2, 4)]), K["ri"]),
        (np.column_stack(lags) * (off - 0.3)[:, None], K["ro"]),
    )
    return anchor, Terms(np.nan_to_num(terms.matrix), terms.penalty)
