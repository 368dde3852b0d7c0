"""The programme as a differentiable layer."""

import jax
import jax.numpy as jnp

from bidder.models.end_to_end.programme import AgentProgramme, AgentSolution, Array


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
