"""How a fitted model becomes a bid, and where its price scenarios come from."""

from typing import Literal, Self

from pydantic import Field, model_validator

from bidder.config.base import Section, is_unset

CurveKind = Literal["response", "utility", "blocks"]


class ScenarioSettings(Section):
    count: int = Field(200, ge=10, le=5000, description="The number of price scenarios to draw.")
    file: str | None = Field(
        None,
        min_length=1,
        description="A vendor's price file, in which {day} stands for the delivery day.",
    )
    unit: str | None = Field(None, description="The unit of the vendor's prices, such as EUR/MWh.")

    @model_validator(mode="after")
    def _file_with_unit(self) -> Self:
        if (self.file is None) != (self.unit is None):
            raise ValueError("set both file and unit, such as EUR/MWh, or neither")
        if self.file and set("{}") & set(self.file.replace("{day}", "")):
            raise ValueError("the only placeholder that file may hold is {day}")
        return self


class Bidding(Section):
    curve: CurveKind | None = Field(
        None,
        description="The kind of bid. By default, a model bids its utility curve if it has one, "
        "and otherwise its response curve.",
    )
    scenarios: ScenarioSettings = Field(
        ScenarioSettings(), description="The price scenarios that the curves are fitted to."
    )
    short_cost: float = Field(
        1, gt=0, description="What a MWh bought too little costs beyond the day-ahead price."
    )
    long_cost: float = Field(
        1,
        gt=0,
        description="What a MWh bought too much loses. Only its ratio to short_cost matters.",
    )
    max_buy_price: float | None = Field(
        None,
        description="Nothing is bought above this price per MWh. Load that the pool draws all the "
        "same is then imbalance.",
        exclude_if=is_unset,
    )
    min_sell_price: float | None = Field(
        None, description="Nothing is sold below this price per MWh.", exclude_if=is_unset
    )

    @model_validator(mode="after")
    def _both_costs(self) -> Self:
        if len({"short_cost", "long_cost"} & self.model_fields_set) == 1:
            raise ValueError(
                "set both short_cost and long_cost, because the bid follows their ratio"
            )
        return self

    @property
    def limit_count(self) -> int:
        """How many of the two limit prices are set."""
        return (self.max_buy_price is not None) + (self.min_sell_price is not None)

    @property
    def critical_quantile(self) -> float:
        """The quantile of load that is cheapest to buy: the newsvendor's critical ratio."""
        return 1 / (1 + self.long_cost / self.short_cost)
