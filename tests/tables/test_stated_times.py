"""A table's own ends, resolutions, zones and flags, for one series and for many meters alike."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bidder.config.files import FileSource
from bidder.config.market import Market
from bidder.core.errors import InputError
from bidder.data.sources.periods import on_periods
from bidder.data.sources.readings import Request
from bidder.data.sources.registry import read_source
from bidder.tables.times.words import edge_of

MARKET = Market(preset="nordpool", area="DK1", period_minutes=15)
BERLIN, CHICAGO = "Europe/Berlin", "America/Chicago"
CHANGES = ["2025-03-29", "2025-10-25"]
STAMP = "%d.%m.%Y %H:%M"


@pytest.fixture(params=["one series", "many meters"])
def read(request, tmp_path):
    """Gives kW by quarter hour, and the notes. Two meters carry half of the load each."""

    def run(columns, **keys):
        frame = pd.DataFrame({name: np.asarray(cells) for name, cells in columns.items()})
        if request.param == "many meters":
            frame = pd.concat([frame.assign(id=name, v=frame["v"] / 2) for name in "ab"])
            keys["meter_column"] = "id"
        frame.to_csv(tmp_path / "a.csv", index=False)
        block = {"file": str(tmp_path / "a.csv"), "column": "v", "unit": "kWh"}
        wanted = Request("load", "sources.load", MARKET, Path())
        readings = read_source(FileSource(**block | keys), wanted)
        rows = on_periods(readings.rows, wanted)
        assert rows["flag"].isna().all()
        return rows.set_index("start")["value"], " ".join(readings.notes)

    return run


def series(day="2025-06-13", minutes=15, zone=BERLIN, days=3):
    """Starts, ends and kWh."""
    first, last = (pd.Timestamp(day) + pd.Timedelta(days=n) for n in (0, days))
    edges = pd.date_range(first, last, freq=f"{minutes}min", tz=zone)
    return edges[:-1], edges[1:], 1.0 + np.arange(len(edges) - 1)


def assert_load(found, starts, ends, kwh):
    expected = {
        quarter: energy * 3600 / (end - start).total_seconds()
        for start, end, energy in zip(starts, ends, kwh, strict=True)
        for quarter in range(int(start.timestamp()), int(end.timestamp()), 900)
    }
    assert found[0].to_dict() == pytest.approx(expected)


def by_old_clock(times):
    second = pd.Timedelta(seconds=1)
    return (times - second).tz_localize(None) + second


@pytest.mark.parametrize(
    "names",
    [
        *("From|To", "Zeit von|Zeit bis", "Begindatum|Einddatum", "Date de début|Date de fin"),
        *("Desde|Hasta", "Dalle|Alle", "Início|Fim", "Data od|Data do", "Fra_dato|Til_dato"),
        *("Från|Till", "Starttid|Sluttid", "Alkuaika|Loppuaika", "Algus|Lõpp", "No|Līdz"),
        "Nuo|Iki",
    ],
)
def test_from_and_to_in_every_language(names):
    assert [edge_of(name) for name in names.split("|")] == ["start", "end"]


@pytest.mark.parametrize("name", ["Data do consumo", "TimeDE", "Weekend", "von - bis", "Total"])
def test_other_names_say_nothing(name):
    assert edge_of(name) is None


@pytest.mark.parametrize("form", ["end", "start", "clocks", "range", "tight", "iso", "min", "15"])
def test_a_brief_change_of_step_is_believed(read, form):
    starts, ends, kwh = series()
    keep = (np.arange(len(starts)) // 12 != 4) | (starts.minute == 0)
    starts, kwh = starts[keep], kwh[keep]
    ends = starts[1:].append(ends[-1:])
    minutes = (ends - starts).seconds // 60
    first, last = starts.strftime(STAMP), ends.strftime(STAMP)
    columns = {
        "end": {"t": first, "Hasta": last},
        "start": {"Loppuaika": last, "Alkuaika": first},
        "clocks": {"t": first.str[:10], "od": first.str[11:], "do": last.str[11:]},
        "range": {"t": first + " - " + last},
        "tight": {"t": first + "-" + last.str[11:]},
        "iso": {"t": first, "x": [f"PT{m}M" for m in minutes]},
        "min": {"t": first, "x": [f"{m} min" for m in minutes]},
        "15": {"t": first, "Duration": minutes},
    }[form]
    found = read(columns | {"v": kwh}, time_column=next(iter(columns)), timezone=BERLIN)
    assert_load(found, starts, ends, kwh)


def test_a_resolution_in_a_header_tells_gaps_from_steps(read):
    starts, ends, kwh = (each[:12:2] for each in series())
    found = read({"Time (15 min)": starts.strftime(STAMP), "v": kwh}, timezone=BERLIN)
    assert_load(found, starts, ends, kwh)


def test_totals_are_left_out_with_a_note(read):
    starts, ends, kwh = series(minutes=60)
    columns = {
        "Fra": ["13.06.2025 00:00", *starts.strftime(STAMP)],
        "Til": ["14.06.2025 00:00", *ends.strftime(STAMP)],
    }
    found = read(columns | {"v": [999, *kwh]}, timezone=BERLIN)
    assert_load(found, starts, ends, kwh)
    assert "left out totals" in found[1]


def test_hours_beside_their_own_quarters_are_refused(read):
    starts, ends, kwh = map(np.concatenate, zip(series(), series(minutes=60), strict=True))
    with pytest.raises(InputError, match="different lengths at the same times"):
        read({"From": starts, "To": ends, "v": kwh})


def test_the_end_of_a_contract_is_not_the_end_of_a_row(read):
    starts, ends, kwh = series()
    columns = {"time": starts.strftime(STAMP), "Contract end": ["16.06.2025"] * len(kwh), "v": kwh}
    assert_load(read(columns, timezone=BERLIN), starts, ends, kwh)


@pytest.mark.parametrize("day", CHANGES)
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("clock", ["new", "old end", "old both"])
@pytest.mark.parametrize("column", ["von", "bis"])
def test_both_ends_through_a_clock_change(read, day, minutes, clock, column):
    starts, ends, kwh = series(day, minutes)
    first = by_old_clock(starts) if clock == "old both" else starts
    last = ends if clock == "new" else by_old_clock(ends)
    columns = {"Datum": first.strftime("%d.%m.%Y"), "von": first.strftime("%H:%M")}
    columns |= {"bis": last.strftime("%H:%M"), "v": kwh}
    assert_load(read(columns, hour_column=column, timezone=BERLIN), starts, ends, kwh)


def test_an_end_settles_the_repeated_hour_against_the_order_of_rows(read):
    starts, ends, kwh = series(CHANGES[1], 60)
    order = np.r_[:26, 27, 26, 28 : len(kwh)]
    columns = {"From": starts.strftime(STAMP), "To": ends.strftime(STAMP), "v": kwh}
    found = read({name: cells[order] for name, cells in columns.items()}, timezone=BERLIN)
    assert_load(found, starts, ends, kwh)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("date_of", ["start", "end"])
def test_an_end_at_midnight_under_either_date(read, date_of, order):
    starts, ends, kwh = series()
    dates = (starts if date_of == "start" else ends).strftime("%d.%m.%Y")
    columns = {"Dato": dates[::order], "Til": ends.strftime("%H:%M")[::order], "v": kwh[::order]}
    assert_load(read(columns, timezone=BERLIN), starts, ends, kwh)


def test_a_register_read_at_midnight_closes_its_day(read):
    starts, ends, kwh = series()
    columns = {"Dato": starts.strftime("%d.%m.%Y"), "Til": ends.strftime("%H:%M")}
    found = read(columns | {"v": kwh.cumsum()}, timezone=BERLIN, cumulative=True)
    assert_load(found, starts[1:], ends[1:], kwh[1:])


@pytest.mark.parametrize(("name", "label"), [("Kuni", "start"), ("Vanaf", "end")])
def test_a_label_against_the_columns_name_is_refused(read, name, label):
    starts, _, kwh = series()
    with pytest.raises(InputError, match=f"time_label is {label}, but '{name}'"):
        read({name: starts.strftime(STAMP), "v": kwh}, timezone=BERLIN, time_label=label)


@pytest.mark.parametrize(
    ("name", "zone", "agrees"),
    [
        ("MTU (CET/CEST)", BERLIN, "Europe/Oslo"),
        ("Zeit MEZ/MESZ", BERLIN, None),
        ("Zeit (MEZ)", "Etc/GMT-1", "Etc/GMT-1"),
        ("Time (CET)", BERLIN, BERLIN),
        ("Time UTC+1", "Etc/GMT-1", None),
        ("Time (GMT/BST)", "Europe/London", "Europe/Dublin"),
        ("Time [America/Chicago]", CHICAGO, None),
    ],
)
def test_a_zone_in_the_header(read, name, zone, agrees):
    starts, ends, kwh = series(zone=zone)
    columns = {name: starts.strftime(STAMP), "v": kwh}
    assert_load(read(columns, timezone=agrees), starts, ends, kwh)
    with pytest.raises(InputError, match="timezone is Europe/Helsinki, but") as refusal:
        read(columns, timezone="Europe/Helsinki")
    assert name in str(refusal.value)


@pytest.mark.parametrize("day", CHANGES)
@pytest.mark.parametrize("form", ["%Z", "%z", BERLIN])
def test_a_zone_in_a_column(read, day, form):
    starts, ends, kwh = series(day)
    columns = {"time": starts.strftime(STAMP), "Zeitzone": starts.strftime(form), "v": kwh}
    assert_load(read(columns), starts, ends, kwh)
    with pytest.raises(InputError, match=r"timezone is Europe/London, but .*'Zeitzone'"):
        read(columns, timezone="Europe/London")


@pytest.mark.parametrize("day", ["2025-03-08", "2025-11-01"])
@pytest.mark.parametrize("hours", ["numbers", "clock"])
@pytest.mark.parametrize("flag", ["DSTFlag", "is_dst", None])
def test_numbered_intervals_and_flags_through_a_clock_change(read, day, hours, flag):
    starts, ends, kwh = series(day, zone=CHICAGO)
    ending = starts.hour + 1
    columns = {"Date": starts.strftime("%m/%d/%Y"), "Part": starts.minute // 15 + 1, "v": kwh}
    columns["Hour Ending"] = ending if hours == "numbers" else [f"{h}:00" for h in ending]
    if flag:
        summer = starts.strftime("%Z") == "CDT"
        marked = summer if flag == "is_dst" else starts.tz_localize(None).duplicated()
        columns[flag] = np.where(marked, "Y", "N")
        order = np.random.default_rng(0).permutation(len(kwh))
        columns = {name: np.asarray(cells)[order] for name, cells in columns.items()}
    assert_load(read(columns, interval_column="Part", timezone=CHICAGO), starts, ends, kwh)


@pytest.mark.parametrize("day", CHANGES)
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("label", ["start", "end"])
def test_counted_hours_written_as_clock_times(read, day, minutes, label):
    starts, ends, kwh = series(day, minutes)
    since = ((starts if label == "start" else ends) - starts.normalize()).total_seconds() // 60
    clock = [f"{m // 60:02.0f}:{m % 60:02.0f}" for m in since]
    columns = {"Fecha": starts.strftime("%Y/%m/%d"), "Hora": clock, "v": kwh}
    assert_load(read(columns, time_label=label, timezone=BERLIN), starts, ends, kwh)


def test_25_o_clock_on_an_ordinary_day_is_refused(read):
    columns = {"Fecha": ["2025/06/13"] * 2, "Hora": ["24:00", "25:00"], "v": [1, 2]}
    with pytest.raises(InputError, match="line 3: '25:00'"):
        read(columns, timezone=BERLIN)


def test_a_stray_row_in_the_skipped_hour_costs_only_itself(read):
    starts, ends, kwh = series(CHANGES[0])
    times = np.insert(starts.strftime(STAMP), 104, "30.03.2025 02:00")
    found = read({"time": times, "v": np.insert(kwh, 104, 7)}, timezone=BERLIN)
    assert_load(found, starts, ends, kwh)
    assert "clocks skipped in Europe/Berlin, in lines 106" in found[1]


@pytest.mark.parametrize(("minutes", "days"), [(15, 3), (60, 220)])
def test_a_clock_that_never_changes_is_still_caught(read, minutes, days):
    starts, _, kwh = series(CHANGES[0], minutes, "Etc/GMT-1", days)
    with pytest.raises(InputError, match="the clocks skipped this time"):
        read({"time": starts.strftime(STAMP), "v": kwh}, timezone=BERLIN)


@pytest.mark.parametrize(
    "form",
    [
        *("%d.%m.%Y/%H:%M", "%d.%m.%Y / %H:%M", "%d.%m.%Y - %H:%M", "%Y-%m-%d-%H:%M"),
        *("keskiviikko %d.%m.%Y klo %H.%M", "segunda-feira, %d/%m/%Y às %H:%M"),
        *("poniedziałek, %d.%m.%Y %H:%M", "%d.%m.%Y (Mo) %H:%M", "%d/%m/%Y à %Hh%M"),
    ],
)
def test_spellings(read, form):
    starts, ends, kwh = series()
    assert_load(read({"time": starts.strftime(form), "v": kwh}, timezone=BERLIN), starts, ends, kwh)


def test_a_range_of_bare_hours_is_no_utc_offset(read):
    starts, ends, kwh = series(minutes=60)
    hours = starts.strftime("%H-") + ends.strftime("%H")
    found = read({"Date": starts.strftime("%d.%m.%Y"), "Hour": hours, "v": kwh}, timezone=BERLIN)
    assert_load(found, starts, ends, kwh)
