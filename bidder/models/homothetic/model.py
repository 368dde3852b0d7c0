"""The steps of a fit (Section 3.2), with every estimate judged by the forward problem.

Once a week, tuning makes several estimates of the building and the utilities, and keeps one. Each
night's fit then scales and calibrates that one on the newest days.
"""

from dataclasses import dataclass, replace

import numpy as np

from bidder.config.models import HomotheticSettings
from bidder.core.arrays import Json
from bidder.core.errors import SolverError
from bidder.core.logs import explain
from bidder.core.serialise import from_data, to_data
from bidder.data.history import History
from bidder.models.base import Model
from bidder.models.homothetic.calibration import RECENT_DAYS
from bidder.models.homothetic.fitted import FitDiagnostics, HomotheticFit
from bidder.models.homothetic.parameters import SLACK_COST, Parameters
from bidder.models.homothetic.sample import Horizon
from bidder.models.homothetic.training import Estimate, TrainingDays

# The search has seen all of the days, so it must beat the plain estimates by this share.
SEARCH_MARGIN = 0.1
# The costs of discomfort c^s that (A.2) tries, in price units. Under the paper's the comfort band
# never gives way, and under the others it does when power is expensive.
SLACK_COSTS = (SLACK_COST, 0.2, 0.1, 0.05)


@dataclass(frozen=True, eq=False)
class _HomotheticTuning:
    """The week's choice, and what it rested on. `FitDiagnostics` describes the fields."""

    parameters: Parameters  # of the estimate that was kept
    kept: str
    nlp_status: str | None
    errors_kw: dict[str, float]
    held_out_kw: dict[str, float]


class HomotheticModel(Model[HomotheticSettings]):
    is_tuned = True

    @property
    def lookback_days(self) -> int:
        # The oldest training day looks back for its own newest load, past the meter's delay.
        return self.settings.window_days + RECENT_DAYS + 7

    def tune(self, history: History) -> Json:
        """Choose the week's estimate. Empty if this view cannot, and each fit then chooses."""
        if not history.has_temperature:
            return {}
        training = TrainingDays(history, self.settings, self.pool)
        return {} if training.is_blind else to_data(self._choose(training))

    def fit(self, history: History, tuning: Json | None = None) -> HomotheticFit:
        tuned = from_data(_HomotheticTuning, tuning) if tuning else None
        building = tuned.parameters.building if tuned else None
        training = TrainingDays(history, self.settings, self.pool, building)
        if training.is_blind:
            tuned = _HomotheticTuning(training.no_response, "no_response", None, {}, {})
        tuned = tuned or self._choose(training)
        return _fit(training, tuned, training.judge(_brought_up_to_date(tuned, training)))

    def _choose(self, training: TrainingDays) -> _HomotheticTuning:
        plain = {"no_response": training.no_response, "least_cost": training.neutral}
        estimates = {name: training.judge(parameters) for name, parameters in plain.items()}
        kept, status = min(estimates, key=lambda name: estimates[name].error_kw), None
        if np.ptp(training.as_bid.price) > 0:  # one price says nothing about utilities
            if training.horizon:
                found = estimates["search"] = self._search(training, training.horizon)
                if found.error_kw <= (1 - SEARCH_MARGIN) * estimates[kept].error_kw:
                    kept = "search"
            try:
                papers, status = self._papers_estimates(training)
                estimates |= papers
            except Exception as error:  # the other estimates need neither Pyomo nor its solvers
                status = f"no result. {explain(error)}"
        errors_kw = {name: each.error_kw for name, each in estimates.items()}
        held_out_kw = {
            name: float(each.errors_kw[training.held_out].mean())
            for name, each in estimates.items()
        }
        for name in (name for name in ("lp", "nlp") if name in estimates):
            if held_out_kw[name] < held_out_kw[kept] and errors_kw[name] < errors_kw[kept]:
                kept = name
        return _HomotheticTuning(estimates[kept].parameters, kept, status, errors_kw, held_out_kw)

    def _search(self, training: TrainingDays, horizon: Horizon) -> Estimate:
        """The better of a search for heating and one for cooling, where the pool may do both."""
        from bidder.models.homothetic.search import search  # SciPy's optimisers are slow to import

        found = (search(training, horizon, mode) for mode in training.modes)
        return min(map(training.judge, found), key=lambda estimate: estimate.error_kw)

    def _papers_estimates(self, training: TrainingDays) -> tuple[dict[str, Estimate], str | None]:
        """Steps 1 to 3 of Section 3.2: the estimates `lp` and `nlp`, and how Ipopt ended."""
        from pyomo.common.gc_manager import PauseGC  # Pyomo is slow to import

        from bidder.models.homothetic import estimation

        sample, seen = training.paper_sample(hold_out=True), ~training.held_out
        with PauseGC():  # the collector would walk the growing models again and again
            homothet = estimation.estimate_homothet(training.neutral, sample)
            starts = estimation.estimate_utilities(homothet, sample, SLACK_COSTS)
            judged = {start: training.judge(start) for start in starts}
            start = min(judged, key=lambda each: judged[each].errors_kw[seen].mean())
            if not self.settings.nlp_iterations:
                return {"lp": judged[start]}, None
            refined, status = estimation.refine(start, sample, self.settings)
        nlp = {"nlp": training.judge(refined)} if refined else {}
        return {"lp": judged[start]} | nlp, str(status)

    def load(self, data: Json) -> HomotheticFit:
        return from_data(HomotheticFit, data | {"diagnostics": data})


class ColdStartModel(HomotheticModel):
    """The paper's benchmark "np w/o init": problem (8) alone, taken as Ipopt leaves it."""

    is_tuned = False

    def fit(self, history: History, tuning: Json | None = None) -> HomotheticFit:
        from bidder.models.homothetic import estimation

        settings = self.settings.model_copy(update={"past_midnight": False})
        training = TrainingDays(history, settings, self.pool)
        sample = training.paper_sample(hold_out=False)
        found, status = estimation.solve_cold(training.neutral, sample, settings)
        if found is None:
            raise SolverError(
                f"Ipopt found no usable homothetic estimate without a start (status '{status}'). "
                "Use the homothetic model, which starts it from two linear programmes."
            )
        estimate = training.uncalibrated(found, training.forward_kw(found))
        return _fit(training, _HomotheticTuning(found, "nlp", str(status), {}, {}), estimate)


def _brought_up_to_date(tuned: _HomotheticTuning, training: TrainingDays) -> Parameters:
    """The week's estimate for these days. Estimated utilities stay, as do the paper's β and τ."""
    now = training.neutral_for(tuned.parameters.building)
    if tuned.kept in ("lp", "nlp"):
        return replace(tuned.parameters, building=now.building)
    if tuned.kept == "search":
        return replace(tuned.parameters, building=now.building, load_unit=now.load_unit, beta=1.0)
    return now if tuned.kept == "least_cost" else replace(now, beta=0.0)


def _fit(training: TrainingDays, tuned: _HomotheticTuning, estimate: Estimate) -> HomotheticFit:
    calibrator, errors_kw = training.calibrator, tuned.errors_kw | {tuned.kept: estimate.error_kw}
    if estimate.calibrated and tuned.kept != "no_response":  # to say what the building adds tonight
        errors_kw["no_response"] = training.judge(training.no_response).error_kw
    return HomotheticFit(
        estimate.parameters,
        calibrator.fit(estimate.forward_kw) if estimate.calibrated else calibrator.identity(),
        FitDiagnostics(
            tuned.kept,
            errors_kw,
            tuned.nlp_status,
            estimate.calibrated,
            training.prototype_given,
            len(training.days),
            tuned.held_out_kw,
        ),
        past_midnight=training.horizon is not None,
        effect=training.effect,
    )
