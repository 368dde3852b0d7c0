"""Read a bid table's cells, however a spreadsheet has saved them.

A meter file is refused at its first bad cell. Here every bad cell is named, and a number that
could mean two things is never guessed.
"""

import csv
import io
import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime

from bidder.market.bid_file import LARGEST, YEARS, Unreadable
from bidder.tables.formats.text import split_rows
from bidder.tables.numbers import read_number

HEADER = ["start", "end", "price", "volume_mw"]
Row = tuple[int, list[str]]  # with its line


def split(text: str) -> tuple[list[str], list[Row]]:
    """The column names and the rows below them. A title above the header is skipped."""
    for delimiter in ",;\t|":
        try:
            lines = split_rows(io.StringIO(text, newline=""), delimiter)
            rows = [(line, [cell.strip() for cell in cells]) for line, cells in lines]
        except csv.Error:
            continue
        for index, (line, cells) in enumerate(rows):
            names = [re.sub(r"[ -]", "_", cell.lower()) for cell in cells]
            if set(HEADER) <= set(names):
                if twice := [name for name in names if name and names.count(name) > 1]:
                    raise Unreadable(f"Line {line}: two columns are named {twice[0]}.")
                return names, rows[index + 1 :]
    raise Unreadable(
        f"This is no bid file: expected a table with the columns {', '.join(HEADER)}, "
        "or a file in an exchange's own format."
    )


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be using for decimals."""
    return {mark for values in map(_by_mark, cells) if len(values) == 1 for mark in values}


def number(cell: str, marks: set[str]) -> float:
    """A cell's number, given the table's `decimal_marks`. A `ValueError` says what is wrong."""
    if not (values := set(_by_mark(cell).values())):
        raise ValueError(f"'{cell}' is not a number" if cell else "is empty")
    if len(values) > 1 and (marks or {"."}) != set(cell) & set(".,"):
        raise ValueError(f"'{cell}' may be thousands or decimals. Write no thousands separator")
    if abs(value := min(values, key=abs)) > LARGEST:  # of two, the smaller has the decimals
        raise ValueError(f"'{cell}' is too large")
    return value


def _by_mark(cell: str) -> dict[str, float]:
    return {mark: value for mark in ".," if math.isfinite(value := read_number(cell, mark))}


def moment(cell: str) -> datetime:
    """In UTC, which is also the clock of a time without an offset."""
    try:
        found = datetime.fromisoformat(cell.upper().removesuffix("UTC").strip())
    except ValueError:
        found = None
    if found is None or found.year not in YEARS:
        raise ValueError(f"'{cell}' is not a time such as 2026-02-09T23:00:00Z")
    return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)
