"""Where each series comes from, and when its values count as known.

The keys of `Sources` and `Delays` come from `series.SERIES`.
"""

import re
import unicodedata
from collections.abc import Callable
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    SerializeAsAny,
    TypeAdapter,
    ValidationInfo,
    create_model,
    model_validator,
)

from bidder.config.base import Section, Source, near_miss
from bidder.config.files import FileSource, SqlSource
from bidder.config.providers import PROVIDERS
from bidder.config.series import PREDICTOR, SERIES, Delay, Series, predictor, series_named


def parse_source(data: Any, series: str) -> Source:
    """Check one source block, as the kind that its keys imply, so errors speak of that alone."""
    if isinstance(data, Source):
        return data
    keys = data if isinstance(data, dict) else {}
    block: type[Source] = SqlSource if "query" in keys else FileSource
    if "provider" in keys:
        if (name := str(keys["provider"])) not in PROVIDERS:
            raise ValueError(f"there is no provider '{name}'. {near_miss(name, [*PROVIDERS])}")
        block = PROVIDERS[name]
    block.check_series(keys, series)
    if block.GIVES and series not in block.GIVES:
        raise ValueError(f"{keys['provider']} gives only {' and '.join(block.GIVES)}")
    return block.model_validate(data)


def _one_or_more(data: Any, info: ValidationInfo) -> tuple[Source, ...]:
    is_predictor = info.field_name == "predictors"
    series = predictor("") if is_predictor else series_named(str(info.field_name))
    kind, required = "predictors" if is_predictor else series.name, series.required or is_predictor
    if data is None and not required:
        return ()
    if not isinstance(data, list | tuple):
        return (parse_source(data, kind),)
    each = Annotated[Any, PlainValidator(lambda item: parse_source(item, kind))]
    sources: tuple[Source, ...] = TypeAdapter(tuple[each, ...]).validate_python(data)
    if not sources and required:
        raise ValueError("give at least one source")
    if is_predictor:
        _require_one_unit(sources)
    return sources


def _require_one_unit(sources: tuple[Source, ...]) -> None:
    units = [unit for source in sources if (unit := getattr(source, "unit", None))]
    if len({re.sub(r"[ °^]", "", unicodedata.normalize("NFKC", u)).lower() for u in units}) > 1:
        raise ValueError(
            f"its sources are in {' and '.join(dict.fromkeys(units))}. A predictor's units are "
            "not converted, so its sources must share one"
        )


def check_predictor_name(name: str) -> None:
    if not re.fullmatch(r"\w([\w -]{0,58}\w)?", name):
        raise ValueError(
            f"{name[:70]!r} cannot name a predictor. Use at most 60 letters, digits and _, with "
            "spaces or - between them"
        )


def _named_blocks(data: Any) -> Any:
    if data is None:
        return {}
    if not isinstance(data, dict) or any(
        isinstance(data.get(key), str) for key in ("file", "query", "provider")
    ):
        raise ValueError(
            "give each predictor a name and then its source, as in "
            "wind: {file: forecasts.csv, column: wind_mw}"
        )
    for name in data:
        check_predictor_name(str(name))
    return {str(name): block for name, block in data.items()}


SourceList = Annotated[tuple[SerializeAsAny[Source], ...], BeforeValidator(_one_or_more)]


_MEANINGS = {
    "pool_size": "The source of any positive measure of the pool, such as its number of "
    "customers. It may reach into the future, and the load is scaled with it.",
    "metered_size": "The source of the part of pool_size that the load's readings cover. Where it "
    "has no value, they cover all of it.",
    "tariff": "The source of what consumers pay on top of the price. It takes the place of "
    "pool.tariff_adder.",
    "contracted": "The source of the power that is bought elsewhere, such as a hedge. The order "
    "is for the rest.",
    "reference_forecast": "The source of the desk's own load forecast, which is scored beside "
    "ours. The model reference bids it.",
}


def _source_key(series: Series) -> tuple[Any, Any]:
    text = f"The source of the {series.noun}, or a list of sources in order of preference."
    text = _MEANINGS.get(series.name, text) + " Every pool needs it." * series.required
    return SourceList, Field((), description=text)


def _delay_key(delay: Delay) -> tuple[Any, Any]:
    nouns = " and ".join(s.noun for s in SERIES if s.delay == delay and not s.is_stated)
    if delay == predictor("").delay:
        nouns += ", predictors, sizes, tariff, contracted power and reference forecast"
    text = f"A bid counts on the {nouns} up to the end of this many days before delivery."
    return int, Field(delay.default, ge=delay.least, le=delay.most, description=text)


def _with_keys(keys: dict[str, Any]) -> Callable[[type[Section]], type[Section]]:
    """Add keys to a block, each given as its type and its `Field`."""
    return lambda block: create_model(
        block.__name__, __base__=block, __module__=__name__, __doc__=block.__doc__, **keys
    )


@_with_keys({series.name: _source_key(series) for series in SERIES})
class Sources(Section):
    """Where each series is read from."""

    predictors: Annotated[dict[str, SourceList], BeforeValidator(_named_blocks)] = Field(
        default={},
        description="Further series that help to forecast prices and load, such as wind and sun. "
        "Each has a name of your choice, and a source or a list of sources.",
    )

    if TYPE_CHECKING:

        def __getattr__(self, series: str) -> tuple[Source, ...]: ...

    @model_validator(mode="after")
    def _sizes_together(self) -> Self:
        if self.metered_size and not self.pool_size:
            raise ValueError("metered_size is a part of pool_size, so set that too")
        return self

    def configured(self) -> dict[str, tuple[Source, ...]]:
        """By the series' name, which for a predictor is `predictors.<name>`."""
        blocks = {series.name: getattr(self, series.name) for series in SERIES}
        blocks |= {PREDICTOR + name: sources for name, sources in self.predictors.items()}
        return {series: sources for series, sources in blocks.items() if sources}


@_with_keys({series.delay.key: _delay_key(series.delay) for series in SERIES})
class Delays(Section):
    """For delivery day D, a series is known to the end of D minus this many days."""

    def of(self, series: str) -> int:
        return int(getattr(self, series_named(series).delay.key))


class Checks(Section):
    skip: tuple[
        Literal["spike", "flat_line", "level_jump", "zero_meters", "price_limits", "awards"], ...
    ] = Field(default=(), description="The checks on readings and on awards to turn off.")
    accept_jumps: tuple[date, ...] = Field(
        default=(),
        description="The days on which a series really changed its level, or meters really left or "
        "fell to zero. After a jump like a change of unit, earlier readings are rescaled.",
    )
