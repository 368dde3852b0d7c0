"""Put rows at their time of day: by the clock, or by numbered intervals within the hour."""

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.arrays import Bools, Floats
from bidder.core.errors import InputError
from bidder.tables.numbers import NULLS
from bidder.tables.table import Table, as_text, first_few, plain
from bidder.tables.times.marks import unmarked
from bidder.tables.times.stamps import DAY_S, HOUR_S, read_clocks, refuse_unread
from bidder.tables.times.words import Edge, edge_of
from bidder.tables.times.zones import midnights, passes

_INTERVALS_IN_AN_HOUR = (1, 2, 4, 6, 12, 60)
_FEW_BAD_ROWS = 0.05  # as a share of the table


def stated_edge(names: list[str], table: Table, source: TableSource, key: str) -> Edge | None:
    """What `time_label` and the names of the date's and the hour's columns say, if they agree."""
    name, edge = names[-1], edge_of(names[-1])
    if edge is None and edge_of(names[0]) == "end":  # a start date may stand beside end times
        name, edge = names[0], "end"
    if edge and source.time_label not in (None, edge):
        raise InputError(
            f"{key}.time_label is {source.time_label}, but '{name}' in {table.name} names the "
            f"{edge} of each interval. Remove this key, or choose the other column."
        )
    return source.time_label or edge


def hour_numbers(hours: pd.Series) -> Floats:
    codes, distinct = pd.factorize(hours)
    texts = pd.Series([unmarked(text).replace(",", ".") for text in distinct], dtype=object)
    return np.asarray(pd.to_numeric(texts, errors="coerce").to_numpy(dtype=float)[codes])


def with_clock(stamps: pd.DataFrame, hours: pd.Series, table: Table, key: str) -> pd.DataFrame:
    numbers = hour_numbers(hours)
    if ((numbers >= 0) & (numbers <= 1)).all():  # a spreadsheet's fractions of a day
        return stamps.assign(clock=np.round(numbers * DAY_S))
    clock, offset = read_clocks(hours)
    refuse_unread(hours[np.isnan(clock)], table, key)
    return stamps.assign(clock=clock, offset=offset)


def close_days(stamps: pd.DataFrame, apart: bool) -> pd.DataFrame:
    """Turn end times of 00:00 into 24:00, unless their dates are already those of the next day.

    `apart` says that date and time have a column each. In one cell, 00:00 is as written unless the
    order of the rows shows otherwise.
    """
    day, clock = stamps["day"].to_numpy(), stamps["clock"].to_numpy()
    rows = np.flatnonzero(clock == 0)
    if len(rows) in (0, len(clock)) or (clock >= DAY_S).any():
        return stamps
    closing = opening = 0
    step = max(HOUR_S, min(clock[clock > 0].min(), DAY_S - clock.max()))
    for side in (np.maximum(rows - 1, 0), np.minimum(rows + 1, len(clock) - 1)):
        since = day[rows] - day[side]
        late = clock[side] >= DAY_S - step
        early = (clock[side] > 0) & (clock[side] <= step)
        closing += np.sum((late & (since == 0)) | (early & (since == -DAY_S)))
        opening += np.sum((late & (since == DAY_S)) | (early & (since == 0)))
    if max(closing, opening) >= len(set(day[rows])) and closing != opening:
        closes = closing > opening
    else:  # the rows are in no order
        others = day[clock > 0]
        closes = apart and day[rows].max() <= others.max() and day[rows].min() <= others.min()
    return stamps.assign(clock=np.where(clock == 0, DAY_S, clock)) if closes else stamps


def count_through_changes(stamps: pd.DataFrame, ends: bool, zone: str) -> pd.DataFrame:
    """Give midnight's offset to days whose times count the hours since then, to 23:00 or 25:00."""
    day, clock = stamps["day"].to_numpy(), stamps["clock"].to_numpy()
    if ends:  # 00:00 belongs to the day before
        day, clock = day - DAY_S * (clock == 0), np.where(clock == 0, DAY_S, clock)
    midnight = midnights(day, zone)
    length = midnights(day + DAY_S, zone) - midnight
    last = daily_max(clock, day) + (not ends)  # a start lies before its day's end
    counted = (length > DAY_S) & (last > DAY_S) & (last <= length)
    short = (length < DAY_S) & (last <= length)
    if not (ends and (stamps["clock"] == DAY_S).any()):  # else a day cut short is counted too
        short &= last > length - HOUR_S
    for each in np.unique(day[short]):
        rows = day == each
        instants = passes(each + np.unique(clock[rows]), zone, ends)[0]
        # By the clock, these would have a time that does not exist or two for one moment.
        counted[rows] = np.isnan(instants).any() or len(set(instants)) < len(instants)
    offset = stamps["offset"].to_numpy()
    return stamps.assign(offset=np.where(counted & np.isnan(offset), day - midnight, offset))


def numbered_intervals(
    wall: Floats, stated: Floats, table: Table, source: TableSource, key: str
) -> tuple[Floats, int]:
    """Seconds from each row's hour to its interval, and the intervals' length."""
    cells = as_text(table.column(source.interval_column, f"{key}.interval_column"))
    numbers = hour_numbers(cells)
    refuse_unread(cells[~((numbers >= 0) & (numbers <= 60) & (numbers % 1 == 0))], table, key)
    numbers = numbers - min(numbers.min(), 1)
    count = int(numbers.max()) + 1
    if len(lengths := np.unique(stated[stated < HOUR_S])) == 1 and lengths[0] * count <= HOUR_S:
        return numbers * lengths[0], int(lengths[0])
    if count not in _INTERVALS_IN_AN_HOUR or (count < 4 and np.ptp(wall) == 0):
        raise InputError(
            f"{key}.interval_column: '{cells.name}' in {table.name} runs to {count}, which is no "
            "whole hour of intervals. For periods numbered through the day, use hour_column."
        )
    if (wall % HOUR_S).any():
        raise InputError(
            f"{key}.interval_column: the times in {table.name} are not whole hours. "
            "Remove this key."
        )
    return numbers * (HOUR_S // count), HOUR_S // count


def daily_max(values: Floats, day: Floats) -> Floats:
    return np.asarray(pd.Series(values).groupby(day).transform("max"))


def check_skipped(
    rows: pd.DataFrame,
    edge: Edge,
    is_numbered: bool,
    zone: str,
    table: Table,
    source: TableSource,
    key: str,
) -> list[str]:
    """Notes on stray values at times that the clocks skipped. A wrong time zone is refused."""
    bad = rows["early"].isna().to_numpy().copy()
    names = [name for name in table.names if plain(name) == plain(source.column)]
    zeros = np.zeros(len(bad), dtype=bool)
    if names:  # some exports keep empty rows, or zeros, for that hour
        cells = as_text(table.cells[names[0]][bad]).str.lower()
        zeros[bad] = cells.str.fullmatch(r"0+([.,]0*)?")
        bad[bad.copy()] = ~cells.isin(NULLS)
    if not bad.any():
        return []
    # Many reports have hours 1 to 24 on every day, and fill in the one that did not exist.
    has_24_hours = is_numbered and (rows["wall"] % HOUR_S == 0).all()
    if not has_24_hours and _is_wrong_zone(rows, bad & ~zeros, edge):
        raise InputError(
            f"{table.name}, line {rows.index[bad][0]}: the clocks skipped this time in {zone}. "
            f"Check {key}.timezone and time_label. For standard time all year, use a zone such as "
            "Etc/GMT-1, which is UTC+1."
        )
    return [
        f"{table.name}: left out values at a time that the clocks skipped in {zone}, in lines "
        f"{first_few(rows.index[bad], 10)}. If the file's clock never changes, "
        f"correct {key}.timezone to a zone such as Etc/GMT-1, which is UTC+1."
    ]


def _is_wrong_zone(rows: pd.DataFrame, bad: Bools, edge: Edge) -> bool:
    """Whether values fill the skipped hour, and no repeated hour shows that the clocks change."""
    wall, weights = rows["wall"].to_numpy(), rows["weight"].to_numpy()
    per_time = pd.Series(weights).groupby(wall).sum()
    if weights[bad].sum() > _FEW_BAD_ROWS * weights.sum():
        return True
    if not bad.any():
        return False
    step, usual = np.median(np.diff(per_time.index)), per_time.median()
    times = len(set(wall[bad]))
    if (times + (edge == "end")) * step < HOUR_S or weights[bad].sum() < times * usual / 2:
        return False
    if (repeated := (rows["early"] < rows["late"]).to_numpy()).any():
        return bool(per_time[wall[repeated]].mean() < 1.5 * usual)
    return bool(weights[bad].sum() > 1)
