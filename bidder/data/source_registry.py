"""The source registry: each kind of block that a portfolio can give under `sources`.

To add a provider, write its block and its reader, and name them in `SOURCES`. Loading a portfolio
file imports the block's module, so that module must not import numpy or pandas at its top.
"""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from bidder.config.base import near_miss
from bidder.config.source_base import Source


@dataclass(frozen=True)
class SourceKind:
    block: str  # its `Source` class, as "module:Name"
    reader: str  # its function from a block and a `Request` to `Readings`, likewise
    series: tuple[str, ...] | None = None  # those that it can give, if not all
    is_provider: bool = True  # a block chooses it with the key `provider`
    is_local: bool = False  # it is read whole each time, so reading nothing is a mistake


SOURCES = {
    "file": SourceKind(
        "bidder.config.files:FileSource",
        "bidder.data.sources.files:read_files",
        is_provider=False,
        is_local=True,
    ),
    "sql": SourceKind(
        "bidder.config.files:SqlSource", "bidder.data.sources.sql:read_sql", is_provider=False
    ),
    "entsoe": SourceKind(
        "bidder.config.providers:EntsoeSource",
        "bidder.data.sources.web.entsoe:read_entsoe",
        ("price", "predictors"),
    ),
    "energidataservice": SourceKind(
        "bidder.config.providers:EnergiDataServiceSource",
        "bidder.data.sources.web.energidataservice:read_energidataservice",
        ("imbalance_price", "price"),
    ),
    "open-meteo": SourceKind(
        "bidder.config.providers:OpenMeteoSource",
        "bidder.data.sources.web.open_meteo:read_open_meteo",
        ("temperature", "predictors"),
    ),
}


def parse_source(data: Any, series: str) -> Source:
    """The kind of block follows from its keys, so that an error speaks of that kind alone."""
    if isinstance(data, Source):
        return data
    keys = data if isinstance(data, dict) else {}
    name = "sql" if "query" in keys else "file"
    if "provider" in keys:
        name, providers = str(keys["provider"]), [n for n, k in SOURCES.items() if k.is_provider]
        if name not in providers:
            raise ValueError(f"there is no provider '{name}'. {near_miss(name, providers)}")
    kind = SOURCES[name]
    block: type[Source] = resolve_name(kind.block)
    block.check_series(keys, series)
    if kind.series and series not in kind.series:
        raise ValueError(f"{name} gives only {' and '.join(kind.series)}")
    return block.model_validate(data)
