"""`bidder inspect`: its draft, with only the `???` filled in, reads the right values."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

from bidder.tables import limits
from tests.cli.cases import NAMES, assert_reads, load_case, printed, readings
from tests.commands import command
from tests.support import shared

# The keys that each readable case leaves open.
OPEN = {
    "ameren-skipped-hour": "timezone",
    "caruna-weekdays": "timezone",
    "datadis-23-hours": "timezone",
    "elhub-two-channels": "",
    "elhub-two-channels-known-at": "",
    "eloverblik-mixed-meters": "timezone",
    "eloverblik-with-totals": "timezone",
    "enedis-preamble": "time_label",
    "energinet-dkk-as-eur": "column unit",
    "energinet-many-areas": "column PriceArea unit",
    "entsoe-cet-as-helsinki": "",
    "ercot-real-time": "timezone unit",
    "esb-kw-as-kwh": "timezone",
    "esett-slash": "column",
    "fingrid-step-changes": "",
    "fluvius-day-and-night": "timezone",
    "lastgang-by-end-time": "timezone",
    "nordpool-mac-roman": "timezone column",
    "texas-autumn": "timezone",
    "texas-pool-with-surplus": "timezone",
    "uk-48-columns": "timezone",
    "uk-50-columns": "timezone",
    "accounting-negatives": "timezone unit",
    "amber-plus-one-second": "unit",
    "caiso-always-24-hours": "timezone unit",
    "dead-meter-with-noise": "unit",
    "dwd-minus-999": "timezone column unit",
    "elexon-today-so-far": "timezone column unit",
    "epex-quarters-3a-3b": "timezone unit",
    "ercot-load-dst-suffix": "timezone column unit",
    "excel-area-over-quantity": "timezone column",
    "fmi-year-month-day": "",
    "forecast-issue-and-horizon": "timezone unit",
    "forecast-issues-autumn": "timezone time_label unit",
    "knmi-tenths": "timezone column",
    "nyiso-price-version": "timezone unit",
    "omie-hours-then-quarters": "timezone column unit",
    "ote-02a-02b": "timezone",
    "parquet-folder-per-area": "time_label area unit",
    "parquet-microseconds": "time_label",
    "price-minus-9999": "unit",
    "temperature-turns-tenfold": "unit",
}
UNREADABLE = {"mscons": "MSCONS", "nem12": "NEM12", "days-as-columns": "column for each day"}
# Where a case's own block is wrong on purpose.
CORRECTED = {
    "energinet-dkk-as-eur": {"column": "DayAheadPriceEUR"},
    "energinet-many-areas": {"PriceArea": "DK1"},
    "parquet-folder-per-area": {"area": "DK1"},
}


def inspect(path, series="load"):
    """The drafted block, and the comments by their names."""
    text = command("inspect", path, "--series", series).stdout
    assert text.splitlines()[-1].startswith("# ")
    return yaml.safe_load(text)["sources"][series], dict(
        re.findall(r"(?m)^# ([\w ]+): *(.*)", text)
    )


def open_keys(block):
    return [key for key, value in (block | block.get("where", {})).items() if value == "???"]


def filled(block, answers):
    return {
        key: filled(value, answers) if key == "where" else answers[key] if value == "???" else value
        for key, value in block.items()
    }


def number(comment):
    return float(comment.split()[0].replace(",", ""))


@pytest.fixture
def saved(tmp_path):
    def save(header, rows):
        path = tmp_path / "meter.csv"
        path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
        return path

    return save


@pytest.mark.parametrize("name", [name for name in NAMES if name not in UNREADABLE])
def test_the_draft_for_a_users_file_reads_the_right_values(tmp_path, name):
    case = load_case(name)
    block, said = inspect(case["source"]["file"], case["series"])
    assert sorted(open_keys(block)) == sorted(OPEN[name].split())
    block = filled(block, case["source"] | CORRECTED.get(name, {}))
    assert_reads(outcome := readings(tmp_path, block, case["market"], case["series"]), case)
    if case["series"] == "load" and "unit" not in OPEN[name]:
        hours = case["expected"].index.to_series().diff().min() / pd.Timedelta(hours=1)
        left_out = printed(outcome).query("flag == 'missing'").index
        kwh = case["expected"].drop(left_out, errors="ignore").sum() * hours
        assert number(said["Total energy"]) == pytest.approx(kwh, abs=0.001)
    assert ("Assuming" in said or "Not totalled" in said) == bool(OPEN[name])


@pytest.mark.parametrize("name", [name for name in NAMES if name not in UNREADABLE])
def test_a_file_of_another_series_never_gives_a_finished_draft(name):
    case = load_case(name)
    other = "price" if case["series"] == "load" else "load"
    outcome = command("inspect", case["source"]["file"], "--series", other, status=None)
    assert outcome.returncode == 2 or "???" in outcome.stdout


@pytest.mark.parametrize("name", UNREADABLE)
def test_a_format_that_is_not_read_is_named(name):
    outcome = command("inspect", load_case(name)["source"]["file"], status=2)
    assert UNREADABLE[name] in outcome.stderr


VIENNA = {"timezone": "Europe/Vienna"}
ENDS = VIENNA | {"time_label": "end"}
# The answer to each ???; then the right block's other keys, and the step in minutes.
SAMPLES = {
    "at_ebner.xlsx": (
        ENDS,
        {"column": "Wert (kWh)", "time_column": "Zeitstempel String"}
        | {"where": {"Obiscode": "1.8.0"}},
        15,
    ),
    "at_graz_register_spring_dst.csv": (
        {"time_label": "end", "unit": "kWh"},
        {"column": "Verbrauch Gesamt - 1.8.0"},
        15,
    ),
    "at_kaernten_preamble_latin1.csv": (VIENNA, {"column": "kWh"}, 15),
    "at_netznoe_interval_ending.csv": (ENDS, {"column": "Gemessener Verbrauch (kWh)"}, 15),
    "at_tinetz_side_by_side_autumn_dst.csv": (
        VIENNA,
        {"column": "VALUE (1)", "time_column": "DATE_FROM (1)"},
        15,
    ),
    "distributor_csv_hours_1_to_24.csv": (
        {"timezone": "Europe/Madrid"},
        {"column": "Consumo_kWh"},
        60,
    ),
    "fi_datahub_15min.csv": ({}, {"column": "Määrä"}, 15),
    "fi_datahub_nulls.csv": ({}, {"column": "Määrä"}, 60),
    "mac000002_two_days.csv": ({"timezone": "UTC"}, {"column": "KWH/hh (per half hour)"}, 30),
    "us_sdge_autumn_dst.csv": ({"timezone": "America/Los_Angeles"}, {"column": "Consumption"}, 60),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_the_draft_for_a_real_export_reads_as_its_right_block(tmp_path, name):
    path = shared("samples", "meter-csv", name).absolute()
    answers, keys, minutes = SAMPLES[name]
    block, said = inspect(path)
    assert sorted(open_keys(block)) == sorted(answers)
    market = {"timezone": "UTC", "period_minutes": minutes}
    (other := tmp_path / "right").mkdir()
    right = printed(readings(other, {"file": str(path), "unit": "kWh"} | keys | answers, market))
    pd.testing.assert_frame_equal(
        printed(readings(tmp_path, filled(block, answers), market)), right
    )
    if "unit" in answers:
        assert "unit" in said["Not totalled"]
    else:
        assert said["Step"] == f"{minutes} minutes"
        kwh = right["value"].sum() * minutes / 60
        # This file labels one interval both 02:00 and 03:00, which are two in the assumed zone.
        kwh += 0.21 * (name == "at_ebner.xlsx")
        assert number(said["Total energy"]) == pytest.approx(kwh, abs=0.001)


def test_the_total_is_the_one_that_the_file_states():
    _, said = inspect(shared("samples", "meter-csv", "us_sdge_autumn_dst.csv"))
    assert said["Total energy"] == "817.415 kWh"


@pytest.mark.parametrize(
    ("name", "hours"), [("standard_sample_hourly_nine_days", 216), ("pge_2016", 245)]
)
def test_green_button_needs_no_keys(tmp_path, name, hours):
    block, said = inspect(shared("samples", "greenbutton", f"{name}.xml").absolute())
    assert list(block) == ["file"]
    kw = printed(readings(tmp_path, block, {"timezone": "UTC", "period_minutes": 60}))["value"]
    assert (kw.count(), said["Step"]) == (hours, "60 minutes")
    assert number(said["Total energy"]) == pytest.approx(kw.sum(), abs=0.001)


@pytest.mark.parametrize(
    ("name", "reason"), [("gas_not_electricity", "gas"), ("utilityapi_batch_2024", "export")]
)
def test_a_refusal_comes_with_the_readers_reason(name, reason):
    _, said = inspect(shared("samples", "greenbutton", f"{name}.xml"))
    assert reason in said["Refused"] and "Total energy" not in said


HOURS = [f"2025-01-01T{hour:02}:00Z" for hour in range(24)]


def test_many_meters(saved):
    path = saved("meter,start,kwh", [f"{m},{time},1.5" for m in "abc" for time in HOURS[:4]])
    block, said = inspect(path)
    assert (block["meter_column"], block["column"], block["unit"]) == ("meter", "kwh", "kWh")
    assert said["Span"] == "2025-01-01 00:00 to 2025-01-01 04:00 UTC"
    assert said["Step"].startswith("60 minutes") and said["Total energy"] == "18.000 kWh"


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("Version,Spot", "Spot"),
        ("Volume (MWh),Price (EUR/MWh)", "Price (EUR/MWh)"),
        ("Marginal Cost Losses ($/MWHr),LBMP ($/MWHr)", "LBMP ($/MWHr)"),
    ],
)
def test_a_column_that_says_it_is_something_else_is_not_the_price(saved, header, column):
    path = saved(f"start,{header}", [f"{t},{n % 3 + 1},{n + 0.5}" for n, t in enumerate(HOURS)])
    assert inspect(path, "price")[0]["column"] == column


def test_columns_that_could_each_be_meant_are_listed_with_their_values(saved):
    path = saved("start,Buy price,Sell price", [f"{t},{n},{n}.5" for n, t in enumerate(HOURS)])
    said = command("inspect", path, "--series", "price").stdout
    assert "column: ???  # one of: Buy price (0; 1; 2), Sell price (0.5; 1.5; 2.5)" in said


def test_an_area_settles_its_rows_and_a_clock_that_the_file_follows(saved):
    times = pd.date_range("2025-10-25", periods=73, freq="h", tz="Europe/Copenhagen")
    rows = [f"{t:%F %R},{area},{n}" for area, n in (("DK1", 1), ("DK2", 2)) for t in times]
    path = saved("start,PriceArea,Price (EUR/MWh)", rows)
    assert open_keys(inspect(path, "price")[0]) == ["timezone", "PriceArea"]
    text = command("inspect", path, "--series", "price", "--area", "DK2").stdout
    block = yaml.safe_load(text)["sources"]["price"]
    assert (block["where"], block["timezone"]) == ({"PriceArea": "DK2"}, "Europe/Copenhagen")
    assert "2.00 EUR/MWh" in text and "???" not in text


def test_a_repeated_column_of_times_is_no_crash(saved):
    _, said = inspect(saved("time,kW,time,kW", [f"{t},1,{t},2" for t in HOURS]))
    assert said["Total energy"] == "24.000 kWh" and "time (2)" in said["Left out"]


def test_an_id_is_never_the_values(saved):
    rows = [f"7070575000{m},{time},{n}" for m in (11, 12) for n, time in enumerate(HOURS[::-1])]
    block, said = inspect(saved("Anlage,start,Menge", rows))
    assert (block["column"], block["meter_column"]) == ("Menge", "Anlage")
    assert open_keys(block) == ["unit"] and "unit" in said["Not totalled"]
    path = saved("Meter id,start", [f"70705750001,{time}" for time in HOURS])
    assert "no column of values" in command("inspect", path, status=2).stderr


def test_channels_that_do_not_say_what_they_are_stay_open(saved):
    rows = [f"{time},{c},{kw}" for time in HOURS for c, kw in (("K1", 2), ("K2", 5))]
    path = saved("start,Channel id,kW", rows)
    assert "Channel id: ???  # one of: K1, K2" in command("inspect", path).stdout
    block, said = inspect(path)
    assert "meter_column" not in block
    assert (said["Assuming"], said["Total energy"]) == ("where.Channel id = K1", "48.000 kWh")


@pytest.mark.parametrize(
    "names",
    [
        [f"H{hour}" for hour in range(1, 25)],
        [str(hour) for hour in range(1, 25)],
        [f"{hour:02}:00" for hour in range(24)],
    ],
)
def test_periods_are_never_meters(saved, names):
    rows = [f"{m},2025-01-0{day},kWh,{'1,' * 24}24" for m in "ab" for day in (1, 2, 3)]
    block, said = inspect(saved(f"meter,date,unit,{','.join(names)},Total", rows))
    assert "period_columns" in block and block["meter_column"] == "meter"
    assert open_keys(block) == ["timezone"] and said["Total energy"] == "144.000 kWh"


def test_numbered_columns_beside_a_time_of_day_are_meters(saved):
    header = "start," + ",".join(f"kWh_{n}" for n in range(1, 25))
    block, said = inspect(saved(header, [time + ",1" * 24 for time in HOURS]))
    assert open_keys(block) == ["meter_columns"] and said["Total energy"] == "576.000 kWh"


def test_revisions_are_not_counted_twice(saved):
    rows = [f"{t},{kw},2025-01-0{day}T06:00Z" for day, kw in ((5, 2), (3, 1)) for t in HOURS]
    block, said = inspect(saved("start,kW,published", rows))
    assert (block["known_at_column"], said["Total energy"]) == ("published", "48.000 kWh")


def test_a_register(saved):
    times = pd.date_range("2025-01-01", periods=49, freq="h", tz="UTC")
    block, said = inspect(saved("time,kWh", [f"{t},{100 + 2 * n}" for n, t in enumerate(times)]))
    assert block["cumulative"] and said["Total energy"] == "96.000 kWh"


@pytest.mark.parametrize(
    ("series", "name", "mean"),
    [("price", "Pris (DKK/kWh)", "11,500.00 DKK/MWh"), ("temperature", "Temp (°F)", "-11.39 °C")],
)
def test_prices_and_temperatures_end_with_their_mean(saved, series, name, mean):
    path = saved(f"start,{name}", [f"{time},{n}" for n, time in enumerate(HOURS)])
    assert inspect(path, series)[1]["Mean"] == mean


def test_a_large_file_is_totalled_in_part_and_says_so(saved, monkeypatch):
    times = pd.date_range("2025-01-01", periods=500, freq="h", tz="UTC")
    monkeypatch.setattr(limits, "HEAD_BYTES", 3000)
    _, said = inspect(saved("start,kWh", [f"{time},2" for time in times]))
    rows = int(said["Rows examined"])
    assert f"first {rows} rows only" in said["Read"]
    assert number(said["Total energy"]) == 2 * rows < 1000


def test_awkward_names_survive_pasting(tmp_path, saved):
    labels = ["Import: day, #1", "Import: night, #1"]
    rows = [f'{t},"{each}",1' for n, t in enumerate(HOURS) for each in (labels[n % 2], "no")]
    block, _ = inspect(saved("start,yes,[kW] #a: b", rows))
    assert (block["where"], block["column"]) == ({"yes": labels}, "[kW] #a: b")
    kw = printed(readings(tmp_path, block, {"timezone": "UTC", "period_minutes": 60}))["value"]
    np.testing.assert_array_equal(kw, np.ones(24))
