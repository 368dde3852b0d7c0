"""Parse each distinct time once, then tell the repeated autumn hour apart meter by meter."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats, Ints
from bidder.data.sources.meters.rows import RowReader
from bidder.tables import Table
from bidder.tables.times.row_times import row_times
from bidder.tables.times.spans import header_resolution

_READING = "(reading)"


@dataclass(frozen=True)
class Timetable:
    """For each time code, the instants that it may mean. NaN where its rows are left out."""

    early: Floats
    late: Floats
    seconds: Floats  # NaN where the rows state no length
    file: Ints

    @classmethod
    def join(cls, parts: list["Timetable"]) -> "Timetable":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def instants(self, codes: Ints) -> Floats:
        """The instants of one meter's rows, in the files' order. NaN for an unknown pass."""
        times = self.early[codes]
        repeated = np.flatnonzero(times < self.late[codes])
        files, early = self.file[codes[repeated]], times[repeated]
        for file, time in set(zip(files, early, strict=True)):
            rows = repeated[(files == file) & (early == time)]
            if len(rows) != 2:
                times[rows] = np.nan
                continue
            steps = np.diff(self.early[codes[self.file[codes] == file]])
            newest_first = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
            second = rows[0 if newest_first else 1]
            times[second] = self.late[codes[second]]
        return times


def read_times(
    reader: RowReader, table: Table, counts: Ints, readings: Ints, file: int
) -> tuple[Timetable, bool, int]:
    """A file's times, whether they end intervals, and the seconds that a header states, or 0.

    `counts` has each code's rows, and `readings` those with a value other than zero.
    """
    names = [*reader.time_names, *reader.about_time]
    cells = pd.DataFrame(list(reader.times), reader.first_lines, names, dtype=object)
    cells[_READING] = np.where(readings > 0, "1", "")
    hour_column = reader.time_names[1] if len(reader.time_names) > 1 else None
    source = reader.source.model_copy(
        update={"column": _READING, "time_column": reader.time_names[0], "hour_column": hour_column}
    )
    found = row_times(replace(table, cells=cells), source, reader.key, source.cumulative, counts)
    reader.notes += found.notes
    rows = found.rows.reindex(cells.index)
    early, late = (rows["settled"].fillna(rows[name]).to_numpy() for name in ("early", "late"))
    timetable = Timetable(early, late, rows["seconds"].to_numpy(), np.full(len(cells), file))
    stated = header_resolution([*reader.time_names, *reader.values[:1]], table.titles)
    return timetable, found.edge == "end" and not source.cumulative, stated
