"""Many meters in constructed files: no real sample of one was found."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder.config.files import FileSource
from bidder.config.market import Market
from bidder.config.series import GROWTH
from bidder.core.errors import InputError
from bidder.data.sizes import size_factors
from bidder.data.sources.meters import table_sum
from bidder.data.sources.readings import Request
from bidder.data.sources.registry import read_source
from bidder.tables.formats import batches

LONG = {"meter_column": "meter", "column": "value"}
WIDE = {"meter_columns": "m*"}
ZONE = "Europe/Copenhagen"


def read(folder, file="*.csv", minutes=60, **keys):
    market = Market(preset="nordpool", area="DK1", period_minutes=minutes)
    source = FileSource(**{"file": file, "unit": "kW", "time_column": "time"} | keys)
    readings = read_source(source, Request("load", "sources.load", market, folder))
    rows, said = readings.rows, str(readings.notes + readings.remarks)
    return rows.set_index(pd.to_datetime(rows["start"], unit="s", utc=True)), said


def pool(days=3, first="2026-01-05", step="1h", levels=(1, 2, 7)):
    """Meters that share one shape, so that every estimate has an exact answer."""
    start = pd.Timestamp(first, tz="UTC")
    index = pd.date_range(start, start + pd.Timedelta(days=days), freq=step, inclusive="left")
    shape = 1 + np.arange(len(index)) % 24 / 8
    return pd.DataFrame({f"m{n}": level * shape for n, level in enumerate(levels)}, index)


def wide(table):
    return table.rename_axis("time").reset_index()


def long(table):
    return wide(table).melt("time", var_name="meter", value_name="value")


def save(frame, path, **options):
    frame.to_csv(path, index=False, **options)


def assert_total(rows, table):
    assert list(rows.index) == list(table.index)
    np.testing.assert_allclose(rows["value"], table.sum(axis=1))


@pytest.mark.parametrize("form", ["long", "wide"])
@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
def test_every_form_gives_the_sum(tmp_path, form, kind):
    frame = long(pool()) if form == "long" else wide(pool()).assign(total=999)
    if kind == "parquet":
        frame.to_parquet(tmp_path / "a.parquet")
    elif kind == "xlsx":
        frame.astype({"time": str}).to_excel(tmp_path / "a.xlsx", index=False)
    else:
        save(frame, tmp_path / "a.csv")
    rows, notes = read(tmp_path, f"a.{kind}", **(LONG if form == "long" else WIDE))
    assert_total(rows, pool())
    assert rows["flag"].isna().all() and "3 meters" in notes


def test_one_total_in_parquet_with_time_as_its_index(tmp_path):
    pool().tz_convert("Asia/Tokyo").rename_axis("time").to_parquet(tmp_path / "a.parquet")
    assert_total(read(tmp_path, "a.parquet", column="m1")[0], pool()[["m1"]])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("ragged", [False, True])
def test_a_file_as_people_save_it(tmp_path, encoding, ragged):
    frame = long(pool(first="2026-01-12"))
    ends = (frame["time"] + pd.Timedelta(hours=1)).dt.tz_convert(ZONE)
    ids = frame["meter"].map({"m0": "007", "m1": "7", "m2": "7.0"})
    lines = [
        f"{meter};{end:%d.%m.%Y};{end:%H:%M}; {str(kw * 1000).replace('.', ',')} ;"
        for meter, end, kw in zip(ids, ends, frame["value"], strict=True)
    ]
    lines[5:5] = ["", ";;;;", *[";"] * ragged]
    lines[20] = lines[20][: -1 if ragged else None]
    text = "\r\n".join(["Målerdata", "", 'Måler\'s "id";Date;Time; Wh ;', *lines])
    (tmp_path / "it's.csv").write_bytes(text.encode(encoding))
    keys = {"meter_column": 'måler\'s "id"', "column": "wh", "time_column": None}
    rows, _ = read(tmp_path, unit="Wh", timezone=ZONE, time_label="end", **keys)
    assert_total(rows, pool(first="2026-01-12"))


@pytest.mark.parametrize("form", ["absent rows", "empty cells", "wide"])
def test_a_missing_meter_is_estimated_and_a_large_one_flagged(tmp_path, form):
    truth = pool()
    truth.iloc[32:] *= 3  # a cold snap during the gap
    table = truth.copy()
    table.iloc[30:45, 0] = table.iloc[50:52, 2] = table.iloc[-5:, 0] = np.nan
    frame = {"absent rows": long(table).dropna(), "empty cells": long(table), "wide": wide(table)}
    save(frame[form], tmp_path / "a.csv")
    rows, notes = read(tmp_path, **(WIDE if form == "wide" else LONG))
    np.testing.assert_allclose(rows["value"][:50], truth.sum(axis=1)[:50])
    np.testing.assert_allclose(rows["value"], truth.sum(axis=1), rtol=0.06)
    assert rows["flag"].dropna().to_dict() == dict.fromkeys(truth.index[50:52], "missing_meters")
    assert "2 meters had missing readings, estimated in 22 periods" in notes


def test_a_period_without_any_meter_stays_missing(tmp_path):
    table = pool()
    table.iloc[10] = np.nan
    save(wide(table), tmp_path / "a.csv")
    assert_total(read(tmp_path, **WIDE)[0].dropna(subset="value"), table.dropna())


def test_joining_and_leaving_keep_the_metered_load_and_give_the_growth(tmp_path):
    table = pool(days=35)
    table.iloc[: 10 * 24, 1] = table.iloc[20 * 24 :, 0] = np.nan
    save(long(table).dropna(), tmp_path / "a.csv")
    rows, notes = read(tmp_path, **LONG)
    assert_total(rows, table)
    scaled = rows["value"].to_numpy() * size_factors(rows[GROWTH].to_numpy(), {})
    np.testing.assert_allclose(scaled, pool(days=35)[["m1", "m2"]].sum(axis=1))
    assert "1 meter joined" in notes and "1 meter left" in notes


def test_an_export_that_begins_in_a_gap_shows_no_growth(tmp_path):
    table = pool(days=10)
    table.iloc[:30, 1] = np.nan
    save(wide(table), tmp_path / "a.csv")
    np.testing.assert_allclose(read(tmp_path, **WIDE)[0][GROWTH].dropna(), 1)


def test_overlapping_files_count_once_and_conflicts_are_flagged(tmp_path):
    table = pool()
    save(long(table[:48]), tmp_path / "a.csv")
    table.iloc[30, 1] += 1
    save(long(table[24:])[["value", "time", "meter"]], tmp_path / "b.csv", sep=";")
    rows, _ = read(tmp_path, **LONG)
    assert_total(rows, table)
    assert rows["flag"].dropna().to_dict() == {table.index[30]: "conflicting_duplicate"}


@pytest.mark.parametrize("label", ["start", "end"])
@pytest.mark.parametrize("order", ["meter", "time", "text", "newest first"])
@pytest.mark.parametrize("first", ["2025-10-25", "2026-03-28"])
def test_local_time_through_the_clock_changes(tmp_path, first, order, label):
    table = pool(first=first, step="15min")
    frame = long(table)
    if order != "meter":
        frame = frame.sort_values("time", ascending=order != "newest first", kind="stable")
    time = frame["time"] + pd.Timedelta(minutes=15 * (label == "end"))
    frame["time"] = time.dt.tz_convert(ZONE).dt.tz_localize(None)
    if order == "text":
        frame = frame.sort_values(["time", "meter"], kind="stable")
    save(frame, tmp_path / "a.csv")
    rows, _ = read(tmp_path, minutes=15, timezone=ZONE, time_label=label, **LONG)
    assert_total(rows, table)
    assert rows["flag"].isna().all()


def test_ends_labelled_by_the_clock_that_the_interval_began_under(tmp_path):
    table = pool(first="2025-10-25", step="15min")
    frame = long(table)
    frame["time"] = frame["time"].dt.tz_convert(ZONE).dt.tz_localize(None) + pd.Timedelta("15min")
    save(frame, tmp_path / "a.csv")
    assert_total(read(tmp_path, minutes=15, timezone=ZONE, time_label="end", **LONG)[0], table)


@pytest.mark.parametrize("form", ["long", "wide"])
def test_hours_numbered_to_25_under_merged_dates_and_above_a_total(tmp_path, form):
    table = pool(first="2025-10-24 22:00")
    frame = (long if form == "long" else wide)(table)
    day = frame["time"].dt.tz_convert(ZONE).dt.normalize()
    frame["hour"] = (frame["time"] - day) // pd.Timedelta("1h") + 1
    frame["time"] = day.dt.strftime("%d/%m/%Y").where(frame["hour"] == 1, "")
    frame = frame.astype(str)
    frame.loc[len(frame)] = frame.iloc[-1].to_dict() | {"time": "Total", "hour": ""}
    save(frame, tmp_path / "a.csv")
    keys = LONG if form == "long" else {"meter_columns": "*"}
    assert_total(read(tmp_path, timezone=ZONE, **keys)[0], table)


def test_channels_must_be_picked(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BLOCK_BYTES", 3000)
    both = [long(pool() * 3).assign(flow="out"), long(pool()).assign(flow="in")]
    save(pd.concat(both), tmp_path / "a.csv")
    assert_total(read(tmp_path, where={"flow": "in"}, **LONG)[0], pool())
    with pytest.raises(InputError, match=r"under 'flow' .* sources.load.where"):
        read(tmp_path, **LONG)


@pytest.mark.parametrize(("cell", "message"), [("1,5", "more cells"), ('"1', "quote")])
def test_a_line_that_would_shift_cells_is_refused(tmp_path, cell, message):
    lines = long(pool()).to_csv(index=False).splitlines()
    lines[210] = f"{lines[210].rpartition(',')[0]},{cell}"
    (tmp_path / "a.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match=f"line 211.*{message}"):
        read(tmp_path, **LONG)


def test_a_meter_with_only_one_of_the_repeated_hours_is_estimated(tmp_path):
    table = pool(first="2025-10-25")
    frame = long(table).drop(index=24)
    frame["time"] = frame["time"].dt.tz_convert(ZONE).dt.tz_localize(None)
    save(frame, tmp_path / "a.csv")
    assert_total(read(tmp_path, timezone=ZONE, **LONG)[0], table)


@pytest.mark.parametrize("label", ["start", "end"])
def test_hourly_and_quarter_hourly_meters_share_a_file(tmp_path, label):
    hourly, fine = pool(levels=[5]), pool(step="15min", levels=[0, 1])[["m1"]]
    ends = label == "end"
    parts = [long(hourly.shift(int(ends), freq="1h")), long(fine.shift(int(ends), freq="15min"))]
    save(pd.concat(parts), tmp_path / "a.csv")
    rows, _ = read(tmp_path, unit="kWh", time_label=label, **LONG)
    assert_total(rows, hourly.join(fine.resample("1h").sum()))


def test_registers_are_differenced_meter_by_meter(tmp_path):
    table = pool()
    registers = table.cumsum().shift(fill_value=0) + np.array([1000, 50, 7])
    registers.iloc[30:, 0] -= registers.iloc[30, 0]  # an exchanged meter starts again at zero
    registers.iloc[50, 1] = np.nan
    save(long(registers), tmp_path / "a.csv")
    rows, _ = read(tmp_path, unit="kWh", cumulative=True, **LONG)
    np.testing.assert_allclose(rows["value"].dropna(), table.sum(axis=1)[:-1], rtol=1e-3)
    assert rows.index[0] == table.index[0]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("value", "12 kW?", r"line 102.*12 kW\?"),
        ("value", "inf", "line 102.*inf"),
        ("time", "noon", "line 102.*noon"),
        ("meter", "", "line 102.*no meter"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, monkeypatch, column, cell, message):
    monkeypatch.setattr(batches, "BLOCK_BYTES", 1000)
    frame = long(pool()).astype(str)
    frame.loc[100, column] = cell
    save(frame, tmp_path / "a.csv")
    with pytest.raises(InputError, match=message):
        read(tmp_path, **LONG)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"meter_columns": "x*"}, "meter_columns"),
        ({"meter_columns": ("m0", "m9")}, "m9"),
        ({"meter_column": "site", "column": "m0"}, "site"),
        (WIDE | {"known_at_column": "time"}, "known_at_column"),
        (WIDE | {"unit": None}, "unit"),
    ],
)
def test_wrong_keys_are_named(tmp_path, keys, message):
    save(wide(pool()), tmp_path / "a.csv")
    with pytest.raises(InputError, match=message):
        read(tmp_path, **keys)


@pytest.mark.parametrize("limit", ["MAX_METERS", "MAX_READINGS", "MAX_TIMES"])
def test_limits(tmp_path, monkeypatch, limit):
    save(long(pool()), tmp_path / "a.csv")
    monkeypatch.setattr(table_sum, limit, 2)
    with pytest.raises(InputError, match="more than 2 "):
        read(tmp_path, **LONG)


def test_damaged_parquet_is_refused(tmp_path):
    (tmp_path / "a.parquet").write_bytes(long(pool()).to_parquet()[:-50])
    for keys in (LONG, {"column": "value"}):
        with pytest.raises(InputError, match="Parquet"):
            read(tmp_path, "a.parquet", **keys)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), meters=st.integers(1, 200))
def test_order_repeats_and_batches_do_not_matter(tmp_path_factory, seed, meters):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("pool")
    table = pool(days=1, levels=random.normal(1, 2, meters))
    frame = long(table)
    frame = pd.concat([frame, frame.sample(frac=0.2, random_state=seed)])
    save(frame.sample(frac=1, random_state=seed), folder / "a.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "BLOCK_BYTES", 30_000)
        assert_total(read(folder, **LONG)[0], table)
