"""Read CSV and Parquet files of any size, a batch of rows at a time, with Apache Arrow."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.parquet as parquet

from bidder.config.files import FileSource
from bidder.core.errors import InputError
from bidder.tables import limits
from bidder.tables.formats.text import Layout, sniff
from bidder.tables.table import EmptyTable, Table
from bidder.tables.times.stamps import looks_like_date

BLOCK_BYTES = 8 * limits.MB
BATCH_CELLS = 1_000_000
MAX_LINE_BYTES = limits.HEAD_BYTES
MAX_ROW_GROUP_BYTES = 4_000 * limits.MB
_WIDE = 2_000  # columns; each costs time in every batch, so wider files get larger batches


def csv_batches(path: Path, source: FileSource, key: str) -> Iterator[Table]:
    layout = sniff(path, source, key)
    line = layout.header_line + 1
    block = BLOCK_BYTES * min(1 + len(layout.names) // _WIDE, 4)
    with path.open(encoding=layout.encoding, errors="replace") as file:
        list(islice(file, layout.header_line))
        while text := file.read(block):
            rest = file.readline(MAX_LINE_BYTES)
            if len(rest) == MAX_LINE_BYTES:
                raise InputError(f"{path} has a line of over {MAX_LINE_BYTES:,} characters.")
            cells = _split(text + rest, layout, path, line)
            yield layout.table(cells, path)
            line += len(cells)


def _split(text: str, layout: Layout, path: Path, first_line: int) -> pd.DataFrame:
    """A row of text cells for each line."""
    text = text.removesuffix("\n") + "\n"
    lines, names = text.count("\n"), layout.names
    width = max(text[: text.index("\n")].count(layout.delimiter) + 1, len(names))
    numbered = [str(position) for position in range(width)]
    cells = None
    with suppress(pa.ArrowInvalid):
        table = arrow_csv.read_csv(
            pa.BufferReader(data := text.encode()),
            arrow_csv.ReadOptions(column_names=numbered, use_threads=False, block_size=len(data)),
            arrow_csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(numbered, pa.large_string())),
        )
        cells = _frame(table)
    if cells is None or len(cells) != lines:  # rows of unequal length
        cells = _split_slowly(text, layout, path, first_line)
    cells.index = pd.RangeIndex(first_line, first_line + lines)

    allowed = layout.allowed_cells
    for position in range(allowed, cells.shape[1]):
        for line in cells.index[cells.iloc[:, position].str.strip() != ""]:
            if any(map(looks_like_date, cells.loc[line])):
                raise InputError(
                    f"{path}, line {line}: more cells than the {allowed} columns. "
                    f"Name every column, and quote values that contain {layout.delimiter!r}."
                )
    return cells.iloc[:, : len(names)].set_axis(names, axis=1)


def _split_slowly(text: str, layout: Layout, path: Path, first_line: int) -> pd.DataFrame:
    """Split rows of unequal length: pad the short, and join surplus cells in one last column."""
    width, rows = len(layout.names), list[list[str]]()
    reader = csv.reader(io.StringIO(text), delimiter=layout.delimiter, skipinitialspace=True)
    with suppress(csv.Error):
        for row in reader:
            if reader.line_num > len(rows) + 1:
                break
            rows.append([*row[:width], *[""] * (width - len(row)), "".join(row[width:])])
    if len(rows) != text.count("\n"):
        raise InputError(f"{path}, line {first_line + len(rows)}: a quote is left open. Close it.")
    return pd.DataFrame(rows, dtype="string[pyarrow]")


def parquet_batches(path: Path, key: str, whole: bool = False) -> Iterator[Table]:
    """A Parquet file's rows in batches. With `whole`, all of them must fit in memory."""
    line = 1
    try:
        with path.open("rb") as handle:
            file = parquet.ParquetFile(handle, buffer_size=limits.MB // 16, pre_buffer=False)
            about = file.metadata
            sizes = [about.row_group(n).total_byte_size for n in range(about.num_row_groups)]
            size = sum(sizes) if whole else max(sizes, default=0)
            if size > (limit := limits.MAX_EXPANDED_BYTES if whole else MAX_ROW_GROUP_BYTES):
                raise InputError(
                    f"{key}.file: {path} expands to more than {limit // limits.MB:,} MB at once. "
                    "Split it, and name the parts with a pattern."
                )
            if whole:
                limits.check_shape(str(path), about.num_rows, about.num_columns)
            for batch in file.iter_batches(max(BATCH_CELLS // max(about.num_columns, 1), 500)):
                batch.validate(full=True)  # damaged text would otherwise fail when it is used
                cells = _frame(batch).set_axis(np.arange(line, line + len(batch)))
                yield Table(cells, str(path))
                line += len(batch)
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(
            f"{key}.file: {path} is not a readable Parquet file ({error}). Export it again."
        ) from None


def parquet_table(path: Path, key: str) -> Table:
    batches = list(parquet_batches(path, key, whole=True))
    if not batches:
        raise EmptyTable(f"{key}.file: {path} has no rows of data.")
    return replace(batches[0], cells=pd.concat([batch.cells for batch in batches]))


def _frame(table: Any) -> pd.DataFrame:
    """Arrow data as a frame. Text is not copied, and a stored pandas index becomes a column."""
    text = dict.fromkeys([pa.string(), pa.large_string()], pd.StringDtype("pyarrow"))
    return table.to_pandas(types_mapper=text.get, ignore_metadata=True, use_threads=False)
