"""A scale on which price errors are about equally large at every price.

Uniejewski, Weron and Ziel, "Variance stabilizing transformations for electricity spot price
forecasting", compare asinh and normal scores. This is a blend. Normal scores follow the supply
curve, so scenarios linger where prices do, as at zero. The asinh part reaches unseen prices.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from bidder.core.arrays import Floats

LEVELS = np.linspace(0.02, 0.98, 25)
SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
SCORE_SHARE = 0.4
FAR = 20.0  # in asinh units: beyond any market's limits


@dataclass(frozen=True, eq=False)
class Transform:
    centre: float
    spread: float
    knots: Floats  # asinh of the standardised price
    values: Floats

    @classmethod
    def fit(cls, prices: Floats) -> Self:
        centre = float(np.median(prices))
        distance = np.abs(prices - centre)
        # The mean is used where most prices are equal, and the median distance is zero.
        spread = float(max(1.4826 * np.median(distance), distance.mean() / 2)) or 1.0
        quantiles = np.arcsinh((np.quantile(prices, LEVELS) - centre) / spread)
        knots, group = np.unique(quantiles.round(9), return_inverse=True)
        scores = np.bincount(group, SCORES) / np.bincount(group)
        values = SCORE_SHARE * scores + (1 - SCORE_SHARE) * knots
        return cls(centre, spread, _extended(knots), _extended(values))

    def forward(self, prices: Floats) -> Floats:
        standard = (prices - self.centre) / self.spread
        return np.asarray(np.interp(np.arcsinh(standard), self.knots, self.values))

    def back(self, values: Floats) -> Floats:
        standard = np.sinh(np.interp(values, self.values, self.knots))
        return np.asarray(self.centre + self.spread * standard)


def _extended(points: Floats) -> Floats:
    return np.hstack([points[0] - FAR, points, points[-1] + FAR])
