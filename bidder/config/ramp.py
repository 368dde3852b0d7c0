"""Settings of the ramp model."""

from pydantic import Field

from bidder.config.base import Section


class RampSettings(Section):
    window_days: int = Field(35, ge=7)
    blocks: int = Field(6, ge=1)
