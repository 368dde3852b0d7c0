"""Where price scenarios come from."""

from typing import Self

from pydantic import Field, model_validator

from bidder.config.base import Section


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
