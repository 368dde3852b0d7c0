"""The stochastic on/off load, and a population of them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bidder.config.thermostats import Thermostats
from bidder.core.arrays import Bools, Floats, Ints

MAX_ROWS = 4000


@dataclass(frozen=True, eq=False)
class ThermostatFleet:
    """Each row of the arrays stands for `counts` equal devices."""

    counts: Floats
    capacitance_kwh_c: Floats
    resistance_c_kw: Floats
    rated_power_kw: Floats  # electric: the paper's P_ON
    cop: Floats
    heating: bool
    setpoint_c: float
    half_deadband_c: float
    step_s: float
    step_noise_c: float  # σ

    @classmethod
    def of(cls, settings: Thermostats) -> Self:
        """A row for each device, or an even sample of a larger fleet."""
        from scipy.stats import qmc  # slow to import, and every bid imports this module

        rows = min(settings.count, MAX_ROWS)
        low, high = np.transpose(
            [
                settings.capacitance_kwh_c,
                settings.resistance_c_kw,
                settings.rated_power_kw,
                settings.cop,
            ]
        )
        shares = qmc.LatinHypercube(4, scramble=False, seed=0).random(rows)
        capacitance, resistance, power, cop = (low + shares * (high - low)).T
        return cls(
            np.full(rows, settings.count / rows),
            capacitance,
            resistance,
            power,
            cop,
            settings.mode == "heating",
            settings.setpoint_c,
            settings.half_deadband_c,
            settings.step_seconds,
            settings.noise_c * np.sqrt(settings.step_seconds / 3600),
        )

    @cached_property
    def decay(self) -> Floats:
        """a in (1)."""
        return np.exp(-self.step_s / 3600 / (self.resistance_c_kw * self.capacitance_kwh_c))

    @cached_property
    def lift_c(self) -> Floats:
        """How far above ambient a device that never stops would settle: ±R·P_rate."""
        return (1 if self.heating else -1) * self.resistance_c_kw * self.rated_power_kw * self.cop

    @property
    def storage_kwh_c(self) -> Floats:
        """The electricity that it takes to move a room by one degree."""
        return self.capacitance_kwh_c / self.cop

    @property
    def full_power_kw(self) -> float:
        return float(self.counts @ self.rated_power_kw)

    def drift(self, on: Bools, room_c: Floats, ambient_c: float) -> Floats:
        """The next temperatures by (1), without its noise. The last axis is that of the rows."""
        return self.decay * room_c + (1 - self.decay) * (ambient_c + on * self.lift_c)

    def switch(self, on: Bools, room_c: Floats, setpoint_c: Floats | float) -> Bools:
        """The next step's mode, (2)."""
        need_c = setpoint_c - room_c if self.heating else room_c - setpoint_c
        return (need_c > self.half_deadband_c) | (on & (need_c >= -self.half_deadband_c))

    def duty(self, ambient_c: float, setpoint_c: float) -> Floats:
        """The share of time that each device must run to hold a set-point. Beyond 1, it cannot."""
        return (setpoint_c - ambient_c) / self.lift_c

    def cluster_labels(self, clusters: int) -> Ints:
        """Each row's group of devices that move alike (section III-B and Remark 2)."""
        # The rates, off and on, at which a room crosses the dead-band decide its matrix.
        off = 1 / (self.resistance_c_kw * self.capacitance_kwh_c)
        rates = np.log([off, off * np.abs(self.lift_c)]).T.round(9)
        distinct, labels = np.unique(rates, axis=0, return_inverse=True)
        if len(distinct) > clusters:
            from sklearn.cluster import KMeans

            labels = KMeans(clusters, n_init=1, random_state=0).fit_predict(rates)
        return np.asarray(labels)

    def clustered(self, clusters: int) -> Self:
        """One row for each cluster.

        The representative has its group's mean power, storage and conductance in electric terms, so
        the group's steady draw is kept exactly.
        """
        labels = self.cluster_labels(clusters)
        counts = np.bincount(labels, self.counts).astype(float)

        def mean(values: Floats) -> Floats:
            return np.asarray(np.bincount(labels, self.counts * values) / counts)

        cop = mean(self.cop)
        return replace(
            self,
            counts=counts,
            capacitance_kwh_c=mean(self.storage_kwh_c) * cop,
            resistance_c_kw=1 / (mean(1 / (self.resistance_c_kw * self.cop)) * cop),
            rated_power_kw=mean(self.rated_power_kw),
            cop=cop,
        )
