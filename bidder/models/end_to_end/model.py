"""Fit the baseline and the agent, and keep the agent only if the data show a response.

The tests of the agent, and its standard errors, take the network as given.
"""

import numpy as np

from bidder.config.end_to_end import EndToEndSettings
from bidder.core.arrays import Floats, Json
from bidder.core.errors import SolverError
from bidder.core.serialise import from_data
from bidder.data.history import History
from bidder.features.lags import MEMORY_DAYS
from bidder.models.base import Model
from bidder.models.end_to_end import agents, network
from bidder.models.end_to_end.agents import Agent
from bidder.models.end_to_end.fitted import FittedEndToEnd
from bidder.models.end_to_end.network import Network, exact, recall, split
from bidder.models.end_to_end.sample import EndToEndSample, lay_out, make_sample
from bidder.models.training import training_window

STEP = 0.05  # of the central differences, in a parameter's logarithm
UNKNOWN = 10.0  # the standard error of what has no effect on the fit
MIN_T = 2.0  # how many standard errors the response must stand from none
MIN_DEPARTURE = 0.05  # the mean gap between prices and those of like days, over their spread


class EndToEndModel(Model[EndToEndSettings]):
    @property
    def lookback_days(self) -> int:
        return self.settings.window_days + MEMORY_DAYS

    def load(self, data: Json) -> FittedEndToEnd:
        return from_data(FittedEndToEnd, data)

    def fit(self, history: History, tuning: Json | None = None) -> FittedEndToEnd:
        from bidder.models.end_to_end.training import train  # JAX is slow to import

        days, summary, features = training_window(history, self.settings.window_days)
        periods = features.trainable(days, features.usual(features.load_kw, 0)[:, None])
        reference_price = self.settings.reference_price
        if reference_price is None:
            reference_price = float(np.median(features.prices(summary.mean_price)[periods]))
        least_kw = float(features.load_kw[periods].min())
        sample = make_sample(features, summary, reference_price, least_kw)
        weight = lay_out(features, periods.astype(float))

        def learn(start: agents.Agent) -> tuple[network.Network, agents.Agent]:
            weights, agent = train(network.start(sample), start, sample, weight)
            assert weights is not None
            if not all(np.isfinite(x).all() for x in (*weights.values(), *agent.values())):
                raise SolverError("Training the end_to_end model diverged. Choose another model.")
            return weights, agent

        start = agents.start(self.settings.agent) if prices_vary(sample, weight) else {}
        weights, agent = learn(start)
        if agent and not shows_response(weights, agent, sample, weight):
            weights, agent = learn({})
        errors = standard_errors(weights, agent, sample, weight) if agent else {}
        lists = {name: values.tolist() for name, values in sorted(weights.items())}
        return FittedEndToEnd(summary, reference_price, least_kw, lists, agent, errors)


def prices_vary(sample: EndToEndSample, weight: Floats) -> bool:
    """Whether prices depart from like days'. A daily tariff's response passes for baseline."""
    departures = sample.price - recall(np, sample, sample.price)[0]
    return bool(np.average(np.abs(departures), weights=weight) >= MIN_DEPARTURE)


def shows_response(network: Network, agent: Agent, sample: EndToEndSample, weight: Floats) -> bool:
    """Whether the best multiple of the response is clearly above 0.

    That multiple need not be 1, as descent on log α only creeps towards no response.
    """
    residual, more, less = (
        _residual(network, agent, sample, weight, size) for size in (1, 1 + STEP, 1 - STEP)
    )
    effect = (more - less) / (2 * STEP)
    best = 1 - (effect * residual).sum() / ((effect**2).sum() + 1e-30)
    return bool(best > MIN_T * _sandwich(effect[..., None], residual)[0])


def standard_errors(
    network: Network, agent: Agent, sample: EndToEndSample, weight: Floats
) -> dict[str, float]:
    """The standard error of each parameter's logarithm."""
    effects = [
        _residual(network, agent | {name: log + STEP}, sample, weight)
        - _residual(network, agent | {name: log - STEP}, sample, weight)
        for name, log in agent.items()
    ]
    residual = _residual(network, agent, sample, weight)
    errors = _sandwich(np.stack(effects, axis=-1) / (2 * STEP), residual)
    return dict(zip(agent, errors.tolist(), strict=True))


def _residual(
    network: Network, agent: Agent, sample: EndToEndSample, weight: Floats, size: float = 1.0
) -> Floats:
    parts = split(np, network, agent, sample, lambda problem: size * exact(problem))
    return np.asarray(np.sqrt(weight) * (sum(parts) - sample.load))[weight.any(axis=1)]


def _sandwich(effect: Floats, residual: Floats) -> Floats:
    """Least-squares standard errors that let the errors within a day be correlated.

    Each day's own errors understate a parameter that few days decide, as the fit absorbs them,
    and errors pooled over days understate it if the telling days are noisy. The larger counts.
    """
    noise = float((residual**2).mean()) + 1e-12
    prior = np.eye(effect.shape[-1]) * noise / UNKNOWN**2
    inverse = np.linalg.inv(np.einsum("dti,dtj->ij", effect, effect) + prior)
    scores = np.einsum("dti,dt->di", effect, residual)
    pooled = np.einsum("dti,dtj->ij", effect, residual.T @ residual / len(residual) @ effect)
    variances = [
        np.diag(inverse @ (spread + noise * prior) @ inverse)
        for spread in (scores.T @ scores, pooled)
    ]
    return np.asarray(np.sqrt(np.maximum(*variances)))
