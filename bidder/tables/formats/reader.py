"""Tell a file's format, and read it whole."""

import csv
import io
from collections.abc import Collection
from pathlib import Path
from typing import Literal

import pandas as pd

from bidder.config.files import FileSource
from bidder.core.errors import InputError
from bidder.tables import limits
from bidder.tables.formats.foreign import OTHER_XML
from bidder.tables.formats.partitions import with_partitions
from bidder.tables.formats.text import layout_of, split_rows
from bidder.tables.table import BadRows, EmptyTable, Table
from bidder.tables.times.stamps import looks_like_date


def file_form(path: Path, key: str) -> Literal["text", "workbook", "parquet", "xml"]:
    """The file's format, judged by its content, since exports are often misnamed."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError as error:
        raise InputError(f"{key}.file: cannot read {path}: {error.strerror}.") from None
    if head.startswith(b"PK\x03\x04"):
        return "workbook"
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{key}.file: {path} is an old .xls workbook, or has a password. "
            "Save it as .xlsx without one, or as CSV."
        )
    markup = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    named_xml = path.suffix.lower() == ".xml" and not OTHER_XML.search(markup)
    is_feed = b"feed" in markup or b"espi" in markup or named_xml
    return "xml" if markup.startswith(b"<") and is_feed else "text"


def read_table(path: Path, source: FileSource, key: str, without: Collection[int] = ()) -> Table:
    """Read a CSV, Excel or Parquet file, `without` some lines. Messages name the block as `key`."""
    table = with_partitions(_read(path, source, key, without), path)
    return table.only(~table.cells.index.isin(without)) if without else table


def _read(path: Path, source: FileSource, key: str, without: Collection[int]) -> Table:
    form = file_form(path, key)
    if form == "parquet":
        from bidder.tables.formats.batches import parquet_table

        return parquet_table(path, key)
    limits.check_size(path, key)
    if form == "workbook":
        from bidder.tables.formats.workbook import read_workbook

        return read_workbook(path, source, key)
    return _read_text(path.read_bytes(), path, source, key, without)


def read_head(path: Path, source: FileSource, key: str) -> Table:
    """The first rows of a text file of any size."""
    with path.open("rb") as file:
        table = _read_text(file.read(limits.HEAD_BYTES), path, source, key)
    return table.only(slice(-1))  # the last row may be cut


def _read_text(
    data: bytes, path: Path, source: FileSource, key: str, without: Collection[int] = ()
) -> Table:
    layout = layout_of(data, path, source, key)
    text, width = data.decode(layout.encoding, errors="replace"), len(layout.names)
    limits.check_shape(str(path), max(text.count("\n"), text.count("\r")), width)
    allowed = layout.allowed_cells
    rows: dict[int, list[str]] = {}
    previous, overfull = 0, dict[int, int]()
    try:
        for line, row in split_rows(io.StringIO(text, newline=""), layout.delimiter):
            if line > layout.header_line and line not in without:
                if line > previous + 1 and any(_swallows(cell, layout.delimiter) for cell in row):
                    raise csv.Error
                if len(row) > allowed and "".join(row[allowed:]).strip() and _is_data(row):
                    overfull[line] = len(row)
                rows[line] = row if len(row) == width else (row + [""] * width)[:width]
            previous = line
    except csv.Error:
        raise InputError(
            f"{path}, after line {previous}: a quote is left open. Close it."
        ) from None
    for line, count in overfull.items():
        raise BadRows(
            f"{path}, line {line}: {count} cells, but {allowed} columns. "
            f"Name every column, and quote values that contain {layout.delimiter!r}.",
            overfull,
        )
    if not rows:
        raise EmptyTable(f"{key}.file: {path} has no rows of data.")
    cells = pd.DataFrame(list(rows.values()), list(rows), layout.names, dtype=object)
    return layout.table(cells, path)


def _is_data(row: list[str]) -> bool:
    return any(map(looks_like_date, row))


def _swallows(cell: str, delimiter: str) -> bool:
    """Whether a quoted cell has run on over rows of data."""
    return any(
        delimiter in line and _is_data(line.split(delimiter)) for line in cell.splitlines()[1:]
    )
