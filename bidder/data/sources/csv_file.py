"""Read one series from a comma-separated file with ISO 8601 times."""

import csv
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from bidder.arrays import Floats, Ints
from bidder.config.base import near_miss
from bidder.config.files import FileSource
from bidder.errors import InputError


def read_csv(series: str, source: FileSource, directory: Path) -> pd.DataFrame:
    """Rows of `start` and `known_at` (Unix seconds) and `value`, in the source's own unit."""
    path = directory / source.file
    key = f"sources.{series}"
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = {line: row for line, row in enumerate(csv.reader(file), 1) if any(row)}
    except OSError as error:
        raise InputError(f"{key}.file: cannot read {path}: {error.strerror}.") from None
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{key}.file: {path} is not a UTF-8 CSV file.") from None
    if len(rows) < 2:
        raise InputError(f"{key}.file: {path} has no rows of data.")
    header = [name.strip() for name in rows.pop(min(rows))]
    for line, row in rows.items():
        if len(row) != len(header):
            raise InputError(f"{path}, line {line}: {len(row)} cells, but {len(header)} columns.")

    def cells(setting: str) -> dict[int, str]:
        name = getattr(source, setting)
        if name not in header:
            raise InputError(
                f"{key}.{setting}: {path} has no column '{name}'. {near_miss(name, header)}"
            )
        position = header.index(name)
        return {line: row[position].strip() for line, row in rows.items()}

    def times(setting: str) -> Ints:
        return _times(cells(setting), source.timezone, path, key)

    return pd.DataFrame(
        {
            "start": times("time_column"),
            "value": _numbers(cells("column"), path),
            "known_at": times("known_at_column") if source.known_at_column else np.nan,
        }
    )


def _numbers(cells: dict[int, str], path: Path) -> Floats:
    text = pd.Series(cells)
    numbers = pd.to_numeric(text, errors="coerce")
    unreadable = ~np.isfinite(numbers) & ~text.str.lower().isin(["", "nan", "na", "null"])
    if unreadable.any():
        line = unreadable.idxmax()
        raise InputError(f"{path}, line {line}: '{cells[line]}' is not a number.")
    return np.asarray(numbers, dtype=float)


def _times(cells: dict[int, str], timezone: str | None, path: Path, key: str) -> Ints:
    moments = []
    for line, cell in cells.items():
        try:
            moments.append(datetime.fromisoformat(cell))
        except ValueError:
            raise InputError(f"{path}, line {line}: '{cell}' is not an ISO 8601 time.") from None
    if all(moment.tzinfo for moment in moments):
        return np.array([moment.timestamp() for moment in moments], dtype=np.int64)
    if timezone is None:
        raise InputError(f"{path} has times without a UTC offset. Set {key}.timezone.")
    try:
        local = pd.DatetimeIndex(moments).tz_localize(timezone, ambiguous="infer")
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: the times do not fit {key}.timezone: {error}") from None
    return np.asarray(local.as_unit("s").asi8)
