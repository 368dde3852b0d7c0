"""What the user knows about the pool. All of it is optional."""

from typing import Literal

from pydantic import PositiveFloat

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
