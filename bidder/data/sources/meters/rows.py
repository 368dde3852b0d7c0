"""Reduce one file's batches to a meter, a time and a number a reading, and notice channels."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bidder.config.files import TableSource
from bidder.core.arrays import Bools, Floats, Ints
from bidder.core.errors import InputError
from bidder.data.sources.meters.periods import last_of_each
from bidder.tables import Table, parse_numbers
from bidder.tables.layouts.mixing import FEW, series_column, several_series
from bidder.tables.numbers import NULLS, decimal_mark, is_number
from bidder.tables.stated_units import check_units
from bidder.tables.table import as_text, plain
from bidder.tables.times import columns
from bidder.tables.times.spans import resolution_column
from bidder.tables.times.stamps import DAY_S, looks_like_date, read_stamps
from bidder.tables.times.stated_zones import flag_column, zone_column

_TOTAL = re.compile(r"(?i)(grand |sub)?(total|sum|summe|gesamt|suma|yhteensä|average|mean)\b")
_TOTAL_NAME = re.compile(rf"{_TOTAL.pattern}\W*([kmg]?wh?)?\W*")
_NULL_TEXTS = pa.array([form for text in NULLS for form in (text, text.upper())], pa.large_string())
_MAX_ROWS = 200_000  # of one meter, to look for the column in
_FILE_APART_S = 2**34  # more than any Unix time


class RowReader:
    """A reader of one file's batches. Times stay text, each distinct one with a code."""

    def __init__(self, table: Table, source: TableSource, key: str) -> None:
        self.source, self.key = source, key
        self.notes: list[str] = []
        self.remarks: list[str] = []
        self.times: dict[tuple[str, ...], int] = {}
        self.first_lines: list[int] = []
        self._last_date = ""
        self.meter = source.meter_column and table.find(source.meter_column, f"{key}.meter_column")
        self.time_names = self._time_columns(table)
        if len({self.meter, *self.time_names}) <= len(self.time_names):
            raise InputError(
                f"{key}: meter_column, time_column and hour_column must be different columns of "
                f"{table.name}. Correct one of them."
            )
        self.about_time = self._columns_about_time(table)
        if self.meter:
            self.values = [table.find(source.column, f"{key}.column")]
        else:
            wanted, matching = source.meter_columns or (), partial(self._meters_matching, table)
            self.values = table.find_all(wanted, f"{key}.meter_columns", matching)
            check_units(table, self.values, "power", source.unit, "", key)

    def read(self, table: Table) -> tuple[list[str], Ints, Ints, Floats]:
        """The batch's meters; then each reading's place among them, time code and value."""
        time = self._time_codes(table)
        if (time < 0).any():
            self._refuse_readings(table.only(time < 0))
            table, time = table.only(time >= 0), time[time >= 0]
        values = self._numbers(pd.concat([table.cells[name] for name in self.values]), table)
        if not self.meter:
            meter = np.repeat(np.arange(len(self.values)), len(time))
            return self.values, meter, np.tile(time, len(self.values)), values
        meter, names = _distinct(table.cells[self.meter])
        if "" in names:
            nameless = np.array([not name for name in names])[meter]
            if len(lines := table.cells.index[nameless & ~np.isnan(values)]):
                raise InputError(
                    f"{table.name}, line {lines[0]}: a reading with no meter under "
                    f"'{self.meter}'. Fill it in, or remove the row."
                )
            return names, meter[~nameless], time[~nameless], values[~nameless]
        return names, meter, time, values

    def _time_columns(self, table: Table) -> list[str]:
        # A numeric meter id can pass for a date, and a wide file's times stand on its left.
        names = [name for name in table.names if name != self.meter]
        head = Table(table.cells[names[:50]].head(200), table.name)
        time = columns.time_column(
            table if self.source.time_column else head, self.source, self.key
        )
        if self.source.hour_column:
            return [time, columns.hour_column(table, self.source, self.key)]
        any_order = self.source.model_copy(update={"date_order": "dmy"})
        stamps = read_stamps(table.cells[time].head(200), table, any_order, self.key)
        has_clock = (stamps["clock"] > 0).any() or stamps["offset"].notna().any()
        hours = set(map(plain, columns.hour_columns(head))) - {plain(self.source.interval_column)}
        if has_clock or not hours:
            return [time]
        return [time, columns.hour_column(head, self.source, self.key)]

    def _columns_about_time(self, table: Table) -> list[str]:
        """The columns of a row's other end, resolution, interval, zone or summer-time flag."""
        names = [n for n in dict.fromkeys(table.names[:50] + self.time_names) if n != self.meter]
        head = Table(table.cells.iloc[:: 1 + len(table.cells) // 200][names], table.name)
        found = [resolution_column(head, self.source), zone_column(head), flag_column(head)]
        if self.source.interval_column:
            found.append(table.find(self.source.interval_column, f"{self.key}.interval_column"))
        for edge in ("start", "end"):
            others = columns.other_edge_columns(head, self.time_names, edge)
            found += [name for name in others if self._is_near(head, name)]
        return [name for name in dict.fromkeys(found) if name and name not in self.time_names]

    def _is_near(self, head: Table, name: str) -> bool:
        """Whether a column's dates keep to the rows' own. A contract's would multiply the codes."""
        for order in ("dmy", "mdy"):
            source = self.source.model_copy(update={"date_order": self.source.date_order or order})
            own, other = (
                read_stamps(head.cells[each], head, source, self.key)["day"]
                for each in (self.time_names[0], name)
            )
            apart = (own - other).abs().dropna()
            if apart.empty or apart.median() <= DAY_S:
                return True
        return False

    def _meters_matching(self, table: Table, pattern: str) -> list[str]:
        taken = set(map(plain, (*self.time_names, *self.about_time, *(self.source.where or ()))))
        named = [name for n, name in enumerate(table.names, 1) if name != f"column {n}"]
        matches = [n for n in named if fnmatchcase(plain(n), pattern) and plain(n) not in taken]
        totals = [name for name in matches if _TOTAL_NAME.fullmatch(name)]
        self.remarks += [f"Left out the column '{name}', which is no meter." for name in totals]
        return [name for name in matches if name not in totals]

    def _time_codes(self, table: Table) -> Ints:
        """Each row's time code, or -1 for a row without a date."""
        codes, dates = _distinct(table.cells[self.time_names[0]])
        others = [_distinct(table.cells[name]) for name in self.time_names[1:] + self.about_time]
        if len(self.time_names) > 1:
            hour, hours = others[0]
            # A date may be written once for its day, as merged cells are.
            ditto = np.array([not date for date in dates])[codes]
            ditto &= np.array([text[:1].isdigit() for text in hours])[hour]
            codes = pd.Series(codes).mask(ditto).ffill().fillna(len(dates)).to_numpy(dtype=int)
            dates.append(self._last_date)
            self._last_date = dates[codes[-1]]
        keys: list[tuple[str, ...]] = [(date,) for date in dates]
        for cell, texts in others:
            codes, pairs = pd.factorize(codes * len(texts) + cell)
            keys = [(*keys[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs]
        first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
        for key, line in zip(keys, table.cells.index[first_rows], strict=True):
            if key not in self.times and looks_like_date(key[0]):
                self.times[key] = len(self.times)
                self.first_lines.append(line)
        return np.asarray(np.array([self.times.get(key, -1) for key in keys])[codes])

    def _refuse_readings(self, undated: Table) -> None:
        """Refuse a reading among the rows without a date. Titles and totals may go."""
        labels = [self.time_names[0], *([self.meter] if self.meter else [])]
        for line, *cells in undated.cells[labels + self.values].itertuples(name=None):
            texts = ["" if pd.isna(cell) else str(cell).strip() for cell in cells]
            total = any(_TOTAL.match(text) for text in texts[: len(labels)])
            header = plain(texts[0]) == plain(labels[0])
            if not (total or header) and any(map(is_number, texts[len(labels) :])):
                raise InputError(
                    f"{undated.name}, line {line}: '{texts[0][:60]}' under '{labels[0]}' is not a "
                    f"valid time. Correct it, or check {self.key}.time_column."
                )

    def _numbers(self, cells: pd.Series, table: Table) -> Floats:
        """The cells as floats: by Arrow if they are plain numbers, and otherwise one by one."""
        if isinstance(cells.dtype, pd.StringDtype):
            text = pc.ascii_trim_whitespace(pa.array(cells, pa.large_string()))
            text = pc.if_else(pc.is_in(text, _NULL_TEXTS), None, text)
            if self.source.decimal is None:  # the first mark to appear holds for the file
                marked = pc.unique(text.filter(pc.match_substring_regex(text, r"[.,]\d")))
                if len(marked):
                    whole = pc.unique(text.drop_null()[:2000]).to_pylist()
                    mark = decimal_mark(marked[:50_000].to_pylist() + whole, table, self.key)
                    self.source = self.source.model_copy(update={"decimal": mark})
            if self.source.decimal == ",":  # a point then marks thousands, and must fail here
                text = pc.replace_substring(pc.replace_substring(text, ".", "_"), ",", ".")
            with suppress(pa.ArrowInvalid):
                values = pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)
                if not np.isinf(values).any():
                    return np.asarray(values)
        return parse_numbers(cells, table, self.source, self.key)


def _distinct(cells: pd.Series) -> tuple[Ints, list[str]]:
    """Each cell's code, in order of appearance, and each code's text."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return codes, as_text(pd.Series(distinct)).tolist()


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
    """Refuse a meter with several channels, naming the column to pick one by.

    Its rows are read again, since the first reading keeps no other columns.
    """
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
