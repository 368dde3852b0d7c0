"""What the user knows about the pool. All of it is optional."""

from typing import Literal

from pydantic import PositiveFloat, field_validator

from bidder.config.base import Section


class Prototype(Section):
    """The pool's average building."""

    capacitance_kwh_c: PositiveFloat
    resistance_c_kw: PositiveFloat
    rated_power_kw: PositiveFloat
    cop: PositiveFloat
    setpoint_c: float
    half_deadband_c: PositiveFloat


class Pool(Section):
    mode: Literal["heating", "cooling", "both"] = "both"
    prototype: Prototype | None = None
    # Per MWh that consumers pay on top of the market's price: one value, or 24 by local hour.
    tariff_adder: float | tuple[float, ...] | None = None

    @field_validator("tariff_adder")
    @classmethod
    def _one_for_each_hour(cls, value: object) -> object:
        if isinstance(value, tuple) and len(value) != 24:
            raise ValueError(f"give one number, or 24 for the local hours, not {len(value)}")
        return value

    @property
    def tariff_by_hour(self) -> list[float] | None:
        if self.tariff_adder is None:
            return None
        adder = self.tariff_adder
        return list(adder) if isinstance(adder, tuple) else [adder] * 24
