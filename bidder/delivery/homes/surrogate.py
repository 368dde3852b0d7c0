"""The support vector data description (SVDD) of section 3.5."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from sklearn.metrics.pairwise import pairwise_kernels
from sklearn.svm import OneClassSVM

from bidder.arrays import Bools, Floats, Json

LEAST_SPAN = 1e-3  # kW: a sum that never varies must still have a scale
SLACK = 1e-6  # of R²: support vectors lie on the sphere, where float noise would decide


@dataclass(frozen=True)
class Setting:
    kernel: Literal["rbf", "sigmoid"]
    gamma: float
    nu: float
    sums: Literal["none", "running", "runs"] = "none"
    # None is the paper's scaling to [0, 1]. An odd power of the scaling to [-1, 1] flattens the
    # inside of each sum's range, so that the sphere comes to hug the ranges' corners.
    power: int | None = None


PAPER = Setting("sigmoid", 0.05, 0.15)
BEST = Setting("rbf", 0.01, 0.01, "runs", 15)  # on the validation set of benchmarks/homes_svdd.py


def windows(steps: int, sums: str) -> list[tuple[int, int]]:
    """The steps from `first` up to `end` that each feature sums."""
    found = {(t, t + 1) for t in range(steps)}
    if sums != "none":
        found |= {(0, t + 1) for t in range(steps)}
    if sums == "runs":
        lengths = [2**n for n in range(1, steps.bit_length())]
        found |= {(t, t + n) for n in lengths for t in range(steps - n + 1)}
    return sorted(found)


@dataclass(frozen=True, eq=False)
class Features:
    windows: list[tuple[int, int]]
    power: int | None
    low: Floats
    high: Floats

    def __call__(self, trajectories_kw: Floats) -> Floats:
        scaled = (_sums(trajectories_kw, self.windows) - self.low) / (self.high - self.low)
        return scaled if self.power is None else np.clip(2 * scaled - 1, -2, 2) ** self.power


def _sums(trajectories_kw: Floats, spans: list[tuple[int, int]]) -> Floats:
    running = np.pad(trajectories_kw.cumsum(axis=1), ((0, 0), (1, 0)))
    first, end = np.transpose(spans)
    return np.asarray(running[:, end] - running[:, first])


class Surrogate:
    def __init__(self, trajectories_kw: Floats, setting: Setting = BEST) -> None:
        self.setting = setting
        spans = windows(trajectories_kw.shape[1], setting.sums)
        sums = _sums(trajectories_kw, spans)
        low, high = sums.min(axis=0), sums.max(axis=0)
        pad = np.maximum(LEAST_SPAN - (high - low), 0) / 2
        self.features = Features(spans, setting.power, (low - pad).round(6), (high + pad).round(6))
        self.machine = OneClassSVM(kernel=setting.kernel, gamma=setting.gamma, nu=setting.nu)
        self.machine.fit(self.features(trajectories_kw))
        self.support_kw = trajectories_kw[self.machine.support_]

    def accepts(self, trajectories_kw: Floats) -> Bools:
        margin = self.machine.decision_function(self.features(trajectories_kw))
        return np.asarray(margin >= -SLACK * self.machine.dual_coef_.sum() / 2)

    def to_data(self) -> Json:
        """What (23) needs, and no more. A one-class SVM's weights are the SVDD's, unscaled."""
        weights, setting = self.machine.dual_coef_[0], self.setting
        beta, support = weights / weights.sum(), self.features(self.support_kw)
        centre = beta @ pairwise_kernels(support, metric=setting.kernel, gamma=setting.gamma) @ beta
        radius_squared = 1 - 2 * self.machine.offset_[0] / weights.sum() + centre + SLACK
        return {
            "kernel": setting.kernel,
            "gamma": setting.gamma,
            "power": setting.power,
            "windows": [list(window) for window in self.features.windows],
            "low": self.features.low.tolist(),
            "high": self.features.high.tolist(),
            "support_vectors": self.support_kw.tolist(),
            "coefficients": beta.tolist(),
            "radius_squared": float(radius_squared),
        }
