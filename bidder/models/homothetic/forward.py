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
    load = np.tile(parameters.power_bounds(sample)[0], (len(prices), 1))
    if parameters.beta == 0:  # the bounds meet
        return load * parameters.load_unit
    from bidder.solvers.chain import solve_chain, workspace  # Numba is slow to load

    shape, parts = (len(parameters.nu), len(sample)), _parts(parameters, sample)
    work, drawn = workspace(*shape), np.empty(shape)
    days = list(pairwise([*np.flatnonzero(sample.first).tolist(), len(sample)]))
    for path, (cost, size) in zip(load, _inputs(parameters, sample, prices), strict=True):
        for part in parts:
            for day in days:
                solve_chain(part.keep, 0.0, *part[1:], cost, size, len(size), *day, work, drawn)
            path += drawn.sum(axis=0) / len(parts)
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
    parts = _parts(parameters, sample) if parameters.beta else []
    for path, (cost, size) in zip(blocks, _inputs(parameters, sample, prices), strict=True):
        for part in parts:
            sizes, typical_price = (size, parameters.load_unit / len(parts)), 1.0  # in price units
            add_blocks(*part, cost, size, *shape, work, drawn, first, *sizes, typical_price, path)
    block_kw, surplus = load_and_surplus(blocks)
    least_kw = parameters.load_unit * parameters.power_bounds(sample)[0][wanted]
    return least_kw, block_kw, parameters.price_unit * surplus


class _Part(NamedTuple):
    """One building's state in (6) above its least load, in the terms of `solvers.chain`."""

    keep: Floats
    low: float
    high: float
    penalty: Floats
    drift: Floats


def _parts(parameters: Parameters, sample: HomotheticSample) -> list[_Part]:
    least, ones, parts = parameters.power_bounds(sample)[0], np.ones(len(sample)), []
    for part in parameters.parts():
        keep, gain = part.building.a1(sample), part.building.gain(sample)
        # The kernel's state rises by one for each unit of load, so it is βθ over the gain.
        low, high = sorted(part.beta * edge / gain for edge in part.building.band_c)
        drift = part.idle_inflow(sample) / gain + least
        parts.append(_Part(keep * ones, low, high, part.slack_cost * abs(gain) * ones, drift))
    return parts


def _inputs(
    parameters: Parameters, sample: HomotheticSample, prices: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """For each row of `prices`, the cost and the size (B, T) of the blocks above the least load."""
    size = parameters.block_lengths(sample).T.copy()
    size[0] -= parameters.power_bounds(sample)[0]
    utility = parameters.marginal_utilities(sample).T.copy()
    for paid in prices / parameters.price_unit + tie_break(sample):
        yield paid - utility, size
