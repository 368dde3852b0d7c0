"""Where each series comes from, and when its values count as known."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    SerializeAsAny,
    TypeAdapter,
    ValidationInfo,
)

from bidder.config.base import Section, near_miss
from bidder.config.files import FileSource, SqlSource
from bidder.config.providers import PROVIDERS, SERIES_OF
from bidder.config.source_base import Source


def _source(data: Any, series: str) -> Source:
    """The kind of block follows from its keys, so that an error speaks of that kind alone."""
    if isinstance(data, Source):
        return data
    if not (isinstance(data, dict) and "provider" in data):
        is_sql = isinstance(data, dict) and "query" in data
        return (SqlSource if is_sql else FileSource).model_validate(data)
    provider = str(data["provider"])
    if provider not in PROVIDERS:
        raise ValueError(f"there is no provider '{provider}'. {near_miss(provider, [*PROVIDERS])}")
    if series not in SERIES_OF[provider]:
        raise ValueError(f"{provider} gives only {' and '.join(sorted(SERIES_OF[provider]))}")
    return PROVIDERS[provider].model_validate(data)


def _one_or_more(data: Any, info: ValidationInfo) -> tuple[Source, ...]:
    series = str(info.field_name)
    if data is None and series not in ("load", "price"):
        return ()
    if not isinstance(data, list | tuple):
        return (_source(data, series),)
    each = Annotated[Any, PlainValidator(lambda item: _source(item, series))]
    sources: tuple[Source, ...] = TypeAdapter(tuple[each, ...]).validate_python(data)
    if not sources and series in ("load", "price"):
        raise ValueError("give at least one source")
    return sources


# In order of preference.
SourceList = Annotated[tuple[SerializeAsAny[Source], ...], BeforeValidator(_one_or_more)]


class Sources(Section):
    load: SourceList
    price: SourceList
    imbalance_price: SourceList = ()
    temperature: SourceList = ()
    indoor_temperature: SourceList = ()

    def configured(self) -> dict[str, tuple[Source, ...]]:
        return {series: sources for series, sources in self if sources}


class Checks(Section):
    skip: tuple[Literal["spike", "flat_line", "level_jump"], ...] = ()
    # Days on which a series really did change its level. Its earlier readings get no weight.
    accept_jumps: tuple[date, ...] = ()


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
