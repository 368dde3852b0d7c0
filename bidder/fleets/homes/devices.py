"""The dynamics and limits of a home's battery and hot-water tank."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bidder.config.homes import Battery, WaterHeater
from bidder.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Storage:
    """A battery in kW and kWh. The defaults stand for none."""

    hours: float  # of a step
    charge_kw: float = 0
    discharge_kw: float = 0
    efficiency: float = 1
    initial_kwh: float = 0
    min_kwh: float = 0
    max_kwh: float = 0
    knee_kwh: float = 0  # Fig. 3: above this, the charging limit falls
    taper_kw_per_kwh: float = 0
    pv_room_kwh: float = 0

    @classmethod
    def of(cls, battery: Battery | None, hours: float) -> Self:
        if battery is None:
            return cls(hours)
        size, room = battery.capacity_kwh, battery.pv_room_kwh
        tapered_kwh = (1 - battery.taper_from_soc) * size
        return cls(
            hours,
            battery.charge_kw,
            battery.discharge_kw,
            battery.efficiency,
            battery.initial_soc * size,
            battery.min_soc * size,
            battery.max_soc * size,
            battery.taper_from_soc * size,
            battery.charge_kw * (1 - battery.taper_to) / tapered_kwh if tapered_kwh else 0,
            (battery.max_soc - battery.initial_soc) * size if room is None else room,
        )

    def limit_kw(self, stored_kwh: Floats) -> Floats:
        return self.charge_kw - self.taper_kw_per_kwh * np.maximum(stored_kwh - self.knee_kwh, 0)

    def gain_kwh(self, power_kw: ArrayLike) -> Floats:
        """What a step at this power adds to the store. Losses are taken both ways."""
        power_kw = np.asarray(power_kw)
        gain = np.minimum(power_kw * self.efficiency, power_kw / self.efficiency)
        return np.asarray(self.hours * gain)

    def power_kw(self, gain_kwh: Floats) -> Floats:
        """The inverse of `gain_kwh`."""
        return np.maximum(gain_kwh * self.efficiency, gain_kwh / self.efficiency) / self.hours

    def claim_kw(self, surplus_kw: Floats) -> Floats:
        """The surplus (S, T) that a battery with `pv_room_kwh` and no other job stores: (11)."""
        stored_kwh = np.full(len(surplus_kw), self.max_kwh - self.pv_room_kwh, dtype=float)
        claim_kw = np.zeros_like(surplus_kw)
        for t, available_kw in enumerate(surplus_kw.T):
            room_kw = self.power_kw(np.maximum(self.max_kwh - stored_kwh, 0))
            claim_kw[:, t] = np.minimum(
                available_kw, np.minimum(self.limit_kw(stored_kwh), room_kw)
            )
            stored_kwh += self.gain_kwh(claim_kw[:, t])
        return claim_kw


@dataclass(frozen=True, eq=False)
class Tank:
    """(8) as θ = kept·θ_before + drift_c + rise_c·on. The defaults stand for none."""

    drift_c: Floats  # (T,)
    power_kw: float = 0
    kept: float = 1
    rise_c: float = 0
    initial_c: float = 0
    min_c: float = 0
    max_c: float = 0
    kwh_per_c: float = 0

    @classmethod
    def of(cls, heater: WaterHeater | None, local_hours: Ints, hours: float) -> Self:
        if heater is None:
            return cls(np.zeros(len(local_hours)))
        c_per_kw = hours / heater.capacity_kwh_per_c
        draw_kw = np.array([heater.draw_kw(int(hour)) for hour in local_hours])
        return cls(
            c_per_kw * (heater.loss_kw_per_c * heater.room_c - draw_kw),
            heater.power_kw,
            1 - c_per_kw * heater.loss_kw_per_c,
            c_per_kw * heater.power_kw,
            heater.initial_c,
            heater.min_c,
            heater.max_c,
            heater.capacity_kwh_per_c,
        )

    def after(self, before_c: Floats, on: ArrayLike, t: int) -> Floats:
        return np.asarray(self.kept * before_c + self.drift_c[t] + self.rise_c * np.asarray(on))

    def temperatures_c(self, on: ArrayLike) -> Floats:
        """At the end of each step, for switchings (N, T)."""
        on = np.asarray(on)
        found_c, now_c = np.empty(on.shape), np.full(len(on), self.initial_c, dtype=float)
        for t in range(on.shape[1]):
            found_c[:, t] = now_c = self.after(now_c, on[:, t], t)
        return found_c

    def floor_c(self) -> Floats:
        """The least at the end of each step from which the heater can cover the draws to come."""
        floor_c = np.full(len(self.drift_c), self.min_c, dtype=float)
        for t in range(len(floor_c) - 1, 0, -1):
            needed_c = (floor_c[t] - self.drift_c[t] - self.rise_c) / self.kept
            floor_c[t - 1] = max(self.min_c, needed_c)
        return floor_c
