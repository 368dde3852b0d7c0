"""The baseline (2), and the net load (3b). The same code runs on NumPy and on `jax.numpy`."""

from collections.abc import Callable
from itertools import pairwise
from types import ModuleType

import numpy as np

from bidder.models.end_to_end.agents import Agent, programme
from bidder.models.end_to_end.programme import AgentProgramme, Array, solve
from bidder.models.end_to_end.sample import MEMORIES, EndToEndSample

Network = dict[str, Array]
Layer = Callable[[AgentProgramme], Array]

HIDDEN = (24, 12)
SEED = 0


def start(sample: EndToEndSample) -> Network:
    """A network that adds nothing yet to the mean of like days."""
    random = np.random.default_rng(SEED)
    sizes = (sample.context.shape[-1] + 2 * len(MEMORIES) - 1, *HIDDEN)
    network = {"direct": np.zeros(sizes[0]), "out": np.zeros(sizes[-1])}
    for n, shape in enumerate(pairwise(sizes)):
        network[f"weight{n}"] = random.normal(size=shape) / np.sqrt(shape[0])
        network[f"bias{n}"] = np.zeros(shape[1])
    return network


def recall(xp: ModuleType, sample: EndToEndSample, load: Array) -> Array:
    """(K, D, T): each memory's mean of `load` at the same clock time on earlier days."""
    rows = np.arange(len(load))[:, None]
    means = (sample.memory @ (load[rows, sample.period] * sample.counted)) * sample.share
    return xp.asarray(means)[:, rows, sample.clock]


def daily_mean(xp: ModuleType, sample: EndToEndSample, values: Array) -> Array:
    """(D, 1): the mean of each day's periods."""
    periods = xp.maximum(sample.real.sum(axis=1, keepdims=True), 1)
    return (values * sample.real).sum(axis=1, keepdims=True) / periods


def baseline(xp: ModuleType, network: Network, sample: EndToEndSample, earlier: Array) -> Array:
    """(D, T) from the calendar, the weather and `earlier`, the ex-post baseline."""
    anchor, inputs, hidden = layers(xp, network, sample, earlier)
    return anchor + (inputs @ network["direct"] + hidden @ network["out"]).reshape(anchor.shape)


def layers(
    xp: ModuleType, network: Network, sample: EndToEndSample, earlier: Array
) -> tuple[Array, Array, Array]:
    """The mean of like days (D, T), and the network's inputs and last hidden layer, (D·T, N)."""
    anchor, *others = recall(xp, sample, earlier)
    departures = [other - anchor for other in others]
    daily = [sample.real * daily_mean(xp, sample, x) for x in departures]
    # Only the shape of the anchor goes in: its level would not carry over to another season.
    shape = anchor - daily_mean(xp, sample, anchor)
    lagged = xp.stack([*departures, *daily, shape / 2], axis=-1)
    inputs = hidden = xp.concatenate([sample.context, lagged], axis=-1).reshape(anchor.size, -1)
    for n in range(len(HIDDEN)):
        hidden = xp.tanh(hidden @ network[f"weight{n}"] + network[f"bias{n}"])
    return anchor, inputs, hidden


def exact(problem: AgentProgramme) -> Array:
    return solve(problem).response


def split(
    xp: ModuleType,
    network: Network | None,
    agent: Agent,
    sample: EndToEndSample,
    layer: Layer = exact,
) -> tuple[Array, Array]:
    """The baseline and the response. Without a network or an agent, that part is zero."""

    def respond(load: Array) -> Array:
        if not agent:
            return xp.zeros_like(sample.load)
        data = sample.price, sample.real, load - sample.least, sample.period_hours
        return layer(programme(xp, agent, *data))

    # Earlier days' load holds their response, which must not pass for baseline. In (11) it
    # depends on their baseline in turn, for which their metered load is the substitute.
    response = respond(sample.load)
    if network is None:
        return xp.zeros_like(response), response
    usual = baseline(xp, network, sample, sample.load - response)
    return usual, respond(usual) if "alpha_up" in agent else response
