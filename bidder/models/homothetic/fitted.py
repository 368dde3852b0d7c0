"""A fitted homothetic model: its response, its utilities and its description."""

from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Floats, Json
from bidder.core.errors import InputError
from bidder.data.history import History
from bidder.features.predictors import NO_EFFECT, PredictorEffect
from bidder.models.base import Fact, Fitted, Utilities
from bidder.models.homothetic.calibration import Calibration
from bidder.models.homothetic.forward import Forward, solve_paths
from bidder.models.homothetic.horizon import earlier_prices, read_horizon
from bidder.models.homothetic.parameters import Parameters, fill_blocks
from bidder.models.homothetic.sample import HomotheticSample, read_sample
from bidder.models.later_prices import later_price_slope
from bidder.models.training import predictor_facts, utilities_with_effect

REFERENCE_PATHS = 14  # of prices, at which stored heat is valued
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
    nlp_status: str | None  # None if Ipopt was not run
    calibrated: bool
    prototype_given: bool
    training_days: int


@dataclass(frozen=True, eq=False)
class HomotheticFit(Fitted):
    parameters: Parameters
    calibration: Calibration
    comfort_value: float  # currency per MWh, added to the utilities when they are bid as steps
    diagnostics: FitDiagnostics
    past_midnight: bool = False
    effect: PredictorEffect = NO_EFFECT

    def respond(self, day: History, prices: Floats) -> Floats:
        sample = self._sample(day)
        prices = np.asarray(prices, dtype=float)
        if prices.ndim != 2 or prices.shape[1] != len(sample) or not np.isfinite(prices).all():
            raise InputError(
                f"Each price path for {day.day} needs {len(sample)} prices, with none missing."
            )
        # Sorted, so that not even rounding depends on the order in which the paths came.
        paths, original = np.unique(prices, axis=0, return_inverse=True)
        if self.past_midnight:
            horizon = read_horizon(day, [day.day])
            forward_kw = solve_paths(self.parameters, horizon.sample, horizon.prices(paths))
            forward_kw = forward_kw[:, horizon.own]
        else:
            forward = Forward(self.parameters, sample)
            forward_kw = np.array([forward.load_kw(path) for path in paths]).reshape(paths.shape)
        shift_kw = self.calibration.shift_kw(self.effect.remove(day))
        load_kw = np.maximum(
            self.calibration.scale * forward_kw + shift_kw, self.calibration.floor_kw
        )
        return self.effect.add(day, load_kw[original.ravel()])

    def utilities(self, day: History) -> Utilities:
        """Without scenarios, recent days' prices stand in for them."""
        paths = earlier_prices(day, day.day, REFERENCE_PATHS)
        paths = paths[np.isfinite(paths).all(axis=1)]
        flat = np.full((1, day.day.n_periods), self.parameters.price_unit)
        return self.utilities_at(day, paths if len(paths) else flat)

    def utilities_at(self, day: History, prices: Floats) -> Utilities:
        sample, parameters = self._sample(day), self.parameters
        unit_kw = self.calibration.scale * parameters.load_unit
        lengths_kw = unit_kw * parameters.block_lengths(sample)
        shift_kw = self.calibration.shift_kw(self.effect.remove(day))
        least_kw = unit_kw * parameters.power_bounds(sample)[0] + shift_kw
        must_run_kw = np.maximum(least_kw, self.calibration.floor_kw)
        if self.past_midnight:
            value = self._values_with_stored_heat(day, prices)
        else:
            value = (
                parameters.price_unit * parameters.marginal_utilities(sample) + self.comfort_value
            )
        block_kw = lengths_kw - fill_blocks(must_run_kw - shift_kw, lengths_kw)
        return utilities_with_effect(Utilities(must_run_kw, block_kw, value), self.effect, day)

    def _values_with_stored_heat(self, day: History, prices: Floats) -> Floats:
        """The price up to which each block is drawn: by (8i), its utility plus what its heat saves.

        That saving depends on later prices, which rise with the period's own. The blocks of all
        scenarios and parts are ranked by value, and merged into as many as one has.
        """
        parameters, horizon = self.parameters, read_horizon(day, [day.day])
        sample, blocks = horizon.sample, len(parameters.nu)
        paths = prices[:REFERENCE_PATHS]
        slope = later_price_slope(prices, day.day.period_hours)[:, None]
        utility, values = parameters.marginal_utilities(sample), []
        for part in parameters.parts():
            forward = Forward(part, sample)
            for own, price in zip(paths[..., None], horizon.prices(paths), strict=True):
                forward.load_kw(price)
                worth = utility - part.building.gain(sample) * forward.costate[:, None]
                values.append(
                    own + (parameters.price_unit * worth[horizon.own] - own) / (1 - slope)
                )
        ranked = -np.sort(-np.hstack(values), axis=1)
        return np.asarray(np.median(ranked.reshape(-1, blocks, len(values)), axis=2))

    def _sample(self, day: History) -> HomotheticSample:
        day.require_temperature("homothetic")
        if day.day.n_slots != len(self.calibration.usual_kw):
            raise InputError("The homothetic model was fitted on another period length. Refit it.")
        return read_sample(day, [day.day], as_bid=True)

    def describe(self) -> list[Fact]:
        parameters, diagnostics, building = (
            self.parameters,
            self.diagnostics,
            self.parameters.building,
        )
        flexible_kw = (
            self.calibration.scale * parameters.beta * parameters.load_unit * building.rated_kw
        )
        values = parameters.nu * parameters.price_unit + self.comfort_value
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
        return text if self.past_midnight else f"{text}. {self._nlp_verdict()}"

    def _nlp_verdict(self) -> str:
        diagnostics = self.diagnostics
        if diagnostics.nlp_status is None:
            return "The nonlinear refinement was not run"
        if "nlp" not in diagnostics.errors_kw:
            return f"The nonlinear refinement gave no result ({diagnostics.nlp_status})"
        if diagnostics.kept == "nlp":
            return f"Its solver ended with status '{diagnostics.nlp_status}'"
        return f"The nonlinear refinement did no better ({diagnostics.errors_kw['nlp']:,.1f} kW)"

    def to_data(self) -> Json:
        """The diagnostics are stored beside the other fields, not under a key of their own."""
        data = super().to_data()
        diagnostics: Json = data.pop("diagnostics")
        return data | diagnostics
