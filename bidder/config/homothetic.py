"""Settings of the homothetic model."""

from pydantic import Field

from bidder.config.base import Section


class HomotheticSettings(Section):
    window_days: int = Field(35, ge=7)
    blocks: int = Field(6, ge=1)
    nlp_iterations: int = Field(30, ge=0)  # 0 keeps the linear programmes' estimate
    nlp_time_limit_s: float = Field(120, gt=0)
