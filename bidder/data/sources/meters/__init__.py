"""Many meters, summed into one load. Start at `table_sum`, which hands each meter to `pool`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from bidder.config.files import FileSource
from bidder.core.errors import InputError
from bidder.data.sources.meters.table_sum import sum_tables
from bidder.data.sources.readings import Readings, Request
from bidder.tables import Table, limits, read_table
from bidder.tables.formats.batches import csv_batches, parquet_batches
from bidder.tables.formats.reader import file_form

MAX_FILE_BYTES = 20_000 * limits.MB


def read_meters(paths: Sequence[Path], source: FileSource, request: Request) -> Readings:
    return sum_tables(
        lambda: (_batches(path, source, request.key) for path in paths), source, request
    )


def _batches(path: Path, source: FileSource, key: str) -> Iterator[Table]:
    form = file_form(path, key)
    limits.check_size(path, key, MAX_FILE_BYTES)
    if form == "xml":
        raise InputError(f"{key}: {path} names its own meters. Remove meter_column(s).")
    if form == "workbook":
        yield read_table(path, source, key)
    elif form == "parquet":
        yield from parquet_batches(path, key)
    else:
        yield from csv_batches(path, source, key)
