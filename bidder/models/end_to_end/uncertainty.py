"""How well the data pin the agent down, with the network taken as given."""

import numpy as np

from bidder.arrays import Floats
from bidder.models.end_to_end.agents import Agent
from bidder.models.end_to_end.network import Network, exact, split
from bidder.models.end_to_end.sample import Sample

STEP = 0.05  # of the central differences, in a parameter's logarithm
UNKNOWN = 10.0  # the standard error of what has no effect on the fit


def standard_errors(
    network: Network, agent: Agent, sample: Sample, weight: Floats
) -> tuple[dict[str, float], float]:
    """Of each parameter's logarithm, and of the response's size as a share of itself."""

    def net(moved: Agent, size: float = 1.0) -> Floats:
        parts = split(np, network, moved, sample, lambda problem: size * exact(problem))
        return np.asarray(np.sqrt(weight) * (sum(parts) - sample.load))[weight.any(axis=1)]

    effects = [
        net(agent | {name: log + STEP}) - net(agent | {name: log - STEP})
        for name, log in agent.items()
    ]
    residual = net(agent)
    each = _sandwich(np.stack(effects, axis=-1) / (2 * STEP), residual)
    size = (net(agent, 1 + STEP) - net(agent, 1 - STEP)) / (2 * STEP)
    return dict(zip(agent, each.tolist(), strict=True)), float(
        _sandwich(size[..., None], residual)[0]
    )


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
