"""The steps of a fit (Section 3.2), with every estimate judged by the forward problem."""

from dataclasses import dataclass, replace

import numpy as np

from bidder.config.homothetic import HomotheticSettings
from bidder.core.arrays import Floats, Json
from bidder.core.errors import SolverError
from bidder.core.serialise import from_data
from bidder.data.history import History
from bidder.models.base import Model
from bidder.models.homothetic.calibration import RECENT_DAYS, Calibrator
from bidder.models.homothetic.fitted import FitDiagnostics, HomotheticFit
from bidder.models.homothetic.forward import replay
from bidder.models.homothetic.parameters import Parameters
from bidder.models.homothetic.prototype import choose_building
from bidder.models.homothetic.sample import HomotheticSample, read_sample

MIN_TRAINING_DAYS = 7
NLP_DAYS = 35  # the newest days that Ipopt sees, whatever the window


@dataclass(frozen=True, eq=False)
class _Estimate:
    parameters: Parameters
    forward_kw: Floats
    error_kw: float
    calibrated: bool


class _Training:
    """One fit's data. Estimation reads hourly means, and judging reads the market's periods."""

    def __init__(self, model: "HomotheticModel", history: History) -> None:
        history.require_temperature("homothetic")
        self.days = history.training_days(model.settings.window_days, MIN_TRAINING_DAYS)
        self.as_bid = read_sample(history, self.days, as_bid=True)
        self.hourly = read_sample(history, self.days, as_bid=False).hourly()
        self.newest = read_sample(history, self.days[-NLP_DAYS:], as_bid=False).hourly()
        self.calibrator = Calibrator(history, self.days, self.as_bid)
        self.prototype_given = model.pool.prototype is not None
        building = choose_building(model.pool, self.as_bid, self.calibrator)
        self.neutral = Parameters.neutral(building, self.hourly, model.settings.blocks)

    def judge(self, parameters: Parameters, may_calibrate: bool = True) -> _Estimate:
        forward_kw = replay(parameters, self.as_bid)
        plain_kw = self.calibrator.error_kw(forward_kw)
        if may_calibrate and not self.prototype_given:
            # A chosen prototype was picked with its calibration, and extrapolates badly without.
            plain_kw = np.inf
        held_out_kw = self.calibrator.held_out_error_kw(forward_kw) if may_calibrate else np.inf
        return _Estimate(parameters, forward_kw, min(plain_kw, held_out_kw), held_out_kw < plain_kw)

    def keep_best(self, estimates: dict[str, _Estimate], nlp_status: str | None) -> HomotheticFit:
        kept = _best(estimates)
        best = estimates[kept]
        calibrator = self.calibrator
        return HomotheticFit(
            best.parameters,
            calibrator.fit(best.forward_kw) if best.calibrated else calibrator.identity(),
            _comfort_value(best.parameters, self.as_bid, best.forward_kw),
            FitDiagnostics(
                kept,
                {name: estimate.error_kw for name, estimate in estimates.items()},
                nlp_status,
                best.calibrated,
                self.prototype_given,
                len(self.days),
            ),
        )


class HomotheticModel(Model[HomotheticSettings]):
    @property
    def lookback_days(self) -> int:
        # The oldest training day looks back for its own newest load, past the meter's delay.
        return self.settings.window_days + RECENT_DAYS + 7

    def fit(self, history: History, tuning: Json | None = None) -> HomotheticFit:
        # Pyomo is slow to import, and a stored fit responds without it.
        from bidder.models.homothetic import heuristic, nonlinear

        training = _Training(self, history)
        sample = training.as_bid
        estimates = {"no_response": training.judge(replace(training.neutral, beta=0.0))}
        # Under one price, only a configured prototype can say how the pool would respond.
        blind = np.ptp(sample.price) == 0 and not training.prototype_given
        if blind or np.ptp(sample.load_kw[sample.metered]) == 0:
            return training.keep_best(estimates, None)

        homothet = heuristic.estimate_homothet(training.neutral, training.hourly)
        estimates["lp"] = training.judge(heuristic.estimate_utilities(homothet, training.hourly))
        estimates["least_cost"] = training.judge(training.neutral)
        if not self.settings.nlp_iterations:
            return training.keep_best(estimates, None)

        start = estimates[_best({name: estimates[name] for name in ("lp", "least_cost")})]
        refined, status = nonlinear.refine(start.parameters, training.newest, self.settings)
        if refined is not None:
            estimates["nlp"] = training.judge(refined)
        return training.keep_best(estimates, str(status))

    def load(self, data: Json) -> HomotheticFit:
        return from_data(HomotheticFit, data | {"diagnostics": data})


class ColdStartModel(HomotheticModel):
    """The paper's benchmark "np w/o init": problem (8) alone, taken as Ipopt leaves it."""

    def fit(self, history: History, tuning: Json | None = None) -> HomotheticFit:
        from bidder.models.homothetic import nonlinear

        training = _Training(self, history)
        estimate, status = nonlinear.solve_cold(training.neutral, training.newest, self.settings)
        if estimate is None:
            raise SolverError(
                f"Ipopt found no usable homothetic estimate without a start (status '{status}'). "
                "Use the homothetic model, which starts it from two linear programmes."
            )
        return training.keep_best(
            {"nlp": training.judge(estimate, may_calibrate=False)}, str(status)
        )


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
