"""Settings of the end-to-end model."""

from typing import Literal

from pydantic import Field

from bidder.config.base import Section

AgentKind = Literal["general", "total", "asymmetric"]  # the paper's (1), (10) and (11)


class EndToEndSettings(Section):
    agent: AgentKind = Field("general", description="The kind of limits on the response.")
    window_days: int = Field(112, ge=7, le=366, description="The number of days to learn from.")
    reference_price: float | None = Field(
        None, description="The price per MWh that draws no response, by default the median."
    )
