"""Net-load scenarios from quantile forecasts and a Gaussian copula (Appendix A)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from bidder.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class NetLoadForecast:
    levels: Floats  # (Q,) rising, between 0 and 1
    net_load_kw: Floats  # (Q, T), rising down each column

    def inverse(self, shares: Floats) -> Floats:
        """F⁻¹ of (A.1) at `shares` (S, T): straight between quantiles, exponential beyond them.

        Each tail's scale is that of the exponential through its two outermost quantiles.
        """
        levels, kw = self.levels, self.net_load_kw
        inner = np.column_stack(
            [np.interp(column, levels, knots) for column, knots in zip(shares.T, kw.T, strict=True)]
        )
        below = (kw[1] - kw[0]) / np.log(levels[1] / levels[0])
        above = (kw[-1] - kw[-2]) / np.log((1 - levels[-2]) / (1 - levels[-1]))
        drawn = inner + below * np.log(np.minimum(shares / levels[0], 1))
        drawn -= above * np.log(np.minimum((1 - shares) / (1 - levels[-1]), 1))
        # A tail alone must not invent PV surplus at night.
        return np.asarray(np.where(kw[0] >= 0, np.maximum(drawn, 0), drawn))

    def draw(self, count: int, range_steps: float, random: np.random.Generator) -> Floats:
        """Scenarios (count, T). The exponential covariance (A.2) is that of an AR(1) process."""
        normal = random.standard_normal((count, self.net_load_kw.shape[1]))
        link = np.exp(-1 / range_steps)
        for t in range(1, normal.shape[1]):
            normal[:, t] = link * normal[:, t - 1] + np.sqrt(1 - link**2) * normal[:, t]
        return np.asarray(self.inverse(ndtr(normal)).round(6) + 0.0)
