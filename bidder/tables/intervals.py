"""Work out the interval that each row of a table stands for."""

import re

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.arrays import Floats, Ints
from bidder.core.errors import InputError
from bidder.tables import columns
from bidder.tables.numbers import NULLS
from bidder.tables.stamps import DAY_S, is_range, read_clock, read_stamps
from bidder.tables.table import EmptyTable, Table, as_text, plain
from bidder.tables.zones import to_utc

HOUR_S = 3600
END_NAME = re.compile(r"(?i)(?<![a-z])(end|ending|ende|to|bis|until)(?![a-z])|end(time|date)")
UTC_NAME = re.compile(r"(?i)(utc|gmt)(?!\s*[-+])")


def parse_intervals(
    table: Table, source: TableSource, key: str, instants: bool = False
) -> pd.DataFrame:
    """`start` (Unix seconds) and `seconds` for each row, in the table's order and with its index.

    Titles, totals and footers are left out. `attrs` has `notes`, and `label`: start or end.
    For `instants`, which a register's readings always are, `start` is the time as written.
    """
    notes: list[str] = []
    stamps, name, hours = _stamps(table, source, key, notes)
    zone = _zone(stamps, name, table, source, key)
    label: str | None = source.time_label
    if hours is not None:
        stamps, label = _with_hours(stamps, hours, zone, table, source, key)
        name = str(hours.name)
    clock = stamps["clock"].to_numpy()
    short = shortfall(clock)
    instants = instants or source.cumulative
    if label is None:
        ends = short or (clock == DAY_S).any() or END_NAME.search(name)
        label = "end" if ends else "start"
        if not (ends or instants):
            _refuse_likely_ends(stamps, table, key)
    wall = stamps["day"].to_numpy() + (np.floor(clock) if short else np.round(clock))
    utc = wall - stamps["offset"].to_numpy()
    if (local := np.isnan(utc)).any():
        utc[local], doubtful = to_utc(wall[local], zone, ends=label == "end" and not short)
        if doubtful:
            notes.append(
                f"{table.name} has the hour that the clocks repeat only once. "
                "It was read as the first of the two."
            )
    exists = ~np.isnan(utc)
    _refuse_skipped(stamps.index[~exists], zone, table, source, key)
    times = utc[exists].astype(np.int64) + short
    backwards = label == "end" and not instants
    seconds = _lengths(-times if backwards else times)
    start = times - seconds if backwards else times
    rows = pd.DataFrame({"start": start, "seconds": seconds}, stamps.index[exists])
    rows.attrs = {"notes": notes, "label": label}
    return rows


def parse_instants(cells: pd.Series, table: Table, source: TableSource, key: str) -> Floats:
    """Unix seconds for a column such as `known_at_column`."""
    stamps = read_stamps(cells, table, source, key)
    _refuse_unread(cells[stamps["day"].isna()], table, key)
    zone = _zone(stamps, str(cells.name), table, source, key)
    wall = (stamps["day"] + stamps["clock"].round()).to_numpy()
    utc = wall - stamps["offset"].to_numpy()
    if (local := np.isnan(utc)).any():
        utc[local] = to_utc(wall[local], zone)[0]
    _refuse_unread(cells[np.isnan(utc)], table, key)
    return np.asarray(utc)


def _stamps(
    table: Table, source: TableSource, key: str, notes: list[str]
) -> tuple[pd.DataFrame, str, pd.Series | None]:
    """The dated rows' stamps, their column's name, and the hours if they stand apart."""
    name = columns.time_column(table, source, key)
    cells = table.cells[name]
    stamps = read_stamps(cells, table, source, key)
    dated = stamps["day"].notna()
    hours = None
    dates_only = (stamps["clock"][dated] == 0).all() and stamps["offset"].isna().all()
    repeats = stamps["day"][dated].duplicated().any() and not source.known_at_column
    if source.hour_column or (
        dates_only and dated.any() and (repeats or columns.hour_columns(table))
    ):
        hours = as_text(table.cells[columns.hour_column(table, source, key)])
        # A date may be written once for its day, as merged cells are.
        ditto = (as_text(cells) == "") & hours.str.match(r"\d")
        stamps = stamps.mask(ditto, stamps.ffill(), axis=0)
        dated = stamps["day"].notna()
    if not dated.all():
        remark = columns.is_remark(table, source, cells, dated)
        _refuse_unread(cells[~dated][~remark], table, key)
        if lines := [str(line) for line in cells.index[~dated][as_text(cells[~dated]) != ""]]:
            notes.append(f"{table.name}: left out lines without a time: {', '.join(lines[:10])}.")
    if not dated.any():
        raise EmptyTable(f"{key}.time_column: {table.name} has no times under '{name}'.")
    if is_range(cells[dated].iloc[0]) and source.time_label == "end":
        raise InputError(f"{key}.time_label: {table.name} gives both ends. Remove this key.")
    return stamps[dated], name, None if hours is None else hours[dated]


def _zone(stamps: pd.DataFrame, name: str, table: Table, source: TableSource, key: str) -> str:
    if stamps["offset"].notna().all():
        return source.timezone or "UTC"
    if UTC_NAME.search(name):
        if source.timezone not in (None, "UTC", "Etc/UTC", "GMT"):
            raise InputError(f"{key}.timezone: '{name}' in {table.name} is in UTC. Write UTC.")
        return "UTC"
    if source.timezone is None:
        raise InputError(f"{table.name} has times without a UTC offset. Set {key}.timezone.")
    return source.timezone


def _with_hours(
    stamps: pd.DataFrame, hours: pd.Series, zone: str, table: Table, source: TableSource, key: str
) -> tuple[pd.DataFrame, str | None]:
    """Add the time of day. Also gives the label, where the hours' form settles it."""
    numbers = pd.to_numeric(hours.str.replace(",", "."), errors="coerce").astype(float).to_numpy()
    if not (numbers % 1 == 0).all():
        if ((numbers >= 0) & (numbers <= 1)).all():  # a spreadsheet's fractions of a day
            return stamps.assign(clock=np.round(numbers * DAY_S)), source.time_label
        clock, offset = np.array([read_clock(text) for text in hours]).T
        _refuse_unread(hours[np.isnan(clock)], table, key)
        label = "start" if is_range(hours.iloc[0]) else source.time_label
        return stamps.assign(clock=clock, offset=offset), label
    _refuse_unread(hours[(numbers < 0) | (numbers > 100)], table, key)
    step = HOUR_S if numbers.max() <= 25 else 1800 if numbers.max() <= 50 else 900
    if step < HOUR_S and numbers.max() * step < 23 * HOUR_S:  # no whole day of shorter periods
        _refuse_unread(hours[numbers > 25], table, key)
    if numbers.min() == 0:
        _refuse_unread(hours[numbers * step >= DAY_S], table, key)
        return stamps.assign(clock=numbers * step), source.time_label or "start"
    if numbers.max() < 24 and source.time_label != "end":
        if source.time_label == "start":
            return stamps.assign(clock=numbers * step), "start"
        raise InputError(
            f"{table.name}: hour 1 may start or end at 01:00. Set {key}.time_label to start or end."
        )

    # Periods counted from 1 run on through a clock change (to 23 or 25), or follow the clock.
    day = stamps["day"].to_numpy()
    midnight, next_midnight = (_midnights(day + shift, zone) for shift in (0, DAY_S))
    length = next_midnight - midnight
    last = pd.Series(numbers).groupby(day).transform("max").to_numpy() * step
    _refuse_unread(hours[numbers * step > np.maximum(length, DAY_S)], table, key)
    offset = np.where(last == DAY_S, np.nan, day - midnight)
    return stamps.assign(clock=(numbers - 1) * step, offset=offset), "start"


def _midnights(days: Floats, zone: str) -> Floats:
    distinct, position = np.unique(days, return_inverse=True)
    return to_utc(distinct, zone, ends=True)[0][position]


def shortfall(clock: Floats) -> int:
    """Seconds by which ends such as 00:14:59 or 00:14 stop short of the next interval."""
    if (np.floor(clock) % 60 == 59).all():
        return 1
    return 60 if (clock % 900 == 840).all() else 0


def interval_seconds(starts: Ints) -> Ints:
    """How long each reading lasts, judged from sorted, distinct starts.

    A series may change its step, as prices did when the market went to quarter hours. A longer
    step is believed only where it holds for most of a day; elsewhere it is a gap.
    """
    if len(starts) < 2:
        return np.full(len(starts), HOUR_S)
    steps = np.diff(starts)
    run = np.cumsum(np.r_[0, steps[1:] != steps[:-1]])
    run_s = np.bincount(run, weights=steps)[run]
    finest = int(pd.Series(steps).mode().min())
    steady = (run_s >= 20 * HOUR_S) & (steps <= HOUR_S)

    def held(believed: np.ndarray) -> Ints:
        step = pd.Series(np.where(believed, steps, np.nan)).ffill().bfill().fillna(finest)
        return np.asarray(step, dtype=np.int64)

    # Gaps cannot make a step shorter, so three shorter steps in a row are believed at once.
    step = held(steady | ((run_s >= 3 * steps) & (steps <= held(steady))))
    seconds = np.minimum(step, steps)
    return np.asarray(np.r_[seconds, min(seconds[-1], 24 * HOUR_S)])


def _lengths(times: Ints) -> Ints:
    distinct, position = np.unique(times, return_inverse=True)
    return interval_seconds(distinct)[position]


def _refuse_likely_ends(stamps: pd.DataFrame, table: Table, key: str) -> None:
    wall = np.unique(stamps["day"] + stamps["clock"])
    if len(wall) > 2 and wall[-1] % DAY_S == 0 and wall[0] % DAY_S == wall[1] - wall[0]:
        raise InputError(
            f"{table.name} runs from one step after midnight to midnight, so its times may mark "
            f"the end of each interval. Set {key}.time_label to end or start."
        )


def _refuse_unread(cells: pd.Series, table: Table, key: str) -> None:
    if len(cells):
        raise InputError(
            f"{table.name}, line {cells.index[0]}: '{str(cells.iloc[0])[:60]}' under "
            f"'{cells.name}' is not a valid time. Correct it, or check {key}.time_column, "
            "date_order and timezone."
        )


def _refuse_skipped(
    lines: pd.Index, zone: str, table: Table, source: TableSource, key: str
) -> None:
    """Some exports keep empty rows for the hour that the clocks skip. A value there is an error."""
    names = [name for name in table.names if plain(name) == plain(source.column)]
    for line in lines:
        if not names or as_text(table.cells.loc[[line], names[0]]).iloc[0].lower() not in NULLS:
            raise InputError(
                f"{table.name}, line {line}: the clocks skipped this time in {zone}. Check "
                f"{key}.timezone and time_label. For standard time all year, use a zone such as "
                "Etc/GMT-1, which is UTC+1."
            )
