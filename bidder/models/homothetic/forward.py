"""The forward problem (6) on HiGHS, for its duals, and on the far quicker compiled kernel."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bidder.core.arrays import Bools, Floats
from bidder.models.homothetic.parameters import Parameters
from bidder.models.homothetic.sample import HomotheticSample
from bidder.solvers.highs import Bounds, LinearProgramme

# In price units: far below a price tick, and far above the solver's tolerance.
TIE_BREAK = 1e-5
_COST_SCALE = 1e3


def tie_break(sample: HomotheticSample) -> Floats:
    """A surcharge that differs in every period of a day, so that one schedule is the best."""
    golden = (np.sqrt(5) - 1) / 2
    return np.asarray(TIE_BREAK * (1 + sample.position * golden % 1))


def constraints(parameters: Parameters, sample: HomotheticSample) -> tuple[Any, Floats, Bounds]:
    """The matrix, right-hand side and column bounds of (6b) to (6f).

    Columns are the blocks, then βθ as a part inside the band, an excess and a shortfall. That
    leaves the thermal recursion as the only row of each period.
    """
    building, n, lengths = parameters.building, len(sample), parameters.block_lengths(sample)
    floor = np.zeros_like(lengths)
    floor[:, 0] = parameters.power_bounds(sample)[0]  # (6b), whose upper side the lengths imply
    coolest, warmest = parameters.beta * np.array(building.band_c)
    lower = np.concatenate([floor.ravel(), np.repeat([coolest, 0, 0], n)])
    upper = np.concatenate([lengths.ravel(), np.repeat([warmest, np.inf, np.inf], n)])

    carried = building.a1(sample) * ~sample.first[1:]
    step = sparse.diags([np.ones(n), -carried], [0, -1])
    heat = sparse.kron(sparse.eye(n), np.full((1, floor.shape[1]), -building.gain(sample)))
    matrix = sparse.hstack([heat, step, step, -step], format="csc")  # (6c) and (6d)
    matrix.eliminate_zeros()
    return matrix, parameters.idle_inflow(sample), (lower, upper)


class Forward:
    """The forward problem of the sample's days, to be solved at any prices."""

    def __init__(self, parameters: Parameters, sample: HomotheticSample) -> None:
        self._parameters = parameters
        self._bounds = parameters.power_bounds(sample)
        self._utility = parameters.marginal_utilities(sample) - tie_break(sample)[:, None]
        slack_cost = parameters.slack_cost
        self._comfort_cost = np.repeat([0, slack_cost, slack_cost], len(sample))
        matrix, inflow, columns = constraints(parameters, sample)
        cost = np.zeros(matrix.shape[1])
        self._lp = LinearProgramme(cost, matrix, (inflow, inflow), columns, presolve=False)

    def load_kw(self, price: Floats) -> Floats:
        """The best schedule at these prices. Later calls start from the previous basis."""
        margin = price[:, None] / self._parameters.price_unit - self._utility
        self._lp.set_cost(_COST_SCALE * np.concatenate([margin.ravel(), self._comfort_cost]))
        self._lp.solve().require_optimal("the homothetic model's forward problem")
        blocks = self._lp.x[: margin.size].reshape(margin.shape)
        return np.asarray(np.clip(blocks.sum(axis=1), *self._bounds) * self._parameters.load_unit)

    @property
    def costate(self) -> Floats:
        """Λᵀ(κ̄ - κ) at the last solution: the cost of one more degree in each period."""
        return self._lp.row_duals / _COST_SCALE


def solve_paths(parameters: Parameters, sample: HomotheticSample, prices: Floats) -> Floats:
    """The sum of the parts' `Forward.load_kw` for each row of `prices`, by the kernel."""
    return np.asarray(sum(_solve_part(part, sample, prices) for part in parameters.parts()))


def _solve_part(parameters: Parameters, sample: HomotheticSample, prices: Floats) -> Floats:
    load = np.tile(parameters.power_bounds(sample)[0], (len(prices), 1))
    if parameters.beta == 0:  # the bounds meet
        return load * parameters.load_unit
    from bidder.solvers.chain import solve_chain, workspace  # Numba is slow to load

    blocks, longest = len(parameters.nu), int(sample.position.max()) + 1
    work, drawn = workspace(blocks, longest), np.empty((blocks, longest))
    for path, day, chain in _chains(parameters, sample, prices):
        solve_chain(chain.keep, 0.0, *chain[1:], work, drawn)
        load[path, day] += drawn[:, : chain.periods].sum(axis=0)
    return load * parameters.load_unit


def demand(
    parameters: Parameters, sample: HomotheticSample, prices: Floats, wanted: Bools
) -> tuple[Floats, Floats, Floats]:
    """The least kW (T,), and the kW and the surplus per MWh (S, T, B) of the blocks above it.

    By (8i), a block's surplus is its utility, plus what its heat saves later, less the price.
    `sample` is one plan, and `wanted` marks T of its periods in a row.
    """
    # Numba is slow to load.
    from bidder.solvers.chain import add_blocks, load_and_surplus, no_blocks, workspace

    first = int(wanted.argmax())
    blocks = no_blocks(len(prices), int(wanted.sum()))
    shape = len(parameters.nu), len(sample)
    work, drawn = workspace(*shape), np.empty(shape)
    for part in parameters.parts() if parameters.beta else []:
        for path, _, chain in _chains(part, sample, prices):
            sizes, typical_price = (chain.size, part.load_unit), 1.0  # in price units
            add_blocks(*chain, work, drawn, first, *sizes, typical_price, blocks[path])
    block_kw, surplus = load_and_surplus(blocks)
    least_kw = parameters.load_unit * parameters.power_bounds(sample)[0][wanted]
    return least_kw, block_kw, parameters.price_unit * surplus


class _Chain(NamedTuple):
    """One day of (6) above its least load, in the terms of `solvers.chain`."""

    keep: Floats
    low: float
    high: float
    penalty: Floats
    drift: Floats
    cost: Floats
    size: Floats
    inputs: int
    periods: int


def _chains(
    parameters: Parameters, sample: HomotheticSample, prices: Floats
) -> Iterator[tuple[int, slice, _Chain]]:
    """The chain for each row of `prices` and each day, after the row's index and the day's."""
    building, least = parameters.building, parameters.power_bounds(sample)[0]
    gain = building.gain(sample)
    # The kernel's state rises by one for each unit of load, so it is βθ over the gain.
    low, high = sorted(parameters.beta * edge / gain for edge in building.band_c)
    drift = parameters.idle_inflow(sample) / gain + least
    sizes = parameters.block_lengths(sample).T.copy()
    sizes[0] -= least
    utility = parameters.marginal_utilities(sample).T.copy()
    paid = prices / parameters.price_unit + tie_break(sample)
    longest = int(sample.position.max()) + 1
    keep = np.full(longest, building.a1(sample))
    shared = keep, low, high, np.full(longest, parameters.slack_cost * abs(gain))
    for first, end in pairwise([*np.flatnonzero(sample.first).tolist(), len(sample)]):
        day = slice(first, end)
        size = sizes[:, day].copy()
        for row, path in enumerate(paid):
            cost = path[day] - utility[:, day]
            yield row, day, _Chain(*shared, drift[day], cost, size, len(size), end - first)
