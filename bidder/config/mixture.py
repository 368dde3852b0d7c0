"""Settings of the mixture model."""

from pydantic import Field

from bidder.config.base import Section


class MixtureSettings(Section):
    window_days: int = Field(84, ge=7, le=366)  # for the prototypes
    baseline_days: int = Field(365, ge=7, le=730)
    rounds: int = Field(14, ge=0, le=100)  # of refining the prototypes in use
    storage: bool = True  # whether water heaters and batteries may take part
