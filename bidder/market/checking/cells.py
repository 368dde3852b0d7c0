"""A bid table's cells, however a spreadsheet has saved them."""

import csv
import io
import re
from collections.abc import Iterable
from datetime import UTC, datetime

from bidder.market.checking.reading import LARGEST, YEARS, Unreadable
from bidder.market.formats import bids_csv

Row = tuple[int, list[str]]  # with its line

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # thousands, or three decimals
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group} '\xa0\u202f]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def split(text: str) -> tuple[list[str], list[Row]]:
    """The column names and the rows below them. A title above the header is skipped."""
    for delimiter in ",;\t|":
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error:
            continue
        for index, (line, cells) in enumerate(rows):
            names = [re.sub(r"[ -]", "_", cell.lower()) for cell in cells]
            if set(bids_csv.HEADER) <= set(names):
                if twice := [name for name in names if name and names.count(name) > 1]:
                    raise Unreadable(f"Line {line}: two columns are named {twice[0]}.")
                return names, [row for row in rows[index + 1 :] if any(row[1])]
    raise Unreadable(
        f"This is no bid file: expected a table with the columns {', '.join(bids_csv.HEADER)}, "
        "a Nord Pool order in JSON or an ERCOT BidSet in XML."
    )


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be using for decimals."""
    fits = ([mark for mark, form in _NUMBER.items() if form.fullmatch(cell)] for cell in cells)
    return {marks[0] for marks in fits if len(marks) == 1}


def number(cell: str, marks: set[str]) -> float:
    cell = cell.replace("\N{MINUS SIGN}", "-")
    mark = next((mark for mark, form in _NUMBER.items() if form.fullmatch(cell)), None)
    if mark is None:
        raise ValueError(f"'{cell}' is not a number" if cell else "is empty")
    if _EITHER.fullmatch(cell):
        mark = cell[-4]
        if (marks or {"."}) != {mark}:
            raise ValueError(f"'{cell}' may be thousands or decimals. Write no thousands separator")
    value = float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
    if abs(value) > LARGEST:
        raise ValueError(f"'{cell}' is too large")
    return value


def moment(cell: str) -> datetime:
    """In UTC, which is also the clock of a time without an offset."""
    try:
        found = datetime.fromisoformat(cell.upper().removesuffix("UTC").strip())
    except ValueError:
        found = None
    if found is None or found.year not in YEARS:
        raise ValueError(f"'{cell}' is not a time such as 2026-02-09T23:00:00Z")
    return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)
