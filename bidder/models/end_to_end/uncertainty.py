"""How well the data pin the agent down, with the network taken as given."""

import numpy as np

from bidder.core.arrays import Floats
from bidder.models.end_to_end.agents import Agent
from bidder.models.end_to_end.network import Network, exact, recall, split
from bidder.models.end_to_end.sample import EndToEndSample

STEP = 0.05  # of the central differences, in a parameter's logarithm
UNKNOWN = 10.0  # the standard error of what has no effect on the fit
MIN_T = 2.0  # how many standard errors the response must stand from none
MIN_DEPARTURE = 0.05  # the mean gap between prices and those of like days, over their spread


def prices_vary(sample: EndToEndSample, weight: Floats) -> bool:
    """A response to a tariff that repeats every day cannot be told from the baseline."""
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
    """Of each parameter's logarithm."""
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
