"""How a fitted model becomes a bid, and where its price scenarios come from."""

from typing import Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from bidder.config.base import Section, is_unset
from bidder.config.files import FileSource

CurveKind = Literal["response", "utility", "blocks"]


class ScenarioSettings(FileSource):
    count: int = Field(200, ge=10, le=5000, description="The number of price scenarios to draw.")
    file: str | None = Field(  # type: ignore[assignment]
        None,
        min_length=1,
        description="A vendor's price file, in which {day} stands for the delivery day.",
    )
    unit: str | None = Field(None, description="The unit of the vendor's prices, such as EUR/MWh.")
    scenario_column: str | None = Field(
        None, description="The column that names each row's scenario, if it is not `scenario`."
    )

    @model_validator(mode="after")
    def _file_with_unit(self) -> Self:
        if (self.file is None) != (self.unit is None):
            raise ValueError("set both file and unit, such as EUR/MWh, or neither")
        if self.file and set("{}") & set(self.file.replace("{day}", "")):
            raise ValueError("the only placeholder that file may hold is {day}")
        for key in ("cumulative", "hold", "meter_column", "meter_columns"):
            if getattr(self, key):
                raise ValueError(f"{key} has no use here. Remove it")
        return self

    @model_serializer(mode="wrap")
    def _without_unset(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out the newer keys, so that earlier checksums still match."""
        return {k: v for k, v in dump(self).items() if k in ("file", "unit") or not is_unset(v)}


class Bidding(Section):
    curve: CurveKind | None = Field(
        None,
        description="The kind of bid. By default, a model bids its utility curve if it has one, "
        "and otherwise its response curve.",
    )
    scenarios: ScenarioSettings = Field(
        ScenarioSettings(),
        description="The price scenarios that the curves are fitted to. A vendor's file takes the "
        "keys of any other file too.",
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
