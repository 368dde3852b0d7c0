"""The steps of a fit (Section 3.2), with every estimate judged by the forward problem.

Tuning chooses the building and the utilities, once a week: by a search past midnight, or by the
paper's linear programmes and Ipopt in its one-day form. Each fit then finds β and τ again.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bidder.config.homothetic import HomotheticSettings
from bidder.core.arrays import Floats, Json
from bidder.core.errors import SolverError
from bidder.core.serialise import from_data, to_data
from bidder.data.history import History
from bidder.features.predictors import PredictorEffect
from bidder.models.base import Model
from bidder.models.homothetic import heuristic
from bidder.models.homothetic.calibration import RECENT_DAYS, Calibrator
from bidder.models.homothetic.fitted import FitDiagnostics, HomotheticFit
from bidder.models.homothetic.forward import replay, solve_paths
from bidder.models.homothetic.horizon import Horizon, read_horizon
from bidder.models.homothetic.parameters import Building, Parameters
from bidder.models.homothetic.prototype import choose_building, modes_of
from bidder.models.homothetic.sample import HomotheticSample, read_sample

MIN_TRAINING_DAYS = 7
NLP_DAYS = 35  # the newest days that Ipopt sees, whatever the window
# The search has seen the held-out days too, so it must beat the other estimates by this share.
SEARCH_MARGIN = 0.1


@dataclass(frozen=True, eq=False)
class _Estimate:
    parameters: Parameters
    forward_kw: Floats
    error_kw: float
    calibrated: bool


@dataclass(frozen=True, eq=False)
class _HomotheticTuning:
    """The week's choices."""

    parameters: Parameters  # of the estimate that was kept
    kept: str
    nlp_start: str | None  # the estimate whose β and τ Ipopt kept
    nlp_status: str | None
    errors_kw: dict[str, float]


class _Training:
    """One fit's data. Estimation reads hourly means, and judging reads the market's periods."""

    def __init__(
        self, model: "HomotheticModel", history: History, building: Building | None = None
    ) -> None:
        history.require_temperature("homothetic")
        self.effect = PredictorEffect.learn(history, model.settings.window_days)
        self._history = history = self.effect.remove(history)
        self._pool = model.pool
        self.days = history.training_days(model.settings.window_days, MIN_TRAINING_DAYS)
        self.as_bid = read_sample(history, self.days, as_bid=True)
        self.hourly = read_sample(history, self.days, as_bid=False).hourly()
        self.horizon = read_horizon(history, self.days) if model.looks_past_midnight else None
        self.calibrator = Calibrator(history, self.days, self.as_bid)
        self.prototype_given = model.pool.prototype is not None
        self._blocks = model.settings.blocks
        self.neutral = self.neutral_for(building or self._building(model.pool.mode))

    def neutral_for(self, building: Building) -> Parameters:
        if self.prototype_given:  # its usual midnight follows the newest days
            building = self._building(building.mode)
        return Parameters.neutral(building, self.hourly, self._blocks)

    def _building(self, mode: str) -> Building:
        pool = self._pool.model_copy(update={"mode": mode})
        return choose_building(pool, self.as_bid, self.calibrator)

    @property
    def newest(self) -> HomotheticSample:
        return read_sample(self._history, self.days[-NLP_DAYS:], as_bid=False).hourly()

    @property
    def is_blind(self) -> bool:
        """Under one price, only a configured prototype can say how the pool would respond."""
        sample = self.as_bid
        one_price = np.ptp(sample.price) == 0 and not self.prototype_given
        return bool(one_price or np.ptp(sample.load_kw[sample.metered]) == 0)

    @cached_property
    def homothet(self) -> Parameters:
        return heuristic.estimate_homothet(self.neutral, self.hourly)

    def estimate(self, name: str) -> Parameters:
        """One of the estimates that need no Ipopt."""
        if name == "lp":
            return heuristic.estimate_utilities(self.homothet, self.hourly)
        return replace(self.neutral, beta=0.0) if name == "no_response" else self.neutral

    def search(self, horizon: Horizon) -> _Estimate:
        """The better of a search for heating and one for cooling, where the pool may do both."""
        from bidder.models.homothetic.search import search  # SciPy's optimisers are slow to import

        starts = (self.neutral_for(self._building(mode)) for mode in modes_of(self._pool))
        found = (search(start, horizon, self.calibrator, self.prototype_given) for start in starts)
        return min(map(self.judge, found), key=lambda estimate: estimate.error_kw)

    def repeat(self, tuning: _HomotheticTuning) -> Parameters:
        """The week's kind of estimate on these days. Searched utilities stay, as do Ipopt's."""
        if tuning.kept not in ("nlp", "search"):
            return self.estimate(tuning.kept)
        now = (
            self.homothet
            if tuning.nlp_start == "lp"
            else self.neutral_for(tuning.parameters.building)
        )
        return replace(
            tuning.parameters,
            building=now.building,
            load_unit=now.load_unit,
            beta=now.beta,
            tau=now.tau,
        )

    def judge(self, parameters: Parameters, may_calibrate: bool = True) -> _Estimate:
        if self.horizon:
            sample = self.horizon.sample
            forward_kw = solve_paths(parameters, sample, sample.price[None])[0, self.horizon.own]
        else:
            forward_kw = replay(parameters, self.as_bid)
        held_out_kw = self.calibrator.held_out_error_kw(forward_kw) if may_calibrate else np.inf
        calibrated = _Estimate(parameters, forward_kw, held_out_kw, True)
        if may_calibrate and not self.prototype_given:
            # A chosen prototype was picked with its calibration, and extrapolates badly without.
            return calibrated
        if self.horizon:  # nothing has estimated β yet, and with τ = 0 the load is in proportion
            scale = self.calibrator.plain_scale(forward_kw)
            parameters = replace(parameters, beta=scale * parameters.beta)
            forward_kw = scale * forward_kw
        plain = _Estimate(parameters, forward_kw, self.calibrator.error_kw(forward_kw), False)
        return calibrated if held_out_kw < plain.error_kw else plain

    def keep(
        self, kept: str, estimate: _Estimate, errors_kw: dict[str, float], nlp_status: str | None
    ) -> HomotheticFit:
        calibrator, parameters = self.calibrator, estimate.parameters
        if estimate.calibrated and kept != "no_response":  # to say what the building adds tonight
            errors_kw = errors_kw | {
                "no_response": self.judge(self.estimate("no_response")).error_kw
            }
        return HomotheticFit(
            parameters,
            calibrator.fit(estimate.forward_kw) if estimate.calibrated else calibrator.identity(),
            0.0 if self.horizon else _comfort_value(parameters, self.as_bid, estimate.forward_kw),
            FitDiagnostics(
                kept,
                errors_kw | {kept: estimate.error_kw},
                nlp_status,
                estimate.calibrated,
                self.prototype_given,
                len(self.days),
            ),
            past_midnight=self.horizon is not None,
            effect=self.effect,
        )


class HomotheticModel(Model[HomotheticSettings]):
    is_tuned = True

    @property
    def looks_past_midnight(self) -> bool:
        return self.settings.past_midnight

    @property
    def lookback_days(self) -> int:
        # The oldest training day looks back for its own newest load, past the meter's delay.
        return self.settings.window_days + RECENT_DAYS + 7

    def tune(self, history: History) -> Json:
        """Empty where this view can choose nothing. The week's fits then choose for themselves."""
        if not history.has_temperature:
            return {}
        training = _Training(self, history)
        return {} if training.is_blind else to_data(self._choose(training))

    def fit(self, history: History, tuning: Json | None = None) -> HomotheticFit:
        tuned = from_data(_HomotheticTuning, tuning) if tuning else None
        training = _Training(self, history, tuned.parameters.building if tuned else None)
        if training.is_blind:
            estimate = training.judge(training.estimate("no_response"))
            return training.keep("no_response", estimate, {}, None)
        tuned = tuned or self._choose(training)
        estimate = training.judge(training.repeat(tuned))
        return training.keep(tuned.kept, estimate, tuned.errors_kw, tuned.nlp_status)

    def _choose(self, training: _Training) -> _HomotheticTuning:
        names = ["no_response", *([] if training.horizon else ["lp"]), "least_cost"]
        estimates = {name: training.judge(training.estimate(name)) for name in names}
        start = status = None
        if training.horizon:
            if np.ptp(training.as_bid.price) > 0:  # one price says nothing about utilities
                estimates["search"] = training.search(training.horizon)
        elif self.settings.nlp_iterations:
            from bidder.models.homothetic import nonlinear  # Pyomo is slow to import

            start = _best({name: estimates[name] for name in ("lp", "least_cost")})
            refined, outcome = nonlinear.refine(
                estimates[start].parameters, training.newest, self.settings
            )
            status = str(outcome)
            if refined is not None:
                estimates["nlp"] = training.judge(refined)
        kept = _best(estimates)
        errors_kw = {name: estimate.error_kw for name, estimate in estimates.items()}
        if kept == "search":
            plainer = _best({name: estimates[name] for name in names})
            if errors_kw[kept] > (1 - SEARCH_MARGIN) * errors_kw[plainer]:
                kept = plainer
        return _HomotheticTuning(estimates[kept].parameters, kept, start, status, errors_kw)

    def load(self, data: Json) -> HomotheticFit:
        return from_data(HomotheticFit, data | {"diagnostics": data})


class ColdStartModel(HomotheticModel):
    """The paper's benchmark "np w/o init": problem (8) alone, taken as Ipopt leaves it."""

    is_tuned = False

    @property
    def looks_past_midnight(self) -> bool:
        return False

    def tune(self, history: History) -> Json:
        return {}

    def fit(self, history: History, tuning: Json | None = None) -> HomotheticFit:
        from bidder.models.homothetic import nonlinear

        training = _Training(self, history)
        estimate, status = nonlinear.solve_cold(training.neutral, training.newest, self.settings)
        if estimate is None:
            raise SolverError(
                f"Ipopt found no usable homothetic estimate without a start (status '{status}'). "
                "Use the homothetic model, which starts it from two linear programmes."
            )
        return training.keep("nlp", training.judge(estimate, may_calibrate=False), {}, str(status))


def _best(estimates: dict[str, _Estimate]) -> str:
    """The least error. A tie goes to the estimate that came first."""
    return min(estimates, key=lambda name: estimates[name].error_kw)


def _comfort_value(parameters: Parameters, sample: HomotheticSample, forward_kw: Floats) -> float:
    """The premium on every utility at which steps buy as much energy as the forward problem.

    Steps leave out the comfort band, and with it the reason for much of the load.
    """
    lengths = parameters.block_lengths(sample)
    optional = lengths.copy()
    optional[:, 0] -= parameters.power_bounds(sample)[0]
    if optional.sum() <= 0:
        return 0.0
    wanted = forward_kw.sum() / parameters.load_unit - (lengths - optional).sum()
    shortfall = sample.price[:, None] - parameters.price_unit * parameters.marginal_utilities(
        sample
    )
    share = float(np.clip(wanted / optional.sum(), 0, 1))
    return float(
        np.quantile(shortfall.ravel(), share, weights=optional.ravel(), method="inverted_cdf")
    )
