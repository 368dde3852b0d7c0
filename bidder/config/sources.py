"""Where each series comes from, and when its values count as known."""

from typing import Literal

from pydantic import Field

from bidder.config.base import Section, TimeZone

SeriesName = Literal["load", "price", "imbalance_price", "temperature", "indoor_temperature"]


class FileSource(Section):
    file: str
    column: str
    unit: str | None = None
    time_column: str = "time"
    timezone: TimeZone | None = None  # for times without an offset
    known_at_column: str | None = None


class Sources(Section):
    load: FileSource
    price: FileSource
    imbalance_price: FileSource | None = None
    temperature: FileSource | None = None
    indoor_temperature: FileSource | None = None

    def configured(self) -> dict[str, FileSource]:
        return {name: source for name, source in self if source is not None}


class Delays(Section):
    """For delivery day D, a series is known to the end of D minus this many days."""

    load_days: int = Field(2, ge=1, le=21)
    imbalance_price_days: int = Field(2, ge=1, le=90)
    price_days: int = Field(1, ge=1, le=21)
    temperature_days: int = Field(0, ge=0, le=21)

    def of(self, series: str) -> int:
        # Indoor temperature comes from the same meters as the load.
        name = "load" if series == "indoor_temperature" else series
        return int(getattr(self, f"{name}_days"))
