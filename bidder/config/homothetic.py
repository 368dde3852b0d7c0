"""Settings of the homothetic model."""

from pydantic import Field

from bidder.config.base import Section


class HomotheticSettings(Section):
    window_days: int = Field(35, ge=7, le=3660, description="The number of days to learn from.")
    blocks: int = Field(6, ge=1, description="The number of steps in the marginal utility.")
    past_midnight: bool = Field(
        True,
        description="Whether each day is planned with the days on either side. "
        "False gives the paper's one-day form.",
    )
    nlp_iterations: int = Field(
        150, ge=0, description="Ipopt's iteration limit in the weekly tuning, where 0 skips Ipopt."
    )
    nlp_time_limit_s: float = Field(
        120, gt=0, description="The seconds after which Ipopt's refinement is discarded."
    )
