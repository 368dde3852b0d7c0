"""How a fitted model becomes a bid."""

from typing import Literal, Self

from pydantic import Field, model_validator

from bidder.config.base import Section
from bidder.config.scenarios import ScenarioSettings

CurveKind = Literal["response", "utility", "blocks"]


class Bidding(Section):
    curve: CurveKind | None = None  # None: response, unless `auto` has reason to differ
    scenarios: ScenarioSettings = ScenarioSettings()
    # Per MWh bought too little or too much, beyond the day-ahead price. Only their ratio matters.
    short_cost: float = Field(1, gt=0)
    long_cost: float = Field(1, gt=0)

    @model_validator(mode="after")
    def _both_costs(self) -> Self:
        if len({"short_cost", "long_cost"} & self.model_fields_set) == 1:
            raise ValueError(
                "set both short_cost and long_cost, because the bid follows their ratio"
            )
        return self

    @property
    def critical_quantile(self) -> float:
        """The quantile of load that is cheapest to buy: the newsvendor's critical ratio."""
        return 1 / (1 + self.long_cost / self.short_cost)
