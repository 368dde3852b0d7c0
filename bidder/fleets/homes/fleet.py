"""Find the fleet's cheapest plan at one price path, in whole lots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bidder.core.arrays import Bools, Floats
from bidder.fleets.homes.decoder import decode, keep_warm, least_sunny
from bidder.fleets.homes.devices import Tank
from bidder.fleets.homes.model import Home, Schedules
from bidder.fleets.homes.programme import BatteryProgramme, KindCommitment
from bidder.market.grid import snap

MATCH_KW = 1e-4  # a home: how far a plan's draw may lie from what is bought for it
FINE_KW = 2e-6  # a home: lots below this are finer than a schedule's decimals
GAP = 0.02  # of what one cycle of the batteries could earn
SWING_COST = 0.2  # of energy's price, on straying from a period's mean: above a round trip's loss

Band = tuple[Floats, Floats]  # the least and the most to buy in each period, in MW
GRID = 400


@dataclass(frozen=True, eq=False)
class HomesPlan:
    schedules: list[Schedules]  # one for each kind
    meter_mw: Floats  # by period, as a mean over the scenarios. Negative is export
    bought_mw: Floats  # in whole lots: the nearest, or 0 where the fleet exports
    export_mw: Floats
    left_mwh: float  # gained by batteries and tanks over the day
    swing_mwh: float  # how far the steps stray from their periods' means

    @property
    def rounding_mw(self) -> Floats:
        """What is drawn and not bought, or if negative, bought and not drawn."""
        return self.meter_mw + self.export_mw - self.bought_mw


@dataclass(frozen=True, eq=False)
class HomeFleet:
    homes: Sequence[Home]
    counts: Floats
    found: Sequence[Schedules]  # each kind's searched trajectories
    steps_per_period: int
    lot_mw: float
    rounds: bool = False  # whether a plan may draw parts of a lot, which its bid rounds

    @property
    def mw_per_kw(self) -> float:
        """The fleet's MW for each kW of its mean home."""
        return float(self.counts.sum() / 1000)

    def by_period(self, values: Floats) -> Floats:
        periods = values.reshape(*values.shape[:-1], -1, self.steps_per_period)
        return np.asarray(periods.mean(axis=-1))

    def step_mw(self, schedules: list[Schedules]) -> Floats:
        meters_kw = [h.meter_kw(s) for h, s in zip(self.homes, schedules, strict=True)]
        return np.asarray(self.counts @ np.vstack(meters_kw) / 1000)

    def plan(self, schedules: list[Schedules]) -> HomesPlan:
        meter_mw = self.by_period(step_mw := self.step_mw(schedules))
        left_kwh = [h.left_kwh(s) for h, s in zip(self.homes, schedules, strict=True)]
        left_mwh = float(self.counts @ np.hstack(left_kwh) / 1000)
        bought_mw = snap(np.maximum(meter_mw, 0), self.lot_mw)
        export_mw = np.where(meter_mw < -MATCH_KW * self.mw_per_kw, -meter_mw, 0)
        swing_mw = np.abs(step_mw - np.repeat(meter_mw, self.steps_per_period)).sum()
        swing_mwh = float(swing_mw * self.homes[0].storage.hours)
        return HomesPlan(schedules, meter_mw, bought_mw, export_mw, left_mwh, swing_mwh)

    def cheapest(
        self, prices: Floats, end_value: float, band: Band | None = None
    ) -> HomesPlan | None:
        """The cheapest plan that draws whole lots within the band, or None if none was found."""
        by_step = np.repeat(prices, self.steps_per_period)
        # A battery that PV will fill cannot round up, unless the heater takes some of that PV.
        for pull in (0, 10 * (np.ptp(prices) + end_value + 1)):
            parts = [
                KindCommitment(
                    home, count / self.counts.sum(), *_start(home, found, by_step, end_value, pull)
                )
                for home, count, found in zip(self.homes, self.counts, self.found, strict=True)
            ]
            # No bid sells, so batteries add no export unless nothing else works.
            for adds_export in (False, True):
                if plan := self._in_lots(parts, prices, end_value, band, adds_export):
                    return plan
        return None

    def _in_lots(
        self,
        parts: list[KindCommitment],
        prices: Floats,
        end_value: float,
        band: Band | None,
        adds_export: bool,
    ) -> HomesPlan | None:
        idle = [Schedules(np.zeros(part.on.shape), part.on) for part in parts]
        idle_mw = self.step_mw(idle)
        least_mw, most_mw = band or (np.zeros_like(prices), np.full_like(prices, np.inf))
        floor_mw = -np.inf if adds_export else np.minimum(self.by_period(idle_mw), 0)
        limits = np.where(least_mw > 0, least_mw, floor_mw), most_mw
        if (plan := self._solve(parts, idle_mw, prices, end_value, limits, False)) is None:
            return None
        if self.rounds:
            return plan
        if self.lot_mw / self.mw_per_kw > FINE_KW and any(h.storage.charge_kw for h in self.homes):
            buys = (plan.meter_mw > -MATCH_KW * self.mw_per_kw) & (most_mw > 0)
            limits = np.where(buys, least_mw, limits[0]), np.where(buys, most_mw, 0)
            if (plan := self._solve(parts, idle_mw, prices, end_value, limits, buys)) is None:
                return None
        return plan if np.abs(plan.rounding_mw).max() <= MATCH_KW * self.mw_per_kw else None

    def _solve(
        self,
        parts: list[KindCommitment],
        idle_mw: Floats,
        prices: Floats,
        end_value: float,
        limits_mw: Band,
        in_lots: Bools | bool,
    ) -> HomesPlan | None:
        """The plan that costs the mean home least, with energy in kWh and prices per MWh."""
        programme, n, steps = BatteryProgramme(parts), len(prices), self.steps_per_period
        unit_mw = np.where(in_lots, self.lot_mw, np.full(n, self.mw_per_kw))
        unit_kw = unit_mw / self.mw_per_kw
        low, high = (np.round(limit_mw / unit_mw, 7) for limit_mw in limits_mw)
        cost = prices * unit_kw * steps * parts[0].home.storage.hours
        draw = programme.variables(n, low, high, cost, in_lots)
        mean = sparse.kron(sparse.eye(n), np.full((1, steps), 1 / steps))
        idle_kw = idle_mw / self.mw_per_kw
        terms = programme.mean_battery_kw(-mean) | {draw: sparse.diags(unit_kw)}
        programme.require(terms, mean @ idle_kw, mean @ idle_kw)
        if steps > 1:  # imbalance may be settled by the quarter-hour
            same = sparse.eye(n * steps)
            stray = same - steps * mean.T @ mean
            price = SWING_COST * max(np.abs(prices).mean(), 1) * parts[0].home.storage.hours
            over, under = (programme.variables(n * steps, 0.0, np.inf, price) for _ in range(2))
            terms = programme.mean_battery_kw(-stray) | {over: same, under: -same}
            programme.require(terms, stray @ idle_kw, stray @ idle_kw)
        programme.value_what_is_left(end_value)
        size_kwh = sum(p.share * (p.home.storage.max_kwh - p.home.storage.min_kwh) for p in parts)
        schedules = programme.solve(GAP * size_kwh * max(np.ptp(np.r_[prices, end_value]), 1))
        return None if schedules is None else self.plan(schedules)


def _start(
    home: Home, found: Schedules, prices: Floats, end_value: float, pull: float
) -> tuple[Bools, Bools]:
    """The cheapest switchings that leave the battery a schedule, and the scenarios to hold in.

    A plan is pressed against its limits, so it fails in new scenarios more often than in its own.
    It therefore gives up only half as many as it may, where it can.
    """
    spared_kw = (home.stored_kw[0] - home.stored_kw[1]).mean(axis=0)
    on = cheapest_heating(home.tank, prices - pull * spared_kw / (spared_kw.max() or 1), end_value)
    for count in ((home.needed + len(home.net_load_kw) + 1) // 2, home.needed):
        kept = least_sunny(home, count)[None]
        if home.passes(decode(home, Schedules(np.zeros(on.shape), on), kept))[0] >= count:
            return on, kept
    cost = home.meter_kw(found) @ prices * home.storage.hours - end_value * home.left_kwh(found)
    best = found[[int(cost.argmin())]]
    return best.on, home.penalty(best) == 0


def cheapest_heating(tank: Tank, prices: Floats, end_value: float) -> Bools:
    """The cheapest switchings (1, T), by dynamic programming over the tank's temperature.

    `prices` are by step, and heat that is left at the end has this `end_value`.
    """
    on = np.zeros((1, len(prices)), dtype=bool)
    if not tank.power_kw:
        return on
    grid_c, floor_c = np.linspace(tank.min_c, tank.max_c, GRID), tank.floor_c()
    penalty = 1e3 * (np.abs(prices).max() + abs(end_value) + 1)
    to_go = [-end_value * grid_c] * len(prices)  # after each step. Energy is counted in °C

    def costs(now_c: Floats, t: int) -> Floats:
        after_c = np.array([tank.after(now_c, switch, t) for switch in (0, 1)])
        outside_c = np.maximum(floor_c[t] - after_c, 0) + np.maximum(after_c - tank.max_c, 0)
        heating = np.array([[0], [tank.rise_c * prices[t]]])
        return np.asarray(heating + penalty * outside_c + np.interp(after_c, grid_c, to_go[t]))

    for t in range(len(prices) - 1, 0, -1):
        # Below the floor there is no plan, and its penalty must not leak into the states above.
        to_go[t - 1] = costs(np.maximum(grid_c, floor_c[t - 1]), t).min(axis=0)
    now_c = np.full(1, tank.initial_c, dtype=float)
    for t in range(len(prices)):
        on[0, t] = costs(now_c, t).argmin()
        now_c = tank.after(now_c, on[0, t], t)
    return keep_warm(tank, on)
