import json
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from bidder.core.serialise import StoredFloats, from_data, to_data


@dataclass(frozen=True)
class Inner:
    paths: StoredFloats


@dataclass(frozen=True)
class Outer:
    inner: Annotated[Inner, Field(alias="stored")]
    notes: tuple[str, ...] = ()


def test_nested_arrays_come_back_exactly_from_their_stored_names():
    paths = np.array([[0.1 + 0.2, 1 / 3], [1e-300, -2.0]])
    data = to_data(Outer(Inner(paths), ("late",)))
    assert data == {"stored": {"paths": paths.tolist()}, "notes": ["late"]}
    back = from_data(Outer, json.loads(json.dumps(data)))
    assert (back.inner.paths.tobytes(), back.notes) == (paths.tobytes(), ("late",))


def test_data_from_before_a_field_was_added_still_loads():
    back = from_data(Outer, {"stored": {"paths": [1, 2]}})
    assert (back.inner.paths.dtype, back.notes) == (float, ())
