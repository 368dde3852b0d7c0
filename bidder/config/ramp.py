"""Settings of the ramp model."""

from typing import Literal

from pydantic import Field

from bidder.config.base import Section


class RampSettings(Section):
    window_days: int = Field(42, ge=7)
    blocks: int = Field(6, ge=1, le=50)
    features: Literal["few", "all"] = "all"
    penalty: float | None = Field(None, gt=0, le=1)  # L; tuned when left out
    forgetting: float | None = Field(None, ge=0, le=10)  # E; tuned when left out
