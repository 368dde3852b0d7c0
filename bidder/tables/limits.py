"""Limits on the size of input files. Each is checked before the memory is spent."""

from pathlib import Path

from bidder.core.errors import InputError

MB = 1_000_000
MAX_FILES = 20_000  # that one pattern matches
MAX_FILE_BYTES = 200 * MB  # a file that is read into memory whole
MAX_EXPANDED_BYTES = 500 * MB  # a workbook, unzipped
MAX_ROWS = 2_000_000  # 57 years of quarter hours
MAX_CELLS = 20_000_000
HEAD_BYTES = 4 * MB  # the header lies within these bytes
HEAD_ROWS = 200  # and within these rows


def check_size(path: Path, key: str, limit: int = MAX_FILE_BYTES) -> None:
    size = path.stat().st_size
    if size > limit:
        raise InputError(
            f"{key}.file: {path} has {size / MB:,.0f} MB, above the limit of {limit / MB:,.0f} MB. "
            "Split it, and name the parts with a pattern such as meter-*.csv."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} is above the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
            "Split it, and name the parts with a pattern such as meter-*.csv."
        )
