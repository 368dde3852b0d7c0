"""Turn dataclasses into JSON values and back, by their type annotations.

Annotate an array as `StoredFloats`. A field whose stored name differs from its name in the code
is `Annotated[kind, Field(alias="stored name")]`.
"""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import PlainSerializer, PlainValidator, TypeAdapter

from bidder.core.arrays import Floats, Json

T = TypeVar("T")

StoredFloats = Annotated[
    Floats,
    PlainValidator(lambda values: np.array(values, dtype=float)),
    PlainSerializer(lambda array: array.tolist()),
]

_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


def to_data(value: object) -> Json:
    """A dataclass as dictionaries, lists, strings and numbers."""
    return dict(_adapter(type(value)).dump_python(value, mode="json", by_alias=True))


def from_data(kind: type[T], data: Json) -> T:
    """Rebuild a dataclass. Unknown keys are ignored, and a missing one takes its default."""
    value: T = _adapter(kind).validate_python(data)
    return value
