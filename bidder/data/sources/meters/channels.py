"""Refuse a meter with several channels, naming the column to pick one by."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from bidder.core.arrays import Bools, Floats, Ints
from bidder.core.errors import InputError
from bidder.data.sources.meters.periods import last_of_each
from bidder.data.sources.meters.rows import RowReader
from bidder.tables import Table
from bidder.tables.layouts.mixing import FEW, series_column, several_series
from bidder.tables.table import as_text, plain

_MAX_ROWS = 200_000  # of one meter, to look for the column in
_FILE_APART_S = 2**34  # more than any Unix time


def clashes(times: Ints, values: Floats, files: Ints, conflict: Bools) -> int:
    """How many of a meter's times have rows that disagree, if they may be channels; else 0.

    `conflict` is by distinct time. Exports that overlap and revise some readings do not count.
    """
    few = min(FEW, len(conflict) // 2)
    count = int(conflict.sum())
    if few < count <= len(conflict) / 2:
        count = int(last_of_each(times + files * _FILE_APART_S, values)[1].sum())
    return count if count > few else 0


def refuse_channels(meter: str, batches: Iterable[tuple[RowReader, Table]]) -> None:
    """Look at one meter's rows again, since the first reading keeps no other columns."""
    parts, times, spoken_for = [], [], set[str]()
    for reader, table in batches:
        own = table.cells
        if reader.meter:
            own = own[(as_text(own[reader.meter]) == meter).to_numpy(dtype=bool)]
        if own.empty or not (reader.meter or meter in reader.values):
            continue
        interval = plain(reader.source.interval_column)
        names = reader.time_names + [name for name in reader.about_time if plain(name) == interval]
        times += list(zip(*(as_text(own[name]) for name in names), strict=True))
        spoken_for |= {*names, *reader.values}
        parts.append(own.drop(columns=reader.values))
        last = reader, table
        if len(times) > _MAX_ROWS:
            break
    if not parts:
        return
    reader, table = last
    table = replace(table, cells=pd.concat(parts, ignore_index=True))
    keys = pd.Series(times, np.arange(len(times)))
    if name := series_column(table, keys, spoken_for):
        message = several_series(table, name, reader.source, reader.key, summable=False)
        raise InputError(f"Meter '{meter}' in {message}")
