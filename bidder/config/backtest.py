"""How past days are replayed and settled."""

from typing import Literal

from pydantic import Field

from bidder.config.base import Section

Pricing = Literal["single", "dual"]


class BacktestSettings(Section):
    refit_days: int = Field(
        7, ge=1, le=366, description="How many days a replay bids with one fit of a model."
    )


class SettlementSettings(Section):
    pricing: Pricing = Field(
        "single", description="The imbalance pricing that reports lead with. Both are computed."
    )
    assumed_spread: float = Field(
        20, ge=0, description="What a MWh of imbalance costs where no imbalance price is known."
    )
