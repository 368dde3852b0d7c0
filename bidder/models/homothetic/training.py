"""One fit's training days, the prototype chosen on them, and the error of any estimate there."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import compress, product

import numpy as np

from bidder.config.models import HomotheticSettings
from bidder.config.pool import Pool, Prototype
from bidder.core.arrays import Bools, Floats
from bidder.data.history import History
from bidder.features.predictors import PredictorEffect
from bidder.models.homothetic.calibration import Calibrator
from bidder.models.homothetic.forward import solve_paths
from bidder.models.homothetic.parameters import SIGNS, Building, Mode, Parameters
from bidder.models.homothetic.sample import HomotheticSample, read_horizon, read_sample

MIN_TRAINING_DAYS = 7
PAPER_DAYS = 35  # the newest days that the paper's problems may see, whatever the window
HOLD_OUT_EVERY = 4  # one day in so many, from the newest back, is kept from those problems
# β absorbs a building's size, so R and η can be the paper's without loss.
RESISTANCE_C_KW, COP = 2.0, 2.5
TIME_CONSTANTS_HOURS = (10.0, 30.0)
HALF_DEADBANDS_C = (0.25, 1.0)
RATINGS = (1.0, 2.0)  # times what the harshest training day needs
SETPOINT_MARGINS_C = (0.0, 5.0, 10.0)  # beyond the mean outdoor temperature


@dataclass(frozen=True, eq=False)
class Estimate:
    """Parameters, and how the forward problem does with them on the training days."""

    parameters: Parameters
    forward_kw: Floats
    errors_kw: Floats  # absolute, in each metered period
    calibrated: bool

    @property
    def error_kw(self) -> float:
        return float(self.errors_kw.mean())


class TrainingDays:
    """One fit's days: in hourly means for estimation, and in the market's periods for judging."""

    def __init__(
        self,
        history: History,
        settings: HomotheticSettings,
        pool: Pool,
        building: Building | None = None,
    ) -> None:
        history.require_temperature("homothetic")
        self.effect = PredictorEffect.learn(history, settings.window_days)
        self._history = history = self.effect.remove(history)
        self._prototype, self._blocks = pool.prototype, settings.blocks
        self.days = history.training_days(settings.window_days, MIN_TRAINING_DAYS)
        self.as_bid = read_sample(history, self.days, as_bid=True)
        self.horizon = read_horizon(history, self.days) if settings.past_midnight else None
        self.calibrator = Calibrator(history, self.days, self.as_bid)
        self.prototype_given = pool.prototype is not None
        self.modes = [mode for mode in SIGNS if pool.mode in (mode, "both")]
        self.neutral = self.neutral_for(building or self.building(*self.modes))
        self.no_response = replace(self.neutral, beta=0.0)
        self._held_out_days = np.arange(len(self.days))[::-1] % HOLD_OUT_EVERY == 0
        # Which of an estimate's `errors_kw` fall on the held-out days.
        self.held_out: Bools = self._held_out_days[self.as_bid.day[self.as_bid.metered]]

    def neutral_for(self, building: Building) -> Parameters:
        """A pool of these buildings that only minimises its cost."""
        if self.prototype_given:  # its usual midnight follows the newest days
            building = self.building(building.mode)
        return Parameters.neutral(building, self.as_bid.hourly(), self._blocks)

    def building(self, *modes: Mode) -> Building:
        """The candidate whose least-cost schedule explains the metered load best."""
        sample, error_kw = self.as_bid, self.calibrator.rough_error_kw
        buildings = list(_candidates(self._prototype, modes, sample))
        if len(buildings) == 1:
            return buildings[0]
        return min(buildings, key=lambda each: error_kw(least_cost_kw(each, sample)))

    @property
    def is_blind(self) -> bool:
        """Whether the days cannot show a response: the load is constant, or else the price is.

        Under one price, a configured prototype can still say how the pool would respond.
        """
        sample = self.as_bid
        one_price = np.ptp(sample.price) == 0 and not self.prototype_given
        return bool(one_price or np.ptp(sample.load_kw[sample.metered]) == 0)

    def paper_sample(self, hold_out: bool) -> HomotheticSample:
        """The newest days in hours, for (A.1), (A.2) and (8)."""
        kept = ~self._held_out_days if hold_out else np.full(len(self.days), True)
        days = [*compress(self.days[-PAPER_DAYS:], kept[-PAPER_DAYS:])]
        return read_sample(self._history, days, as_bid=False).hourly()

    def forward_kw(self, parameters: Parameters) -> Floats:
        """The forward problem's load on the training days, at their own prices."""
        sample = self.horizon.sample if self.horizon else self.as_bid
        load_kw = solve_paths(parameters, sample, sample.price[None])[0]
        return np.asarray(load_kw[self.horizon.own] if self.horizon else load_kw)

    def judge(self, parameters: Parameters) -> Estimate:
        """The estimate with its calibration, or only rescaled if that has the lower error."""
        forward_kw, calibrator = self.forward_kw(parameters), self.calibrator
        errors_kw = calibrator.held_out_errors_kw(forward_kw)
        calibrated = Estimate(parameters, forward_kw, errors_kw, True)
        if not self.prototype_given:
            # A chosen prototype was picked with its calibration, and extrapolates badly without.
            return calibrated
        scale = calibrator.plain_scale(forward_kw)  # the load is in proportion to β and τ
        scaled = replace(parameters, beta=scale * parameters.beta, tau=scale * parameters.tau)
        plain = self.uncalibrated(scaled, scale * forward_kw)
        return calibrated if calibrated.error_kw < plain.error_kw else plain

    def uncalibrated(self, parameters: Parameters, forward_kw: Floats) -> Estimate:
        errors_kw = np.abs(forward_kw - self.as_bid.load_kw)[self.as_bid.metered]
        return Estimate(parameters, forward_kw, errors_kw, False)


def least_cost_kw(building: Building, sample: HomotheticSample) -> Floats:
    """The load of a pool that only minimises cost, at the sample's own prices."""
    neutral = Parameters.neutral(building, sample, blocks=1)
    return np.asarray(solve_paths(neutral, sample, sample.price[None])[0])


def sized_building(
    mode: Mode,
    sample: HomotheticSample,
    hours: float,
    half_deadband_c: float,
    rating: float,
    margin_c: float,
) -> Building:
    """A building with this time constant, whose set-point and power suit the sample's weather."""
    sign = SIGNS[mode]
    setpoint_c = float(sample.outdoor_c.mean()) + sign * (margin_c + half_deadband_c)
    lift_c = max(float(np.max(sign * (setpoint_c - sample.outdoor_c))), 1.0)
    prototype = Prototype(
        capacitance_kwh_c=hours / RESISTANCE_C_KW,
        resistance_c_kw=RESISTANCE_C_KW,
        rated_power_kw=rating * lift_c / (COP * RESISTANCE_C_KW),
        cop=COP,
        setpoint_c=setpoint_c,
        half_deadband_c=half_deadband_c,
    )
    # A chosen set-point is only a balance temperature, which a thermometer says nothing about.
    return _unmeasured(prototype, mode)


def _candidates(
    given: Prototype | None, modes: Iterable[Mode], sample: HomotheticSample
) -> Iterator[Building]:
    measured_c = sample.midnight_c[np.isfinite(sample.midnight_c)]
    for mode in modes:
        if given is None:
            grid = product(TIME_CONSTANTS_HOURS, HALF_DEADBANDS_C, RATINGS, SETPOINT_MARGINS_C)
            yield from (sized_building(mode, sample, *sizes) for sizes in grid)
        elif measured_c.size:
            yield Building(given, mode, float(np.median(measured_c)), reads_indoor=True)
        else:
            yield _unmeasured(given, mode)


def _unmeasured(prototype: Prototype, mode: Mode) -> Building:
    """A building that starts each day at the cheap edge of its band, where a thrifty one rests."""
    resting_c = prototype.setpoint_c - SIGNS[mode] * prototype.half_deadband_c
    return Building(prototype, mode, resting_c, reads_indoor=False)
