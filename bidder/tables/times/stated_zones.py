"""The time zone that a table states in a header, a title or a column, and its summer-time flag."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.tables.table import Table, as_text
from bidder.tables.times.stamps import DAY_S, read_clock
from bidder.tables.times.words import words_of
from bidder.tables.times.zones import offsets_at, same_clock

# A zone with its winter offset in hours, and its names in winter, in summer and all year.
_FAMILIES = (
    ("Europe/London", 0, "WET WEZ GMT", "WEST WESZ BST", ""),
    ("Europe/Berlin", 1, "CET MEZ", "CEST MESZ", ""),
    ("Europe/Helsinki", 2, "EET OEZ", "EEST OESZ", ""),
    ("America/New_York", -5, "EST", "EDT", "EPT"),
    ("America/Chicago", -6, "CST", "CDT", "CPT"),
    ("America/Denver", -7, "MST", "MDT", "MPT"),
    ("America/Los_Angeles", -8, "PST", "PDT", "PPT"),
    ("Australia/Sydney", 10, "AEST", "AEDT", ""),
)
_ALSO_WORDS = {"EST", "WEST", "WET"}  # zones only in capitals
_OFFSET = re.compile(r"(?i)(?:utc|gmt|^) ?([-+]) ?([01]?\d)(?::?([0-5]\d))?(?![\d.,])(\) \w)?")
_UTC = re.compile(r"(?i)(utc|gmt)(?!\s*[-+])")
_ZONE_WORD = (
    "time ?zone|tz|zeitzone|tijdzone|fuseau(?: horaire)?|zona horaria|huso(?: horario)?|"
    "fuso(?: orario| horario)?|strefa czasowa|tidszone?|tidssone|aikavyohyke|ajavoond|"
    "laika josla|laiko juosta|(?:utc|gmt) ?offset"
)
_ZONE_NAME = re.compile(rf"(?:\w+ )?(?:{_ZONE_WORD})(?: name| code| offset)?|offset")
_ZONE_TITLE = re.compile(rf"(?i)\b(?:{_ZONE_WORD}|times (?:are )?in)\b[:=\s|]+([^|]{{1,40}})")
_FLAG_NAME = re.compile(
    r"(is )?(dst|repeated ?hour|daylight savings?( time)?|summer ?time|sommerzeit|zomertijd|"
    r"sommertid|sommartid|kesaaika|heure d ete|ora legale|"
    r"(bandera )?(invierno )?verano( invierno)?) ?(flag|indicator)?"
)
_zone_names = cache(available_timezones)
_FEW_VALUES = 5  # a column with more is no zone or flag, whatever its name
_REPEAT_FLAG_NAME = re.compile(r"repeated.*|dst ?flag")


class Statement(NamedTuple):
    """A zone as a file writes it, and the zones that it may mean."""

    text: str
    zones: tuple[str, ...]


def zones_in(text: str) -> tuple[str, ...]:
    """The zones that a text may mean. 'CET' alone may be the local clock or UTC+1 all year."""
    for name in re.findall(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+)+", text):
        if name in _zone_names():
            return (name,)
    words = {word.upper() for word in words_of(text)}
    words -= {word for word in _ALSO_WORDS if word not in text}
    offsets = _OFFSET.findall(text)
    if offsets or "BST" not in words:
        words.discard("GMT")
    if _UTC.search(text) and "GMT" not in words:
        return ("UTC",)
    for zone, hours, *names in _FAMILIES:
        winter, summer, always = (bool(words & set(each.split())) for each in names)
        if always or (winter and summer):
            return (zone,)
        if winter or summer:
            return zone, f"UTC{hours + summer:+03d}:00"
    # Windows names a zone with summer time as in '(UTC+01:00) Amsterdam, Berlin'.
    if len(offsets) == 1 and not offsets[0][3] and not re.search(r"\d ?/ ?[-+]?\d", text):
        sign, hour, minute, _ = offsets[0]
        return (f"UTC{sign}{int(hour):02d}:{minute or '00'}",)
    return ()


def zone_column(table: Table) -> str | None:
    for name, cells in _named(table, _ZONE_NAME):
        if any(zones_in(_signed(cell)) for cell in cells) and len(cells) <= _FEW_VALUES:
            return name
    return None


def flag_column(table: Table) -> str | None:
    return next((n for n, cells in _named(table, _FLAG_NAME) if len(cells) <= _FEW_VALUES), None)


def _named(table: Table, pattern: re.Pattern[str]) -> Iterator[tuple[str, list[str]]]:
    """Each column with such a name, and the distinct cells at its top."""
    for name in table.names:
        if pattern.fullmatch(" ".join(words_of(name))):
            yield name, list(as_text(table.cells[name].head(200)).unique())


def _signed(cell: str) -> str:
    return re.sub(r"^(?=\d)", "+", cell)


def stated_zones(table: Table, names: list[str]) -> list[Statement]:
    """What the time columns' `names` say, or else a column of zones, or else a title."""
    found = [Statement(f"'{name}'", zones) for name in names if (zones := zones_in(name))]
    if not found and (column := zone_column(table)):
        meant = {c: zones_in(_signed(c)) for c in as_text(table.cells[column]).unique()[:50]}
        offsets = {zones for zones in meant.values() if zones and "/" not in zones[0]}
        if len(offsets) < 2:  # offsets that vary name no zone
            found = [Statement(f"'{c}' under '{column}'", z) for c, z in meant.items() if z]
    if not found and (title := _ZONE_TITLE.search("|".join(table.titles))):
        found = [Statement(f"'{title[1].strip()}'", z) for z in [zones_in(title[1])] if z]
    return found


def find_zone(wall: Floats, names: list[str], table: Table, source: TableSource, key: str) -> str:
    """The zone of times without an offset, which must agree with what the table states."""
    stated, zone = stated_zones(table, names), source.timezone
    if zone is None and not stated:
        raise InputError(f"{table.name} has times without a UTC offset. Set {key}.timezone.")
    if zone is None:
        shared = [z for z in stated[0].zones if all(z in each.zones for each in stated)]
        zone, *others = shared or stated[0].zones
        if not all(same_clock(wall, zone, other) for other in others):
            raise InputError(
                f"{table.name}: {stated[0].text} does not say whether the clocks change. Set "
                f"{key}.timezone to {zone} if they do, or else to a zone such as Etc/GMT-1, "
                "which is UTC+1."
            )
    for text, zones in stated:
        if not any(same_clock(wall, zone, each) for each in zones):
            if source.timezone is None:
                raise InputError(
                    f"{table.name} has times in several zones: {stated[0].text} and {text}. "
                    f"Pick one with {key}.where, or export the times in UTC."
                )
            advice = "Remove this key" if zones[0][:4] in ("UTC+", "UTC-") else f"Write {zones[0]}"
            raise InputError(
                f"{key}.timezone is {zone}, but {text} in {table.name} states another zone. "
                f"{advice}."
            )
    return zone


def row_offsets(wall: Floats, table: Table, source: TableSource, key: str) -> Floats | None:
    """Each row's UTC offset, where a column has both winter's and summer's, as CET and CEST."""
    if not (column := zone_column(table)):
        return None
    codes, cells = pd.factorize(as_text(table.cells[column]))
    known = np.array([read_clock(f"00:00 {_signed(cell)}")[1] for cell in cells])
    if np.isnan(known).any() or len(set(known)) < 2:
        return None
    offsets = known[codes]
    if zone := source.timezone:
        near = [offsets_at(wall - offsets + shift, zone) for shift in (-7200, 7200)]
        for row in np.flatnonzero((offsets != near[0]) & (offsets != near[1]))[:1]:
            raise InputError(
                f"{key}.timezone is {zone}, but line {table.cells.index[row]} of {table.name} has "
                f"'{cells[codes[row]]}' under '{column}'. Correct or remove this key."
            )
    return np.asarray(offsets)


def flagged_passes(table: Table, early: Floats, late: Floats) -> Floats:
    """The instants that a flag settles in the repeated hour, and NaN elsewhere.

    Some flags mark summer time and some the second pass. Under both, the first pass is flagged
    like the hours before it.
    """
    settled = np.full(len(early), np.nan)
    if not (column := flag_column(table)):
        return settled
    flags = as_text(table.cells[column]).str.casefold().to_numpy(dtype=object)
    repeated = early < late
    for time in np.unique(early[repeated]):
        rows = np.flatnonzero(repeated & (early == time))
        before = flags[~repeated & (early < time) & (early > time - DAY_S)]
        if len(set(before)) == 1:
            second = flags[rows] != before[0]
        elif _REPEAT_FLAG_NAME.fullmatch(" ".join(words_of(column))):
            second = np.isin(flags[rows], ["y", "yes", "true", "1"])
        else:
            continue
        if second.any():
            settled[rows] = np.where(second, late[rows], early[rows])
    return settled
