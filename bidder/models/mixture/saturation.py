"""A rising curve from the modelled load to the metered one, for a pool that meets its limits.

The model is a sum, whose errors are alike at every level. A pool that often stands still or runs
at its capacity is nearer to those limits than the sum says.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.core.arrays import Floats, Ints

BINS = 8
MIN_PERIODS = 40  # in a bin, on average
MIN_GAIN = 0.015  # of the error on held-out days


@dataclass(frozen=True)
class Saturation:
    modelled_kw: list[float]
    shift_kw: list[float]  # the median residual at each of those loads, and the same beyond them

    @classmethod
    def learn(cls, modelled_kw: Floats, metered_kw: Floats, fold: Ints) -> Self | None:
        """None unless it helps on each fold's days when it is fitted to the others'."""
        if len(modelled_kw) < BINS * MIN_PERIODS or not np.ptp(fold):
            return None
        corrected_kw = np.empty_like(modelled_kw)
        for held in fold == np.unique(fold)[:, None]:
            others = cls._fit(modelled_kw[~held], metered_kw[~held])
            corrected_kw[held] = others.apply(modelled_kw[held])
        before, after = (np.abs(kw - metered_kw).mean() for kw in (modelled_kw, corrected_kw))
        return cls._fit(modelled_kw, metered_kw) if after < (1 - MIN_GAIN) * before else None

    @classmethod
    def _fit(cls, modelled_kw: Floats, metered_kw: Floats) -> Self:
        edges = np.quantile(modelled_kw, np.arange(1, BINS) / BINS)
        bin_of = np.searchsorted(edges, modelled_kw)
        bins = bin_of == np.unique(bin_of)[:, None]
        knots = np.array([np.median(modelled_kw[each]) for each in bins])
        shifts = np.array([np.median((metered_kw - modelled_kw)[each]) for each in bins])
        return cls(knots.tolist(), (np.maximum.accumulate(knots + shifts) - knots).tolist())

    def apply(self, load_kw: Floats) -> Floats:
        return np.asarray(load_kw + np.interp(load_kw, self.modelled_kw, self.shift_kw))
