"""Estimate the fleet's state, and choose and plan set-points that draw each period's energy."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from bidder.core.arrays import Bools, Floats, Ints
from bidder.core.errors import InputError
from bidder.fleets.thermostats.chain import Chain
from bidder.fleets.thermostats.day import FleetDay
from bidder.fleets.thermostats.mpc import TrackingCost, rate_limited_sequences, tracking_cost

METER_NOISE = 0.002  # of full power: the paper's 0.5% of a draw that is 40% of it
MOVE_GAIN = 0.0005  # of full power: what a move by one level must gain to be made
CATCH_UP_S = 120  # the least time over which missed energy is made up
MPC_STEPS = 3
# Chance averages out in a larger fleet, and the model's errors do not. So the filter never trusts
# the model more than it would for this many devices.
MODELLED_DEVICES = 500
TOO_FAST = "change too fast"
RESOLUTION = 0.002  # of full power: a smaller miss is never flagged, however small the target


class KalmanFilter:
    """The conditional Kalman filter of section IV-A: a fleet's state from its total power alone.

    It is for a chain of one cluster, since the covariance is dense.
    """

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


class Tracker:
    """Follows a schedule from states that are given, known or estimated."""

    def __init__(self, day: FleetDay, chains: list[Chain], target_kw: Floats) -> None:
        self.day, self.step = day, 0
        self._chains, self._target_kw = chains, target_kw
        self._choose = self._predictive if day.settings.controller == "mpc" else self._one_step
        self._level, self._shortfall_kw = day.level(day.first_setpoint_c), 0.0
        self._next_power_kw = chains[0].next_power_kw(day.levels_c)  # the same in any weather
        self._move_kw = MOVE_GAIN * day.fleet.full_power_kw
        self._cost = lru_cache(32)(self._sequences_cost)

    @property
    def chain(self) -> Chain:
        """The chain of the step whose power comes next."""
        return self._chains[self.step // self.day.period_steps]

    def advance(self, counts: Floats, drawn_kw: float) -> float:
        """Take this step's state and power, and return the set-point that decides the next's."""
        steps, chain = self.day.period_steps, self.chain
        self._shortfall_kw += self._target_kw[self.step // steps] - drawn_kw
        self.step += 1
        period, done = divmod(self.step, steps)
        if done == 0:  # each period is settled by itself
            self._shortfall_kw = 0
        if self.step < self.day.steps:
            left = max(steps - done, CATCH_UP_S / self.day.settings.step_seconds)
            reference_kw = self._target_kw[period] + self._shortfall_kw / left
            self._level = self._choose(chain, counts, reference_kw)
        return float(self.day.levels_c[self._level])

    def _one_step(self, _: Chain, counts: Floats, reference_kw: float) -> int:
        """The level whose next power is nearest the reference (section IV-A)."""
        moves = np.abs(np.arange(len(self._next_power_kw)) - self._level)
        error_kw = np.abs(self._next_power_kw @ counts - reference_kw)
        return int((error_kw + self._move_kw * moves).argmin())

    def _predictive(self, chain: Chain, counts: Floats, reference_kw: float) -> int:
        """The first move of the plan that solves (25)."""
        first, cost = self._cost(chain, self._level)
        error_kw = np.sqrt(cost(counts, reference_kw).clip(min=0) / MPC_STEPS)
        return int(first[(error_kw + self._move_kw * (first != self._level)).argmin()])

    def _sequences_cost(self, chain: Chain, level: int) -> tuple[Ints, TrackingCost]:
        sequences = rate_limited_sequences(level, len(self.day.levels_c), MPC_STEPS)
        return sequences[:, 0], tracking_cost(chain, self.day.levels_c[sequences])


class Controller:
    """Steers a fleet through one day, from its total power alone."""

    def __init__(self, day: FleetDay, target_kw: Floats) -> None:
        model = day.averaged
        self._tracker = Tracker(day, model.chains, target_kw)
        # Less meter noise gives the same gain as more process noise.
        trust = np.sqrt(min(MODELLED_DEVICES / day.settings.count, 1))
        self._filter = KalmanFilter(model.start, trust * METER_NOISE * day.fleet.full_power_kw)

    def step(self, fleet_kw: float | None) -> float:
        """Take the fleet's mean power over the step that has ended, and return the set-point.

        With None or NaN, the model's own estimate replaces the reading.
        """
        day, estimate = self._tracker.day, self._filter
        if self._tracker.step >= day.steps:
            raise InputError(f"The day's {day.steps} steps are over. Use the next day's plan.")
        chain, full_kw = self._tracker.chain, day.fleet.full_power_kw
        if fleet_kw is None or pd.isna(fleet_kw):
            fleet_kw = float(chain.power_kw @ estimate.counts)
        elif -0.1 * full_kw <= fleet_kw <= 1.5 * full_kw:
            estimate.update(chain, fleet_kw)
        else:
            raise InputError(
                f"The fleet draws 0 to {full_kw:,.0f} kW, so {fleet_kw:,.0f} kW is not its power."
            )
        setpoint_c = self._tracker.advance(estimate.counts, fleet_kw)
        estimate.predict(chain, setpoint_c)
        return setpoint_c


@dataclass(frozen=True, eq=False)
class DispatchPlan:
    day: FleetDay
    target_kw: Floats  # the fleet's, for each period
    setpoints_c: Floats  # for each step
    step_kw: Floats
    end: Floats  # the state after the last step

    @cached_property
    def power_kw(self) -> Floats:
        return self.day.by_period(self.step_kw)

    @property
    def error_kw(self) -> Floats:
        return self.power_kw - self.target_kw

    def meets(self, power_kw: Floats) -> Bools:
        """In which periods this power is near enough to the target."""
        floor_kw = RESOLUTION * self.day.fleet.full_power_kw
        allowed_kw = np.maximum(self.day.settings.tolerance * self.target_kw, floor_kw)
        return np.asarray(np.abs(power_kw - self.target_kw) <= allowed_kw)

    @cached_property
    def causes(self) -> list[str]:
        """For each period, why it cannot be delivered, or an empty string."""
        return ["" if met else self._cause(p) for p, met in enumerate(self.meets(self.power_kw))]

    def _cause(self, period: int) -> str:
        day, target_kw = self.day, self.target_kw[period]
        if target_kw < 0:
            return "less than the other load"
        if target_kw > day.fleet.full_power_kw:
            return "more than full power"
        warmer = (self.error_kw[period] < 0) == day.fleet.heating
        setpoints_c = self.setpoints_c.reshape(-1, day.period_steps)[period]
        if day.levels_c[-1 if warmer else 0] in setpoints_c:
            return "upper comfort limit" if warmer else "lower comfort limit"
        return TOO_FAST


def make_plan(day: FleetDay, target_kw: Floats) -> DispatchPlan:
    """Run the controller on the expected state, which follows for as long as comfort allows."""
    model = day.clustered
    tracker = Tracker(day, model.chains, target_kw)
    counts, setpoint_c = model.start, day.first_setpoint_c
    setpoints_c, step_kw = np.empty((2, day.steps))
    for step in range(day.steps):
        chain = tracker.chain
        setpoints_c[step], step_kw[step] = setpoint_c, chain.power_kw @ counts
        setpoint_c = tracker.advance(counts, step_kw[step])
        counts = chain.transition(setpoint_c) @ counts
    return DispatchPlan(day, target_kw, setpoints_c, step_kw, counts)
