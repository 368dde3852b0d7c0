"""Read a bid table's cells, however a spreadsheet has saved them.

A meter file is refused at its first bad cell. Here every bad cell is named, and a number that
could mean two things is never guessed.
"""

import csv
import io
import re
from contextlib import suppress
from datetime import UTC, datetime

import pandas as pd

from bidder.config.files import TableSource
from bidder.core.errors import InputError
from bidder.market.bid_file import LARGEST, YEARS, Unreadable
from bidder.tables.numbers import is_number, parse_numbers
from bidder.tables.table import Table
from bidder.tables.text import split_rows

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


class Numbers:
    """The numbers of one table, whose clear cells settle the decimal mark of the others."""

    def __init__(self, cells: set[str]) -> None:
        numbers = [cell for cell in cells if is_number(cell)]
        if not any("," in cell for cell in numbers) and (values := _parse(numbers, ".")):
            self._by_mark = {c: {".": value} for c, value in zip(numbers, values, strict=True)}
        else:
            self._by_mark = {c: {m: v for m in ".," for v in _parse([c], m)} for c in numbers}
        clear = (by_mark for by_mark in self._by_mark.values() if len(by_mark) == 1)
        self._marks = {mark for by_mark in clear for mark in by_mark} or {"."}

    def value(self, cell: str) -> float:
        """Raises `ValueError` with what is wrong with the cell."""
        if not (values := set(self._by_mark.get(cell, {}).values())):
            raise ValueError(f"'{cell}' is not a number" if cell else "is empty")
        if len(values) > 1 and self._marks != set(cell) & set(".,"):
            raise ValueError(f"'{cell}' may be thousands or decimals. Write no thousands separator")
        if abs(value := min(values, key=abs)) > LARGEST:  # of two, the smaller has decimals
            raise ValueError(f"'{cell}' is too large")
        return value


def _parse(cells: list[str], mark: str) -> list[float]:
    """The cells' values with this decimal mark, or none if one of them cannot have it."""
    table, source = Table(pd.DataFrame(), "the bid"), TableSource.model_validate({"decimal": mark})
    with suppress(InputError):
        return list(parse_numbers(pd.Series(cells, dtype=object), table, source, "").tolist())
    return []


def moment(cell: str) -> datetime:
    """In UTC, which is also the clock of a time without an offset."""
    try:
        found = datetime.fromisoformat(cell.upper().removesuffix("UTC").strip())
    except ValueError:
        found = None
    if found is None or found.year not in YEARS:
        raise ValueError(f"'{cell}' is not a time such as 2026-02-09T23:00:00Z")
    return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)
