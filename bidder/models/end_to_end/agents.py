"""The paper's three agents, each as a case of one programme.

Load is in units of its standard deviation, prices in units of theirs, and time in hours.
Parameters are kept as logarithms, so they stay positive. `xp` is NumPy or `jax.numpy`.
"""

from types import ModuleType

import numpy as np

from bidder.config.models import AgentKind
from bidder.models.end_to_end.programme import AgentProgramme, Array

Agent = dict[str, Array]

# Limits start tight, because one that never binds gets no gradient.
STARTS: dict[AgentKind, dict[str, float]] = {
    "general": {"alpha": 3, "power_down": 0.5, "power_up": 0.5, "energy_down": 1, "energy_up": 1},
    "total": {"alpha": 3, "total": 1},
    "asymmetric": {"alpha_up": 10, "alpha_down": 10},
}
MIN_HEADROOM = 1e-3


def start(kind: AgentKind) -> Agent:
    return {name: float(np.log(value)) for name, value in STARTS[kind].items()}


def programme(
    xp: ModuleType, agent: Agent, price: Array, real: Array, headroom: Array, period_hours: float
) -> AgentProgramme:
    """The agent's problem. `real` is 0 in padding, and `headroom` the baseline above D_min."""
    value = {name: xp.exp(log) for name, log in agent.items()}
    if "alpha_up" in value:  # (11)
        room = real * xp.maximum(headroom, MIN_HEADROOM)
        slopes = room / value["alpha_up"], room / value["alpha_down"]
        return AgentProgramme(price, *slopes, -np.inf, np.inf, -np.inf, np.inf)
    slope = real / value["alpha"]
    if "total" in value:  # (10)
        is_last = np.arange(price.shape[1]) == price.shape[1] - 1
        limit = xp.where(is_last, value["total"] / period_hours, np.inf)
        return AgentProgramme(price, slope, slope, -np.inf, np.inf, -limit, limit)
    sums = -value["energy_down"] / period_hours, value["energy_up"] / period_hours
    powers = -value["power_down"], value["power_up"]
    return AgentProgramme(price, slope, slope, *powers, *sums)  # (1)
