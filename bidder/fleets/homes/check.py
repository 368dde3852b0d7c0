"""Decide whether a power profile can be split into feasible battery and heater schedules."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from numba import njit

from bidder.core.arrays import Bools, Floats, Ints
from bidder.fleets.homes.model import TOLERANCE, ConstraintViolation, Home, Schedules

NARROW, WIDE = 64, 2048  # how many partial splits are carried from step to step
ENUMERATED_STEPS = 16  # up to here, all of them are
Span = tuple[float, float, float]  # the start, the least and the most


class Feasibility(StrEnum):
    FEASIBLE = "feasible"  # a split was found
    INFEASIBLE = "infeasible"  # it is proven that there is none
    UNDECIDED = "undecided"  # none was found, but not all could be tried


@dataclass(frozen=True, eq=False)
class FeasibilityVerdict:
    answer: Feasibility
    schedule: Schedules  # the split that works, or else the one that lasted longest
    failure: ConstraintViolation | None  # of that split


def check(home: Home, total_kw: Floats, hints: Bools | None = None) -> FeasibilityVerdict:
    """Decide whether a home can follow `total_kw`. `hints` (N, T) are switchings to try first."""
    if hints is not None and len(hints):
        tried = split(home, total_kw, hints)
        if (works := home.passes(tried) >= home.needed).any():
            return FeasibilityVerdict(Feasibility.FEASIBLE, tried[[int(works.argmax())]], None)
    verdict = _branch(home, total_kw, NARROW)
    if verdict.answer is not Feasibility.UNDECIDED:
        return verdict
    step = ruled_out_at(home, total_kw)
    if step is None or (verdict.failure and verdict.failure.step < step):
        verdict = _branch(home, total_kw, 2**home.steps if home.steps <= ENUMERATED_STEPS else WIDE)
    return verdict if step is None else replace(verdict, answer=Feasibility.INFEASIBLE)


def split(home: Home, total_kw: Floats, on: Bools) -> Schedules:
    return Schedules(total_kw - home.tank.power_kw * on, on)


def _moves(home: Home, total_kw: Floats) -> tuple[Floats, Floats]:
    """(switchings, S, T): the most that the battery may hold before each step, which is -inf where
    the step is never allowed, and what it gains."""
    storage, on = home.storage, np.array(home.switchings)
    own_kw = total_kw - home.tank.power_kw * on[:, None, None]
    power_kw = own_kw + home.stored_kw[on]
    spare_kw = storage.charge_kw + TOLERANCE - power_kw
    least_kw = np.where(home.surplus_kw[on] > 0, 0, -storage.discharge_kw) - TOLERANCE
    slope = storage.taper_kw_per_kwh
    most_kwh = storage.knee_kwh + spare_kw / slope if slope else np.inf
    allowed = (spare_kw >= 0) & (own_kw >= least_kw)
    return np.where(allowed, most_kwh, -np.inf), storage.gain_kwh(power_kw)


def _limits_kwh(home: Home) -> tuple[float, float]:
    if not home.storage.charge_kw:
        return -np.inf, np.inf
    return home.storage.min_kwh - TOLERANCE, home.storage.max_kwh + TOLERANCE


def _branch(home: Home, total_kw: Floats, width: int) -> FeasibilityVerdict:
    """Extend every partial split that still works. A lost scenario's energy is NaN."""
    tank, (low_kwh, high_kwh) = home.tank, _limits_kwh(home)
    on = np.zeros((1, home.steps), dtype=bool)
    tank_c = np.full(1, tank.initial_c, dtype=float)
    level_kwh = np.full((1, len(home.net_load_kw)), home.storage.initial_kwh, dtype=float)
    most_kwh, gain_kwh = _moves(home, total_kw)
    complete = True
    for t in range(home.steps):
        levels = []
        for switch in home.switchings:
            after_kwh = level_kwh + gain_kwh[switch, :, t]
            holds = level_kwh <= most_kwh[switch, :, t]
            holds &= (after_kwh >= low_kwh) & (after_kwh <= high_kwh)
            levels.append(np.where(holds, after_kwh, np.nan))
        level_kwh, before = np.vstack(levels), len(on)
        on = np.tile(on, (len(levels), 1))
        on[before:, t] = True
        tank_c = tank.after(np.tile(tank_c, len(levels)), on[:, t], t)
        alive = np.isfinite(level_kwh).sum(axis=1)
        warm = (tank_c >= tank.min_c - TOLERANCE) & (tank_c <= tank.max_c + TOLERANCE)
        rows = np.flatnonzero(warm & (alive >= home.needed))
        if not rows.size:
            answer = Feasibility.INFEASIBLE if complete else Feasibility.UNDECIDED
            return _failed(home, total_kw, on, t, answer)
        if len(rows) > width:
            mean_kwh = np.nansum(level_kwh[rows], axis=1) / alive[rows]
            rows, complete = rows[_spread(on[rows].sum(1), mean_kwh, alive[rows], width)], False
        on, tank_c, level_kwh = on[rows], tank_c[rows], level_kwh[rows]
    best = np.isfinite(level_kwh).sum(axis=1).argmax()
    return FeasibilityVerdict(Feasibility.FEASIBLE, split(home, total_kw, on[[best]]), None)


def _spread(heated: Ints, level_kwh: Floats, alive: Ints, width: int) -> Ints:
    """About `width` rows, which span the states: fullest and emptiest for each amount of heat."""
    order = np.lexsort((level_kwh, alive, heated))
    ends = np.flatnonzero(np.diff(heated[order]) | np.diff(alive[order]))
    even = np.linspace(0, len(order) - 1, width).astype(np.int64)
    return np.asarray(order[np.unique(np.concatenate([ends, ends + 1, even]))])


def _failed(
    home: Home, total_kw: Floats, on: Bools, step: int, answer: Feasibility
) -> FeasibilityVerdict:
    """Of the splits that all fail at `step`, show the one that violates its limits least."""
    tried = split(home, total_kw, on[np.unique(np.linspace(0, len(on) - 1, 8).astype(np.int64))])
    violation = sum(np.maximum(e[:, :, step], 0).mean(axis=1) for e in home.excess(tried).values())
    nearest = tried[[int(np.argmin(violation))]]
    return FeasibilityVerdict(answer, nearest, home.failure(nearest))


def ruled_out_at(home: Home, total_kw: Floats) -> int | None:
    """A step that no split gets past, if bounds can prove one."""
    tank = home.tank
    step = first_empty_step(
        *_moves(home, total_kw),
        (float(home.storage.initial_kwh), *_limits_kwh(home)),
        (float(tank.initial_c), tank.min_c - TOLERANCE, tank.max_c + TOLERANCE),
        float(tank.kept),
        tank.drift_c + tank.rise_c * np.array(home.switchings)[:, None],
        home.needed,
    )
    return None if step < 0 else int(step)


@njit(cache=True)
def first_empty_step(
    most_kwh: Floats,
    gain_kwh: Floats,
    battery_kwh: Span,
    tank_c: Span,
    kept: float,
    drift_c: Floats,
    needed: int,
) -> int:
    """The first step after which no state is left, or -1. Compiled, as surrogates need thousands.

    Splits that have heated equally often are merged into one range of temperature, and one of
    energy for each scenario. The ranges hold every state that works, so empty ones are a proof.
    """
    switchings, scenarios, steps = most_kwh.shape
    # [steps heated, scenario], with the tank in the last column.
    low = np.full((steps + 2, scenarios + 1), np.inf)
    high = np.full((steps + 2, scenarios + 1), -np.inf)
    was_low, was_high = np.empty(scenarios + 1), np.empty(scenarios + 1)
    new_low, new_high = np.empty(scenarios + 1), np.empty(scenarios + 1)
    for s in range(scenarios + 1):
        low[0, s] = high[0, s] = battery_kwh[0] if s < scenarios else tank_c[0]
    for t in range(steps):
        any_left = False
        for heated in range(t, -1, -1):  # downwards, so that a row is read before it is written
            if low[heated, scenarios] > high[heated, scenarios]:
                continue
            for s in range(scenarios + 1):
                was_low[s], was_high[s] = low[heated, s], high[heated, s]
                low[heated, s], high[heated, s] = np.inf, -np.inf
            for on in range(switchings):
                new_low[-1] = max(kept * was_low[-1] + drift_c[on, t], tank_c[1])
                new_high[-1] = min(kept * was_high[-1] + drift_c[on, t], tank_c[2])
                alive = 0
                for s in range(scenarios):
                    before_kwh = min(was_high[s], most_kwh[on, s, t])
                    new_low[s] = max(was_low[s] + gain_kwh[on, s, t], battery_kwh[1])
                    new_high[s] = min(before_kwh + gain_kwh[on, s, t], battery_kwh[2])
                    alive += new_low[s] <= new_high[s]
                if alive < needed or new_low[-1] > new_high[-1]:
                    continue
                any_left = True
                for s in range(scenarios + 1):
                    if new_low[s] <= new_high[s]:
                        low[heated + on, s] = min(low[heated + on, s], new_low[s])
                        high[heated + on, s] = max(high[heated + on, s], new_high[s])
        if not any_left:
            return t
    return -1
