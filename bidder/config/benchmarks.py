"""Settings of the statistical baselines."""

from pydantic import Field

from bidder.config.base import Section


class ArxSettings(Section):
    window_days: int = Field(42, ge=7, le=365)


class ArimaxSettings(Section):
    window_days: int = Field(42, ge=7, le=365)


class BoostingSettings(Section):
    window_days: int = Field(120, ge=7, le=365)
