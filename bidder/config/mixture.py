"""Settings of the mixture model."""

from pydantic import Field

from bidder.config.base import Section


class MixtureSettings(Section):
    window_days: int = Field(
        84, ge=7, le=366, description="The days that the prototypes learn from."
    )
    baseline_days: int = Field(
        365, ge=7, le=730, description="The days that the inflexible load learns from."
    )
    rounds: int = Field(14, ge=0, le=100, description="The rounds of refining the prototypes.")
    storage: bool = Field(True, description="Whether water heaters and batteries may take part.")
