"""Pools whose meters have several channels, or steps of their own."""

import numpy as np
import pandas as pd
import pytest

from bidder.core.errors import InputError
from bidder.tables.formats import batches
from tests.data.test_meters import LONG, assert_total, long, pool, read, save, wide


@pytest.mark.parametrize("hours", [2, 72])
@pytest.mark.parametrize("layout", ["one file", "two files", "wide"])
def test_channels_are_refused_naming_their_column(tmp_path, monkeypatch, hours, layout):
    monkeypatch.setattr(batches, "BLOCK_BYTES", 2000)
    table = pool().head(hours)
    shape, keys = (wide, {"meter_columns": "m*"}) if layout == "wide" else (long, LONG)
    parts = [shape(table).assign(flow="in"), shape(table[["m1"]] * 0).assign(flow="out")]
    for number, part in enumerate(parts if layout == "two files" else [pd.concat(parts)]):
        save(part, tmp_path / f"{number}.csv")
    with pytest.raises(InputError, match=r"Meter 'm1' .* under 'flow' \(in, out\).*where"):
        read(tmp_path, **keys)
    assert_total(read(tmp_path, where={"flow": "in"}, **keys)[0], table)


def test_a_revised_export_is_no_second_channel(tmp_path):
    table = pool().head(6)
    save(long(table * 2).assign(status="estimated"), tmp_path / "1.csv")
    save(long(table).assign(status="measured"), tmp_path / "2.csv")
    assert_total(read(tmp_path, **LONG)[0], table)


@pytest.mark.parametrize("stated", ["end", "resolution"])
def test_meters_with_few_readings_keep_their_own_stated_steps(tmp_path, stated):
    parts = []
    for name, step, count in [("a", "60min", 3), ("b", "15min", 12)]:
        times = pd.date_range("2026-01-05", periods=count, freq=step, tz="UTC")
        length = times + pd.Timedelta(step) if stated == "end" else step
        parts.append(pd.DataFrame({"meter": name, "time": times, stated: length, "value": 1}))
    save(pd.concat(parts), tmp_path / "a.csv")
    rows, _ = read(tmp_path, minutes=15, unit="kWh", **LONG)
    np.testing.assert_allclose(rows["value"], np.full(12, 1 + 4))
