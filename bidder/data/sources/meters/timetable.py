"""Parse each distinct time once, then tell the repeated autumn hour apart meter by meter."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats, Ints
from bidder.core.errors import InputError
from bidder.data.sources.meters.rows import RowReader
from bidder.tables import Table
from bidder.tables.table import as_text
from bidder.tables.times.hours import hour_numbers
from bidder.tables.times.period_numbers import Numbering
from bidder.tables.times.row_times import numbers_by_day, row_times
from bidder.tables.times.spans import header_resolution, resolution_column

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


class FileTimes:
    """One file's distinct times as a table, with a row for each code.

    `counts` has each code's rows, and `readings` those with a value other than zero.
    """

    def __init__(self, reader: RowReader, table: Table, counts: Ints, readings: Ints) -> None:
        names = [*reader.time_names, *reader.about_time]
        cells = pd.DataFrame(list(reader.times), reader.first_lines, names, dtype=object)
        cells[_READING] = np.where(readings > 0, "1", "")
        time_column, hour_column = (*reader.time_names, None)[:2]
        keys = {"column": _READING, "time_column": time_column, "hour_column": hour_column}
        self._source, self._key = reader.source.model_copy(update=keys), reader.key
        self._table, self._counts = replace(table, cells=cells), counts
        self.header_seconds = header_resolution(
            [*reader.time_names, *reader.values[:1]], table.titles
        )
        self.numbers = numbers_by_day(self._table, self._source, self._key)

    def read(self, file: int, numbering: Numbering) -> tuple[Timetable, bool, list[str]]:
        """The times, whether they end intervals, and notes."""
        table, source = self._table, self._source
        found = row_times(table, source, self._key, source.cumulative, numbering, self._counts)
        rows = found.rows.reindex(table.cells.index)
        if self.numbers is not None and source.hour_column and not resolution_column(table, source):
            self._require_one_length()
        early, late = (rows["settled"].fillna(rows[name]).to_numpy() for name in ("early", "late"))
        timetable = Timetable(early, late, rows["seconds"].to_numpy(), np.full(len(rows), file))
        return timetable, found.edge == "end" and not source.cumulative, found.notes

    def _require_one_length(self) -> None:
        """Refuse a file in which some meters stop at number 24 every day, and others go on."""
        cells = self._table.cells
        numbers = hour_numbers(as_text(cells[str(self._source.hour_column)]))
        rows = pd.Series(self._counts).groupby([cells.iloc[:, 0].to_numpy(), numbers]).sum()
        by_day = rows.unstack().reindex(columns=[22, 23, 26, 27]).dropna()
        stop = by_day[[22, 23]].min(axis=1) > by_day[[26, 27]].max(axis=1)
        if stop.sum() > len(by_day) / 2:
            raise InputError(
                f"{self._table.name}: some meters seem to number hours, and others shorter "
                "periods. Add a column 'resolution' with each row's length, such as PT15M, or "
                "give each kind a file of its own."
            )
