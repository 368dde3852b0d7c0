"""A fleet on one delivery day: its weather, the set-points that it may take, and its chains."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bidder.config.thermostats import Thermostats
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.fleets.thermostats.chain import Chain, Partition, bin_splits, graded_partition
from bidder.fleets.thermostats.fleet import ThermostatFleet

# Bins in half a dead-band, as in section V-C. A wide comfort band gets fewer, to bound the filter.
MOST_INNER_BINS, LEAST_INNER_BINS, COMFORT_BINS = 8, 2, 160


@dataclass(frozen=True, eq=False)
class Abstraction:
    chains: list[Chain]  # one for each period
    start: Floats  # the expected state as the day begins


@dataclass(frozen=True, eq=False)
class FleetDay:
    settings: Thermostats
    period_minutes: int
    ambient_c: Floats  # for each period
    lead_in_c: Floats  # for the periods before
    lead_in_setpoints_c: Floats  # spread evenly over those periods. One value is held throughout

    @cached_property
    def fleet(self) -> ThermostatFleet:
        return ThermostatFleet.of(self.settings)

    @property
    def period_steps(self) -> int:
        return self.period_minutes * 60 // self.settings.step_seconds

    @property
    def steps(self) -> int:
        return self.period_steps * len(self.ambient_c)

    def by_period(self, by_step: Floats) -> Floats:
        """Means over the last axis."""
        return np.asarray(by_step.reshape(*by_step.shape[:-1], -1, self.period_steps).mean(axis=-1))

    @property
    def _inner_bins(self) -> int:
        """The filter's bins in half a dead-band."""
        band_c = self.settings.comfort_max_c - self.settings.comfort_min_c
        fitting = int(COMFORT_BINS * self.fleet.half_deadband_c / band_c)
        return max(LEAST_INNER_BINS, min(fitting, MOST_INNER_BINS))

    @property
    def _setpoint_step_c(self) -> float:
        """The width of the filter's bins."""
        return self.fleet.half_deadband_c / self._inner_bins

    @cached_property
    def partition(self) -> Partition:
        """The bins of plans: the filter's, cut as finely as the fleet's noise asks."""
        splits = bin_splits(self.fleet, self.settings.clusters, self._setpoint_step_c)
        return self._partition(self._inner_bins * splits)

    def _partition(self, inner: int) -> Partition:
        comfort_c = self.settings.comfort_min_c, self.settings.comfort_max_c
        return graded_partition(self.fleet, inner, comfort_c, np.r_[self.lead_in_c, self.ambient_c])

    @cached_property
    def levels_c(self) -> Floats:
        """The comfortable set-points that put the dead-band's ends on the bins' edges."""
        usual_c, width_c = self.settings.setpoint_c, self._setpoint_step_c
        low, high = (np.array(self.settings.setpoint_limits_c) - usual_c) / width_c
        return np.asarray(usual_c + width_c * np.arange(np.ceil(low - 1e-6), high + 1e-6))

    def level(self, setpoint_c: float) -> int:
        return int(np.abs(self.levels_c - setpoint_c).argmin())

    @cached_property
    def lead_in(self) -> list[tuple[int, float]]:
        """Each step before the day: its period, and its set-point as the nearest level."""
        given_c, steps = self.lead_in_setpoints_c, len(self.lead_in_c) * self.period_steps
        levels_c = [float(self.levels_c[self.level(setpoint_c)]) for setpoint_c in given_c]
        # A set-point decides the mode of the step after its own, and plans list it with that step.
        places = np.minimum(np.arange(1, steps + 1) * len(given_c) // steps, len(given_c) - 1)
        return [(step // self.period_steps, levels_c[i]) for step, i in enumerate(places)]

    @property
    def first_setpoint_c(self) -> float:
        return self.lead_in[-1][1]

    @cached_property
    def clustered(self) -> Abstraction:
        """The more accurate model, for plans."""
        return self._abstraction(self.partition, averaged=False)

    @cached_property
    def averaged(self) -> Abstraction:
        """The smaller model, for the filter, which readings correct at every step."""
        return self._abstraction(self._partition(self._inner_bins), averaged=True)

    def _abstraction(self, partition: Partition, averaged: bool) -> Abstraction:
        fleet = self.fleet.clustered(self.settings.clusters)
        chains = [
            Chain(fleet, partition, ambient_c, averaged)
            for ambient_c in (*self.lead_in_c, *self.ambient_c)
        ]
        counts = chains[0].cycling(self.lead_in_c[0], self.lead_in[0][1])
        for period, setpoint_c in self.lead_in:
            counts = chains[period].transition(setpoint_c) @ counts
        return Abstraction(chains[len(self.lead_in_c) :], counts)

    def check(self) -> list[str]:
        """Refuse a fleet that cannot hold its set-point, and warn of one that barely can."""
        fleet, settings = self.fleet, self.settings
        sign = 1 if fleet.heating else -1
        off_at_c = settings.setpoint_c + sign * settings.half_deadband_c
        mean_c = float(self.ambient_c.mean())
        if np.median(fleet.duty(mean_c, off_at_c)) >= 1:
            lift_c = float(np.median(fleet.lift_c))
            raise InputError(
                f"The fleet cannot hold thermostats.setpoint_c ({settings.setpoint_c:g} °C). "
                f"resistance_c_kw times rated_power_kw times cop is {abs(lift_c):.3g} °C for the "
                f"median device, so at the day's mean of {mean_c:.1f} °C outdoors it gets no "
                f"further than {mean_c + lift_c:.1f} °C, and it stops only at {off_at_c:g} °C. "
                "Check those keys, and sources.temperature."
            )
        hardest_c = sign * float((sign * self.ambient_c).min())
        if fleet.duty(hardest_c, settings.setpoint_c).max() <= 0:
            return [
                f"The fleet has no {settings.mode} to do: it is {self.ambient_c.min():.1f} to "
                f"{self.ambient_c.max():.1f} °C outdoors, and thermostats.setpoint_c is "
                f"{settings.setpoint_c:g}. Check thermostats.mode."
            ]
        if weak := float((fleet.duty(hardest_c, off_at_c) >= 1).mean()):
            return [
                f"{max(weak, 0.01):.0%} of the devices cannot hold thermostats.setpoint_c at "
                f"{hardest_c:.1f} °C outdoors, given resistance_c_kw, rated_power_kw and cop. "
                "Their rooms may leave the comfort limits whatever the plan."
            ]
        return []
