"""What the user knows about the pool. All of it is optional."""

from typing import Literal

from pydantic import Field, PositiveFloat, field_validator

from bidder.config.base import Section


class Prototype(Section):
    """The pool's average building."""

    capacitance_kwh_c: PositiveFloat = Field(description="The heat capacity in kWh per °C.")
    resistance_c_kw: PositiveFloat = Field(description="The thermal resistance in °C per kW.")
    rated_power_kw: PositiveFloat = Field(description="The rated electrical power in kW.")
    cop: PositiveFloat = Field(description="The kW of heat moved for each kW of power.")
    setpoint_c: float = Field(description="The thermostat's set-point in °C.")
    half_deadband_c: PositiveFloat = Field(description="Half the width of the comfort band in °C.")


class Pool(Section):
    mode: Literal["heating", "cooling", "both"] = Field(
        "both", description="Whether the pool heats, cools or both."
    )
    prototype: Prototype | None = Field(
        None, description="The average building, chosen from the data if left out."
    )
    tariff_adder: float | tuple[float, ...] | None = Field(
        None,
        description="What consumers pay per MWh on top of the price: one value, or 24 by hour.",
    )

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
