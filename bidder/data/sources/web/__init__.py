"""Connectors to providers' web services."""

from bidder.config.providers import EnergiDataServiceSource, EntsoeSource, OpenMeteoSource
from bidder.config.source_base import Source
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.web.energidataservice import read_energidataservice
from bidder.data.sources.web.entsoe import read_entsoe
from bidder.data.sources.web.open_meteo import read_open_meteo


def read_provider(source: Source, request: Request) -> Readings:
    """What the days to bid need and the store lacks, and the trailing window."""
    if isinstance(source, EntsoeSource):
        return read_entsoe(source, request)
    if isinstance(source, EnergiDataServiceSource):
        return read_energidataservice(source, request)
    if isinstance(source, OpenMeteoSource):
        return read_open_meteo(source, request)
    raise TypeError(f"no connector reads {type(source).__name__}")
