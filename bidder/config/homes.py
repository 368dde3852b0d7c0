"""Homes whose battery and water heater the aggregator steers."""

import math
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from bidder.config.base import Section
from bidder.config.files import FileSource

STEP_MINUTES = 15
WATER_KWH_PER_L_C = 4.186 / 3600

Share = Annotated[float, Field(ge=0, le=1)]
Celsius = Annotated[float, Field(ge=-30, le=100)]


class Battery(Section):
    capacity_kwh: float = Field(gt=0, le=10_000, description="The battery's capacity, in kWh.")
    charge_kw: float = Field(
        gt=0, le=10_000, description="The highest charging power at the meter, in kW."
    )
    discharge_kw: float = Field(
        gt=0, le=10_000, description="The highest discharging power at the meter, in kW."
    )
    initial_soc: Share = Field(description="The state of charge at the day's start, from 0 to 1.")
    min_soc: Share = Field(0.15, description="The lowest state of charge, from 0 to 1.")
    max_soc: Share = Field(1, description="The highest state of charge, from 0 to 1.")
    efficiency: float = Field(
        0.925, ge=0.5, le=1, description="The share of the energy that is kept in each direction."
    )
    taper_from_soc: Share = Field(
        0.8, description="The state of charge above which the charging limit falls."
    )
    taper_to: float = Field(
        0.2, gt=0, le=1, description="The share of charge_kw that a full battery takes."
    )
    pv_room_kwh: NonNegativeFloat | None = Field(
        None,
        description="The PV surplus that the battery must be able to store in the day, in kWh, by "
        "default the room that it has at the start.",
    )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.min_soc >= self.max_soc:
            raise ValueError(f"min_soc ({self.min_soc:g}) must be below max_soc ({self.max_soc:g})")
        if not self.min_soc <= self.initial_soc <= self.max_soc:
            raise ValueError(
                f"initial_soc ({self.initial_soc:g}) is outside min_soc and max_soc "
                f"({self.min_soc:g} to {self.max_soc:g})"
            )
        usable_kwh = (self.max_soc - self.min_soc) * self.capacity_kwh
        if self.pv_room_kwh is not None and self.pv_room_kwh > usable_kwh + 1e-9:
            raise ValueError(
                f"pv_room_kwh ({self.pv_room_kwh:g}) is more than the {usable_kwh:g} kWh of "
                "capacity_kwh between min_soc and max_soc"
            )
        return self


class WaterHeater(Section):
    power_kw: float = Field(gt=0, le=1000, description="The heater's power when it is on, in kW.")
    initial_c: Celsius = Field(description="The tank's temperature at the day's start, in °C.")
    draws_l: dict[Annotated[int, Field(ge=0, le=23)], NonNegativeFloat] = Field(
        description="The litres of water at use_c that are drawn in each local hour."
    )
    min_c: Celsius = Field(45, description="The tank's lowest temperature, in °C.")
    max_c: Celsius = Field(80, description="The tank's highest temperature, in °C.")
    capacity_kwh_per_c: PositiveFloat = Field(
        0.117, description="The tank's heat capacity, in kWh per °C."
    )
    loss_kw_per_c: NonNegativeFloat = Field(
        9.42e-4, description="The tank's heat loss, in kW per °C above room_c."
    )
    room_c: Celsius = Field(20, description="The temperature around the tank, in °C.")
    use_c: Celsius = Field(38, description="The temperature at the tap, in °C.")
    inlet_c: Celsius = Field(17, description="The cold water's temperature, in °C.")

    def draw_kw(self, hour: int) -> float:
        """The heat that hot water takes from the tank during this local hour."""
        return WATER_KWH_PER_L_C * self.draws_l.get(hour, 0) * (self.use_c - self.inlet_c)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.min_c >= self.max_c:
            raise ValueError(f"min_c ({self.min_c:g}) must be below max_c ({self.max_c:g})")
        if not self.min_c <= self.initial_c <= self.max_c:
            raise ValueError(
                f"initial_c ({self.initial_c:g}) is outside min_c and max_c "
                f"({self.min_c:g} to {self.max_c:g})"
            )
        if self.inlet_c >= self.use_c:
            raise ValueError(f"inlet_c ({self.inlet_c:g}) must be below use_c ({self.use_c:g})")
        c_per_kw = STEP_MINUTES / 60 / self.capacity_kwh_per_c
        if c_per_kw * self.loss_kw_per_c >= 1:
            raise ValueError(
                f"with loss_kw_per_c ({self.loss_kw_per_c:g}) and capacity_kwh_per_c "
                f"({self.capacity_kwh_per_c:g}), the tank loses all its heat in one step"
            )
        if (rise_c := c_per_kw * self.power_kw) > self.max_c - self.min_c:
            raise ValueError(
                f"{STEP_MINUTES} minutes of power_kw ({self.power_kw:g}) heat a tank of this "
                f"capacity_kwh_per_c by {rise_c:.1f} °C, which is more than from min_c to max_c"
            )
        hottest_c = self.initial_c
        for minute in range(0, 24 * 60, STEP_MINUTES):
            out_kw = self.loss_kw_per_c * (hottest_c - self.room_c) + self.draw_kw(minute // 60)
            hottest_c = min(hottest_c + c_per_kw * (self.power_kw - out_kw), self.max_c)
            if hottest_c < self.min_c - 1e-9:
                raise ValueError(
                    f"power_kw ({self.power_kw:g}) cannot cover draws_l and loss_kw_per_c: even "
                    f"with all the heat that max_c allows, the tank falls below min_c "
                    f"({self.min_c:g}) in hour {minute // 60}"
                )
        return self


class NetLoad(FileSource):
    """A forecast of one home's other load less its PV. `file` may hold {day}."""

    quantiles: dict[Annotated[float, Field(gt=0, lt=1)], str] = Field(
        min_length=2, description="The column for each of two or more quantile levels, such as 0.1."
    )
    unit: str = Field(description="The unit of the quantiles, such as kW, or kWh per interval.")

    @model_validator(mode="after")
    def _one_table(self) -> Self:
        of_one_series = "column", "cumulative", "hold", "period_columns"
        for key in (*of_one_series, "meter_column", "meter_columns"):
            if getattr(self, key):
                raise ValueError(f"{key} has no use here. Name the columns under quantiles")
        if set("{}") & set(self.file.replace("{day}", "")):
            raise ValueError("the only placeholder that file may hold is {day}")
        return self


class HomeKind(Section):
    name: str = Field(max_length=60, description="The kind's name in files and reports.")
    count: int = Field(ge=1, le=10_000_000, description="How many homes are of this kind.")
    net_load: NetLoad = Field(
        description="A quantile forecast of one home's other load less its PV."
    )
    battery: Battery | None = Field(None, description="Each home's battery, if it has one.")
    water_heater: WaterHeater | None = Field(
        None, description="Each home's water heater, if it has one."
    )

    @field_validator("name")
    @classmethod
    def _plain(cls, name: str) -> str:
        """Accept only a plain name, which a spreadsheet cannot take for a formula."""
        if not (name[:1].isalnum() and all(c.isalnum() or c in " ._-" for c in name)):
            raise ValueError("begin with a letter or digit, and use only those, spaces and ._-")
        return name

    @model_validator(mode="after")
    def _steerable(self) -> Self:
        if self.battery is None and self.water_heater is None:
            raise ValueError("give a battery, a water_heater or both")
        return self


class Homes(Section):
    kinds: tuple[HomeKind, ...] = Field(
        max_length=20, description="The kinds of home in the fleet."
    )
    trajectories: int = Field(
        1000, ge=20, le=10_000, description="How many feasible trajectories to find for each kind."
    )
    scenarios: int = Field(100, ge=1, le=1000, description="How many net-load scenarios to draw.")
    feasible_share: float = Field(
        0.9,
        gt=0,
        le=1,
        description="The share of the scenarios in which a trajectory must be feasible.",
    )
    # ν of (A.2).
    correlation_hours: float = Field(
        2, gt=0, le=1000, description="The range of the net-load errors' correlation, in hours."
    )
    seed: int = Field(0, ge=0, description="The seed of the scenarios and the search.")

    @field_validator("kinds")
    @classmethod
    def _distinct(cls, kinds: tuple[HomeKind, ...]) -> tuple[HomeKind, ...]:
        if not (names := [kind.name for kind in kinds]):
            raise ValueError("give at least one kind of home")
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two kinds have the name '{twice[0]}'")
        return kinds

    @property
    def needed(self) -> int:
        """In how many scenarios a trajectory must be feasible: (21)."""
        return max(1, math.ceil(self.feasible_share * self.scenarios - 1e-9))
