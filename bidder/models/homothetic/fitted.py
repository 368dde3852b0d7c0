"""A fitted homothetic model: its response, its utilities and its description."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bidder.core.arrays import Bools, Floats, Json
from bidder.core.errors import InputError
from bidder.data.history import History
from bidder.features.predictors import NO_EFFECT, PredictorEffect
from bidder.models.base import Fact, Fitted
from bidder.models.homothetic.calibration import Calibration
from bidder.models.homothetic.forward import demand, solve_paths
from bidder.models.homothetic.parameters import Parameters
from bidder.models.homothetic.sample import HomotheticSample, read_horizon, read_sample
from bidder.models.training import predictor_facts
from bidder.models.utilities import Utilities

MIN_GAIN = 0.1  # of the regression's error, below which the building is said to add little
_ESTIMATES = {
    "search": "The search's estimate",
    "lp": "The linear programmes' estimate",
    "nlp": "The nonlinear programme's estimate",
    "least_cost": "A pool that buys its comfort at least cost",
    "no_response": "No price response, because the training days show none",
}


@dataclass(frozen=True)
class FitDiagnostics:
    """How the fit went."""

    kept: str  # a key of `errors_kw`
    # Mean absolute errors on the training days: this fit's for `kept` and, if it is calibrated,
    # for `no_response`. The others are the week's tuning's.
    errors_kw: dict[str, float]
    nlp_status: str | None  # how Ipopt ended, or None if it was not asked
    calibrated: bool
    prototype_given: bool
    training_days: int
    # The week's errors on the days that the paper's problems did not see. Older fits have none.
    held_out_kw: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class HomotheticFit(Fitted):
    parameters: Parameters
    calibration: Calibration
    diagnostics: FitDiagnostics
    past_midnight: bool = False
    effect: PredictorEffect = NO_EFFECT

    def respond(self, day: History, prices: Floats) -> Floats:
        sample, planned, own = self._plan(day, prices)
        return self._total_kw(day, solve_paths(self.parameters, sample, planned)[:, own])

    def utilities(self, day: History, prices: Floats) -> Utilities:
        least_kw, block_kw, surplus = demand(self.parameters, *self._plan(day, prices))
        own = Utilities(np.tile(least_kw, (len(prices), 1)), block_kw, prices[..., None] + surplus)
        return own.of_total(partial(self._total_kw, day))

    def _plan(self, day: History, prices: Floats) -> tuple[HomotheticSample, Floats, Bools]:
        """The periods that are planned, their prices on each path, and which are the day's own."""
        day.require_temperature("homothetic")
        if day.day.n_slots != len(self.calibration.usual_kw):
            raise InputError("The homothetic model was fitted on another period length. Refit it.")
        prices, periods = np.asarray(prices, dtype=float), day.day.n_periods
        if prices.ndim != 2 or prices.shape[1] != periods or not np.isfinite(prices).all():
            raise InputError(
                f"Each price path for {day.day} needs {periods} prices, with none missing."
            )
        if not self.past_midnight:
            return read_sample(day, [day.day], as_bid=True), prices, np.full(periods, True)
        horizon = read_horizon(day, [day.day])
        return horizon.sample, horizon.prices(prices), horizon.own

    def _total_kw(self, day: History, forward_kw: Floats) -> Floats:
        """The pool's load (..., T), from the forward problem's."""
        calibration = self.calibration
        load_kw = calibration.scale * forward_kw + calibration.shift_kw(self.effect.remove(day))
        return self.effect.add(day, np.maximum(load_kw, calibration.floor_kw))

    def describe(self) -> list[Fact]:
        parameters, diagnostics, scale = self.parameters, self.diagnostics, self.calibration.scale
        building = parameters.building
        flexible_kw = scale * parameters.beta * parameters.load_unit * building.rated_kw
        values = parameters.nu * parameters.price_unit
        coolest, warmest = building.band_c
        origin = "as configured" if diagnostics.prototype_given else "chosen to fit the meter data"
        start = "The day before delivery" if self.past_midnight else "Each day"
        return [
            Fact("What does the work", self._division_of_work()),
            Fact("Flexible load", f"Up to {flexible_kw:,.0f} kW of {building.mode} follows prices"),
            Fact(
                "Typical building",
                f"Stays between {coolest:.1f} and {warmest:.1f} °C, and takes "
                f"{building.time_constant_hours:.0f} hours to drift two thirds of the way to the "
                f"outdoor temperature ({origin})",
            ),
            Fact(
                "Value of power",
                f"From {values[0]:,.0f} per MWh for the first block to {values[-1]:,.0f} for the "
                f"last, at {parameters.centre_c:.0f} °C outdoors; "
                f"{parameters.rho.sum() * parameters.price_unit:+,.1f} for each degree warmer"
                + (", before what its heat saves later" if self.past_midnight else ""),
            ),
            Fact(
                "Base load",
                "Follows the time of day, weekends, the weather and the newest meter data"
                if diagnostics.calibrated
                else "Follows the hour of the day",
            ),
            Fact(
                "Indoor temperature",
                f"{start} starts from the newest measured midnight"
                if building.reads_indoor
                else f"{start} is assumed to start at {building.usual_midnight_c:.1f} °C",
            ),
            Fact(
                "Horizon",
                "Each day is planned with the day before and the day after"
                if self.past_midnight
                else "Each day is planned alone, as in the paper",
            ),
            *self._heterogeneity(),
            Fact("Estimate kept", self._estimate_kept()),
            Fact("The paper's estimation", self._papers_estimation()),
            Fact(
                "Training error",
                f"{diagnostics.errors_kw[diagnostics.kept]:,.1f} kW on average over "
                f"{diagnostics.training_days} days, at the true prices",
            ),
            *predictor_facts(self.effect),
        ]

    def _heterogeneity(self) -> list[Fact]:
        hours = [part.building.time_constant_hours for part in self.parameters.parts()]
        text = f"Time constants run from {hours[0]:.1f} to {hours[-1]:.1f} hours"
        return [Fact("Spread of buildings", text)] if len(hours) > 1 else []

    @property
    def _gain(self) -> float:
        """The share of the added regression's error that the paper's part removes."""
        errors_kw = self.diagnostics.errors_kw
        alone_kw = errors_kw.get("no_response")
        return 1 - errors_kw[self.diagnostics.kept] / alone_kw if alone_kw else 0.0

    def _division_of_work(self) -> str:
        diagnostics, scale = self.diagnostics, self.calibration.scale
        if not diagnostics.calibrated:
            return "The paper's model does all the work, with no added regression"
        if self.parameters.beta * scale == 0:
            return (
                "The added regression does all the work. The paper's model contributes nothing, "
                "so the load does not follow prices"
            )
        verdict = (
            "The added regression does the work, not the paper's model"
            if self._gain < MIN_GAIN
            else "The paper's model and the added regression share the work"
        )
        errors_kw = diagnostics.errors_kw
        return (
            f"{verdict}. The paper's part is scaled by {scale:.2g}. The regression alone misses "
            f"by {errors_kw['no_response']:,.1f} kW on the training days, and the two together "
            f"by {errors_kw[diagnostics.kept]:,.1f} kW"
        )

    def _estimate_kept(self) -> str:
        diagnostics = self.diagnostics
        text = _ESTIMATES[diagnostics.kept]
        if diagnostics.calibrated and diagnostics.kept != "no_response" and self._gain < MIN_GAIN:
            text = f"Mostly the added regression, with little from {text[0].lower()}{text[1:]}"
        return text

    def _papers_estimation(self) -> str:
        status, held_out_kw = self.diagnostics.nlp_status, self.diagnostics.held_out_kw
        ended = f"Ipopt's status: {status.rstrip('.')}" if status else "Ipopt was not run"
        names = {"lp": "the linear programmes' estimate", "nlp": "Ipopt's"}
        names.setdefault(self.diagnostics.kept, "the one that was kept")
        errors = [
            f"{text} {held_out_kw[n]:,.1f} kW" for n, text in names.items() if n in held_out_kw
        ]
        if "lp" not in held_out_kw:
            return ended
        return f"{ended}. Errors on held-out days: {', '.join(errors)}"

    def to_data(self) -> Json:
        """The fields as JSON, with the diagnostics beside the others and not under one key."""
        data = super().to_data()
        diagnostics: Json = data.pop("diagnostics")
        return data | diagnostics
