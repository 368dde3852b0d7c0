"""The family of prototypes: one device each, with one store of heat or charge.

A prototype is a row of `COLUMNS`. The search moves in a unit cube, which `decode` maps to rows.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.config.pool import Pool
from bidder.core.arrays import Floats, Ints

HEATING, COOLING, WATER_HEATER, BATTERY = range(4)
KIND_NAMES = ("heating", "cooling", "water heaters", "batteries")
COLUMNS = (
    "kind",
    "time_constant_h",
    "lift_c",  # how far full power holds the building from outdoors: COP·R·P
    "setpoint_c",  # the band's costly edge, net of internal gains
    "band",  # °C, or for storage its hours at full power
    "worth",  # the price per MWh above which holding the band costs more than the discomfort
    "cop_per_c",  # the relative gain in efficiency for each milder degree outdoors
    "tariff",  # per MWh, paid on top of the market's price
    "inertia",  # the share of outdoor temperature that arrives late, through heavy walls
    "exposure",  # the share of the leak that goes outdoors, and not into the building's mass
    "recovery",  # the share of leaked heat that comes back, and so saves later purchases
    "reversion",  # how far tomorrow's prices are expected to return from today's to the usual
    "duty",  # a water heater's mean draw, as a share of full power
    "efficiency",  # a battery's round trip
    "wear",  # a battery's cost per MWh charged
)
DIMENSIONS = 11


@dataclass(frozen=True)
class Family:
    """The prototypes that a pool may have."""

    kinds: tuple[int, ...]
    price_scale: float  # a typical price, so that the ranges hold in any currency and any crisis
    tariff_is_known: bool  # and already part of the prices

    @classmethod
    def of(cls, pool: Pool, storage: bool, price_scale: float) -> Self:
        modes = {"heating": HEATING, "cooling": COOLING}
        kinds = [kind for mode, kind in modes.items() if pool.mode in (mode, "both")]
        kinds += [WATER_HEATER, BATTERY] if storage else []
        return cls(tuple(kinds), price_scale, pool.tariff_by_hour is not None)

    def draw_kinds(self, random: np.random.Generator, count: int) -> Ints:
        odds = np.array([1.0 if kind <= COOLING else 0.08 for kind in self.kinds])
        return random.choice(self.kinds, count, p=odds / odds.sum())

    def decode(self, kinds: Ints, cube: Floats) -> Floats:
        """Rows of `COLUMNS` from points of the cube. A clipped range often leaves an effect out."""
        x, scale = cube.T, self.price_scale
        building = kinds <= COOLING
        storage_h = np.where(kinds == BATTERY, 2000, _log(x[0], 30, 300))
        row = {
            "kind": kinds,
            "time_constant_h": np.where(building, _log(x[0], 1, 150), storage_h),
            "lift_c": np.where(building, _log(x[1], 3, 120), 1),
            "setpoint_c": np.where(kinds == HEATING, _line(x[2], 8, 26), _line(x[2], 10, 36)),
            "band": np.where(building, _log(x[3], 0.2, 8), _log(x[3], 0.5, 6)),
            "worth": scale * np.where(building, _log(x[4], 0.1, 30), 1000),
            "cop_per_c": _line(x[5], -0.02, 0.04).clip(0),
            "tariff": scale * _line(x[6], -1, 2).clip(0) * (not self.tariff_is_known),
            "inertia": _line(x[7], -0.7, 1).clip(0),
            "exposure": _log(_line(x[10], -1, 1).clip(0), 1, 0.1),
            "recovery": _line(x[8], -0.9, 0.95).clip(0) * building,
            "reversion": x[9],
            "duty": _log(x[2], 0.05, 0.5),
            "efficiency": _line(x[2], 0.75, 0.97),
            "wear": scale * _line(x[5], 0, 0.5),
        }
        return np.column_stack([row[name] for name in COLUMNS]).astype(float)


def _line(x: Floats, low: float, high: float) -> Floats:
    return low + (high - low) * x


def _log(x: Floats, low: float, high: float) -> Floats:
    return np.asarray(low * (high / low) ** x)
