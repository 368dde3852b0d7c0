"""The prototypes' demand: what each further kW in their stores would save them later."""

import numpy as np
from numba import njit

from bidder.core.arrays import Floats
from bidder.models.mixture.horizon import Horizons
from bidder.models.mixture.kernel import state_chain
from bidder.models.mixture.prototypes import BATTERY
from bidder.solvers.chain import workspace
from bidder.solvers.chain_blocks import add_blocks, load_and_surplus, no_blocks


def demand(
    prototypes: Floats, ratings_kw: Floats, horizons: Horizons, price_scale: float
) -> tuple[float, Floats, Floats]:
    """The prototypes' least kW, and the kW and the surplus per MWh (S, T, B) of the blocks above.

    `horizons` hold one day at S price paths. The least is negative if there are batteries.
    """
    blocks = no_blocks(len(horizons.periods), horizons.periods[0])
    if len(prototypes):  # or no kernel has to be loaded
        day = horizons.drivers, horizons.period_hours, horizons.steps_before
        _add_prototypes(np.ascontiguousarray(prototypes), ratings_kw, *day, price_scale, blocks)
    discharge_kw = float(ratings_kw[prototypes[:, 0] == BATTERY].sum())
    block_kw, surplus = load_and_surplus(blocks)
    return -discharge_kw, block_kw, price_scale * surplus


@njit(cache=True, nogil=True, error_model="numpy")
def _add_prototypes(
    prototypes: Floats,
    ratings_kw: Floats,
    drivers: Floats,
    hours: float,
    first: int,
    price_scale: float,
    blocks: Floats,
) -> None:
    length = drivers.shape[2]
    work, full_load = workspace(2, length), np.ones((2, length))
    keep, penalty, drift = np.empty(length), np.empty(length), np.empty(length)
    cost, size, u = np.empty((2, length)), np.empty((2, length)), np.empty((2, length))
    for n in range(len(drivers)):
        for k in range(len(prototypes)):
            band, inputs = state_chain(
                prototypes[k], drivers[n], length, hours, keep, penalty, drift, cost, size
            )
            chain = keep, 0.0, band, penalty, drift, cost, size, inputs, length
            add_blocks(*chain, work, u, first, full_load, ratings_kw[k], price_scale, blocks[n])
