"""Everything that a table says about each row's time, before the order of rows is consulted."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.arrays import Bools, Floats, Ints
from bidder.core.errors import InputError
from bidder.tables.table import EmptyTable, Table, as_text, first_few
from bidder.tables.times import columns, hours, spans, stated_zones
from bidder.tables.times.marks import marked_passes, marks_of
from bidder.tables.times.period_numbers import Numbering, numbered_days, with_numbers
from bidder.tables.times.stamps import (
    DAY_S,
    HOUR_S,
    on_the_minute,
    range_ends,
    read_stamps,
    refuse_unread,
    shortfall,
)
from bidder.tables.times.words import Edge
from bidder.tables.times.zones import offsets_at, passes


@dataclass(frozen=True)
class RowTimes:
    """The rows' times by line, without titles, totals and times that the clocks skipped.

    `early` and `late` are the instants that a row's time may mean, and differ in the repeated hour.
    `settled` is the right one and `seconds` the row's length, where the table states them.
    """

    rows: pd.DataFrame
    edge: Edge
    header_seconds: int  # a resolution that a header states, or 0
    notes: list[str]


@dataclass(frozen=True)
class _Dated:
    """A table's dated rows, and the source block that reads them."""

    table: Table
    source: TableSource
    key: str
    names: list[str]  # the date's column, and the hour's if it stands apart
    stamps: pd.DataFrame
    notes: list[str]

    @property
    def numbers(self) -> Floats | None:
        """The numbers of the rows' hours or periods, if they have those for a time of day."""
        if len(self.names) == 1:
            return None
        numbers = hours.hour_numbers(as_text(self.table.cells[self.names[1]]))
        return numbers if (np.isfinite(numbers) & (numbers == numbers.round())).all() else None


def numbers_by_day(table: Table, source: TableSource, key: str) -> pd.DataFrame | None:
    """A table's part of a `Numbering`, or None if it does not number its periods."""
    if not (source.hour_column or source.interval_column or columns.hour_columns(table)):
        return None
    dated = _dated(table, source, key)
    numbers = dated.numbers
    return None if numbers is None else numbered_days(dated.stamps["day"].to_numpy(), numbers)


def row_times(
    table: Table,
    source: TableSource,
    key: str,
    instants: bool,
    numbering: Numbering,
    counts: Ints | None = None,
) -> RowTimes:
    """Read each row's time. Where a table has each time once, `counts` has the rows behind it."""
    dated = _dated(table, source, key)
    stamps, zone, edge = _written(dated, instants, numbering)
    source, names, notes = dated.source, dated.names, dated.notes
    if len(stamps) < len(table.cells):
        keep = table.cells.index.isin(stamps.index)
        table, counts = table.only(keep), None if counts is None else counts[keep]
    rows = _placed(stamps, replace(dated, table=table), zone, edge, instants, counts)
    if source.interval_column:
        edge = "start"
    skipped = np.isnan(rows["early"].to_numpy())
    if skipped.any():
        weighted = rows.assign(weight=1 if counts is None else counts)
        notes += hours.check_skipped(weighted, edge, "seconds" in stamps, zone, table, source, key)
    totals = spans.are_totals(rows["seconds"].to_numpy())
    if totals.any():
        notes.append(
            f"{table.name}: left out totals over a much longer span than the other rows, in lines "
            f"{first_few(rows.index[totals], 10)}."
        )
    stated = spans.header_resolution([*names, source.column or ""], table.titles)
    return RowTimes(rows[~skipped & ~totals], edge, stated, notes)


def _numbers_the_day(table: Table, source: TableSource, key: str) -> bool:
    """Whether the intervals have no hours to lie within."""
    interval = table.find(source.interval_column, f"{key}.interval_column")
    if source.hour_column or set(columns.hour_columns(table)) - {interval}:
        return False
    stamps = read_stamps(table.cells[columns.time_column(table, source, key)], table, source, key)
    return not ((stamps["clock"] > 0) | stamps["offset"].notna()).any()


def _dated(table: Table, source: TableSource, key: str) -> _Dated:
    notes: list[str] = []
    if source.interval_column and _numbers_the_day(table, source, key):
        update = {"hour_column": source.interval_column, "interval_column": None}
        source = source.model_copy(update=update)
    names = [columns.time_column(table, source, key)]
    cells = table.cells[names[0]]
    stamps = read_stamps(cells, table, source, key)
    dated = stamps["day"].notna()
    dates_only = (stamps["clock"][dated] == 0).all() and stamps["offset"].isna().all()
    repeats = stamps["day"][dated].duplicated().any() and not source.known_at_column
    if source.hour_column or (
        dates_only and dated.any() and (repeats or columns.hour_columns(table))
    ):
        names.append(columns.hour_column(table, source, key))
        # A date may be written once for its day, as merged cells are.
        ditto = (as_text(cells) == "") & as_text(table.cells[names[1]]).str.match(r"\d")
        stamps = stamps.mask(ditto, stamps.ffill(), axis=0)
        dated = stamps["day"].notna()
    if not dated.all():
        remark = columns.is_remark(table, source, cells, dated)
        refuse_unread(cells[~dated][~remark], table, key)
        if len(lines := cells.index[~dated][as_text(cells[~dated]) != ""]):
            notes.append(f"{table.name}: left out lines without a time: {first_few(lines, 10)}.")
    if not dated.any():
        raise EmptyTable(f"{key}.time_column: {table.name} has no times under '{names[0]}'.")
    return _Dated(
        table if dated.all() else table.only(dated), source, key, names, stamps[dated], notes
    )


def _written(dated: _Dated, instants: bool, numbering: Numbering) -> tuple[pd.DataFrame, str, Edge]:
    """Stamps with their time of day, the zone of those without an offset, and the edge."""
    table, source, key, names = dated.table, dated.source, dated.key, dated.names
    hour_cells = as_text(table.cells[names[1]]) if len(names) > 1 else None
    stamps, numbered = dated.stamps, dated.numbers is not None
    if hour_cells is not None and not numbered:
        stamps = hours.with_clock(stamps, hour_cells, table, key)
    clock = on_the_minute(stamps["clock"].to_numpy())
    is_next_day = (clock == DAY_S) & (stamps["clock"].round(3) < DAY_S)
    stamps = stamps.assign(day=stamps["day"] + DAY_S * is_next_day, clock=clock * ~is_next_day)
    wall = (stamps["day"] + stamps["clock"]).to_numpy()
    if not numbered and stamps["offset"].isna().all() and not stated_zones.zones_in(names[0]):
        offsets = stated_zones.row_offsets(wall, table, source, key)
        stamps = stamps if offsets is None else stamps.assign(offset=offsets)
    zone = source.timezone or "UTC"
    if (local := stamps["offset"].isna().to_numpy()).any():
        noon = DAY_S / 2 if numbered else 0
        zone = stated_zones.find_zone(wall[local] + noon, names, table, source, key)
    if hour_cells is not None and numbered:
        stamps, edge, notes = with_numbers(stamps, hour_cells, zone, numbering, table, source, key)
        dated.notes.extend(notes)
        local = local[table.cells.index.isin(stamps.index)]
    else:
        edge = _edge(stamps, dated, instants)
    if edge == "end":
        stamps = hours.close_days(stamps, apart=hour_cells is not None)
    if local.any() and not shortfall(stamps["clock"].to_numpy()):
        stamps = hours.count_through_changes(stamps, edge == "end", zone)
    counted = local & stamps["offset"].notna() | numbered
    too_late = stamps.index[(stamps["clock"] > DAY_S) & ~counted]
    refuse_unread(table.cells.loc[too_late, names[-1]], table, key)
    return stamps, zone, edge


def _edge(stamps: pd.DataFrame, dated: _Dated, instants: bool) -> Edge:
    table, source, key, names = dated.table, dated.source, dated.key, dated.names
    if range_ends(table.cells[names[-1]].head(200)) is not None:
        if source.time_label == "end" and len(names) == 1:
            raise InputError(f"{key}.time_label: {table.name} gives both ends. Remove this key.")
        return "start"
    if instants and source.time_label:
        return source.time_label
    clock = stamps["clock"].to_numpy()
    if edge := hours.stated_edge(names, table, source, key):
        return "end" if shortfall(clock) and not source.time_label else edge
    if shortfall(clock) or (clock == DAY_S).any():
        return "end"
    wall = np.unique(stamps["day"] + stamps["clock"])
    like_ends = len(wall) > 2 and wall[-1] % DAY_S == 0 and wall[0] % DAY_S == wall[1] - wall[0]
    if len(names) > 1:
        like_ends |= not hours.close_days(stamps, apart=False).equals(stamps)
    like_ends &= not instants
    if like_ends and spans.other_edge(stamps, names, "start", table, source, key) is None:
        raise InputError(
            f"{table.name} runs from one step after midnight to midnight, so its times may mark "
            f"the end of each interval. Set {key}.time_label to end or start."
        )
    return "start"


def _placed(
    stamps: pd.DataFrame, dated: _Dated, zone: str, edge: Edge, instants: bool, counts: Ints | None
) -> pd.DataFrame:
    """The columns of `RowTimes.rows`, for every dated row."""
    table, source, key, names = dated.table, dated.source, dated.key, dated.names
    clock, offset = stamps["clock"].to_numpy(), stamps["offset"].to_numpy()
    short, ends = shortfall(clock), edge == "end"
    stamps = stamps.assign(clock=np.floor(clock) + short if short else np.round(clock))
    wall = (stamps["day"] + stamps["clock"]).to_numpy()
    local = np.isnan(offset)
    seconds, settled = np.full((2, len(wall)), np.nan)
    lead = np.zeros(len(wall))  # from the time that places a row to the one that labels it
    if not instants and not source.interval_column:
        other = spans.other_edge(stamps, names, edge, table, source, key)
        if other is not None:
            own = stamps.assign(wall=wall)
            seconds, settled = spans.edge_spans(*((other, own) if ends else (own, other)), zone)
            if spans.overrun(wall, seconds):
                seconds[:] = settled[:] = np.nan
            elif ends and local.all() and not np.isnan(seconds).any():
                # Starts are the plainer labels at a clock change, so rows are placed by them.
                wall, lead, ends, short = other["wall"].to_numpy(), seconds, False, 0
            elif ends:
                settled[:] = np.nan
    if not instants:
        resolution = spans.resolutions(table, source)
        if source.interval_column or not spans.overrun(wall, resolution):
            seconds = np.where(np.isnan(seconds), resolution, seconds)
        seconds = np.where(np.isnan(seconds), stamps.get("seconds", np.nan), seconds)
    early, late = wall - offset, wall - offset
    if local.any():
        known = ~np.isnan(settled)
        if known.any():  # such a start may be written by the clock that has just been changed
            wall = wall.copy()
            wall[known] = settled[known] + offsets_at(settled[known], zone)
        shares = None if counts is None else counts[local]
        both = passes(wall[local] - short, zone, ends and not short, shares)
        early[local], late[local] = (times + short for times in both)
        settled = _with_twins(settled, early, late, seconds)
    if source.interval_column:
        within, step = hours.numbered_intervals(wall, seconds, table, source, key)
        lead, seconds = within - HOUR_S * ends, np.full(len(wall), float(step))
    wall, early, late, settled = (times + lead for times in (wall, early, late, settled))
    settled = np.where(np.isnan(settled), stated_zones.flagged_passes(table, early, late), settled)
    if ((marks := marks_of(table.cells[names[-1]])) != "").any():
        _require_repeated(marks, (early == late) & local, dated, zone)
        settled = np.where(np.isnan(settled), marked_passes(marks, early, late), settled)
    found = {"wall": wall, "early": early, "late": late, "settled": settled, "seconds": seconds}
    return pd.DataFrame(found, stamps.index)


def _require_repeated(marks: np.ndarray, comes_once: Bools, dated: _Dated, zone: str) -> None:
    """Refuse a second pass of a time that came only once. 'DST' may also mark a whole summer."""
    cells = dated.table.cells[dated.names[-1]]
    is_summer = (marks == "dst") & (len(set(cells[marks == "dst"])) > 12)
    for line in cells.index[comes_once & ~np.isin(marks, ["", "a"]) & ~is_summer][:1]:
        raise InputError(
            f"{dated.table.name}, line {line}: '{str(cells[line])[:60]}' marks a repeated hour, "
            f"but it came only once in {zone}. Check {dated.key}.timezone and time_label."
        )


def _with_twins(settled: Floats, early: Floats, late: Floats, seconds: Floats) -> Floats:
    """Settle the twin of each row that is known to lie in one pass of the repeated hour."""
    found = settled.copy()
    for row in np.flatnonzero((early < late) & ~np.isnan(settled)):
        twins = (early == early[row]) & (seconds == seconds[row]) & np.isnan(settled)
        found[twins] = early[row] + late[row] - settled[row]
    return found
