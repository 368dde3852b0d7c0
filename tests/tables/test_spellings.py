"""Headings in several rows, forecasts with leads, and ordinary ways to write times and numbers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.tables.known import BEFORE_AUTUMN, FIRST_DAYS, assert_equal, known, stamped

LOCAL = "%Y-%m-%d %H:%M"


def under_two_rows(form, order):
    """Each area's name is merged over its two quantities."""
    top, below, columns = ["Time"], [""], [stamped(known(), LOCAL)["time"].tolist()]
    for area, seed in {"DK1": 0, "DK2": 1}.items():
        top, below = [*top, area, ""], [*below, *order]
        columns += [(known(seed=seed) + 100 * ("MW)" in name)).tolist() for name in order]
    table = pd.DataFrame([top, below, *zip(*columns, strict=True)])
    return {f"data.{form}": table if form == "xlsx" else table.to_csv(index=False, header=False)}


PRICE_FIRST = "Price (EUR/MWh)", "Volume (MW)"


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize("order", [PRICE_FIRST, PRICE_FIRST[::-1]])
def test_of_an_areas_columns_the_series_says_which_is_meant(through_readings, form, order):
    files = under_two_rows(form, order)
    for column in ("DK2", "DK2 Price (EUR/MWh)"):
        assert_equal(through_readings(files, "price", column=column)[0], known(seed=1))
    assert_equal(through_readings(files, column="DK1", unit="MW")[0], 1000 * (known() + 100))


def test_a_quantity_that_two_areas_have_is_refused_with_both_names(through_readings):
    files = under_two_rows("csv", PRICE_FIRST)
    _, said = through_readings(files, "price", column=PRICE_FIRST[0], status=2)
    assert "DK1 Price (EUR/MWh)" in said and "DK2 Price (EUR/MWh)" in said


def test_a_column_for_each_day_is_refused_as_that(through_readings):
    values = known()
    table = values.set_axis([values.index.strftime("%H:%M"), values.index.date]).unstack()
    assert "a column for each day" in through_readings(table.reset_index(), status=2)[1]


def issues(values, every, reach):
    """Overlapping forecasts, and what the newest one says of each time."""
    rows = pd.DataFrame(
        (values.index[first], lead, values.index[first + lead], values.iloc[first + lead] + n / 4)
        for n, first in enumerate(range(0, len(values) - reach, every))
        for lead in range(1, reach + 1)
    ).set_axis(["issued", "lead", "time", "v"], axis=1)
    return rows, rows.groupby("time")["v"].last()


@settings(max_examples=20)
@given(
    st.sampled_from(FIRST_DAYS),
    st.sampled_from([5, 6, 12]),
    st.integers(12, 40),
    st.sampled_from(["hours", "minutes", "durations", "local times"]),
)
def test_the_newest_issue_counts_through_clock_changes(
    through_readings, first_day, every, reach, form
):
    rows, newest = issues(known(first_day, 4), every, reach)
    rows["issued"] = rows["issued"].dt.strftime(LOCAL)
    name = "lead (minutes)" if form == "minutes" else "lead"
    leads = rows.pop("lead")
    if form == "local times":
        rows["time"] = rows["time"].dt.strftime(LOCAL)
        keys = {"time_column": "time", "known_at_column": "issued"}
    else:
        spelt = {"hours": leads, "minutes": 60 * leads, "durations": "PT" + leads.astype(str) + "H"}
        rows = rows.drop(columns="time").assign(**{name: spelt[form]})
        keys = {"time_column": "issued", "hour_column": name}
    assert_equal(through_readings(rows, "temperature", **keys)[0], newest)


def test_leads_that_are_not_named_so_are_refused_until_the_block_says(through_readings):
    rows, newest = issues(known(), 6, 12)
    rows = rows.drop(columns="time").rename(columns={"lead": "h"})
    keys = {"time_column": "issued", "hour_column": "h"}
    assert "known_at_column" in through_readings(rows, "temperature", status=2, **keys)[1]
    assert_equal(through_readings(rows, "temperature", known_at_column="issued", **keys)[0], newest)


def test_a_lead_is_never_added_to_the_time_that_it_leads_to(through_readings):
    keys = {"time_column": "time", "hour_column": "lead", "known_at_column": "issued"}
    _, said = through_readings(issues(known(), 6, 12)[0], "temperature", status=2, **keys)
    assert "must not be added" in said


@pytest.mark.parametrize("seconds", [(1,), (0, 1, -1, 2), (0.000123, 0.4, -0.002)])
def test_times_that_are_a_moment_off(through_readings, seconds):
    values = known(BEFORE_AUTUMN)
    off = values.set_axis(values.index + pd.to_timedelta(np.resize(seconds, len(values)), "s"))
    table = stamped(off, "%Y-%m-%dT%H:%M:%S.%f%z")
    assert_equal(through_readings(table, time_label="start")[0], values)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_unix_times_of_any_unit(through_readings, unit):
    table = pd.DataFrame({"time": known().index.as_unit(unit).asi8, "v": known().to_numpy()})
    assert_equal(through_readings({"data.parquet": table}, timezone=None)[0], known())


@pytest.mark.parametrize(
    ("form", "keys"),
    [
        ("%Y,%-m,%-d,%-H,%-M", {"time_column": ["c1", "c2", "c3", "c4", "c5"]}),
        ("%Y,%m,%d,%H,x", {"time_column": ["c1", "c2", "c3", "c4"], "time_label": "start"}),
        ("%Y,%-m,%-d,%H:%M,x", {"time_column": ["c1", "c2", "c3"], "hour_column": "c4"}),
        ("%d.%m.%Y,%H:%M,x,x,x", {"time_column": ["c1", "c2"]}),
    ],
)
def test_a_time_in_several_columns(through_readings, form, keys):
    values = known(BEFORE_AUTUMN)
    rows = [f"{time:{form}},{value}" for time, value in values.items()]
    assert_equal(through_readings("\n".join(["c1,c2,c3,c4,c5,v", *rows]), **keys)[0], values)


@pytest.mark.parametrize("form", ["({})", "€({})", "(€{})", "-€{}", "{}-", "€ ({})"])
def test_negatives_in_accounting_formats(through_readings, form):
    values = known() - 15
    cells = [form.format(-value) if value < 0 else value for value in values]
    assert_equal(through_readings(stamped(values).assign(v=cells), "price")[0], values)


@pytest.mark.parametrize("cells", [("(3.5)", "-2"), ("$3.5", "2"), ("(3.5", "2")])
def test_brackets_beside_minus_signs_or_another_currency_are_refused(through_readings, cells):
    table = stamped(known()[:2]).assign(v=cells)
    assert f"line 2: '{cells[0]}'" in through_readings(table, "price", status=2)[1]


@pytest.mark.parametrize("file", ["prices", "prices/**/*.parquet"])
def test_a_parquet_folder_has_its_partitions_as_columns(through_readings, file):
    files = {
        f"prices/area={area}/day={day}/part-0.parquet": stamped(values)
        for area, seed in {"DK1": 0, "DK2": 1}.items()
        for day, values in known(seed=seed).groupby(known().index.day)
    }
    files["prices/_SUCCESS"] = ""
    found, _ = through_readings(files, "price", file=file, where={"area": "DK2"})
    assert_equal(found, known(seed=1))
    assert "'area'" in through_readings(files, "price", file=file, status=2)[1]


@pytest.mark.parametrize("keys", [{"meter_column": "time"}, {"hour_column": "time"}])
def test_one_column_cannot_be_both_the_time_and_the_meter_or_hour(through_readings, keys):
    keys = {"time_column": "time", "meter_column": "id"} | keys
    _, said = through_readings(stamped(known()).assign(id="a"), status=2, **keys)
    assert "must be different columns" in said
