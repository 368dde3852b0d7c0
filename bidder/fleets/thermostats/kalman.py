"""The conditional Kalman filter of section IV-A: a fleet's state from its total power alone."""

import numpy as np

from bidder.core.arrays import Floats
from bidder.fleets.thermostats.chain import Chain


class KalmanFilter:
    """For a chain of one cluster, since the covariance is dense."""

    def __init__(self, counts: Floats, meter_noise_kw: float) -> None:
        self.counts = counts
        self.covariance = np.diag(counts) - np.outer(counts, counts) / counts.sum()  # multinomial
        self._meter_variance = meter_noise_kw**2

    def predict(self, chain: Chain, setpoint_c: float) -> None:
        """F·P·Fᵀ + Σ(x), with Σ(x) = diag(F·x) − F·diag(x)·Fᵀ folded into the products."""
        transition = chain.transition(setpoint_c)
        present = self.counts.clip(min=0)  # Proposition 1 holds for these alone
        diagonal = np.diag_indices(len(present))
        self.covariance[diagonal] -= present
        self.covariance = transition @ (transition @ self.covariance).T
        self.covariance[diagonal] += transition @ present
        self.counts = transition @ self.counts

    def update(self, chain: Chain, measured_kw: float) -> None:
        cross = self.covariance @ chain.power_kw
        gain = cross / (chain.power_kw @ cross + self._meter_variance)
        self.counts = self.counts + gain * (measured_kw - chain.power_kw @ self.counts)
        self.covariance -= np.outer(gain, cross)
