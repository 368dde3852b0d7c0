"""The saw-tooth of prices inside each hour, given the hourly prices.

Much supply is still offered by the hour while demand moves smoothly. So on a rising ramp an hour
starts low and ends high, and the next starts low again.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.core.arrays import Floats, Ints
from bidder.features.clock import HOURS, hourly_means

CALM = 0.2  # the steepness of an hour without a ramp, as a share of the prices' spread
# In days: how firmly each hour is held to the fit over all hours.
POOLING_DAYS = np.diag([15.0, 15.0, 15.0, 3.0])
NARROWEST, WIDEST = 0.3, 1.5  # the factors by which scenarios' shapes may be calibrated


@dataclass(frozen=True, eq=False)
class IntraHourShape:
    calm: float
    coefficients: Floats  # (HOURS, features, periods in an hour)
    residuals: Floats  # (N, HOURS, periods in an hour), per unit of steepness

    @classmethod
    def fit(cls, prices: Floats, weights: Floats, spread: float) -> Self:
        features, steepness = _ramps(hourly_means(prices), CALM * spread)
        shape = _shape(prices).reshape(len(prices), HOURS, -1) / steepness
        weighted = features * (weights / weights.mean())[:, None, None]
        gram = np.einsum("dhi,dhj->hij", weighted, features)
        moment = np.einsum("dhi,dhq->hiq", weighted, shape)
        shared = np.linalg.solve(gram.sum(axis=0) + 1e-3 * POOLING_DAYS, moment.sum(axis=0))
        coefficients = np.linalg.solve(gram + POOLING_DAYS, moment + POOLING_DAYS @ shared)
        residuals = shape - np.einsum("dhi,hiq->dhq", features, coefficients)
        return cls(CALM * spread, coefficients, residuals)

    def spread_out(self, hourly: Floats, days: Ints | None = None) -> Floats:
        """Paths (S, slots) with these hourly means, and the residuals of past `days` if given."""
        features, steepness = _ramps(hourly, self.calm)
        shape = np.einsum("dhi,hiq->dhq", features, self.coefficients)
        if days is not None:
            shape = shape + self.residuals[days]
        return np.asarray(hourly[..., None] + steepness * shape).reshape(len(hourly), -1)

    def calibrated(
        self, paths: Floats, forecast: Floats, prices: Floats, earlier: Floats, weights: Floats
    ) -> Floats:
        """`paths`, whose shapes stray from the forecast's as far as those of past `prices` did.

        `earlier` has those days' hourly forecasts. Drawn shapes stray further, since a scenario's
        hourly errors steepen its ramps. Loads that follow the saw-tooth would then seem to follow
        their own period's price more than they do.
        """
        stray = _shape(paths) - _shape(forecast[None])
        if not stray.any():
            return paths
        missed = np.abs(_shape(prices - self.spread_out(earlier))).mean(axis=1)
        days = np.vstack([earlier, hourly_means(forecast[None])])
        steepness = _ramps(days, self.calm)[1].mean(axis=(1, 2))
        usual = weights @ missed / (weights @ steepness[:-1]) * steepness[-1]
        factor = np.clip(usual / np.abs(stray).mean(), NARROWEST, WIDEST)
        return np.asarray(paths + (factor - 1) * stray)


def _shape(prices: Floats) -> Floats:
    """Each price less its hour's mean."""
    by_hour = prices.reshape(len(prices), HOURS, -1)
    return np.asarray(by_hour - by_hour.mean(axis=2, keepdims=True)).reshape(prices.shape)


def _ramps(hourly: Floats, calm: float) -> tuple[Floats, Floats]:
    """Features of the ramps into and out of each hour, and the steepness that scales them."""
    steps = np.diff(hourly, prepend=hourly[:, :1], append=hourly[:, -1:])
    into, out = steps[:, :-1], steps[:, 1:]
    # Zero at a peak or beside a plateau, where the hour stays flat.
    through = np.where(into * out > 0, np.sign(into) * np.minimum(np.abs(into), np.abs(out)), 0)
    steepness = (np.abs(into) + np.abs(out)) / 2 + calm
    features = np.stack([into, out, through, steepness], axis=-1)
    return features / steepness[..., None], steepness[..., None]
