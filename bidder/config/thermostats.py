"""A fleet of on/off thermostats whose set-point the user can steer."""

from datetime import time
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, PositiveFloat, model_validator

from bidder.config.base import ClockTime, Section
from bidder.config.files import Awards, FileSource


def _numbers(value: Any, most: int) -> tuple[float, ...]:
    """One number, or `most` of them. Empty if it is neither."""
    items = value if isinstance(value, list | tuple) else [value] * most
    try:
        numbers = tuple(float(str(item)) for item in items)
    except ValueError:
        return ()
    return numbers if len(numbers) == most and all(abs(n) < 1e9 for n in numbers) else ()


def _range(value: Any) -> tuple[float, ...]:
    if not (ends := _numbers(value, 2)) or not 0 < ends[0] <= ends[1]:
        raise ValueError("give a positive number, or a range such as [8, 12]")
    return ends


def _other_load(value: Any) -> tuple[float, ...] | FileSource:
    if isinstance(value, dict | FileSource):
        return FileSource.model_validate(value)
    if not (by_hour := _numbers(value, 24)):
        raise ValueError("give one number, 24 for the local hours, or a block that names a file")
    return by_hour


Range = Annotated[tuple[float, float], PlainValidator(_range)]
Celsius = Annotated[float, Field(ge=-50, le=100)]


class Thermostats(Section):
    count: int = Field(ge=1, le=10_000_000, description="How many devices the fleet has.")
    mode: Literal["heating", "cooling"] = Field(description="Whether the devices heat or cool.")
    # Each is spread evenly over its range, independently of the others.
    capacitance_kwh_c: Range = Field(description="A room's heat capacity in kWh/°C, or its range.")
    resistance_c_kw: Range = Field(
        description="A room's thermal resistance in °C/kW, or its range."
    )
    rated_power_kw: Range = Field(description="A device's electric power in kW, or its range.")
    cop: Range = Field(description="A device's coefficient of performance, or its range.")
    setpoint_c: Celsius = Field(description="The usual set-point, in °C.")
    half_deadband_c: PositiveFloat = Field(
        description="How far above and below its set-point a device switches, in °C."
    )
    comfort_min_c: Celsius = Field(description="The lowest that the dead-band may reach, in °C.")
    comfort_max_c: Celsius = Field(description="The highest that the dead-band may reach, in °C.")
    noise_c: float = Field(
        0.2,
        ge=0.001,
        le=2,
        description="The standard deviation of a room's disturbances in an hour, in °C.",
    )

    other_load_kw: Annotated[Any, PlainValidator(_other_load)] = Field(
        (0.0,) * 24,
        description="What the bid buys for other load, in kW: a number, 24 by local hour, or a file"
        " block.",
    )
    awarded: Awards = Field(
        Awards(),
        description="The same as the portfolio's own key awarded, and used in its place.",
    )
    tolerance: float = Field(
        0.03, gt=0, lt=1, description="The share of a period's energy that may be missed."
    )
    step_seconds: Literal[10, 15, 20, 30, 60] = Field(
        30, description="The time between set-points, in seconds."
    )
    clusters: int = Field(
        8, ge=1, le=20, description="How many groups a mixed fleet is planned as."
    )
    controller: Literal["one_step", "mpc"] = Field(
        "one_step",
        description="Whether set-points are chosen one step ahead or by model predictive control.",
    )
    check_scenarios: int = Field(
        3,
        ge=0,
        le=10,
        description="At how many price paths a bid is tried on the fleet, or 0 for none.",
    )
    start: ClockTime = Field(
        time(14),
        description="When the dispatch DAG runs on the day before delivery, on the pool's clock.",
    )

    @property
    def setpoint_limits_c(self) -> tuple[float, float]:
        """The set-points whose whole dead-band is comfortable."""
        return self.comfort_min_c + self.half_deadband_c, self.comfort_max_c - self.half_deadband_c

    @model_validator(mode="after")
    def _possible(self) -> Self:
        low_c, high_c = self.setpoint_limits_c
        half_c = self.half_deadband_c
        if not low_c - 1e-9 <= self.setpoint_c <= high_c + 1e-9:
            raise ValueError(
                f"setpoint_c and half_deadband_c keep rooms from {self.setpoint_c - half_c:g} to "
                f"{self.setpoint_c + half_c:g} °C, which must lie within comfort_min_c "
                f"({self.comfort_min_c:g}) and comfort_max_c ({self.comfort_max_c:g})"
            )
        if self.comfort_max_c - self.comfort_min_c > 100 * half_c:
            raise ValueError(
                "comfort_min_c to comfort_max_c may span at most 100 times half_deadband_c"
            )
        fastest_c_h = self.rated_power_kw[1] * self.cop[1] / self.capacitance_kwh_c[0]
        if (step_c := fastest_c_h * self.step_seconds / 3600) > half_c:
            raise ValueError(
                f"rated_power_kw times cop over capacitance_kwh_c moves a room {step_c:.2g} °C in "
                f"step_seconds, which is more than half_deadband_c ({half_c:g}). Check their "
                "units, or shorten the step"
            )
        return self
