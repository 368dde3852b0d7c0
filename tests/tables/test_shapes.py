"""Rows for whole days, lists in `where`, several series, stated units, formats and headers."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bidder.config.files import FileSource, SqlSource
from bidder.config.market import Market
from bidder.core.errors import InputError
from bidder.data.sources.readings import Request
from bidder.data.sources.registry import read_source
from bidder.tables import sniff
from bidder.tables.formats import batches

MARKET = Market(preset="nordpool", area="DK1", period_minutes=15)
ZONE = "Europe/Berlin"
SPRING, AUTUMN = "2025-03-30", "2025-10-26"
TIMES = pd.date_range("2025-02-10", periods=96, freq="h", tz="UTC")


@pytest.fixture
def read(tmp_path, monkeypatch):
    def read(table, series="load", form="csv", title="", **keys):
        path = tmp_path / f"data.{form}"
        keys = {"unit": {"load": "kW", "price": "EUR/MWh"}.get(series)} | keys
        keys = keys if "period_columns" in keys else {"column": "v"} | keys
        source = FileSource(file="data*", **keys)
        if isinstance(table, bytes):
            path.write_bytes(table)
        elif isinstance(table, list):
            for number, each in enumerate(table):
                each.to_csv(tmp_path / f"data{number}.csv", index=False)
        elif form == "csv":
            path.write_text(title + table.to_csv(index=False))
        elif form == "sql":
            with closing(sqlite3.connect(path)) as database:
                table.to_sql("t", database, index=False)
            monkeypatch.setenv("DB", f"sqlite:///{path}")
            source = SqlSource(query="SELECT * FROM t", url_secret="DB", **keys)
        else:
            (table.to_excel if form == "xlsx" else table.to_parquet)(path, index=False)
        found = read_source(source, Request(series, f"sources.{series}", MARKET, Path(tmp_path)))
        rows = found.rows.dropna(subset=["value"]).sort_values("start", kind="stable")
        return rows.set_index("start")["value"], " ".join(found.notes)

    return read


def long(times=TIMES, shift=0.0, **labels):
    values = times.hour + times.day + shift + 0.5
    return pd.DataFrame({"time": times.strftime("%Y-%m-%dT%H:%MZ"), "v": values} | labels)


def days(names, rows, **labels):
    cells = [[*values, *[None] * (len(names) - len(values))] for values in rows.values()]
    table = pd.DataFrame(cells, columns=names, dtype=float)
    return pd.concat([pd.DataFrame({"Date": list(rows)} | labels), table], axis=1)


def on_day(day, values, minutes=60):
    first = pd.Timestamp(day, tz=ZONE).timestamp()
    return {first + 60 * minutes * n: value for n, value in enumerate(values)}


def upto(count):
    return [n + 1.5 for n in range(count)]


def clocks(minutes, first, count):
    return [f"{n * minutes // 60:02}:{n * minutes % 60:02}" for n in range(first, first + count)]


NUMBERED = [f"H{n}" for n in range(1, 26)]
BY_DAY = {"period_columns": "*", "timezone": ZONE}


@pytest.mark.parametrize(
    ("names", "minutes"),
    [
        (NUMBERED[:24], 60),
        ([str(n) for n in range(24)], 60),
        ([f"{n:02}-{n + 1:02}" for n in range(24)], 60),
        ([f"{n % 12 or 12} {'AM' if n < 12 else 'PM'}" for n in range(24)], 60),
        ([f"1.8.0 P{n}" for n in range(1, 49)], 30),
        (clocks(30, 0, 48), 30),
        ([*clocks(30, 1, 47), "00:00"], 30),
        ([f"Q{name.replace(':', '')}" for name in clocks(15, 1, 96)], 15),
        ([f"{a} - {b}" for a, b in zip(clocks(15, 0, 96), clocks(15, 1, 96), strict=True)], 15),
    ],
)
def test_periods_are_named_by_number_or_clock(read, names, minutes):
    values = upto(len(names))
    table = days(names, {"2025-07-01": values}).assign(Total=sum(values))
    assert read(table, **BY_DAY)[0].to_dict() == on_day("2025-07-01", values, minutes)


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "sql"])
@pytest.mark.parametrize("meters", [False, True])
def test_days_that_count_on_through_both_changes(read, form, meters):
    rows = {SPRING: upto(92), "2025-03-31": upto(96), AUTUMN: upto(100)}
    names = [f"Q{n}" for n in range(1, 101)]
    table = pd.concat(
        days(names, rows, site=site, flow=flow) for site in "ab" for flow in ("in", "out")
    )
    keys = {"where": {"flow": "in"}, "meter_column": "site"}
    keys = keys if meters else {"where": {"flow": "in", "site": "a"}}
    found, _ = read(table, form=form, **BY_DAY, **keys)
    expected = {t: v for day, values in rows.items() for t, v in on_day(day, values, 15).items()}
    assert (found / (1 + meters)).to_dict() == expected


@pytest.mark.parametrize("blank", [None, 0])
@pytest.mark.parametrize(("first", "gap"), [(0, 4), (1, 4), (1, 3)])
def test_a_spring_day_that_follows_the_clock(read, blank, first, gap):
    values = upto(46)
    table = days(clocks(30, first, 48), {SPRING: [*values[:gap], blank, blank, *values[gap:]]})
    assert read(table, **BY_DAY)[0].to_dict() == on_day(SPRING, values, 30)


@pytest.mark.parametrize(
    ("names", "place"),
    [
        ([*NUMBERED[:2], "H3A", "H3B", *NUMBERED[3:24]], 3),
        ([*clocks(60, 0, 3), *clocks(60, 2, 22)], 3),
        ([*clocks(60, 0, 24), "02:00"], 24),
        ([*NUMBERED[:24], "DST"], 24),
    ],
)
def test_an_extra_column_holds_the_repeated_hour(read, names, place):
    def row(values, extra):
        return [*values[:place], extra, *values[place:]]

    table = days(names, {"2025-10-25": row(upto(24), None), AUTUMN: row(upto(24), 99)})
    expected = on_day("2025-10-25", upto(24)) | on_day(AUTUMN, [*upto(3), 99, *upto(24)[3:]])
    assert read(table, **BY_DAY)[0].to_dict() == expected


@pytest.mark.parametrize(
    ("day", "values"),
    [
        (SPRING, upto(24)),
        (SPRING, [1, 2, None, *upto(20), None]),
        (SPRING, [1, 2, 0, *upto(20), 0]),
        (AUTUMN, upto(24)),
    ],
)
def test_a_change_day_that_cannot_be_told_is_left_out(read, day, values):
    found, notes = read(days(NUMBERED, {"2025-07-01": upto(24), day: values}), **BY_DAY)
    assert found.to_dict() == on_day("2025-07-01", upto(24))
    assert f"left out {day} (line 3)" in notes


@pytest.mark.parametrize(
    ("names", "rows", "keys", "message"),
    [
        (NUMBERED, {"2025-07-01": upto(25)}, {}, "line 2: a value under 'H25'"),
        (NUMBERED, {SPRING: upto(24), AUTUMN: upto(24)}, {}, "standard time"),
        (NUMBERED[:23], {"2025-07-01": upto(23)}, {}, "23 columns"),
        (clocks(60, 6, 18) + clocks(60, 0, 6), {"2025-07-01": upto(24)}, {}, "from midnight"),
        (clocks(60, 0, 24), {"2025-07-01": upto(24)}, {"time_label": "end"}, "period's start"),
        (NUMBERED, {"2025-07-01": [1], "2025-07-32": [1], "2025-07-03": [1]}, {}, "line 3"),
        (NUMBERED, {"2025-07-01": upto(24)}, {"timezone": None}, "timezone"),
    ],
)
def test_days_that_contradict_the_block_are_refused(read, names, rows, keys, message):
    with pytest.raises(InputError, match=message):
        read(days(names, rows), **BY_DAY | keys)


def test_a_day_row_is_revised(read):
    table = pd.concat(
        days(NUMBERED, {"2025-07-01": [value] * 24}, sent=sent)
        for value, sent in [(1, "2025-07-02 08:00"), (2, "2025-07-09 08:00")]
    )
    assert read(table, known_at_column="sent", **BY_DAY)[0].tolist() == [1, 2] * 24


def test_day_rows_of_meters_span_batches(read, monkeypatch):
    monkeypatch.setattr(batches, "BLOCK_BYTES", 300)
    rows = {f"{day}/01/2025": upto(24) for day in (30, 31)} | {"01/02/2025": upto(24)}
    table = pd.concat(days(NUMBERED, rows, site=site) for site in "abc").sort_index()
    found, _ = read(table, meter_column="site", **BY_DAY)
    assert found.iloc[::4].to_dict() == on_day("2025-01-30", [3 * v for v in upto(24)] * 3)


@pytest.mark.parametrize("keys", [{}, {"meter_column": "id"}])
def test_where_takes_any_of_a_list_and_notes_an_absent_label(read, keys):
    rate = np.where(TIMES.hour < 7, "Nacht", "Am\N{NO-BREAK SPACE}Tag")
    table = pd.concat([long(rate=rate, id="a"), long(shift=5, rate="Export", id="a")])
    found, notes = read(table, where={"rate": ["am tag", "nacht", "Spitze"]}, **keys)
    assert found[TIMES.as_unit("s").asi8].tolist() == long()["v"].tolist()
    assert "'Spitze'" in notes
    assert "nacht" not in notes


def test_listed_labels_must_not_share_a_time(read):
    table = pd.concat([long(TIMES[:8], rate="night"), long(TIMES[7:], rate="day")])
    with pytest.raises(InputError, match="'night' and 'day' under 'rate' at 2025-02-10 07:00"):
        read(table, where={"rate": ["day", "night"]})


@pytest.mark.parametrize("series", ["load", "price", "temperature"])
@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("Gebiet", long(shift=1)),
        ("Gebiet", long(shift=np.arange(96) > 90)),
        ("Gebiet", long(TIMES[:10], shift=1)),
        ("Zone", long()),
    ],
)
def test_several_series_are_refused_by_their_column(read, series, name, other):
    table = pd.concat([long(**{name: "A"}), other.assign(**{name: "B"})])
    with pytest.raises(InputError, match=f"under '{name}'") as refusal:
        read(table.assign(n=range(len(table))), series)
    assert ("meter_column" in str(refusal.value)) == (series == "load")


def test_series_that_became_known_apart_are_no_revisions(read):
    table = pd.concat(
        [
            long(art="in", sent="2025-03-01T06:40Z"),
            long(shift=1, art="ut", sent="2025-03-01T06:41Z"),
        ]
    )
    with pytest.raises(InputError, match="under 'art'"):
        read(table, known_at_column="sent")


@pytest.mark.parametrize("name", ["Status", "Stufe"])
def test_labelled_revisions_are_read(read, name):
    first = long(sent="2025-03-01T06:00Z", **{name: "E"})
    second = long(shift=1, sent="2025-03-05T06:00Z", **{name: "M"})
    assert len(read(pd.concat([first, second]), known_at_column="sent")[0]) == 192


def test_a_few_duplicates_and_overlapping_files_are_read(read):
    assert len(read([long(site="a"), long(TIMES[:3], shift=1, site="a"), long(site="a")])[0]) == 195


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([long(site="a"), long(TIMES[:9], site="b")], "under 'site'"),
        ([long(), long(shift=1)], r"data0.csv and .*data1.csv differ at 96"),
    ],
)
def test_files_of_different_meters_are_refused(read, files, message):
    with pytest.raises(InputError, match=message):
        read(files)


@pytest.mark.parametrize(
    ("series", "column", "labels", "title", "stated"),
    [
        ("price", "SpotPriceSEK", {}, "", "SEK"),
        ("price", "price_nok", {}, "", "NOK"),
        ("price", "Preis pro kWh", {}, "", "/kwh"),
        ("price", "v", {"Valuta": "NOK"}, "", "NOK"),
        ("price", "v", {}, "Day-ahead prices in PLN/MWh\n", "PLN/MWh"),
        ("price", "v", {}, "Currency,CZK\n", "CZK"),
        ("load", "EnergyKWh", {}, "", "kWh"),
        ("load", "v", {"Art": "Bezug (kWh)"}, "", "kWh"),
        ("load", "v", {"Unit": "kVArh"}, "", "kVArh"),
        ("load", "v", {}, "Lastgang in MW\n", "MW"),
        ("load", "v", {}, "Einheit:,Wh\n", "Wh"),
        ("temperature", "v", {"Element": "Air (°F)"}, "", "F"),
    ],
)
def test_a_stated_unit_is_believed(read, series, column, labels, title, stated):
    with pytest.raises(InputError, match=f"unit is .* is in {stated}"):
        read(long(**labels).rename(columns={"v": column}), series, title=title, column=column)


@pytest.mark.parametrize(
    ("series", "labels", "title", "keys"),
    [
        ("load", {"Type": "Solar 50 MW"}, "Total (kWh),1234\nConnection: 3 MW\n", {}),
        ("load", {"Energy (kWh)": 1.5}, "Consumption in kWh\n", {}),
        ("price", {"Status": "NOK"}, "", {}),
        ("price", {"Currency": "EUR"}, "", {"unit": "ct/kWh"}),
        ("price", {"Currency": ["EUR", "DKK"] * 48}, "", {"where": {"Currency": "EUR"}}),
    ],
)
def test_what_is_said_of_other_figures_is_no_contradiction(read, series, labels, title, keys):
    assert len(read(long(**labels), series, title=title, **keys)[0]) >= 48


def test_the_unit_of_a_late_meter_is_checked(read, monkeypatch):
    monkeypatch.setattr(batches, "BLOCK_BYTES", 1000)
    table = pd.concat([long(id="a", unit="kW"), long(id="b", unit="MW")])
    with pytest.raises(InputError, match="is in MW"):
        read(table, meter_column="id")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"100,NEM13,202501010000,A,B\n250,123,11,1\n", "NEM13"),
        (b"UNB+UNOC:3+1:14+2:14+250101:0000+7'\nUNH+1+UTILTS:D:02B:UN'", "EDIFACT UTILTS"),
        (b"UNA:+.? 'UNB+UNOC:3+1+2+250101:0000+7'UNH+A7+MSCONS:D:04B:UN'", "EDIFACT MSCONS"),
        (b"ISA*00*          *00*", "X12"),
        (b"ZHV|0000000001|D0036001|C|", "D0036"),
        (b'<?xml version="1.0"?>\n<rsm:ValidatedMeteredData><a/>', "ValidatedMeteredData"),
        (b"SQLite format 3\0", "SQLite"),
    ],
)
def test_other_formats_are_named(read, content, name):
    with pytest.raises(InputError, match=name):
        read(content, form="xml")


def test_a_code_page_is_told_by_its_spaces_or_labels_or_else_named(read):
    rows = "".join(f"2025-01-01T0{n}:00Z;Plzeň;1\xa0234,5\n" for n in range(3))
    content = f"time;site;v\n{rows}".encode("cp1250")
    assert read(content, where={"site": "Plzeň"})[0].tolist() == [1234.5] * 3
    mac = f"time;site;v\n{rows}".replace("ň", "ø").replace("\n", "\r").encode("mac_roman")
    assert read(mac)[0].tolist() == [1234.5] * 3
    with pytest.raises(InputError, match=r"read as cp1252.*sources.load.encoding"):
        read(content, where={"site": "Brno"})


@pytest.mark.parametrize("facts", ["77;01.02.2025;05.02.2025;kW", "2025-02-01;77;x;kW"])
@pytest.mark.parametrize("header", ["Fra;v", "Fra;v;;"])
@pytest.mark.parametrize("keys", [{}, {"column": "v"}])
def test_the_header_is_found_below_a_table_of_facts(tmp_path, facts, header, keys):
    rows = long().to_csv(sep=";", header=False, index=False)
    (path := tmp_path / "a.csv").write_text(
        f"Id;Start date;End date;Unit\n{facts}\n{header}\n{rows}"
    )
    assert sniff(path, FileSource(file="a.csv", **keys), "key").header_line == 3
