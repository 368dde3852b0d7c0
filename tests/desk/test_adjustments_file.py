"""The table of adjustments as people write it, and what is refused."""

from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

from bidder.config.files import AdjustmentsFile
from bidder.core.errors import InputError
from bidder.data.sources.adjustments_file import read_adjustments
from tests.desk.retailer import HEADER, ZONE


def read(folder, *lines, zone=ZONE, **keys):
    (folder / "a.csv").write_text("\n".join([*lines, ""]))
    return read_adjustments(AdjustmentsFile(file="a.csv", **keys), folder, zone)


def spans(table):
    """Each row's start and end on the Danish clock, and its value."""
    clock = "{:%m-%d %H:%M}".format
    local = [(pd.Timestamp(s, unit="s", tz=ZONE) for s in (r.start, r.end)) for r in table.rows]
    return [(*map(clock, each), row.value) for each, row in zip(local, table.rows, strict=True)]


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("2026-03-04,2026-03-04,add,1,", ("03-04 00:00", "03-05 00:00", 1)),
        ("2026-03-04,,ADD,-1.5 MW,", ("03-04 00:00", "03-05 00:00", -1.5)),
        ("2026-03-04 17:00,2026-03-05,cap,0,", ("03-04 17:00", "03-06 00:00", 0)),
        ("2026-03-04,2026-03-05 00:00,scale,0.5,", ("03-04 00:00", "03-05 00:00", 0.5)),
        ("2026-03-04 17:00,2026-03-04 24:00,add,1,", ("03-04 17:00", "03-05 00:00", 1)),
        ("2026-03-04T17:00Z,2026-03-04T21:00+02:00,add,1,", ("03-04 18:00", "03-04 20:00", 1)),
        ("04.03.2026 17.00,04.03.2026 21.00,add,1,", ("03-04 17:00", "03-04 21:00", 1)),
        ("3/24/2026 5:00 PM,3/25/2026,add,1,", ("03-24 17:00", "03-26 00:00", 1)),
        ("2026-03-29 02:30,2026-03-29 04:00,add,1,", ("03-29 03:00", "03-29 04:00", 1)),
    ],
)
def test_a_row(tmp_path, row, expected):
    assert spans(read(tmp_path, HEADER, row)) == [expected]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2026-03-04,,ad,1,", "'ad' is not an action. Did you mean 'add'?"),
        ("2026-03-04,,,1,", "'' is not an action"),
        ("2026-03-04,,add,,", "the value '' is no number"),
        ("2026-03-04,,add,3 kW,", "3 kW"),
        ("2026-03-04,,scale,80%,", "80%"),
        ("2026-03-04,,scale,-0.2,", "is a negative factor"),
        ("2026-03-04,,add,inf,", "inf"),
        ("2026-03-04 17:00,,add,1,", "the end '' is not a time"),
        (",2026-03-04,add,1,", "the start '' is not a time"),
        ("tomorrow,,add,1,", "the start 'tomorrow' is not a time"),
        ("2026-02-30,,add,1,", "the start '2026-02-30' is not a time"),
        ("2026-03-05,2026-03-04,add,1,", "is not before the end"),
        ("04/03/2026,,add,1,", "may have the day or the month first"),
        ("Total,,add,1,", "the start 'Total' is not a time"),
    ],
)
@pytest.mark.parametrize("is_last", [False, True])
def test_a_bad_row_is_named_wherever_it_stands(tmp_path, row, words, is_last):
    good = ["2026-03-01,,add,1,Fine", "2026-03-02,,add,1,Fine"]
    with pytest.raises(InputError) as refusal:
        read(tmp_path, HEADER, *([*good, row] if is_last else [row, *good]))
    assert words in str(refusal.value) and f"line {4 if is_last else 2}" in str(refusal.value)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2026-03-04,,add,2,5", "may be the value's decimals"),
        ("2026-03-04,,ignore,3,", "has no effect under this action"),
        ("2026-10-25 02:00,2026-10-25 04:00,add,1,", "comes twice, and is read as the first"),
    ],
)
def test_what_may_not_be_meant_is_a_warning(tmp_path, row, words):
    [warning] = read(tmp_path, HEADER, row).warnings
    assert words in warning and "line 2" in warning


def test_a_header_alone_means_no_adjustments_and_a_missing_column_is_named(tmp_path):
    assert read(tmp_path, HEADER).rows == ()
    with pytest.raises(InputError, match="value"):
        read(tmp_path, "start,end,action", "2026-03-04,,holiday")


def test_a_workbook_tells_a_date_from_a_midnight_by_how_it_shows_it(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEADER.split(","))
    for end in (date(2026, 3, 5), datetime(2026, 3, 5)):
        book.active.append([datetime(2026, 3, 4, 17), end, "add", 1])
    book.save(tmp_path / "a.xlsx")
    table = read_adjustments(AdjustmentsFile(file="a.xlsx"), tmp_path, ZONE)
    assert [end for _, end, _ in spans(table)] == ["03-06 00:00", "03-05 00:00"]
