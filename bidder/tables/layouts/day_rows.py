"""Turn a table with a row for each day into an ordinary one, with a row for each period."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.arrays import Bools, Floats
from bidder.core.errors import InputError
from bidder.tables.layouts.mixing import label_columns
from bidder.tables.layouts.period_names import PeriodColumns, is_blank, long_day, short_day
from bidder.tables.numbers import parse_numbers
from bidder.tables.table import EmptyTable, Table, as_text, first_few, plain
from bidder.tables.times import columns
from bidder.tables.times.intervals import parse_instants
from bidder.tables.times.stamps import DAY_S, read_stamps
from bidder.tables.times.stated_zones import find_zone
from bidder.tables.times.zones import as_moments

_TIME, _VALUE = "(time)", "(value)"


class DayRows:
    """A converter of one source's tables or batches, whose results `long_source` reads.

    Their rows are no lines of the file, so whatever can be wrong with a cell is refused here.
    """

    def __init__(self, source: TableSource, key: str, instants: bool) -> None:
        for name in ("column", "hour_column", "interval_column", "meter_columns"):
            if getattr(source, name):
                raise InputError(f"{key}.{name} has no use beside period_columns. Remove it.")
        self._source, self._key, self._instants = source, key, instants or source.cumulative
        keys = {"time_column": _TIME, "column": _VALUE, "time_label": "start"}
        self.long_source = source.model_copy(update=keys | {"period_columns": None})
        self._rows = 0
        self.notes: list[str] = []
        self._file = ""
        self._start_file()

    def long(self, table: Table, layout: PeriodColumns) -> Table:
        if table.name != self._file:
            self._file = table.name
            self._start_file()
        others = table.without(layout.names)
        names = [name for name in others.names if plain(name) != plain(self._source.meter_column)]
        name = columns.time_column(others.only(names), self._source, self._key)
        days, zone = self._days(table, name, layout)
        table, others = table.only(~np.isnan(days)), others.only(~np.isnan(days))
        days, values = days[~np.isnan(days)], self._numbers(table, layout)
        step_s = DAY_S // len(layout.regular)
        shift_s = step_s * self._read_at_ends(layout)
        each_day = pd.Series(days).groupby(days).indices.items()
        starts = {day: _starts(day, zone, step_s) for day, _ in each_day}
        parts = []
        # Short days come first, since they show how the file treats a change.
        for day, rows in sorted(each_day, key=lambda each: len(starts[each[0]])):
            placed = self._placed(values[rows], table.cells.index[rows], starts[day], layout)
            times = np.tile(starts[day].as_unit("s").asi8 + shift_s, len(rows))
            parts.append((rows.repeat(placed.shape[1]), times, placed.ravel()))
        row, time, value = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(row, kind="stable")
        filled = np.asarray(~np.isnan(values).all(axis=1))
        cells = self._labels(others, name, filled).iloc[row[order]]
        cells = cells.set_axis(pd.RangeIndex(self._rows, self._rows + len(row)))
        cells[_TIME], cells[_VALUE] = as_moments(time[order]), value[order]
        self._rows += len(row)
        return replace(table, cells=cells)

    def _start_file(self) -> None:
        self._dates = pd.Series([], dtype="string")  # earlier batches settle the order of dates
        self._follows_clock = self._counts_on = False
        self._ignored_changes: set[int] = set()

    def _days(self, table: Table, name: str, layout: PeriodColumns) -> tuple[Floats, str]:
        """Each row's date in seconds since 1970, NaN for totals and footers, and the zone."""
        text = as_text(table.cells[name])
        self._dates = pd.concat([self._dates, text]).drop_duplicates().reset_index(drop=True)
        stamps = read_stamps(self._dates, table, self._source, self._key)
        wall = stamps["day"] + stamps["clock"]
        if wall.isna().all():
            raise EmptyTable(f"{self._key}.time_column: {table.name} has no dates under '{name}'.")
        noons = stamps["day"].dropna().to_numpy() + DAY_S / 2
        # A zone in the name of a column of instants is theirs, and not that of the periods.
        naming = [layout.regular[0], *[name] * bool((stamps["clock"].dropna() == 0).all())]
        zone = find_zone(noons, naming, table, self._source, self._key)
        # A day may be given by the instant at which it begins, in any zone.
        instant = pd.to_datetime(wall - stamps["offset"], unit="s", utc=True)
        local = (instant.dt.tz_convert(zone).dt.tz_localize(None) - pd.Timestamp(0)).dt
        wall = wall.where(stamps["clock"] == 0, local.total_seconds())
        position = pd.Index(self._dates).get_indexer(text)
        days = wall.where(wall % DAY_S == 0).to_numpy()[position]
        dated = pd.Series(stamps["day"].notna().to_numpy()[position], text.index)
        wrong = dated & np.isnan(days)
        if not dated.all():
            remark = columns.is_remark(table.only(layout.names), self._source, text, dated)
            wrong[~dated] = (~remark & (text[~dated].map(plain) != plain(name))).to_numpy(bool)
            if lines := [str(line) for line in text.index[~dated & (text != "")][:10]]:
                self.notes.append(
                    f"{table.name}: left out lines without a date: {', '.join(lines)}."
                )
        if wrong.any():
            raise InputError(
                f"{table.name}, line {wrong.idxmax()}: '{text[wrong].iloc[0][:60]}' under '{name}' "
                f"is not a day in {zone}. Correct it, or check {self._key}.time_column, "
                "date_order and timezone."
            )
        if not dated.any():
            raise EmptyTable(f"{self._key}.time_column: {table.name} has no dates under '{name}'.")
        return np.asarray(days), zone

    def _numbers(self, table: Table, layout: PeriodColumns) -> Floats:
        cells = pd.concat([table.cells[name] for name in layout.names])
        codes = pd.factorize(cells, use_na_sentinel=False)[0]
        first = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
        distinct = parse_numbers(cells.iloc[first], table, self._source, self._key)
        return np.asarray(distinct[codes].reshape(len(layout.names), -1).T)

    def _read_at_ends(self, layout: PeriodColumns) -> bool:
        """Whether each value is a reading at the instant when its period ends."""
        label = layout.label or self._source.time_label
        if label is None and self._source.cumulative:
            raise InputError(
                f"{self._file}: the register may be read at the start or the end of period "
                f"'{layout.regular[0]}'. Set {self._key}.time_label to start or end."
            )
        return self._instants and label == "end"

    def _placed(
        self, cells: Floats, lines: pd.Index, starts: pd.DatetimeIndex, layout: PeriodColumns
    ) -> Floats:
        """One day's rows, with a value for each of its periods."""
        count, hour = len(layout.regular), layout.per_hour
        values, extra = cells[:, :count].copy(), cells[:, count:]
        surplus = len(starts) - count
        if surplus <= 0 and layout.extra:
            if layout.repeats is not None:  # either column of the same name may be the one in use
                first = values[:, layout.repeats : layout.repeats + hour]
                moved = np.isnan(first) & ~is_blank(extra)
                first[moved], extra = extra[moved], np.where(moved, np.nan, extra)
            for row, column in np.argwhere(~is_blank(extra))[:1]:
                raise InputError(
                    f"{self._file}, line {lines[row]}: a value under '{layout.extra[column]}', but "
                    f"{starts[0].date()} has only {len(starts)} periods in {starts.tz}. "
                    f"Check {self._key}.timezone and period_columns."
                )
        if surplus == 0:
            return values
        on_clock = np.bincount((starts.hour * 60 + starts.minute) * hour // 60, minlength=count)
        if surplus == -hour:
            placed, unclear, by_clock = short_day(values, int(on_clock.argmin()), layout)
            self._follows_clock |= bool(by_clock.any())
            self._counts_on |= bool((~unclear & ~by_clock & ~is_blank(values).all(axis=1)).any())
        elif surplus == hour:
            repeated = int(on_clock.argmax())
            placed, unclear = long_day(values, extra, repeated, layout, self._follows_clock)
        else:
            placed, unclear = np.zeros((len(values), len(starts))), np.ones(len(values), bool)
        has_24_hours = hour == abs(surplus) == 1 and not (layout.extra or self._counts_on)
        if has_24_hours and (full := unclear & ~is_blank(values[:, -1])).any():
            placed[full], unclear = self._by_clock(values[full], starts), unclear & ~full
        if unclear.all() and not is_blank(values).any() and np.isnan(extra).all():
            self._ignored_changes.add(surplus)
        self._leave_out(lines[unclear & ~np.isnan(cells).all(axis=1)], starts, count)
        return np.where(unclear[:, None], np.nan, placed)

    def _by_clock(self, values: Floats, starts: pd.DatetimeIndex) -> Floats:
        """Place the rows of a report that has 24 hours on every day."""
        fate = "skipped hour was left out" if len(starts) < 24 else "repeated hour is missing"
        self.notes.append(
            f"{self._file} has 24 hours on {starts[0].date()}, when the clocks change in "
            f"{starts.tz}. They were read by the clock, so the {fate}. {self._zone_advice}"
        )
        return np.where(starts.hour.duplicated(), np.nan, values[:, starts.hour])

    @property
    def _zone_advice(self) -> str:
        return (
            f"If the file keeps standard time all year, set {self._key}.timezone to a zone such "
            "as Etc/GMT-1, which is UTC+1."
        )

    def _leave_out(self, lines: pd.Index, starts: pd.DatetimeIndex, count: int) -> None:
        if lines.empty:
            return
        advice = self._zone_advice
        if len(self._ignored_changes) > 1:
            raise InputError(
                f"{self._file}, line {lines[0]}: the days of both clock changes in {starts.tz} "
                f"have {count} values, like any other. {advice} If not, remove those days."
            )
        self.notes.append(
            f"{self._file}: left out {starts[0].date()} (line {first_few(lines, 5)}). The clocks "
            f"change in {starts.tz}, and the row does not show which columns hold the day's "
            f"{len(starts)} periods. {advice}"
        )

    def _labels(self, others: Table, date: str, has_values: Bools) -> pd.DataFrame:
        """The columns that each period takes over from its row."""
        source, key = self._source, self._key
        names = label_columns(others, [date])
        if source.meter_column:
            meters = others.column(source.meter_column, f"{key}.meter_column")
            for line in meters.index[(as_text(meters) == "") & has_values][:1]:
                raise InputError(
                    f"{others.name}, line {line}: readings with no meter under '{meters.name}'. "
                    "Fill it in, or remove the row."
                )
            names.append(str(meters.name))
        kept = {name: as_text(others.cells[name]).astype("category") for name in names}
        labels = pd.DataFrame(kept, others.cells.index)
        if source.known_at_column:
            cells = others.column(source.known_at_column, f"{key}.known_at_column")[has_values]
            known_at = parse_instants(cells, others, source, key)
            labels[cells.name] = pd.Series(as_moments(known_at), cells.index)
        return labels


def _starts(day: float, zone: str, step_s: int) -> pd.DatetimeIndex:
    first, end = (
        pd.Timestamp(midnight, unit="s").tz_localize(zone, True, "shift_forward")
        for midnight in (day, day + DAY_S)
    )
    return as_moments(np.arange(first.timestamp(), end.timestamp(), step_s)).tz_convert(zone)
