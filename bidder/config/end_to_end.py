"""Settings of the end-to-end model."""

from typing import Literal

from pydantic import Field

from bidder.config.base import Section

AgentKind = Literal["general", "total", "asymmetric"]  # the paper's (1), (10) and (11)


class EndToEndSettings(Section):
    agent: AgentKind = "general"
    window_days: int = Field(112, ge=7, le=366)
    # Per MWh, the price that draws no response. By default the median of the window.
    reference_price: float | None = None
