"""The prototype building, its homothet and the marginal utilities."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bidder.config.pool import Prototype
from bidder.core.arrays import Floats
from bidder.core.serialise import StoredFloats
from bidder.features.clock import HOURS
from bidder.models.homothetic.sample import REGRESSOR_HOURS, HomotheticSample

Mode = Literal["heating", "cooling"]
SIGNS: dict[Mode, int] = {"heating": 1, "cooling": -1}  # of what power does to the temperature
# c^s in price units. The paper's 1 EUR per °C and hour is 20 times its mean price per kWh.
SLACK_COST = 20.0


@dataclass(frozen=True)
class Building:
    """The prototype's dynamics (1), with θ_h = a1·θ_h-1 + drive_h + gain·p_h."""

    prototype: Prototype
    mode: Mode
    usual_midnight_c: float
    reads_indoor: bool

    @property
    def rated_kw(self) -> float:
        return self.prototype.rated_power_kw

    @property
    def band_c(self) -> tuple[float, float]:
        setpoint, half = self.prototype.setpoint_c, self.prototype.half_deadband_c
        return setpoint - half, setpoint + half

    @property
    def time_constant_hours(self) -> float:
        return self.prototype.resistance_c_kw * self.prototype.capacitance_kwh_c

    def a1(self, sample: HomotheticSample) -> float:
        return float(np.exp(-sample.period_hours / self.time_constant_hours))

    @property
    def a2(self) -> float:
        """How many degrees one kW holds the building away from the outdoor temperature."""
        return self.prototype.cop * self.prototype.resistance_c_kw

    def gain(self, sample: HomotheticSample) -> float:
        """The diagonal of B, in °C per kW."""
        return (1 - self.a1(sample)) * SIGNS[self.mode] * self.a2

    def drive_c(self, sample: HomotheticSample) -> Floats:
        """c + t: what the day's first temperature and the weather add in each period."""
        measured = np.isfinite(sample.midnight_c) & self.reads_indoor
        midnight_c = np.where(measured, sample.midnight_c, self.usual_midnight_c)
        a1 = self.a1(sample)
        return np.asarray((1 - a1) * sample.outdoor_c + a1 * midnight_c * sample.first)

    def accumulate(self, sample: HomotheticSample, inflow: Floats) -> Floats:
        """Λ·inflow for each day, down each column."""
        total, a1 = np.array(inflow, dtype=float), self.a1(sample)
        for position in range(1, sample.position.max() + 1):
            periods = np.flatnonzero(sample.position == position)
            total[periods] += a1 * total[periods - 1]
        return total


@dataclass(frozen=True, eq=False)
class Parameters:
    """All that the forward problem (6) needs, in units that keep every problem well scaled."""

    building: Building
    load_unit: float  # kW
    price_unit: float  # currency per MWh
    centre_c: float  # subtracted from the regressors
    beta: float
    tau: StoredFloats  # by clock hour, in load units
    nu: StoredFloats  # by block, in price units
    rho: StoredFloats  # by regressor, in price units per °C
    slack_cost: float = SLACK_COST
    heterogeneity: float = 1.0  # the ratio between the heat capacities of neighbouring `parts`

    @classmethod
    def neutral(cls, building: Building, sample: HomotheticSample, blocks: int) -> "Parameters":
        """A pool that only minimises cost, and is rated at the largest training load."""
        return cls(
            building,
            load_unit=(float(np.nanmax(np.abs(sample.load_kw))) or 1.0) / building.rated_kw,
            price_unit=max(float(np.abs(sample.price).mean()), 1.0),
            centre_c=float(sample.outdoor_c.mean()),
            beta=1.0,
            tau=np.zeros(HOURS),
            nu=np.zeros(blocks),
            rho=np.zeros(len(REGRESSOR_HOURS)),
        )

    def parts(self) -> list["Parameters"]:
        """Homothets of a lighter, the typical and a heavier building, whose loads add up."""
        if self.heterogeneity == 1:
            return [self]
        third = replace(self, load_unit=self.load_unit / 3, heterogeneity=1.0)
        typical, parts = self.building.prototype, []
        for power in (-1, 0, 1):
            capacitance = typical.capacitance_kwh_c * self.heterogeneity**power
            prototype = typical.model_copy(update={"capacitance_kwh_c": capacitance})
            building = replace(self.building, prototype=prototype)
            parts.append(replace(third, building=building))
        return parts

    def power_bounds(self, sample: HomotheticSample) -> tuple[Floats, Floats]:
        """(5a), cut at zero because blocks cannot be negative."""
        tau = self.tau[sample.clock_hour]
        return np.maximum(tau, 0), np.maximum(tau + self.beta * self.building.rated_kw, 0)

    def block_lengths(self, sample: HomotheticSample) -> Floats:
        """Table A.1, by period and block."""
        lower, upper = self.power_bounds(sample)
        blocks = len(self.nu)
        lengths = np.repeat(upper[:, None] / blocks, blocks, axis=1)
        if blocks > 1:
            base = lower > 0
            lengths[base, 0] = lower[base]
            lengths[base, 1:] = (upper - lower)[base, None] / (blocks - 1)
        return lengths

    def marginal_utilities(self, sample: HomotheticSample) -> Floats:
        """(7b), by period and block."""
        return self.nu + ((sample.regressors_c - self.centre_c) @ self.rho)[:, None]

    def idle_inflow(self, sample: HomotheticSample) -> Floats:
        """β(c + t) - Bτ: what moves the pool's temperature βθ when it draws nothing."""
        shift = self.building.gain(sample) * self.tau[sample.clock_hour]
        return np.asarray(self.beta * self.building.drive_c(sample) - shift)

    def primal_point(self, sample: HomotheticSample, load: Floats) -> tuple[Floats, Floats, Floats]:
        """The blocks, temperatures and least slacks that go with a load in load units."""
        inflow = self.idle_inflow(sample) + self.building.gain(sample) * load
        theta = self.building.accumulate(sample, inflow)
        slack = np.abs(theta - np.clip(theta, *(self.beta * np.array(self.building.band_c))))
        lengths = self.block_lengths(sample)
        before = np.cumsum(lengths, axis=1) - lengths  # the first block fills first
        return np.clip(load[:, None] - before, 0, lengths), theta, slack
