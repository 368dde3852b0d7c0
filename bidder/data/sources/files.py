"""Read one series from a user's file, or from all that a pattern matches."""

import glob
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from bidder.config.base import Source
from bidder.config.files import FileSource
from bidder.core.checksums import digest, library_versions, package_checksum, sha256
from bidder.core.errors import InputError
from bidder.data.sources.green_button import read_green_button
from bidder.data.sources.held_values import held_span
from bidder.data.sources.meters.table_sum import sum_tables
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.table_readings import readings_from_all
from bidder.tables import Table, limits, read_table
from bidder.tables.formats.batches import csv_batches, parquet_batches
from bidder.tables.formats.partitions import files_within, wanted_partitions, with_partitions
from bidder.tables.formats.reader import file_form
from bidder.tables.formats.text import CODE_PAGES, encoding_of

MAX_METER_FILE_BYTES = 20_000 * limits.MB


def read_files(source: FileSource, request: Request) -> Readings:
    paths = matching_files(source, request.directory, request.key)
    try:
        return _read(paths, source, request)
    except InputError as error:
        if page := _guessed_page(str(error), paths, source, request.key):
            hint = (
                f"The file is not UTF-8, and was read as {page}. If its letters look wrong here, "
                f"set {request.key}.encoding."
            )
            error.args = *error.args[:-1], f"{error.args[-1]} {hint}"
        raise


def files_checksum(source: Source, request: Request) -> str | None:
    """A checksum of all that decides what is read from a block's files.

    It is None for other sources, and for many meters, whose files are too large to read twice.
    """
    if not isinstance(source, FileSource) or source.meter_column or source.meter_columns:
        return None
    paths = matching_files(source, request.directory, request.key)
    try:
        if any(not path.is_file() or path.stat().st_size > limits.MAX_FILE_BYTES for path in paths):
            return None
        contents = {str(path): sha256(path.read_bytes()) for path in paths}
    except OSError:  # which the reader reports
        return None
    setup = source.model_dump(), request.market.model_dump(), request.key, request.checks
    span = held_span(request) if source.hold else None
    return digest(contents, setup, span, package_checksum(), library_versions())


def _guessed_page(message: str, paths: list[Path], source: FileSource, key: str) -> str | None:
    """The code page that was guessed for the file in a message, if the guess may be at fault."""
    path = next((path for path in paths if str(path) in message), None)
    if path is None or source.encoding or message.replace(str(path), "").isascii():
        return None
    if file_form(path, key) != "text":
        return None
    with path.open("rb") as file:
        encoding = encoding_of(file.read(limits.HEAD_BYTES), source)
    return encoding if encoding in CODE_PAGES else None


def _read(paths: list[Path], source: FileSource, request: Request) -> Readings:
    key = request.key
    if source.meter_column or source.meter_columns:
        return sum_tables(lambda: (_batches(path, source, key) for path in paths), source, request)
    if file_form(paths[0], key) == "xml":
        return read_green_button(paths, source, request)
    loaders = [partial(read_table, path, source, key) for path in paths]
    return readings_from_all(loaders, source, request)


def _batches(path: Path, source: FileSource, key: str) -> Iterator[Table]:
    form = file_form(path, key)
    limits.check_size(path, key, MAX_METER_FILE_BYTES)
    if form == "xml":
        raise InputError(f"{key}: {path} names its own meters. Remove meter_column(s).")
    if form == "workbook":
        yield read_table(path, source, key)
    else:
        batches = (
            parquet_batches(path, key) if form == "parquet" else csv_batches(path, source, key)
        )
        yield from (with_partitions(batch, path) for batch in batches)


def matching_files(source: FileSource, directory: Path, key: str) -> list[Path]:
    """The files that a block names, in order. A file with that very name is taken as it is."""
    path = directory / source.file
    if path.is_dir():
        if not (paths := files_within(path)):
            raise InputError(
                f"{key}.file: {path} is a directory without Parquet files. Name its files with a "
                "pattern such as *.csv."
            )
    elif not any(sign in source.file for sign in "*?[") or path.is_file():
        return [path]
    else:  # Path.glob refuses absolute patterns
        names = glob.glob(source.file, root_dir=directory, recursive=True)  # noqa: PTH207
        paths = [directory / name for name in sorted(names)]
    # Excel keeps a lock file beside an open workbook.
    paths = [each for each in paths if each.is_file() and not each.name.startswith("~$")]
    paths = wanted_partitions(paths, source)
    if not paths:
        raise InputError(f"{key}.file: no file matches {path}.")
    if len(paths) > limits.MAX_FILES:
        raise InputError(
            f"{key}.file: {len(paths):,} files match {path}, above the limit of "
            f"{limits.MAX_FILES:,}. Narrow the pattern."
        )
    return paths
