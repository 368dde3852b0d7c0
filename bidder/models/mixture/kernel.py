"""Every prototype's least-cost plan and its demand on every horizon, by compiled loops."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numba import njit

from bidder.core.arrays import Floats, Ints
from bidder.core.workers import available_cores
from bidder.models.mixture import horizon as h
from bidder.models.mixture.horizon import Horizons
from bidder.models.mixture.prototypes import BATTERY, HEATING, WATER_HEATER
from bidder.solvers.chain import add_blocks, load_and_surplus, no_blocks, solve_chain, workspace

_RATED_AT_C = (5.0, 28.0)  # the outdoor temperatures at which `lift_c` holds: heating, cooling
_LEAST_EFFICIENCY = 0.3
_STEPS_WORTH_A_THREAD = 200_000


def simulate(prototypes: Floats, horizons: Horizons, threads: int | None = None) -> Floats:
    """(K, all days' periods): each prototype's power as a share of its rating."""
    prototypes = np.ascontiguousarray(prototypes)  # another layout would be compiled anew
    power = np.empty((len(prototypes), int(horizons.periods.sum())))
    if not len(prototypes):
        return power  # and no kernel has to be loaded
    steps = len(prototypes) * horizons.drivers[:, 0].size
    threads = threads or min(available_cores(), 1 + steps // _STEPS_WORTH_A_THREAD)

    days = horizons.drivers, horizons.periods, horizons.period_hours
    margins = horizons.steps_before, horizons.steps_after

    def share(thread: int) -> None:
        _simulate(prototypes, np.arange(thread, len(prototypes), threads), *days, *margins, power)

    if threads == 1:
        share(0)
        return power
    # The kernel releases the GIL. Numba's own thread pools do not all survive a fork.
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(share, range(threads)))
    return power


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def state_chain(
    prototype: Floats,
    drivers: Floats,
    length: int,
    hours: float,
    keep: Floats,
    penalty: Floats,
    drift: Floats,
    cost: Floats,
    size: Floats,
) -> tuple[float, int]:
    """Write one plan as a chain, and return its band and its number of inputs.

    For a building this is problem (9) of the homothetic paper, with the state in °C inside the
    band's costly edge, and the objective per unit of rated power and period.
    """
    kind, time_constant_h, lift_c, setpoint_c, band, worth, cop_per_c, tariff = prototype[:8]
    inertia, exposure, recovery, reversion, duty, efficiency, wear = prototype[8:]
    periods = drivers[h.PERIODS]
    for t in range(length):
        same = t > 0 and periods[t] == periods[t - 1]
        keep[t] = keep[t - 1] if same else np.exp(-hours * periods[t] / time_constant_h)
    price, coming, usual_gap = drivers[h.PRICE], drivers[h.COMING_PRICE], drivers[h.USUAL_PRICE_GAP]
    for t in range(length):
        expected = price[t] + reversion * usual_gap[t] + tariff
        cost[0, t] = periods[t] * (expected - recovery * (coming[t] + tariff))
        penalty[t] = periods[t] * worth / lift_c

    if kind == BATTERY:  # from full discharge, one input stops discharging and one charges
        for t in range(length):
            step_h = hours * periods[t]
            drift[t], size[0, t], size[1, t] = -step_h, step_h, step_h * efficiency
            cost[1, t] = (cost[0, t] + periods[t] * wear) / size[1, t]
    elif kind == WATER_HEATER:
        for t in range(length):
            size[0, t] = hours * periods[t]
            drift[t] = -size[0, t] * duty * drivers[h.HOT_WATER, t]
    else:
        sign, rated_at_c = (1.0, _RATED_AT_C[0]) if kind == HEATING else (-1.0, _RATED_AT_C[1])
        outdoor_c, wall_c = drivers[h.OUTDOOR_C], drivers[h.WALL_C]
        for t in range(length):
            felt_c = outdoor_c[t] + inertia * (wall_c[t] - outdoor_c[t])
            drift[t] = (1 - keep[t]) * exposure * sign * (felt_c - setpoint_c)  # (9b)
            relative_cop = 1 + cop_per_c * sign * (outdoor_c[t] - rated_at_c)
            size[0, t] = (1 - keep[t]) * lift_c * max(relative_cop, _LEAST_EFFICIENCY)  # (9d)
    for t in range(length):
        cost[0, t] /= size[0, t]
    return band, 2 if kind == BATTERY else 1


@njit(cache=True, nogil=True, error_model="numpy")
def _simulate(
    prototypes: Floats,
    rows: Ints,
    drivers: Floats,
    periods: Ints,
    hours: float,
    first: int,
    after: int,
    power: Floats,
) -> None:
    longest = drivers.shape[2]
    work = workspace(2, longest)
    keep, penalty, drift = np.empty(longest), np.empty(longest), np.empty(longest)
    cost, size, u = np.empty((2, longest)), np.empty((2, longest)), np.empty((2, longest))
    for k in rows:
        column = 0
        for n in range(len(periods)):
            length = first + periods[n] + after
            band, inputs = state_chain(
                prototypes[k], drivers[n], length, hours, keep, penalty, drift, cost, size
            )
            chain = keep, 0.0, 0.0, band, penalty, drift, cost, size, inputs
            solve_chain(*chain, 0, length, work, u)
            for t in range(first, first + periods[n]):
                power[k, column] = u[0, t] / size[0, t]
                if inputs == 2:
                    power[k, column] += u[1, t] / size[1, t] - 1
                column += 1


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
