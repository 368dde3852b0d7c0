"""Work out which part of the day each of `period_columns` holds, also when the clocks change.

A file either counts its periods on through a change, or follows the clock. `short_day` and
`long_day` give one day's values in order of time, and the rows that cannot be told.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial

import numpy as np

from bidder.config.files import TableSource
from bidder.core.arrays import Bools, Floats, Ints
from bidder.core.errors import InputError
from bidder.tables.table import Table, plain
from bidder.tables.times.marks import unmarked

_DAY_MINUTES = 1440
_COUNTS = (24, 48, 96)
_CLOCK = re.compile(r"(?i)(?<!\d)(\d\d?)[:.h_]?(\d\d)(?::\d\d)?(?![\d.])\s*(?:([ap])\.?m\b)?")
_HALF_DAY = re.compile(r"(?i)(?<!\d)(\d\d?)()\s*([ap])\.?m\b")
_RANGE = re.compile(r"(?i)\d\s*(?:[ap]m|h|[ab])?\s*(?:[-–]|to|bis)\s*\d")
_SPARE = re.compile(r"(?i)dst|extra|repeat|doppel|zusatz")


@dataclass(frozen=True)
class PeriodColumns:
    regular: list[str]  # an ordinary day's, in order
    extra: list[str]  # one hour's more, for the day when the clocks go back
    counts_on: bool  # whether `extra` continue the day, or else hold the repeated hour
    repeats: int | None  # the first period that `extra` repeat, if their names say so
    label: str | None  # start or end, or None for periods numbered from 1

    @property
    def names(self) -> list[str]:
        return self.regular + self.extra

    @property
    def per_hour(self) -> int:
        return len(self.regular) // 24


def period_columns(table: Table, source: TableSource, key: str) -> PeriodColumns:
    matching = partial(_matching, table, source)
    names = table.find_all(source.period_columns or (), f"{key}.period_columns", matching)
    found = arrange(names)
    if found is None and names == sorted(names):  # as some databases order their columns
        found = arrange(sorted(names, key=lambda name: [*map(int, re.findall(r"\d+", name))]))
    if found is None and not any(re.search(r"\d", name) for name in names):
        found = _laid_out(names, list(range(len(names))), None)
    if found is None:
        listed = names if len(names) < 7 else [*names[:3], "...", *names[-3:]]
        raise InputError(
            f"{key}.period_columns: the {len(names)} columns of {table.name} "
            f"({', '.join(listed)}) are not one day from midnight to midnight. Name 24, 48 or 96 "
            "columns in order, and any for the hour that the clocks repeat."
        )
    if found.label and source.time_label not in (None, found.label):
        raise InputError(
            f"{key}.time_label is {source.time_label}, but the columns '{found.regular[0]}' to "
            f"'{found.regular[-1]}' of {table.name} name each period's {found.label}. "
            "Remove the key."
        )
    return found


def arrange(names: Sequence[str]) -> PeriodColumns | None:
    """The day that these columns make up in this order, if they make up one."""
    spare = [name for name in names if _SPARE.search(name)]
    if 0 < len(spare) <= 4:
        day = arrange([name for name in names if name not in spare])
        if day is None or day.extra or len(spare) != day.per_hour:
            return None
        return PeriodColumns(day.regular, spare, False, None, day.label)
    bare = [re.sub(r" \(\d\)$", "", name) for name in names]  # how repeated names were told apart
    bare = [unmarked(name) for name in bare]
    for periods, label in filter(None, (_by_clock(bare), _by_number(bare), _within_hours(bare))):
        if found := _laid_out(list(names), periods, label):
            return found
    return None


def _matching(table: Table, source: TableSource, pattern: str) -> list[str]:
    keys = (source.time_column, source.meter_column, source.known_at_column, *(source.where or ()))
    taken = {plain(name) for name in keys if name}
    return [
        name
        for position, name in enumerate(table.names, 1)
        if fnmatchcase(plain(re.sub(r" \(\d\)$", "", name)), pattern)
        and plain(name) not in taken
        and name != f"column {position}"
        and (re.search(r"\d", name) or _SPARE.search(name))  # so not the day's total
    ]


def _by_clock(names: list[str]) -> tuple[list[int], str] | None:
    minutes = []
    for name in names:
        match = _CLOCK.search(name) or _HALF_DAY.search(name)
        if match is None:
            return None
        hour = int(match[1]) % 12 + 12 * (match[3].lower() == "p") if match[3] else int(match[1])
        minute = 60 * hour + int(match[2] or 0)
        minutes.append(minute + (minute % 15 == 14))  # an end may be written as 00:29 or 23:59
    if len(minutes) < 24:
        return None
    step = minutes[1] - minutes[0]
    if step not in (15, 30, 60) or any(minute % step for minute in minutes):
        return None
    if minutes[0] == 0:
        return [minute // step for minute in minutes], "start"
    return [(minute or _DAY_MINUTES) // step - 1 for minute in minutes], "end"


def _by_number(names: list[str]) -> tuple[list[int], str | None] | None:
    # Other numbers in a name, such as an OBIS code's, are the same in every column.
    fields = zip(*(map(int, re.findall(r"\d+", name)) for name in names), strict=False)
    numbers = next((field for field in fields if len(set(field)) > 1), None)
    if numbers is None:
        return None
    if numbers[0] == 0:
        return list(numbers), "start"
    if _RANGE.search(names[0]) and numbers[-1] == 0:  # 1-2 to 0-1 is no day from midnight
        return None
    return [(number or 24) - 1 for number in numbers], None


def _within_hours(names: list[str]) -> tuple[list[int], None] | None:
    """Periods that are numbered within each hour, as in 'Hour 3 Q1'."""
    fields = zip(*(map(int, re.findall(r"\d+", name)) for name in names), strict=False)
    varying = [field for field in fields if len(set(field)) > 1]
    if len(varying) != 2:
        return None
    parts, hours = sorted(varying, key=max)
    count, first = len(set(parts)), min(hours) * len(set(parts)) + min(parts)
    return [hour * count + part - first for hour, part in zip(hours, parts, strict=True)], None


def _laid_out(names: list[str], periods: list[int], label: str | None) -> PeriodColumns | None:
    """The day that these names make up, if any. `periods` counts from 0 for each name."""
    count = next((n for n in _COUNTS if len(names) in (n, n + n // 24)), None)
    if count is None:
        return None
    if periods == list(range(len(names))):
        return PeriodColumns(names[:count], names[count:], True, None, label)
    first: dict[int, str] = {}
    for name, period in zip(names, periods, strict=True):
        first.setdefault(period, name)
    twice = sorted(period for period, times in Counter(periods).items() if times == 2)
    if list(first) != list(range(count)) or len(twice) != count // 24:
        return None
    if twice[-1] - twice[0] != len(twice) - 1:
        return None
    extra = [name for name in names if name not in first.values()]
    return PeriodColumns(list(first.values()), extra, False, twice[0], label)


def is_blank(values: Floats) -> Bools:
    """Which cells are empty or zero, the two ways to fill a period that does not exist."""
    return np.asarray(np.isnan(values) | (values == 0))


def short_day(values: Floats, skipped: int, columns: PeriodColumns) -> tuple[Floats, Bools, Bools]:
    """Place a day that lacks the hour from `skipped`. Also says which rows follow the clock."""
    count, hour = len(columns.regular), columns.per_hour
    gaps = [count - hour, skipped]
    if skipped and (columns.label == "end" or (columns.label is None and hour == 1)):
        gaps.append(skipped - 1)  # the period that ends at the change, named by the new clock
    evidence = np.array([_evidence_of_gap(values, gap, hour) for gap in gaps])
    options = np.array([np.delete(values, np.s_[gap : gap + hour], axis=1) for gap in gaps])
    best = evidence.argmax(axis=0)
    chosen = options[best, np.arange(len(values))]
    differs = ~np.isclose(options, chosen, equal_nan=True).all(axis=2)
    rivals = differs & (evidence == evidence.max(axis=0))
    unclear = (evidence.max(axis=0) == 0) | rivals.any(axis=0)
    return chosen, unclear, ~unclear & differs[0] & (best > 0)


def long_day(
    values: Floats, extra: Floats, repeated: int, columns: PeriodColumns, follows_clock: bool
) -> tuple[Floats, Bools]:
    """Place a day that has the hour from `repeated` twice. Spring has shown `follows_clock`."""
    hour = columns.per_hour
    if not columns.extra:
        extra = np.full((len(values), hour), np.nan)
    if columns.counts_on:
        # With no more values than on other days, any hour may be the one that is lacking. And a
        # file that follows the clock in spring may keep the repeated hour in its last columns.
        return np.hstack([values, extra]), np.asarray(np.isnan(extra).all(1) | follows_clock)
    named = repeated if columns.repeats is None else columns.repeats
    fits = named == repeated or (named == repeated - 1 and columns.label != "start")
    ordered = np.hstack([values[:, : named + hour], extra, values[:, named + hour :]])
    return ordered, np.full(len(values), not fits)


def _evidence_of_gap(values: Floats, first: int, length: int) -> Ints:
    """0 where these periods hold readings, 2 where they stand out as blank, and 1 in between."""
    inside = values[:, first : first + length]
    beside = values[:, [n for n in (first - 1, first + length) if 0 <= n < values.shape[1]]]
    empty = np.isnan(inside).all(axis=1) & ~np.isnan(beside).any(axis=1)
    stands_out = empty | ~is_blank(beside).any(axis=1)
    return np.asarray(is_blank(inside).all(axis=1) * (1 + stands_out))
