"""Settings of the benchmark models."""

from pydantic import Field

from bidder.config.base import Section


class ArxSettings(Section):
    window_days: int = Field(42, ge=7, le=365, description="The number of days to learn from.")


class ArimaxSettings(Section):
    window_days: int = Field(42, ge=7, le=365, description="The number of days to learn from.")


class BoostingSettings(Section):
    window_days: int = Field(120, ge=7, le=365, description="The number of days to learn from.")
