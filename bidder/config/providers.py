"""Source blocks for providers' web services."""

from typing import Literal

from bidder.config.source_base import Source


class Provider(Source):
    provider: str

    @property
    def label(self) -> str:
        return self.provider


class EntsoeSource(Provider):
    provider: Literal["entsoe"]


class EnergiDataServiceSource(Provider):
    provider: Literal["energidataservice"]


class OpenMeteoSource(Provider):
    provider: Literal["open-meteo"]


PROVIDERS: dict[str, type[Provider]] = {
    "entsoe": EntsoeSource,
    "energidataservice": EnergiDataServiceSource,
    "open-meteo": OpenMeteoSource,
}
# The series that each can give.
SERIES_OF = {
    "entsoe": {"price"},
    "energidataservice": {"price", "imbalance_price"},
    "open-meteo": {"temperature"},
}
