"""How past days are replayed and settled."""

from typing import Literal

from pydantic import Field

from bidder.config.base import Section

Pricing = Literal["single", "dual"]


class BacktestSettings(Section):
    refit_days: int = Field(7, ge=1, le=366)


class SettlementSettings(Section):
    pricing: Pricing = "single"  # the scheme that reports lead with; both are computed
    assumed_spread: float = Field(20, ge=0)  # per MWh, where there is no imbalance price
