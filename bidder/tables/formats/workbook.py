"""Read the sheet of an Excel workbook that holds the series."""

import warnings
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.styles.numbers import is_datetime

from bidder.config.base import near_miss
from bidder.config.files import FileSource
from bidder.core.errors import InputError
from bidder.tables import limits
from bidder.tables.formats.foreign import refuse_other_format
from bidder.tables.formats.header import dated_rows, find_header, wanted_names
from bidder.tables.formats.headings import headings, refuse_days_as_columns
from bidder.tables.table import EmptyTable, Table, plain

# openpyxl passes on what its zip and XML readers raise, and trips over parts that are missing.
_BAD_ZIP = OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, MemoryError
_BAD_XML = SyntaxError, ValueError, TypeError, LookupError, AttributeError, ArithmeticError
_DAMAGED = *_BAD_ZIP, *_BAD_XML
_OTHER_SPREADSHEETS = {
    "content.xml": "an OpenDocument file",
    "xl/workbook.bin": "a binary .xlsb workbook",
    "Index/Document.iwa": "an Apple Numbers file",
}


def read_workbook(path: Path, source: FileSource, key: str) -> Table:
    try:
        _check_archive(path, key)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            return _table(_choose_sheet(book, path, source, key), path, source, key)
    except _DAMAGED as error:
        raise InputError(
            f"{key}.file: {path} is not a readable .xlsx workbook ({type(error).__name__}). "
            "Save it again as .xlsx or CSV, or unpack it if it is a zip archive."
        ) from None


def shown_as_dates(path: Path, sheet: str, position: int) -> list[int]:
    """The lines at which a column of a readable workbook shows a midnight as a date alone."""
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        book[sheet].reset_dimensions()
        column = book[sheet].iter_rows(min_col=position + 1, max_col=position + 1)
        return [
            line
            for line, (cell,) in enumerate(column, 1)
            if isinstance(cell.value, datetime)
            and cell.value.time() == time()
            and is_datetime(cell.number_format.lower()) == "date"
        ]


def _check_archive(path: Path, key: str) -> None:
    # zipfile never yields more than a member's stated size, so the directory can be believed.
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        members = set(archive.namelist())
        if any(member.compress_type == zipfile.ZIP_LZMA for member in archive.infolist()):
            raise zipfile.BadZipFile  # no workbook uses it, and not every Python has its module
    for member, form in _OTHER_SPREADSHEETS.items():
        if member in members:
            raise InputError(f"{key}.file: {path} is {form}. Save it as .xlsx or CSV.")
    if size > limits.MAX_EXPANDED_BYTES:
        raise InputError(
            f"{key}.file: {path} expands to {size / limits.MB:,.0f} MB, above the limit of "
            f"{limits.MAX_EXPANDED_BYTES / limits.MB:,.0f} MB. Save it as CSV, or split it."
        )


def _choose_sheet(book: Any, path: Path, source: FileSource, key: str) -> Any:
    sheets = book.worksheets
    if source.sheet is not None:
        for sheet in sheets:
            if plain(sheet.title) == plain(source.sheet):
                return sheet
        hint = near_miss(source.sheet, book.sheetnames)
        raise InputError(f"{key}.sheet: {path} has no sheet '{source.sheet}'. {hint}")

    def merit(sheet: Any) -> tuple[int, bool, bool]:
        head = [row for _, row in islice(_rows(sheet, path), limits.HEAD_ROWS)]
        header = find_header(head, source)
        names = set() if header is None else set(map(plain, head[header]))
        visible = sheet.sheet_state == "visible"
        return len(names & wanted_names(source)), len(dated_rows(head)) > 1, visible

    merits = [merit(sheet) for sheet in sheets]
    best = [sheet for sheet, each in zip(sheets, merits, strict=True) if each == max(merits)]
    if len(best) > 1 and any(max(merits)[:2]):
        titles = ", ".join(f"'{sheet.title}'" for sheet in best)
        raise InputError(f"{path} has data on several sheets: {titles}. Set {key}.sheet.")
    return best[0]


def _table(sheet: Any, path: Path, source: FileSource, key: str) -> Table:
    name, rows = f"{path}, sheet '{sheet.title}'", _rows(sheet, path)
    head = list(islice(rows, limits.HEAD_ROWS))
    refuse_other_format(b"", "\n".join(",".join(map(str, row)) for _, row in head[:2]), name, key)
    cells = [row for _, row in head]
    refuse_days_as_columns(cells, name, key)
    header = find_header(cells, source)
    if head and header is None:
        raise InputError(f"{key}.file: {name} has no header. Add a first row of column names.")
    if header is None or header + 1 == len(head):
        raise EmptyTable(f"{key}.file: {name} has no rows of data.")
    last, names, parts = headings(cells, header, source)
    body = {}
    for line, row in chain(head[last + 1 :], rows):
        body[line] = (row + [""] * len(names))[: len(names)]
        limits.check_shape(name, len(body), len(names))
    return Table(
        pd.DataFrame(list(body.values()), list(body), names, dtype=object),
        name,
        titles=tuple(str(cell) for _, row in head[:header] for cell in row if cell != ""),
        sheet=sheet.title,
        serial_origin=sheet.parent.epoch.date().isoformat(),
        headings=parts,
    )


def _rows(sheet: Any, path: Path) -> Iterator[tuple[int, list[Any]]]:
    sheet.reset_dimensions()  # some exporters state a wrong size, which would cut the data short
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        limits.check_shape(str(path), line, 1)
        cells = [_cell(value) for value in row]
        if any(cell != "" for cell in cells):
            yield line, cells


def _cell(value: Any) -> Any:
    """A cell as a number or as text. Dates and times become ISO text."""
    if isinstance(value, datetime) and value.year <= 1904:  # how Excel holds 24:00
        value = timedelta(days=1, hours=value.hour, minutes=value.minute)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else value.strip() if isinstance(value, str) else value
