"""Fit the baseline and the agent, and keep the agent only if the data show a response.

Asking a fit about a day needs no JAX.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bidder.config.models import EndToEndSettings
from bidder.core.arrays import Floats, Json
from bidder.core.errors import SolverError
from bidder.data.history import History
from bidder.models.base import Fact
from bidder.models.end_to_end import agents, network
from bidder.models.end_to_end.agents import programme
from bidder.models.end_to_end.network import exact, split
from bidder.models.end_to_end.programme import AgentProgramme, solve
from bidder.models.end_to_end.sample import lay_out, make_sample, scale_price
from bidder.models.training import FittedOnWindow, ModelOnWindow
from bidder.models.utilities import Utilities

BLOCKS = 20
Z_95 = 1.96
MAX_ERROR = 0.5  # of a logarithm; beyond it, a 95% interval spans more than a factor of 7
LABELS = {
    "alpha": ("Discomfort α", "per MWh for each kW"),
    "alpha_up": ("Discomfort of drawing more, α1", "per MWh"),
    "alpha_down": ("Discomfort of drawing less, α2", "per MWh"),
    "total": ("Limit on the day's net response, M", "kWh"),
    "power_down": ("Largest decrease", "kW"),
    "power_up": ("Largest increase", "kW"),
    "energy_down": ("Most energy put off", "kWh"),
    "energy_up": ("Most energy drawn early", "kWh"),
}


@dataclass(frozen=True)
class FittedEndToEnd(FittedOnWindow):
    reference_price: float
    least_kw: float
    network: dict[str, list[Any]]
    agent: dict[str, float]  # as in `agents`; empty if no response was identified
    errors: dict[str, float]  # half of the 95% intervals of `agent`, over Z_95

    def baseline_kw(self, day: History) -> Floats:
        features = self.summary.features(day, "end_to_end")
        sample = make_sample(features, self.summary, self.reference_price, self.least_kw)
        network = {name: np.array(values) for name, values in self.network.items()}
        usual, _ = split(np, network, self.agent, sample)
        return self.summary.unscale_load(usual[len(features.days) - 1, : day.day.n_periods])

    def respond(self, day: History, prices: Floats) -> Floats:
        baseline_kw = self.baseline_kw(day)
        if not self.agent:
            return np.tile(baseline_kw, (len(prices), 1))
        problem = self._programme(prices, baseline_kw, day.day.period_hours)
        return self._load_kw(baseline_kw, exact(problem))

    def utilities(self, day: History, prices: Floats) -> Utilities:
        """The discomfort curve in steps over the training prices, at each path's value of energy.

        The curve is continuous, so one step is cut in two at the path's own price.
        """
        baseline_kw, summary = self.baseline_kw(day), self.summary
        if not self.agent:
            none = np.empty((day.day.n_periods, 0))
            return Utilities.in_every_scenario(len(prices), baseline_kw, none, none)
        problem = self._programme(prices, baseline_kw, day.day.period_hours)
        even = np.linspace(summary.low_price, summary.high_price, BLOCKS + 1)
        edges = -np.sort([-prices, *(np.full_like(prices, -each) for each in even)], axis=0)
        gain = solve(problem).energy_value - scale_price(edges, summary, self.reference_price)
        wanted = gain * np.where(gain > 0, problem.slope_up, problem.slope_down)  # (5a)
        load_kw = self._load_kw(baseline_kw, wanted.clip(problem.low, problem.high))
        block_kw, value = np.diff(load_kw, axis=0), (edges[:-1] + edges[1:]) / 2
        return Utilities(load_kw[0], np.moveaxis(block_kw, 0, -1), np.moveaxis(value, 0, -1))

    def _load_kw(self, baseline_kw: Floats, response: Floats) -> Floats:
        return self.summary.unscale_load(self.summary.scale_load(baseline_kw) + response)

    def _programme(
        self, prices: Floats, baseline_kw: Floats, period_hours: float
    ) -> AgentProgramme:
        price = scale_price(prices, self.summary, self.reference_price)
        headroom = (baseline_kw - self.least_kw) / self.summary.spread_kw
        return programme(np, self.agent, price, 1.0, headroom, period_hours)

    def parameters(self) -> dict[str, float]:
        """The agent in the units of `LABELS`."""
        price, load_kw = self.summary.price_spread, self.summary.spread_kw
        units = {"alpha": price / load_kw, "alpha_up": price, "alpha_down": price}
        return {
            name: float(np.exp(log)) * units.get(name, load_kw) for name, log in self.agent.items()
        }

    def describe(self) -> list[Fact]:
        values = self.parameters()
        facts = [self._fact(name, values[name]) for name in LABELS if name in values]
        if not facts:
            text = (
                "None identified: prices varied too little, or load did not clearly follow them, "
                "so the curve is flat"
            )
            facts = [Fact("Response", text)]
        reference = Fact("Price that draws no response", f"{self.reference_price:,.2f} per MWh")
        return [*facts, reference, *self.summary.facts()]

    def intervals(self) -> dict[str, tuple[float, float]]:
        """The 95% interval of each parameter that the data identify."""
        factors = {
            name: float(np.exp(Z_95 * e)) for name, e in self.errors.items() if e <= MAX_ERROR
        }
        values = self.parameters()
        return {name: (values[name] / by, values[name] * by) for name, by in factors.items()}

    def _fact(self, name: str, value: float) -> Fact:
        label, unit = LABELS[name]
        if interval := self.intervals().get(name):
            low, high = map(_figure, interval)
            # The interval has its own unit, so that a page in MW converts both.
            return Fact(label, f"{_figure(value)} {unit} (95% interval {low} to {high} {unit})")
        return Fact(
            label, f"It is not identified by these data. The model assumes {_figure(value)} {unit}"
        )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


class EndToEndModel(ModelOnWindow[EndToEndSettings]):
    fitted_class = FittedEndToEnd

    def fit(self, history: History, tuning: Json | None = None) -> FittedEndToEnd:
        # JAX and scikit-learn are slow to import.
        from bidder.models.end_to_end.inference import prices_vary, refine, shows_response
        from bidder.models.end_to_end.training import train

        days, summary, features = self.window(history)
        periods = features.trainable(days, features.usual(features.load_kw, 0)[:, None])
        reference_price = self.settings.reference_price
        if reference_price is None:
            reference_price = float(np.median(features.prices(summary.mean_price)[periods]))
        least_kw = float(features.load_kw[periods].min())
        sample = make_sample(features, summary, reference_price, least_kw)
        weight = lay_out(features, periods.astype(float))

        responds = prices_vary(sample, weight) and shows_response(sample, weight)
        start = agents.start(self.settings.agent) if responds else {}
        weights, agent = train(network.start(sample), start, sample, weight)
        assert weights is not None
        if not all(np.isfinite(x).all() for x in (*weights.values(), *agent.values())):
            raise SolverError("Training the end_to_end model diverged. Choose another model.")
        agent, margins = refine(weights, agent, sample, weight) if agent else ({}, {})
        errors = {name: margin / Z_95 for name, margin in margins.items()}
        lists = {name: values.tolist() for name, values in sorted(weights.items())}
        return FittedEndToEnd(summary, reference_price, least_kw, lists, agent, errors)
