"""Numbered periods whose length the file does not state, and marks on the repeated hour."""

import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.tables.known import (
    BEFORE_AUTUMN,
    BEFORE_SPRING,
    FIRST_DAYS,
    WINTER,
    assert_equal,
    known,
    stamped,
)

NUMBERED = {"time_column": "date", "hour_column": "period"}


def numbered(values):
    dates = pd.Series(values.index.strftime("%Y-%m-%d"))
    numbers = dates.groupby(dates).cumcount() + 1
    return pd.DataFrame({"date": dates, "period": numbers, "v": values.to_numpy()})


def by_day(table):
    return {f"data-{day}.csv": rows for day, rows in table.groupby("date")}


def in_quarters(values, minutes):
    parts = (values.shift(n, freq="min") for n in range(0, minutes, 15))
    return pd.concat(parts).sort_index()


@settings(max_examples=25)
@given(
    st.sampled_from([*FIRST_DAYS, "2025-03-28", "2025-10-24"]),
    st.sampled_from([15, 30, 60]),
    st.one_of(st.sampled_from([23, 24, 25, 48]), st.integers(1, 90)),
    st.booleans(),
)
def test_a_day_that_is_not_over_has_the_periods_of_the_days_before(
    through_readings, first_day, minutes, so_far, is_split
):
    # That one is also a whole day of a report that always has 24 hours.
    assume((first_day, minutes, so_far) != ("2025-10-24", 60, 24))
    values = known(first_day, 3, minutes)
    table = numbered(values)
    table = table[(table["date"] < table["date"].max()) | (table["period"] <= so_far)]
    found, _ = through_readings(by_day(table) if is_split else table, minutes=15, **NUMBERED)
    assert_equal(found, in_quarters(values[: len(table)], minutes))


@pytest.mark.parametrize("form", ["one file", "a file a day", "meters"])
@pytest.mark.parametrize("change", ["2025-03-30", "2025-10-01", "2025-10-26"])
def test_hours_give_way_to_quarters(through_readings, change, form):
    hours = known(pd.Timestamp(change) - pd.Timedelta(days=2), 2)
    quarters = known(change, 2, 15)
    table, keys = numbered(pd.concat([hours, quarters])), NUMBERED
    if form == "meters":
        table = pd.concat(table.assign(id=name, v=table["v"] / 2) for name in "ab")
        keys = keys | {"meter_column": "id"}
    found, _ = through_readings(by_day(table) if "day" in form else table, minutes=15, **keys)
    assert_equal(found, pd.concat([in_quarters(hours, 60), quarters]))


@pytest.mark.parametrize(
    ("name", "more", "minutes", "is_assumed"),
    [
        ("Quarter", {}, 15, False),
        ("Half hour", {}, 30, False),
        ("period", {"resolution": "PT30M"}, 30, False),
        ("period", {}, 15, True),
    ],
)
def test_a_lone_morning_goes_by_its_names_or_says_what_it_assumes(
    through_readings, name, more, minutes, is_assumed
):
    values = known(WINTER, 1, minutes)[:20]
    table = numbered(values).rename(columns={"period": name}).assign(**more)
    found, said = through_readings(table, minutes=15, time_column="date", hour_column=name)
    assert_equal(found, in_quarters(values, minutes))
    assert ("taken for periods of 15 minutes" in said) == is_assumed


def test_a_number_beyond_any_day_is_refused(through_readings):
    table = numbered(known()).replace({"period": {7: 700}})
    assert "line 8: '700'" in through_readings(table, status=2, **NUMBERED)[1]


@pytest.mark.parametrize("is_shuffled", [False, True])
@pytest.mark.parametrize(
    ("first", "second"),
    [("02:00", "02:00 DST"), ("02:00", "02X:00"), ("02:00", "02:00*"), ("02a:00", "02b:00")],
)
def test_a_mark_tells_the_repeated_hour(through_readings, first, second, is_shuffled):
    table = stamped(values := known(BEFORE_AUTUMN), "%Y-%m-%d %H:%M")
    table.loc[[26, 27], "time"] = f"2025-10-26 {first}", f"2025-10-26 {second}"
    table = table.sample(frac=1, random_state=1) if is_shuffled else table
    assert_equal(through_readings(table)[0], values)


@pytest.mark.parametrize("marked", [("3A", "3B"), ("3", "3*"), ("3", "03X"), ("3a", "3b")])
def test_a_marked_hour_number(through_readings, marked):
    table = numbered(values := known(BEFORE_AUTUMN)).astype({"period": str})
    table.loc[24:48, "period"] = ["1", "2", *marked, *map(str, range(4, 25))]
    assert_equal(through_readings(table, **NUMBERED)[0], values)


def test_a_mark_on_an_hour_that_came_once_shows_a_wrong_zone(through_readings):
    table = stamped(known(BEFORE_AUTUMN), "%Y-%m-%d %H:%M")
    table.loc[27, "time"] += "*"
    assert "only once in UTC" in through_readings(table, timezone="UTC", status=2)[1]


@pytest.mark.parametrize("is_wide", [False, True])
def test_a_report_with_24_hours_on_every_day_is_read_by_the_clock(through_readings, is_wide):
    values = pd.concat([known(BEFORE_SPRING), known(BEFORE_AUTUMN)])
    values = values[~values.index.tz_localize(None).duplicated()]
    wide = values.set_axis([values.index.date, values.index.hour + 1]).unstack().fillna(12)
    wide = wide.rename_axis(index="date", columns="period")
    if is_wide:
        found, said = through_readings(wide.add_prefix("HE").reset_index(), period_columns="HE*")
    else:
        found, said = through_readings(wide.stack().reset_index(name="v"), **NUMBERED)
    assert_equal(found, values)
    assert "skipped" in said and "repeat" in said and "Etc/GMT-1" in said


def test_hours_that_count_on_in_spring_leave_autumns_24_in_doubt(through_readings):
    values = pd.concat([known(BEFORE_SPRING), known(BEFORE_AUTUMN)])
    wide = numbered(values).pivot(index="date", columns="period", values="v").drop(columns=25)
    found, said = through_readings(wide.add_prefix("H").reset_index(), period_columns="H*")
    assert_equal(found, values.drop(values["2025-10-26"].index))
    assert "left out 2025-10-26" in said
