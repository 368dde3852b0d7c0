"""Joint training (3) by Adam after the warm start (9), through the programme as a layer."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bidder.core.arrays import Floats
from bidder.models.end_to_end.agents import Agent, programme
from bidder.models.end_to_end.network import Network, split
from bidder.models.end_to_end.programme import AgentProgramme, AgentSolution, Array, solve
from bidder.models.end_to_end.sample import EndToEndSample

WARM_STEPS, JOINT_STEPS, SETTLING_STEPS = 30, 300, 60
PATIENCE = 40  # steps without a lower error on the held-out days
HOLD_OUT_EVERY = 5  # days; not 7, so that every weekday is learned
NETWORK_RATE, AGENT_RATE = 0.01, 0.1  # η1 and η2 in (8)
WEIGHT_DECAY = 2.0  # against a day's squared error

Parameters = tuple[Network | None, Agent]


def train(
    network: Network | None, agent: Agent, sample: EndToEndSample, weight: Floats
) -> Parameters:
    """Fit the periods that have `weight`. An empty agent or no network leaves that part out."""
    held = np.zeros((len(weight), 1), dtype=bool)
    held[np.flatnonzero(weight.any(axis=1))[::-HOLD_OUT_EVERY]] = True
    run = _Run((network, agent), sample, weight, held)
    if network is not None:
        for _ in range(WARM_STEPS):
            run.step(NETWORK_RATE, 0, responding=False)
        run.restart(run.parameters)
    best, lowest, since = run.parameters, np.inf, 0
    for _ in range(JOINT_STEPS):
        before = run.parameters
        error = run.step(NETWORK_RATE, AGENT_RATE)
        best, lowest, since = (before, error, 0) if error < lowest else (best, lowest, since + 1)
        if since >= PATIENCE:
            break
    # The network stops early, but the agent's few parameters should come to rest.
    run.restart(best)
    for rate in np.geomspace(AGENT_RATE / 2, AGENT_RATE / 200, SETTLING_STEPS) if agent else ():
        run.step(0, float(rate))
    network, agent = jax.tree.map(lambda x: np.asarray(x, dtype=float), run.parameters)
    return network, {name: float(log) for name, log in agent.items()}


class _Run:
    def __init__(
        self, start: Parameters, sample: EndToEndSample, weight: Floats, held: Array
    ) -> None:
        self._sample = sample
        parameters = jax.tree.map(lambda x: np.asarray(x, dtype=np.float32), start)
        self._data = jax.device_put((sample, weight, held, parameters[1]))
        self.restart(parameters)

    def restart(self, parameters: Parameters) -> None:
        self.parameters, self._count = parameters, 0
        self._moments = jax.tree.map(lambda x: np.zeros(x.shape, np.float32), (parameters,) * 2)

    def step(self, network_rate: float, agent_rate: float, responding: bool = True) -> float:
        """One update. Returns the error on the held-out days before it."""
        sample, solution = self._sample, None
        if agent := {name: float(log) for name, log in self.parameters[1].items()}:
            # No agent's active set depends on the baseline: (11) has no limits.
            data = sample.price, sample.real, 1.0, sample.period_hours
            solution = solve(programme(np, agent, *data))
        self._count += 1
        knobs = np.array([network_rate, agent_rate, responding, self._count], dtype=np.float32)
        self.parameters, self._moments, error = _step(
            self.parameters, self._moments, solution, knobs, *self._data
        )
        return float(error)


def loss(
    parameters: Parameters,
    solution: AgentSolution,
    responding: Array,
    sample: EndToEndSample,
    weight: Array,
    held: Array,
    start: Agent,
) -> tuple[Array, Array]:
    """(3a) with its penalties, and the held-out days' error."""
    network, agent = parameters
    usual, response = split(
        jnp, network, agent, sample, lambda problem: responding * kkt_response(problem, solution)
    )
    squares = weight * (usual + response - sample.load) ** 2
    # Limits that the data say nothing about stay at their start, rather than drift.
    penalty = sum((agent[name] - start[name]) ** 2 for name in agent if "alpha" not in name)
    if network is not None:
        penalty += WEIGHT_DECAY * sum((network[name] ** 2).sum() for name in ("direct", "out"))
    errors = jnp.stack([squares.sum(), (squares * ~held).sum()]) / weight.sum()
    errors += penalty * jax.lax.stop_gradient(errors[0]) / weight.max(axis=1).sum()
    return errors, (squares * held).sum()


@jax.jit
def _step(parameters: Parameters, moments: Any, solution: Any, knobs: Array, *data: Any) -> Any:
    *rates, responding, count = knobs
    _, pull, error = jax.vjp(
        lambda each: loss(each, solution, responding, *data), parameters, has_aux=True
    )
    # The agent learns from all days, and the network from those that are not held out.
    gradient = pull(jnp.array([0.0, 1.0]))[0][0], pull(jnp.array([1.0, 0.0]))[0][1]
    mean = jax.tree.map(lambda m, g: 0.8 * m + 0.2 * g, moments[0], gradient)
    square = jax.tree.map(lambda v, g: 0.95 * v + 0.05 * g**2, moments[1], gradient)

    def descend(rate: Array, x: Array, m: Array, v: Array) -> Array:
        # (8) prints a plus sign, which would climb the loss.
        return x - rate * m / (1 - 0.8**count) / (jnp.sqrt(v / (1 - 0.95**count)) + 1e-8)

    parts = zip(rates, parameters, mean, square, strict=True)
    moved = tuple(jax.tree.map(partial(descend, rate), *trees) for rate, *trees in parts)
    return moved, (mean, square), error


def kkt_response(programme: AgentProgramme, solution: AgentSolution) -> Array:
    """The optimum as a function of the programme, for JAX to differentiate.

    On the active set of `solution`, the KKT conditions (5) are linear and solve in closed form:
    between two binding energy limits, all periods share one value of energy. The derivatives of
    that solution are those of (6) and (7), without a matrix to invert.
    """
    response, power_side, energy_side, _ = solution
    n_days, n_periods = response.shape
    binds = energy_side != 0
    stretch = jnp.cumsum(binds, axis=1) - binds + n_periods * jnp.arange(n_days)[:, None]

    pinned = _limit(power_side, programme.low, programme.high)  # (5b), (5c)
    level = _limit(energy_side, programme.low_sum, programme.high_sum)  # (5d), (5e)
    slope = jnp.where(response > 0, programme.slope_up, programme.slope_down) * (power_side == 0)
    terms = jnp.stack([binds, level, slope, slope * programme.price - pinned], axis=-1)
    sums = jnp.zeros((n_days * n_periods, 4), terms.dtype).at[stretch].add(terms)
    closed, end, give, pull = jnp.moveaxis(sums.reshape(n_days, n_periods, 4), -1, 0)
    start = jnp.pad(end[:, :-1], ((0, 0), (1, 0)))
    # A stretch that no limit closes values energy at 0.
    solvable = (closed > 0) & (give > 0)
    value = jnp.where(solvable, (end - start + pull) / jnp.where(solvable, give, 1), 0)
    return pinned + slope * (value.ravel()[stretch] - programme.price)  # (5a)


def _limit(side: Array, low: Array, high: Array) -> jax.Array:
    return jnp.where(side > 0, high, jnp.where(side < 0, low, 0))
