"""One fit's training days, and the error that any estimate has on them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from bidder.config.homothetic import HomotheticSettings
from bidder.config.pool import Pool
from bidder.core.arrays import Bools, Floats
from bidder.data.history import History
from bidder.features.predictors import PredictorEffect
from bidder.models.homothetic.calibration import Calibrator
from bidder.models.homothetic.forward import solve_paths
from bidder.models.homothetic.parameters import Building, Parameters
from bidder.models.homothetic.prototype import choose_building
from bidder.models.homothetic.sample import HomotheticSample, read_horizon, read_sample

MIN_TRAINING_DAYS = 7
PAPER_DAYS = 35  # the newest days that the paper's problems may see, whatever the window
HOLD_OUT_EVERY = 4  # one day in so many, from the newest back, is kept from those problems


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
    """Estimation reads hourly means, and judging reads the market's periods."""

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
        self._pool, self._blocks = pool, settings.blocks
        self.days = history.training_days(settings.window_days, MIN_TRAINING_DAYS)
        self.as_bid = read_sample(history, self.days, as_bid=True)
        self.horizon = read_horizon(history, self.days) if settings.past_midnight else None
        self.calibrator = Calibrator(history, self.days, self.as_bid)
        self.prototype_given = pool.prototype is not None
        self.neutral = self.neutral_for(building or self.building(pool.mode))

    def neutral_for(self, building: Building) -> Parameters:
        """A pool of these buildings that only minimises its cost."""
        if self.prototype_given:  # its usual midnight follows the newest days
            building = self.building(building.mode)
        return Parameters.neutral(building, self.as_bid.hourly(), self._blocks)

    def building(self, mode: str) -> Building:
        pool = self._pool.model_copy(update={"mode": mode})
        return choose_building(pool, self.as_bid, self.calibrator)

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

    @cached_property
    def _held_out_days(self) -> Bools:
        return np.asarray(np.arange(len(self.days))[::-1] % HOLD_OUT_EVERY == 0)

    @cached_property
    def held_out(self) -> Bools:
        """Which of an estimate's `errors_kw` fall on the held-out days."""
        return np.asarray(self._held_out_days[self.as_bid.day[self.as_bid.metered]])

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
        return Estimate(parameters, forward_kw, self.calibrator.errors_kw(forward_kw), False)
