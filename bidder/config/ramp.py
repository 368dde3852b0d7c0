"""Settings of the ramp model."""

from typing import Literal

from pydantic import Field

from bidder.config.base import Section


class RampSettings(Section):
    window_days: int = Field(42, ge=7, le=3660, description="The number of days to learn from.")
    blocks: int = Field(6, ge=1, le=50, description="The number of steps in the marginal utility.")
    features: Literal["few", "all"] = Field(
        "all",
        description="The inputs: few is hour and temperature, and all adds lags and day type.",
    )
    penalty: float | None = Field(
        None,
        gt=0,
        le=1,
        description="The penalty L, tuned if left out: the higher, the less load follows prices.",
    )
    forgetting: float | None = Field(
        None,
        ge=0,
        le=10,
        description="The forgetting factor E, tuned if left out: at 0 all days count alike.",
    )
