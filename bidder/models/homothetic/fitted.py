"""A fitted homothetic model: its response, its utilities and its description."""

from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Floats, Json
from bidder.core.errors import InputError
from bidder.data.history import History
from bidder.models.base import Fact, Fitted, Utilities
from bidder.models.homothetic.calibration import Calibration
from bidder.models.homothetic.forward import Forward
from bidder.models.homothetic.parameters import Parameters, fill_blocks
from bidder.models.homothetic.sample import HomotheticSample, read_sample

_ESTIMATES = {
    "lp": "The linear programmes' estimate",
    "nlp": "The nonlinear programme's estimate",
    "least_cost": "A pool that buys its comfort at least cost",
    "no_response": "No price response, because the training days show none",
}


@dataclass(frozen=True)
class FitDiagnostics:
    """How the fit went."""

    kept: str  # a key of `errors_kw`
    # Mean absolute errors on the training days: this fit's for `kept`, else the week's tuning's.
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

    def respond(self, day: History, prices: Floats) -> Floats:
        sample = self._sample(day)
        prices = np.asarray(prices, dtype=float)
        if prices.ndim != 2 or prices.shape[1] != len(sample) or not np.isfinite(prices).all():
            raise InputError(
                f"Each price path for {day.day} needs {len(sample)} prices, with none missing."
            )
        # Sorted, so that not even rounding depends on the order in which the paths came.
        paths, original = np.unique(prices, axis=0, return_inverse=True)
        forward = Forward(self.parameters, sample)
        forward_kw = np.array([forward.load_kw(path) for path in paths]).reshape(paths.shape)
        load_kw = self.calibration.scale * forward_kw + self.calibration.shift_kw(day)
        return np.maximum(load_kw, self.calibration.floor_kw)[original.ravel()]

    def utilities(self, day: History) -> Utilities:
        sample, parameters = self._sample(day), self.parameters
        unit_kw = self.calibration.scale * parameters.load_unit
        lengths_kw = unit_kw * parameters.block_lengths(sample)
        shift_kw = self.calibration.shift_kw(day)
        least_kw = unit_kw * parameters.power_bounds(sample)[0] + shift_kw
        must_run_kw = np.maximum(least_kw, self.calibration.floor_kw)
        return Utilities(
            must_run_kw,
            lengths_kw - fill_blocks(must_run_kw - shift_kw, lengths_kw),
            parameters.price_unit * parameters.marginal_utilities(sample) + self.comfort_value,
        )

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
        return [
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
                f"{parameters.rho.sum() * parameters.price_unit:+,.1f} for each degree warmer",
            ),
            Fact(
                "Base load",
                "Follows the time of day, weekends, the weather and the newest meter data"
                if diagnostics.calibrated
                else "Follows the hour of the day",
            ),
            Fact(
                "Indoor temperature",
                "Each day starts from the newest measured midnight"
                if building.reads_indoor
                else f"Each day is assumed to start at {building.usual_midnight_c:.1f} °C",
            ),
            Fact("Estimate kept", f"{_ESTIMATES[diagnostics.kept]}. {self._nlp_verdict()}"),
            Fact(
                "Training error",
                f"{diagnostics.errors_kw[diagnostics.kept]:,.1f} kW on average over "
                f"{diagnostics.training_days} days, at the true prices",
            ),
        ]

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
