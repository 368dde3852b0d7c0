"""Work out a text file's encoding, separator and header."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import pandas as pd

from bidder.config.files import FileSource
from bidder.core.errors import InputError
from bidder.tables import limits
from bidder.tables.formats.foreign import refuse_other_format
from bidder.tables.formats.header import dated_rows, find_header, wanted_names
from bidder.tables.formats.headings import headings, refuse_days_as_columns
from bidder.tables.layouts.selection import wanted_labels
from bidder.tables.table import EmptyTable, Table, plain

_DELIMITERS = ";\t|,"  # commas last: they also stand inside numbers
CODE_PAGES = ("cp1252", "cp1250", "cp1257", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman")
_MARKS = codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE
_SAMPLE_BYTES = 200_000


@dataclass(frozen=True)
class Layout:
    encoding: str  # Python's name for it
    delimiter: str
    header_line: int  # counted from 1; the header's last line, if it has several
    names: list[str]  # one for each cell of the header, blank ones too
    titles: tuple[str, ...] = ()  # the cells above the header
    headings: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def table(self, cells: pd.DataFrame, path: Path) -> Table:
        return Table(cells, str(path), self.delimiter, self.titles, headings=self.headings)

    @property
    def allowed_cells(self) -> int:
        """How many cells a row may fill. An unquoted decimal comma pushes digits beyond them."""
        named = max(i for i, name in enumerate(self.names, 1) if i == 1 or name != f"column {i}")
        return named if self.delimiter == "," else len(self.names)


def sniff(path: Path, source: FileSource, key: str) -> Layout:
    """The layout, judged from the head of the file alone."""
    with path.open("rb") as file:
        return layout_of(file.read(limits.HEAD_BYTES), path, source, key)


def layout_of(data: bytes, path: Path, source: FileSource, key: str) -> Layout:
    encoding = encoding_of(data, source)
    text = data[: limits.HEAD_BYTES].decode(encoding, errors="replace")
    refuse_other_format(data, text, str(path), key)
    if "\0" in text.partition("\n")[0]:
        raise InputError(
            f"{key}.file: {path} is not a text file. Save it as CSV or .xlsx, unpack it if it is "
            f"compressed, or set {key}.encoding."
        )
    declared = re.match(r'\s*"?sep=(.)', text, re.I)
    head = list(islice(io.StringIO(text, newline=""), 5 * limits.HEAD_ROWS))
    trials = [_trial(head, mark, source) for mark in (declared[1] if declared else _DELIMITERS)]
    _, delimiter, rows, header = max(trials, key=lambda trial: trial[0])
    if not rows:
        raise EmptyTable(f"{key}.file: {path} has no rows of data.")
    cells = [row for _, row in rows]
    refuse_days_as_columns(cells, str(path), key)
    if header is None:
        raise InputError(f"{key}.file: {path} has no header. Add a first line of column names.")
    titles = tuple(cell.strip() for _, row in rows[:header] for cell in row if cell.strip())
    last, names, parts = headings(cells, header, source)
    return Layout(encoding, delimiter, rows[last][0], names, titles, parts)


def split_rows(lines: Iterator[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line number."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader if "".join(row).strip(" \t\xa0\x1a\0"))


def _trial(
    head: list[str], delimiter: str, source: FileSource
) -> tuple[tuple[int, ...], str, list[tuple[int, list[str]]], int | None]:
    """How well a separator explains the first lines, and the rows and header that it gives."""
    rows: list[tuple[int, list[str]]] = []
    if any(delimiter in line for line in head) or delimiter == ",":
        with suppress(csv.Error):  # a wrong separator may leave a quote open
            rows.extend(islice(split_rows(iter(head), delimiter), limits.HEAD_ROWS))
    cells = [row for _, row in rows]
    header = find_header(cells, source)
    names = [] if header is None else [plain(cell) for cell in cells[header]]
    dated = sum(len(cells[row]) > 1 for row in dated_rows(cells))
    named = len(wanted_names(source).intersection(names))
    return (named, len(names) > 1, dated, bool(rows)), delimiter, rows, header


def encoding_of(data: bytes, source: FileSource) -> str:
    if data.startswith(_MARKS):  # that of UTF-32-LE begins with that of UTF-16-LE
        return json.detect_encoding(data)
    if source.encoding:
        return source.encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even - odd) > len(data[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(data)  # the last letter may be cut
        return "utf-8"
    return _code_page(data, source)


def _code_page(data: bytes, source: FileSource) -> str:
    """The code page that best spells the configured names, since all agree on digits."""
    where = [text for name, labels in wanted_labels(source).items() for text in (name, *labels)]
    wanted = {name for name in wanted_names(source) | set(map(plain, where)) if not name.isascii()}
    sample = data[:_SAMPLE_BYTES]
    old_mac = b"\r" in sample and b"\n" not in sample

    def merit(page: str) -> tuple[int, int, bool]:
        text = sample.decode(page, errors="replace")
        spelt = plain(text) if wanted else ""
        # They differ on the no-break space, which stands in numbers and ranges of hours.
        spaces = len(re.findall(r"\d\xa0[-\d]", text))
        return sum(name in spelt for name in wanted), spaces, old_mac and page == "mac_roman"

    return max(CODE_PAGES, key=merit)
