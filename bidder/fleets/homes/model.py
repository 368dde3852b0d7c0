"""The exact model of one home: which schedules keep every constraint, in which scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bidder.config.homes import STEP_MINUTES, HomeKind
from bidder.core.arrays import Bools, Floats, Ints
from bidder.fleets.homes.devices import Storage, Tank

TOLERANCE = 1e-5  # kW, kWh or °C: files have six decimals
DECIMALS = 6
BATCH_CELLS = 500_000

CONSTRAINTS = {
    "discharge_kw": "the battery would discharge faster than discharge_kw",
    "charge_kw": "the battery would charge faster than charge_kw and its taper allow",
    "min_soc": "the battery would fall below min_soc",
    "max_soc": "the battery would rise above max_soc",
    "pv_room_kwh": "the battery would lack the room or the power to store PV surplus (pv_room_kwh)",
    "pv_surplus": "the battery would discharge during PV surplus",
    "min_c": "the tank would fall below min_c",
    "max_c": "the tank would rise above max_c",
    "power_kw": "a home without a battery draws either 0 or its heater's power_kw",
    "ratings": "the profile is beyond the summed power ratings of all devices",
}


@dataclass(frozen=True, eq=False)
class Schedules:
    battery_kw: Floats  # (N, T) beside the PV surplus that it stores. Charging is positive
    on: Bools  # (N, T) the heater

    def __len__(self) -> int:
        return len(self.on)

    def __getitem__(self, rows: Ints | Bools | list[int] | slice) -> "Schedules":
        return Schedules(self.battery_kw[rows], self.on[rows])

    @classmethod
    def join(cls, parts: Sequence["Schedules"]) -> Self:
        return cls(np.vstack([p.battery_kw for p in parts]), np.vstack([p.on for p in parts]))


@dataclass(frozen=True)
class ConstraintViolation:
    step: int
    constraint: str  # a key of CONSTRAINTS


@dataclass(frozen=True, eq=False)
class Home:
    storage: Storage
    tank: Tank
    net_load_kw: Floats  # (S, T) scenarios
    needed: int  # in how many of them a schedule must be feasible

    @classmethod
    def of(
        cls,
        kind: HomeKind,
        local_hours: Ints,
        net_load_kw: Floats,
        needed: int,
        hours: float = STEP_MINUTES / 60,
    ) -> Self:
        tank = Tank.of(kind.water_heater, local_hours, hours)
        return cls(Storage.of(kind.battery, hours), tank, net_load_kw, needed)

    @property
    def steps(self) -> int:
        return int(self.net_load_kw.shape[1])

    @property
    def switchings(self) -> tuple[int, ...]:
        return (0, 1) if self.tank.power_kw else (0,)

    @cached_property
    def surplus_kw(self) -> Floats:
        """(2, S, T): the PV surplus that is left with the heater off, and on."""
        surplus_kw = np.array([-self.net_load_kw, -self.net_load_kw - self.tank.power_kw])
        return np.asarray(np.maximum(surplus_kw, 0))

    @cached_property
    def stored_kw(self) -> Floats:
        """(2, S, T): how much of that the battery must store."""
        return np.minimum(self.surplus_kw, self.storage.claim_kw(self.surplus_kw[0]))

    def total_kw(self, schedules: Schedules) -> Floats:
        """The trajectories: (2)."""
        total_kw = schedules.battery_kw + self.tank.power_kw * schedules.on
        return np.asarray(total_kw.round(DECIMALS) + 0.0)

    def mean_stored_kw(self, on: Bools) -> Floats:
        when_off, when_on = self.stored_kw.mean(axis=1)
        return np.asarray(np.where(on, when_on, when_off))

    def meter_kw(self, schedules: Schedules) -> Floats:
        """What the meter draws, as a mean over the scenarios."""
        steered_kw = self.total_kw(schedules) + self.mean_stored_kw(schedules.on)
        return np.asarray(self.net_load_kw.mean(axis=0) + steered_kw)

    def left_kwh(self, schedules: Schedules) -> Floats:
        """How much more energy the battery and the tank hold at the end than at the start."""
        gain_kwh = self.storage.gain_kwh(schedules.battery_kw)
        gain_kwh += self.storage.gain_kwh(self.mean_stored_kw(schedules.on))
        warmer_c = self.tank.temperatures_c(schedules.on)[:, -1] - self.tank.initial_c
        return np.asarray(gain_kwh.sum(axis=1) + self.tank.kwh_per_c * warmer_c)

    def excess(self, schedules: Schedules) -> dict[str, Floats]:
        """By how much each constraint is broken, in arrays that broadcast to (N, S, T)."""
        storage, on = self.storage, schedules.on[:, None]
        own_kw = schedules.battery_kw[:, None]
        power_kw = own_kw + np.where(on, self.stored_kw[1], self.stored_kw[0])
        gain_kwh, own_gain_kwh = storage.gain_kwh(power_kw), storage.gain_kwh(own_kw)
        level_kwh = storage.initial_kwh + gain_kwh.cumsum(axis=2)
        own_kwh = storage.initial_kwh + own_gain_kwh.cumsum(axis=2)
        tank_c = self.tank.temperatures_c(schedules.on)[:, None]
        heater = {"min_c": self.tank.min_c - tank_c, "max_c": tank_c - self.tank.max_c}  # (7)
        if not storage.charge_kw:
            return {"power_kw": np.abs(own_kw)} | heater
        sunny = np.where(on, self.surplus_kw[1] > 0, self.surplus_kw[0] > 0)
        return heater | {
            "discharge_kw": -own_kw - storage.discharge_kw,  # (3)
            "charge_kw": own_kw - storage.limit_kw(own_kwh - own_gain_kwh),  # (3), Fig. 3
            "max_soc": own_kwh - storage.max_kwh,  # (5)
            "min_soc": storage.min_kwh - level_kwh,  # (6)
            "pv_surplus": -own_kw * sunny,
            "pv_room_kwh": np.maximum(
                power_kw - storage.limit_kw(level_kwh - gain_kwh),  # (9)
                level_kwh - storage.max_kwh,  # (10)
            ),
        }

    def penalty(self, schedules: Schedules) -> Floats:
        """(N, S): the penalty (18), as the sum of each constraint's worst excess."""
        penalty = np.zeros((len(schedules), len(self.net_load_kw)))
        size = max(1, BATCH_CELLS // self.net_load_kw.size)
        for first in range(0, len(schedules), size):
            for excess in self.excess(schedules[first : first + size]).values():
                worst = excess.max(axis=2)
                penalty[first : first + size] += np.where(worst > TOLERANCE, worst, 0)
        return penalty

    def passes(self, schedules: Schedules) -> Ints:
        """In how many scenarios each schedule is feasible: (19) and (20)."""
        return np.asarray((self.penalty(schedules) == 0).sum(axis=1))

    def failure(self, schedule: Schedules) -> ConstraintViolation | None:
        """Where one schedule has lost too many scenarios, and what cost it most of them there."""
        excess = self.excess(schedule)
        shape = self.net_load_kw.shape
        broken = np.array([np.broadcast_to(e[0] > TOLERANCE, shape) for e in excess.values()])
        lost = np.logical_or.accumulate(broken.any(axis=0), axis=1)
        if not (failed := (~lost).sum(axis=0) < self.needed).any():
            return None
        step = int(failed.argmax())
        new = ~lost[:, step - 1] if step else np.ones(len(lost), dtype=bool)
        return ConstraintViolation(
            step, list(excess)[int(broken[:, new, step].sum(axis=1).argmax())]
        )
