"""Place numbered hours or periods, whose length each day's highest number shows."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.arrays import Bools, Floats
from bidder.core.errors import InputError
from bidder.tables.table import Table, first_few
from bidder.tables.times import spans
from bidder.tables.times.columns import is_hour_name
from bidder.tables.times.hours import daily_max, hour_numbers, stated_edge
from bidder.tables.times.marks import marks_of
from bidder.tables.times.stamps import DAY_S, HOUR_S, refuse_unread
from bidder.tables.times.stated_zones import flag_column
from bidder.tables.times.words import Edge, words_of
from bidder.tables.times.zones import midnights, passes

_LENGTHS_S = np.array([HOUR_S, 1800, 900, 300])
_NEAR_S = 7 * DAY_S
_QUARTER = re.compile(r"quarter|viertel|kwartier|kvart|cuarto|quart|\b(qh|ptu)\b")
_HALF_HOUR = re.compile(r"half ?hour")
_BRITISH = re.compile(r"settlement ?period|^sp$")


@dataclass(frozen=True)
class Numbering:
    """What a source's files show together, since one of them may end in the middle of a day."""

    days: pd.DataFrame  # as `numbered_days` gives it
    market_s: int  # the market's period, the last resort

    @classmethod
    def of(cls, files: list[pd.DataFrame], market_s: int) -> "Numbering":
        days = pd.concat([numbered_days(np.zeros(0), np.zeros(0)), *files]).sort_index()
        # Files that count one day differently are no guide to its neighbours.
        agreed = days.groupby(level=0)["highest"].transform("nunique") == 1
        return cls(days[agreed.to_numpy() & ~days.index.duplicated()], market_s)

    def around(self, own: pd.DataFrame) -> pd.DataFrame:
        near = self.days.loc[own.index[0] - _NEAR_S : own.index[-1] + _NEAR_S]
        return pd.concat([own, near[~near.index.isin(own.index)]]).sort_index()


def numbered_days(day: Floats, numbers: Floats) -> pd.DataFrame:
    """By day: the `highest` number counted from 1, their `count`, and whether they start at 0."""
    from_zero = bool((numbers == 0).any())
    days = pd.Series(numbers + from_zero).groupby(day).agg(highest="max", count="nunique")
    return days.assign(from_zero=from_zero)


def with_numbers(
    stamps: pd.DataFrame,
    cells: pd.Series,
    zone: str,
    numbering: Numbering,
    table: Table,
    source: TableSource,
    key: str,
) -> tuple[pd.DataFrame, Edge, list[str]]:
    """Add each row's time of day and `seconds`, and say which edge it marks, with any notes.

    Rows whose length cannot be told are left out.
    """
    numbers, day = hour_numbers(cells), stamps["day"].to_numpy()
    refuse_unread(cells[(numbers < 0) | (numbers > 300)], table, key)
    days = numbering.around(numbered_days(day, numbers))
    step, notes = _row_lengths(day, days, cells, zone, numbering.market_s, table, source)
    if (unclear := np.isnan(step)).any():
        notes.append(
            f"{table.name}: left out lines {first_few(cells.index[unclear], 3)}. The numbers under "
            f"'{cells.name}' stop early that day, and may count longer periods than on the others."
        )
    from_zero = numbers.min() == 0 or (numbers.min() > 1 and days["from_zero"].any())
    midnight = midnights(day, zone)
    length = midnights(day + DAY_S, zone) - midnight
    refuse_unread(cells[(numbers + from_zero) * step > np.maximum(length, DAY_S)], table, key)
    # Hours alone may be every third, as in a weather forecast, so their spacing says more.
    stamps = stamps.assign(seconds=np.nan if (step == HOUR_S).all() else step)
    is_clock = days["highest"].max() < 24 and (step == HOUR_S).all() and source.time_label != "end"
    if from_zero or is_clock:
        edge = stated_edge([str(cells.name)], table, source, key)
        if edge is None and not from_zero:
            raise InputError(
                f"{table.name}: hour 1 may start or end at 01:00. "
                f"Set {key}.time_label to start or end."
            )
        if from_zero or edge == "start":
            return stamps.assign(clock=numbers * step)[~unclear], edge or "start", notes

    # Periods counted from 1 run on through a clock change (to 23 or 25), or follow the clock.
    clock, last = (numbers - 1) * step, daily_max(numbers * step, day)
    by_clock = (last == DAY_S) & ~(
        (length > DAY_S) & (step < HOUR_S) & _runs_on(day, numbers, days)
    )
    if flag_column(table) or (marks_of(cells) != "").any():  # which counted hours do not need
        by_clock |= (length > DAY_S) & (last < DAY_S)
    for each in np.unique(day[(length < DAY_S) & (last < length)]):
        by_clock[day == each] = not np.isnan(passes(each + clock[day == each], zone)[0]).any()
    offset = np.where(by_clock, np.nan, day - midnight)
    return stamps.assign(clock=clock, offset=offset)[~unclear], "start", notes


def _runs_on(day: Floats, numbers: Floats, days: pd.DataFrame) -> Bools:
    """The rows of the last day, if it repeats no number and so may have more to come."""
    rows = day == days.index[-1]
    return np.asarray(rows & (len(set(numbers[rows])) == rows.sum()))


def _row_lengths(
    day: Floats,
    days: pd.DataFrame,
    cells: pd.Series,
    zone: str,
    market_s: int,
    table: Table,
    source: TableSource,
) -> tuple[Floats, list[str]]:
    """Each row's seconds, or NaN, and a note if they are assumed."""
    if source.interval_column:
        return np.full(len(day), float(HOUR_S)), []
    stated = spans.resolutions(table, source)
    if len(lengths := np.unique(stated)) > 1 and np.isin(lengths, _LENGTHS_S).all():
        return stated, []
    name = str(cells.name)
    named = lengths[0] if lengths[0] in _LENGTHS_S else _named_length(name, zone, table, source)
    seconds, is_assumed = _day_lengths(days, zone, named, market_s)
    note = (
        f"{table.name}: the numbers under '{name}' are taken for periods of "
        f"{seconds.iloc[-1] / 60:g} minutes, which its last day does not prove. If they are not, "
        "add the days before, or a column 'resolution' with a length such as PT15M."
    )
    return seconds[day].to_numpy(), [note] * bool(is_assumed and day.max() == days.index[-1])


def _named_length(name: str, zone: str, table: Table, source: TableSource) -> int:
    """The seconds that the headings suggest, or 0."""
    words = " ".join(words_of(name))
    if _HALF_HOUR.search(words) or (_BRITISH.search(words) and zone == "Europe/London"):
        return 1800
    if _QUARTER.search(words):
        return 900
    stated = spans.header_resolution([name, source.column or ""], table.titles)
    return stated if stated in _LENGTHS_S else HOUR_S * is_hour_name(name)


def _day_lengths(
    days: pd.DataFrame, zone: str, named_s: int, market_s: int
) -> tuple[pd.Series, bool]:
    """Each day's period in seconds or NaN, and whether that of the last day is assumed."""
    first, highest = days.index.to_numpy(), days["highest"]
    length = midnights(first + DAY_S, zone) - midnights(first, zone)
    room = np.maximum(length, DAY_S) / highest  # the longest period that the day can hold
    fit = room.map(lambda most: max(_LENGTHS_S[most >= _LENGTHS_S], default=_LENGTHS_S[-1]))
    is_dense = days["count"] >= 0.75 * highest
    is_whole = is_dense & (highest * fit >= np.minimum(length, DAY_S))

    def unproven() -> tuple[int, bool]:
        if 0 < named_s <= room.iloc[-1]:
            return named_s, False
        if is_whole.iloc[-1]:
            return fit.iloc[-1], market_s < fit.iloc[-1]
        return min(market_s, fit.iloc[-1]), True

    if len(days) == 1:
        seconds, is_assumed = unproven()
        return pd.Series(float(seconds), days.index), is_assumed
    if not is_whole.any():
        seconds = fit.min() if (highest * fit.min() >= 23 * HOUR_S).any() else HOUR_S
        return pd.Series(float(min(seconds, named_s or seconds)), days.index), False
    # Half a day of half hours looks like a whole day of hours, so one such day proves nothing.
    whole = fit[is_whole]
    is_lone = (whole.shift(1) < whole) & ~(whole.shift(-1) >= whole)
    proven = whole[~is_lone].reindex(days.index)
    before, after = (each.where(each <= room) for each in (proven.ffill(), proven.bfill()))
    found = before.fillna(after).fillna(proven.ffill()).fillna(proven.bfill())
    found[(before - after).abs().gt(0) | (is_whole & proven.isna() & after.notna())] = np.nan
    if found.iloc[-1] > room.iloc[-1] and is_dense.iloc[-1] and highest.iloc[-1] > 25:
        found.iloc[-1], is_assumed = unproven()  # the first day of shorter periods is not over
        return found, is_assumed
    return found, False
