"""Read one series from a user's file, or from all that a pattern matches."""

import glob
from functools import partial
from pathlib import Path

from bidder.config.files import FileSource
from bidder.core.errors import InputError
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.table_readings import readings_from_all
from bidder.tables import Table, limits, read_table
from bidder.tables.reader import file_form


def read_files(source: FileSource, request: Request) -> Readings:
    paths = matching_files(source.file, request.directory, request.key)
    if source.meter_column or source.meter_columns:
        from bidder.data.sources.meters import read_meters

        return read_meters(paths, source, request)
    if file_form(paths[0], request.key) == "xml":
        from bidder.data.sources.green_button import read_green_button

        return read_green_button(paths, source, request)
    loaders = [partial(load_table, path, source, request.key) for path in paths]
    return readings_from_all(loaders, source, request)


def load_table(path: Path, source: FileSource, key: str) -> Table:
    if file_form(path, key) == "parquet":
        from bidder.data.sources.meters import parquet_table

        return parquet_table(path, source, key)
    return read_table(path, source, key)


def matching_files(pattern: str, directory: Path, key: str) -> list[Path]:
    """In order of name. A file whose own name looks like a pattern is taken as it is."""
    path = directory / pattern
    if not any(sign in pattern for sign in "*?[") or path.is_file():
        return [path]
    # Path.glob refuses absolute patterns.
    names = glob.glob(pattern, root_dir=directory, recursive=True)  # noqa: PTH207
    paths = [directory / name for name in sorted(names)]
    # Excel keeps a lock file beside an open workbook.
    paths = [path for path in paths if path.is_file() and not path.name.startswith("~$")]
    if not paths:
        raise InputError(f"{key}.file: no file matches {path}.")
    if len(paths) > limits.MAX_FILES:
        raise InputError(
            f"{key}.file: {len(paths):,} files match {path}, above the limit of "
            f"{limits.MAX_FILES:,}. Narrow the pattern."
        )
    return paths
