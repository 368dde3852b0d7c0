"""Parse each distinct time once, then tell the repeated autumn hour apart meter by meter."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats, Ints
from bidder.data.sources.meters.rows import RowReader
from bidder.data.sources.readings import Request
from bidder.tables import Table, parse_intervals

_READING = "(reading)"


@dataclass(frozen=True)
class Timetable:
    """For each time code, the instants that it may mean. NaN where the clocks skipped it."""

    early: Floats
    late: Floats
    file: Ints

    @classmethod
    def join(cls, parts: list["Timetable"]) -> "Timetable":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def instants(self, codes: Ints) -> Floats:
        """For one meter's rows in the files' order. NaN where the pass of the hour is unknown."""
        times = self.early[codes]
        repeated = np.flatnonzero(times < self.late[codes])
        for code in np.unique(codes[repeated]):
            rows = repeated[codes[repeated] == code]
            if len(rows) != 2:
                times[rows] = np.nan
                continue
            steps = np.diff(self.early[codes[self.file[codes] == self.file[code]]])
            newest_first = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
            times[rows[0 if newest_first else 1]] = self.late[code]
        return times


def read_times(
    reader: RowReader, table: Table, counts: Ints, readings: Ints, file: int, request: Request
) -> tuple[Timetable, bool]:
    """A file's times, and whether they end intervals. `counts` and `readings` are by code."""
    cells = pd.DataFrame(list(reader.times), reader.first_lines, reader.time_names, dtype=object)
    cells[_READING] = np.where(readings > 0, "1", "")
    hour_column = reader.time_names[1] if len(reader.time_names) > 1 else None
    source = reader.source.model_copy(
        update={"column": _READING, "time_column": reader.time_names[0], "hour_column": hour_column}
    )
    once = parse_intervals(replace(table, cells=cells), source, request.key)
    ends = once.attrs["label"] == "end" and not source.cumulative

    # Given each time twice and in order, the parser names both passes of a repeated hour.
    codes = cells.index.get_indexer(once.sort_values("start").index).repeat(2)
    doubled = replace(table, cells=cells.iloc[codes].reset_index(drop=True))
    twice = parse_intervals(doubled, source, request.key)
    times = (twice["start"] + ends * twice["seconds"]).reindex(range(len(codes))).to_numpy(float)
    early, late = np.full((2, len(cells)), np.nan)
    early[codes[::2]], late[codes[::2]] = np.sort(times.reshape(-1, 2)).T
    if once.attrs["label"] == "end":
        # Some exports end the first pass at 03:00, by the old clock, and so have 02:00 only once.
        for opens in np.flatnonzero(early < late):
            closes = (early == 2 * late[opens] - early[opens]) & (counts > 1.5 * counts[opens])
            if closes.any():
                early[closes], late[opens] = late[opens], early[opens]
    return Timetable(early, late, np.full(len(cells), file)), ends
