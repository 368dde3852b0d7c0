"""Find the columns that hold the time, and the rows that hold readings."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.errors import InputError
from bidder.tables.formats.header import TIME_NAME
from bidder.tables.numbers import is_number
from bidder.tables.table import Table, as_text, plain
from bidder.tables.times.stamps import is_count, is_range, looks_like_date, read_clock
from bidder.tables.times.words import Edge, edge_of, without_edge

_HOUR_NAME = re.compile(r"(hour|hora|heure|stunde|ora|uur|tunti|godzina)(ending|beginning)?|he|hr")
_TOTAL = r"(?i)(grand |sub)?(total|sum|summe|gesamt|suma|average|mean|yhteensä)\b"


def date_columns(table: Table) -> list[str]:
    dated = [name for name in table.names if _mostly(table, name, looks_like_date)]
    written = [name for name in dated if not _mostly(table, name, is_count)]
    # A meter reading can pass for a spreadsheet's day number.
    return written or [name for name in dated if TIME_NAME.search(name)] or dated[:1]


def time_column(table: Table, source: TableSource, key: str) -> str:
    if isinstance(source.time_column, str) and source.time_column:
        return table.find(source.time_column, f"{key}.time_column")
    taken = {plain(name) for name in (source.known_at_column, source.column) if name}
    dated = [name for name in date_columns(table) if plain(name) not in taken]
    found = [name for name in dated or table.names if plain(name) == "time"] or dated
    found = _one_edge(found, source)
    if len(found) != 1:
        problem = f"times in {' and '.join(found[:5])}" if found else "no column of dates"
        raise InputError(f"{table.name} has {problem}. Set {key}.time_column.")
    return found[0]


def hour_column(table: Table, source: TableSource, key: str) -> str:
    """Where the time of day is, given that the time column holds dates alone."""
    if source.hour_column:
        return table.find(source.hour_column, f"{key}.hour_column")
    found = [name for name in hour_columns(table) if plain(name) != plain(source.interval_column)]
    dates = plain(source.time_column)
    edge = next((edge_of(name) for name in table.names if plain(name) == dates), None)
    found = _one_edge(found, source, edge)
    if len(found) != 1:
        raise InputError(
            f"{table.name} has dates without a time of day. "
            f"Set {key}.hour_column to the column with the time or the hour's number."
        )
    return found[0]


def is_hour_name(name: str) -> bool:
    return bool(_HOUR_NAME.fullmatch(plain(name)))


def hour_columns(table: Table) -> list[str]:
    return [
        name
        for name in table.names
        if is_hour_name(name)
        or _mostly(table, name, _is_clock)
        # "Hours" may also be a duration, unless it holds ranges such as 00 - 01.
        or (plain(name) == "hours" and _mostly(table, name, is_range))
    ]


def other_edge_columns(table: Table, names: list[str], edge: Edge) -> list[str]:
    """The date, the time of day or both that close the rows which `names` open, or the reverse."""
    other: Edge = "end" if edge == "start" else "start"
    date = _edge_column(table, other, names[0], looks_like_date)  # it may hold the time of day too
    clock = _edge_column(table, other, names[-1], _is_clock)
    return [name for name in (date, clock) if name and name not in names]


def _edge_column(table: Table, edge: Edge, like: str, holds: Callable[[str], bool]) -> str | None:
    """A column named as each interval's start or end. Of several, the one most `like` a name."""
    names = [name for name in table.names if name != like and edge_of(name) == edge]
    if like in table.names:
        stem, place = without_edge(like), table.names.index
        names.sort(key=lambda name: (without_edge(name) != stem, abs(place(name) - place(like))))
    return next((name for name in names if _mostly(table, name, holds)), None)


def _one_edge(names: list[str], source: TableSource, edge: Edge | None = None) -> list[str]:
    """Of a start column and its end column, the one that the block asks for, or else the start."""
    if len(names) != 2 or {edge_of(name) for name in names} != {"start", "end"}:
        return names
    return [name for name in names if edge_of(name) == (edge or source.time_label or "start")]


def _is_clock(cell: str) -> bool:
    return bool(re.search(r":|\dh\d", cell)) and not np.isnan(read_clock(cell)[0])


def is_remark(table: Table, source: TableSource, times: pd.Series, dated: pd.Series) -> pd.Series:
    """For each row without a time, whether it is a title, a total or a footer.

    The others are readings whose time is damaged, and must not vanish.
    """
    text = as_text(times[~dated])
    cells = table.cells[~dated]
    values = [name for name in table.names if plain(name) == plain(source.column)] or table.names
    numeric = cells[values].map(is_number).any(axis=1)
    below = ~dated[::-1].cummax()[::-1][~dated] & dated.any()
    damaged = text.str.match(r"\d+[-./:]\d") & numeric
    return ~damaged & (~numeric | below | text.str.match(_TOTAL))


def _mostly(table: Table, name: str, test: Callable[[str], bool]) -> bool:
    cells = [text for cell in table.cells[name].head(40).dropna() if (text := str(cell).strip())]
    return bool(cells) and sum(map(test, cells)) >= len(cells) / 2
