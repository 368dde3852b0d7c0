"""CSV files and workbooks. Expected values come from the files' own totals or by hand."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder.config.files import FileSource
from bidder.config.market import Market
from bidder.core.errors import InputError
from bidder.data.sources.files import read_files
from bidder.data.sources.readings import Request
from bidder.tables import limits
from tests.support import shared

MARKET = Market(preset="nordpool", area="DK1")
VIENNA = {"timezone": "Europe/Vienna"}
ENDS = VIENNA | {"time_label": "end"}
HEAD = "time,v\n"


def read(path, series="load", **keys):
    source = FileSource(**{"file": str(path), "column": "v", "unit": "kWh"} | keys)
    rows = read_files(source, Request(series, f"sources.{series}", MARKET, Path())).rows
    return rows.sort_values("start", kind="stable")


def unix(text):
    return pd.Timestamp(text, tz="UTC").timestamp()


@pytest.fixture
def saved(tmp_path):
    def save(text, name="meter.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


# File, keys, the value's field, the first start in UTC, and the step in minutes.
SAMPLES = [
    (
        "distributor_csv_hours_1_to_24",
        {"column": "Consumo_kWh", "timezone": "Europe/Madrid"},
        3,
        "2020-02-17 23:00",
        60,
    ),
    ("fi_datahub_15min", {"column": "Määrä"}, 6, "2023-09-17", 15),
    ("fi_datahub_nulls", {"column": "Määrä"}, 5, "2022-09-30 21:00", 60),
    (
        "at_netznoe_interval_ending",
        {"column": "Gemessener Verbrauch (kWh)"} | ENDS,
        1,
        "2022-12-31 23:00",
        15,
    ),
    ("at_kaernten_preamble_latin1", {"column": "kWh"} | VIENNA, 2, "2023-11-15 23:00", 15),
    (
        "at_tinetz_side_by_side_autumn_dst",
        {"column": "VALUE (1)", "time_column": "DATE_FROM (1)"} | VIENNA,
        2,
        "2023-09-30 22:00",
        15,
    ),
    (
        "at_tinetz_side_by_side_autumn_dst",
        {"column": "VALUE (1)", "time_column": "DATE_TO (1)"} | VIENNA,
        2,
        "2023-09-30 22:00",
        15,
    ),
    (
        "us_sdge_autumn_dst",
        {"column": "Consumption", "timezone": "America/Los_Angeles"},
        4,
        "2022-11-01 07:00",
        60,
    ),
    (
        "mac000002_two_days",
        {"column": "KWH/hh (per half hour)", "timezone": "UTC"},
        3,
        "2013-01-01",
        30,
    ),
]


@pytest.mark.parametrize(("name", "keys", "field", "first", "minutes"), SAMPLES)
def test_real_exports_give_every_value_in_an_unbroken_run(name, keys, field, first, minutes):
    path = shared("samples", "meter-csv", f"{name}.csv")
    lines = path.read_text("latin-1").splitlines()
    mark = ";" if ";" in lines[-1] else ","
    cells = [line.split(mark) for line in lines if re.search(r"\d:\d\d|/2020;", line)]
    texts = [row[field].strip('"').replace(",", ".") for row in cells if len(row) > field]
    kwh = [np.nan if text in ("", "null") else float(text) for text in texts]
    rows = read(path, **keys)
    np.testing.assert_allclose(rows["value"] * minutes / 60, kwh)
    assert list(rows["start"]) == list(unix(first) + np.arange(len(kwh)) * minutes * 60)
    assert set(rows["seconds"]) == {minutes * 60}


def test_a_register_gives_the_utilitys_own_intervals_and_the_one_it_left_blank():
    path = shared("samples", "meter-csv", "at_graz_register_spring_dst.csv")
    register = read(path, column="Zaehlerstand Gesamt - 1.8.0", cumulative=True)
    stated = read(path, column="Verbrauch Gesamt - 1.8.0", time_label="end")
    kw = register.set_index("start")["value"]
    assert kw.min() >= 0  # this register falls 20 times, each time beside a rounded reading
    assert 20 <= kw.isna().sum() <= 60
    assert kw[unix("2026-03-29 00:45")] == pytest.approx(4 * 0.019)
    # The export rounds some cells to whole numbers. Rows without such a cell must agree.
    cells = pd.read_csv(path, sep=";", decimal=",").iloc[:, 1:3]
    whole = (cells % 1 == 0).any(axis=1) | (cells.iloc[:, 0].shift() % 1 == 0)
    both = stated[~whole].join(kw.rename("value_register"), on="start").dropna()
    assert len(both) > 2400
    np.testing.assert_allclose(both["value_register"], both["value"], atol=1e-6)


def test_a_workbook_with_two_channels():
    path = shared("samples", "meter-csv", "at_ebner.xlsx")
    keys = {"column": "Wert (kWh)", "time_column": "Zeitstempel String"} | ENDS
    rows = read(path, where={"Obiscode": "1.8.0"}, **keys)
    sheet = pd.read_excel(path).query("Obiscode == '1.8.0'")
    np.testing.assert_allclose(rows["value"].dropna() / 4, sheet["Wert (kWh)"].dropna())
    starts = rows["start"].unique()  # the spring change is there as both 02:00 and 03:00
    assert list(starts) == list(unix("2023-02-28 23:00") + 900 * np.arange(31 * 96 - 4))
    with pytest.raises(InputError, match="differ under 'Obiscode'"):
        read(path, **keys)


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    day=st.sampled_from(["2025-03-29", "2025-10-25"]),
    minutes=st.sampled_from([15, 60]),
    form=st.sampled_from(
        [
            "%d.%m.%Y %H:%M",
            "%m/%d/%Y %I:%M %p",
            "%d-%b-%y %H:%M",
            "%Y%m%d%H%M",
            "%a, %d %B %Y %H:%M:%S",
            "%FT%T%z",
        ]
    ),
    marks=st.sampled_from([";.,", "\t ,", "|,.", ";'."]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    label=st.sampled_from(["start", "end"]),
    order=st.sampled_from([1, -1]),
)
def test_any_spelling_gives_the_same_readings(
    tmp_path_factory, day, minutes, form, marks, encoding, label, order
):
    starts = pd.date_range(day, periods=2880 // minutes, freq=f"{minutes}min", tz="Europe/Vienna")
    times = (starts + pd.Timedelta(minutes=minutes * (label == "end"))).strftime(form)
    kwh = 990.25 + np.arange(len(starts))
    spell = str.maketrans(",.", marks[1:])
    body = [f"{t}|{f'{v:,}'.translate(spell)}|" for t, v in zip(times, kwh, strict=True)]
    lines = ["Zähler 7", "", "Zeit| MÄÄRÄ |", *body[::order], "||", "Total|1|"]
    path = tmp_path_factory.mktemp("spelling") / "meter.csv"
    path.write_bytes("\r\n".join(lines).replace("|", marks[0]).encode(encoding))
    rows = read(path, column="määrä", time_label=label, **VIENNA)
    assert list(rows["start"]) == [start.timestamp() for start in starts]
    np.testing.assert_allclose(rows["value"], kwh * 60 / minutes)


@pytest.mark.parametrize(
    ("day", "hours", "first"),
    [
        ("26.10.2025", range(1, 26), "2025-10-25 22:00"),
        ("26.10.2025", [1, 2, 3, *range(3, 25)], "2025-10-25 22:00"),
        ("26.10.2025", [f"{h}:00" for h in [1, 2, 3, *range(3, 25)]], "2025-10-25 22:00"),
        ("30.03.2025", range(1, 24), "2025-03-29 23:00"),
        ("30.03.2025", [1, 2, *range(4, 25)], "2025-03-29 23:00"),
        ("30.03.2025", [f"{h}:00" for h in [1, 2, *range(4, 25)]], "2025-03-29 23:00"),
    ],
)
def test_hours_apart_from_the_date_on_clock_change_days(saved, day, hours, first):
    rows = read(saved("date;hour;v\n" + "".join(f"{day};{h};1\n" for h in hours)), **ENDS)
    assert list(rows["start"]) == list(unix(first) + 3600 * np.arange(len(hours)))


@pytest.mark.parametrize(
    ("register", "kwh"),
    [
        ([100, 101, 0, 2, 5], [1, None, 2, 3]),
        ([100, 101, 0, 104, 106], [1, None, None, 2]),
        ([100, 101, 150, 104, 106], [1, None, None, 2]),
        ([100, 101, "", 104, 106], [1, None, 2]),
        ([100, 101, 90000, 90002, 90003], [1, None, 2, 1]),
    ],
)
def test_a_register_never_invents_load(saved, register, kwh):
    for hour, value in enumerate(register):
        path = saved(f"{HEAD}2025-01-01T0{hour}:00Z,{value}\n", f"part{hour}.csv")
    rows = read(path.with_name("part*.csv"), cumulative=True)
    np.testing.assert_array_equal(rows["value"], np.array(kwh, dtype=float))


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (HEAD + "01/02/2025 00:00,1\n01/02/2025 01:00,1", VIENNA, "load.date_order"),
        (HEAD + "2025-01-01 00:00,1\n2025-01-01 01:00,1", {}, "load.timezone"),
        (HEAD + "2025-03-30 01:00,1\n2025-03-30 02:00,1", VIENNA, "line 3: the clocks skipped"),
        ("time;v\n2025-01-01T00:00Z;1.234\n2025-01-01T01:00Z;987", {}, "load.decimal"),
        ("time;v\n2025-01-01T00:00Z;1.5\n2025-01-01T01:00Z;1,5", {}, "line 3: '1,5'"),
        (HEAD + "2025-01-01T00:00Z,1,5\n2025-01-01T01:00Z,1", {}, "line 2: 3 cells"),
        (HEAD + "2025-01-01T00:00Z,1\nsoon,2\n2025-01-01T02:00Z,1", {}, "line 3: 'soon'"),
        (HEAD + '2025-01-01T00:00Z,"1\n2025-01-01T01:00Z,1', {}, "quote is left open"),
        ("time,v_kw\n2025-01-01T00:00Z,1", {"column": "v_kw"}, "unit is kWh, but .* in kW"),
        ("time,v,unit\n2025-01-01T00:00Z,1,MWh", {}, "unit is kWh, but .* in MWh"),
        (HEAD + "2025-01-01T00:00Z,1\n2025-01-01T01:00Z,1", {"unit": None}, "load.unit"),
        (HEAD + "2025-01-01T08:00Z,1\n2025-01-01T16:00Z,1\n2025-01-02T00:00Z,1", {}, "time_label"),
        (HEAD, {}, "no rows"),
    ],
)
def test_doubt_is_refused_with_the_key_or_line(saved, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(saved(text), **keys)


def test_cents_and_a_step_that_shortens(saved):
    times = [f"2025-09-30T{h:02}:00Z" for h in range(24)]
    times += [f"2025-10-01T00:{m:02}Z" for m in (0, 15, 30, 45)]
    rows = read(saved(HEAD + "".join(f"{t},8.5\n" for t in times)), "price", unit="ct/kWh")
    assert list(rows["seconds"]) == [3600] * 24 + [900] * 4
    assert set(rows["value"]) == {85}


def test_cells_as_typed(saved):
    cells = ["1.5 kWh", "１２．５", "n/a", "−2"]
    text = HEAD + "".join(f"2025-01-01T0{h}:00Z,{cell}\n" for h, cell in enumerate(cells))
    np.testing.assert_array_equal(read(saved(text))["value"], [1.5, 12.5, np.nan, -2])
    with pytest.raises(InputError, match="line 2"):
        read(saved(text), unit="Wh")


def test_limits(saved, tmp_path, monkeypatch):
    path = saved(HEAD + "2025-01-01T00:00Z,1\n" * 20)
    monkeypatch.setattr(limits, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="limit of 10 rows"):
        read(path)
    with path.open("ab") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 200 MB"):
        read(path)
    monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", limits.MB)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2 * limits.MB)
    with pytest.raises(InputError, match="expands to 2 MB"):
        read(tmp_path / "big.xlsx")
