"""Project any candidate schedule onto those that are feasible in a chosen set of scenarios.

A scenario in which the battery stores surplus allows no discharge in that step. So in every
feasible scenario the stored energy is the schedule's own plus that scenario's PV, and all the
chosen scenarios together give one set of limits on the schedule's own energy.
"""

from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Bools, Floats
from bidder.fleets.homes.devices import Storage, Tank
from bidder.fleets.homes.model import DECIMALS, Home, Schedules


@dataclass(frozen=True, eq=False)
class BatteryLimits:
    """Limits (N, T) on the schedule's own power, and on its own energy at each step's end."""

    min_kw: Floats
    max_kw: Floats
    taper_kw: Floats  # on power + taper_kw_per_kwh × the energy at the step's start
    min_kwh: Floats
    max_kwh: Floats


def battery_limits(home: Home, on: Bools, kept: Bools) -> BatteryLimits:
    """The battery's limits under switchings (N, T), each in its kept scenarios (N, S)."""
    storage, switched, chosen = home.storage, on[:, None], kept[:, :, None]
    pv_kw = np.where(switched, home.stored_kw[1], home.stored_kw[0])
    gain_kwh = storage.hours * storage.efficiency * pv_kw
    pv_kwh = gain_kwh.cumsum(axis=2)
    sunny = np.where(switched, home.surplus_kw[1] > 0, home.surplus_kw[0] > 0) & chosen

    def most(values: Floats) -> Floats:
        return np.asarray(values.max(axis=1, where=chosen, initial=-np.inf))

    slope = storage.taper_kw_per_kwh
    return BatteryLimits(
        np.where(sunny.any(axis=1), 0.0, -storage.discharge_kw),
        storage.charge_kw - most(pv_kw),
        storage.charge_kw + slope * storage.knee_kwh - most(pv_kw + slope * (pv_kwh - gain_kwh)),
        storage.min_kwh + most(-pv_kwh),
        storage.max_kwh - most(pv_kwh),
    )


def keep_warm(tank: Tank, wanted: Bools) -> Bools:
    """The wanted switchings (N, T), overruled where the tank would leave its limits."""
    on = np.zeros_like(wanted)
    if tank.power_kw:
        now_c = np.full(len(wanted), tank.initial_c, dtype=float)
        for t, floor_c in enumerate(tank.floor_c()):
            idle_c = tank.after(now_c, 0, t)
            on[:, t] = (wanted[:, t] | (idle_c < floor_c)) & (idle_c + tank.rise_c <= tank.max_c)
            now_c = idle_c + tank.rise_c * on[:, t]
    return on


def clip_battery(storage: Storage, limits: BatteryLimits, wanted_kw: Floats) -> Floats:
    """The wanted powers (N, T), cut as late and as little as the limits allow: (13)."""
    slope, top_kwh = storage.taper_kw_per_kwh, limits.max_kwh.copy()
    emptied_kwh = storage.gain_kwh(limits.min_kw)
    chargeable_kwh = (limits.taper_kw - limits.min_kw) / slope if slope else top_kwh + np.inf
    for t in range(wanted_kw.shape[1] - 1, 0, -1):  # room that is needed later is made in time
        later_kwh = np.minimum(top_kwh[:, t] - emptied_kwh[:, t], chargeable_kwh[:, t])
        top_kwh[:, t - 1] = np.minimum(top_kwh[:, t - 1], later_kwh)
    power_kw = np.minimum(wanted_kw, limits.max_kw)
    level_kwh = np.full(len(wanted_kw), storage.initial_kwh, dtype=float)
    for t in range(wanted_kw.shape[1]):
        high_kw = np.minimum(
            limits.taper_kw[:, t] - slope * level_kwh, storage.power_kw(top_kwh[:, t] - level_kwh)
        )
        low_kw = np.maximum(limits.min_kw[:, t], storage.power_kw(limits.min_kwh[:, t] - level_kwh))
        power_kw[:, t] = np.maximum(np.minimum(power_kw[:, t], high_kw), low_kw).round(DECIMALS)
        level_kwh += storage.gain_kwh(power_kw[:, t])
    return np.asarray(power_kw + 0.0)


def decode(home: Home, wanted: Schedules, kept: Bools) -> Schedules:
    """The schedules, clipped to be feasible in the kept scenarios if their switchings allow it."""
    limits = battery_limits(home, wanted.on, kept)
    return Schedules(clip_battery(home.storage, limits, wanted.battery_kw), wanted.on)


def lowest(scores: Floats, count: int) -> Bools:
    """A mask of the `count` lowest scores along the last axis."""
    return np.asarray(scores.argsort(axis=-1, kind="stable").argsort(axis=-1) < count)


def least_sunny(home: Home, count: int) -> Bools:
    """(S,): the scenarios that ask least of the battery."""
    return lowest(home.stored_kw[0].sum(axis=1).round(9) + 1e-6 * home.surplus_kw[0].sum(1), count)


def least_violated(home: Home, wanted: Schedules) -> Bools:
    """(N, S): the needed number of scenarios, in which each candidate is nearest to feasible."""
    no_sun = Home(home.storage, home.tank, np.zeros((1, home.steps)), 1)
    alone = decode(no_sun, wanted, np.ones((len(wanted), 1), dtype=bool))
    return lowest(home.penalty(alone), home.needed)
