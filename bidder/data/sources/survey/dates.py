"""Draft `time_column`: one column of several with dates, or those of a year, a month and a day."""

import re

import numpy as np
import pandas as pd

from bidder.core.errors import InputError
from bidder.data.sources.survey.draft import Draft, Unknown, sampled
from bidder.data.sources.survey.rows import REVISED
from bidder.tables import Table
from bidder.tables.formats.header import TIME_NAME
from bidder.tables.layouts.split_dates import join_dates, joined_source
from bidder.tables.table import as_text
from bidder.tables.times import columns
from bidder.tables.times.stamps import DAY_S, HOUR_S, is_count, read_stamps
from bidder.tables.times.stated_zones import zones_in
from bidder.tables.times.words import edge_of, words_of

_PARTS = (
    "year|yr|yyyy|jahr|jaar|annee|ano|anno|vuosi|ar|aar|rok",
    "month|mon?|mm|monat|maand|mois|mes|mese|kuukausi|kk|maned|manad|miesiac",
    "day|dy|dd|tag|dag|jour|dia|giorno|paiva|pv|dzien",
    "hour|hr|hh|stunde|uur|heure|hora|ora|tunti",
    "minute|min|mi|minuut|minuto|minuutti",
)


def draft_dates(table: Table, draft: Draft) -> tuple[Table, str]:
    """Draft the key. Returns the table with its dates in one column, and that column's name."""
    dates = columns.date_columns(table)
    parts = [
        next((name for name in table.names if re.fullmatch(part, "".join(words_of(name)))), "")
        for part in _PARTS
    ]
    is_written = any(not is_count(table.cells[name].iloc[-1]) for name in dates)
    if all(parts[:3]) and not is_written and not any(TIME_NAME.search(n) for n in dates):
        draft.block["time_column"] = parts if all(parts) else parts[:3]
        source = draft.source()
        return join_dates(table, source, draft.key), str(joined_source(source).time_column)
    if not dates:
        raise InputError(f"{table.name} has no column of dates. It has: {draft.facts['Columns']}.")
    name = surest(table, dates)
    rivals = [each for each in dates if each != name and _is_rival(table, each, name, draft)]
    several = Unknown(f"one of: {sampled(table, [name, *rivals])}", name)
    draft.block["time_column"] = several if rivals else name
    return table, name


def surest(table: Table, names: list[str]) -> str:
    """Of several columns of times, the one that is surest to place a reading."""
    most = max(table.cells[name].nunique() for name in names)

    def drawbacks(name: str) -> tuple[bool, ...]:
        return (
            bool(REVISED.search(name)),
            table.cells[name].nunique() < most / 1.5,
            edge_of(name) == "end",
            "UTC" not in zones_in(name),
        )

    return min(names, key=drawbacks)


def _is_rival(table: Table, other: str, name: str, draft: Draft) -> bool:
    """Whether `other` may be the readings' time, and is not `name` on another clock or its end."""
    cells = table.cells.head(2000)
    is_daily = as_text(cells[other]).nunique() < as_text(cells[name]).nunique() / 20
    is_beside = other == name.removesuffix(" (1)") + " (2)"  # it begins a second table
    is_constant = len(set(as_text(cells[other])) - {""}) == 1
    if REVISED.search(other) or edge_of(other) == "end" or is_constant or is_beside:
        return False
    for order in ("dmy", "mdy"):
        source = draft.source(date_order=order)
        own, theirs = (read_stamps(cells[each], table, source, draft.key) for each in (name, other))
        apart = (theirs["day"] + theirs["clock"] - own["day"] - own["clock"]).dropna()
        if apart.empty or (is_daily and (apart.abs() <= DAY_S).all()):
            return False
        is_zone = bool(zones_in(name) or zones_in(other) or own["offset"].notna().any())
        if _is_one_clock(apart, 14 * HOUR_S if is_zone else 0):
            return False
    return True


def _is_one_clock(apart: pd.Series, most_s: int) -> bool:
    usual = apart.median()
    return bool(abs(usual) <= most_s and np.isin(apart - usual, [-HOUR_S, 0, HOUR_S]).mean() > 0.95)
