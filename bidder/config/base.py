"""The base classes of every configuration block, and of the blocks under `sources`."""

import difflib
import zoneinfo
from datetime import datetime, time
from typing import Annotated, Any, ClassVar, Literal, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, model_validator
from pydantic_core import PydanticCustomError


def near_miss(word: str, choices: list[str]) -> str:
    """A hint that names the closest choice, or all of them."""
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."


def _known_zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        close = difflib.get_close_matches(name, sorted(zoneinfo.available_timezones()), n=1)
        example = close[0] if close else "Europe/Copenhagen"
        raise ValueError(f"'{name}' is not a time zone. Use a name such as {example}") from None
    return name


def same_clock(zone: str, other: str) -> bool:
    """Whether two time zones have the same UTC offset in winter and in summer."""
    offsets = [
        [datetime(2026, month, 1, tzinfo=zoneinfo.ZoneInfo(name)).utcoffset() for month in (1, 7)]
        for name in (zone, other)
    ]
    return offsets[0] == offsets[1]


def _clock_time(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError('write a clock time, such as "12:00"')
    return value.zfill(5) if isinstance(value, str) else value


ClockTime = Annotated[time, BeforeValidator(_clock_time)]
TimeZone = Annotated[str, AfterValidator(_known_zone)]


def is_unset(value: object) -> bool:
    """Whether to leave a newer key out of dumps, so that earlier checksums still match."""
    return value is None or value is False


def _hashable(value: Any) -> Any:
    if isinstance(value, dict):
        return frozenset((key, _hashable(each)) for key, each in value.items())
    return tuple(map(_hashable, value)) if isinstance(value, list | tuple) else value


class Section(BaseModel):
    """Immutable, and strict about keys: a misspelt key must not fall back to a default."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    def __hash__(self) -> int:
        """Hash the values. Blocks serve as keys, and pydantic's own hash fails on a mapping."""
        return hash(_hashable([getattr(self, key) for key in type(self).model_fields]))

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if data is None:  # a block whose keys are all commented out
            return {}
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    hint = near_miss(str(key), list(cls.model_fields))
                    context = {"key": str(key), "hint": hint}
                    raise PydanticCustomError("unknown_key", "unknown key. {hint}", context)
            return {key: cls._as_choice(key, value) for key, value in data.items()}
        return data

    @classmethod
    def _as_choice(cls, key: str, value: Any) -> Any:
        """Where a key has fixed choices, take `Heating` for `heating` and `"15"` for 15."""
        kind = cls.model_fields[key].annotation
        literals = [each for each in (kind, *get_args(kind)) if get_origin(each) is Literal]
        choices = {str(choice).lower(): choice for each in literals for choice in get_args(each)}
        return choices.get(value.strip().lower(), value) if isinstance(value, str) else value


class Source(Section):
    # Keys that say how to reach the data, not which data it is or how to read it.
    OPERATIONAL: ClassVar[frozenset[str]] = frozenset()
    GIVES: ClassVar[tuple[str, ...]] = ()  # the series that it can give, if not all

    @classmethod
    def check_series(cls, keys: dict[str, Any], series: str) -> None:
        """Refuse keys that ask for another series. Every predictor's `series` is "predictors"."""

    def identity(self) -> dict[str, Any]:
        """What makes readings one feed. Stored feeds are found by it, so it must never drift."""
        return self.model_dump(mode="json", exclude_defaults=True, exclude=set(self.OPERATIONAL))

    @property
    def kind(self) -> str:
        """The key of its reader: "file", "sql" or the provider's name."""
        raise NotImplementedError

    @property
    def label(self) -> str:
        """A short name for messages. Never a secret."""
        return self.kind
