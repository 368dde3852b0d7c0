"""Draft the keys about time: its columns, zone, date order and label, and `period_columns`."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.data.sources.survey.dates import surest
from bidder.data.sources.survey.draft import Draft, Unknown, listed, sampled
from bidder.data.sources.survey.values import holds_numbers
from bidder.tables import Table
from bidder.tables.layouts.leads import LEAD_NAME
from bidder.tables.layouts.period_names import period_columns
from bidder.tables.table import as_text
from bidder.tables.times import columns
from bidder.tables.times.hours import hour_numbers
from bidder.tables.times.marks import unmarked
from bidder.tables.times.stamps import DAY_S, HOUR_S, is_range, read_clocks, read_stamps, shortfall
from bidder.tables.times.stated_zones import find_zone, row_offsets, stated_zones
from bidder.tables.times.words import edge_of

_INTERVAL = re.compile(r"(?i)interval|period|quarter|viertel|kwartier|kvart|cuarto|quart")
_PERIOD = re.compile(rf"{_INTERVAL.pattern}|hour|stunde|hora|heure|^(sp|isp|ptu|mtu|hh?)$")
_COUNTER = re.compile(r"(?i)\d(.*\d)?( ?[ap]m\b|[abx*]$)?")
_LEAST = 20  # columns; even those that make no whole day are periods, and the reader says why


def draft_times(table: Table, name: str, draft: Draft) -> tuple[pd.Series, list[str]]:
    """Draft the keys that go with the dates in `name`. Returns the times and the other columns."""
    stamps = _stamps(table, name, draft)
    table = _own_side(table.only(table.cells.index.isin(stamps.index)), name, draft)
    block, dates = draft.block, columns.date_columns(table)
    written = as_text(table.cells[name])
    others = [each for each in table.names if each != name]
    hours = columns.hour_columns(table) or _period_numbers(table, others)
    wall = (stamps["day"] + stamps["clock"]).to_numpy()
    clock, offset = stamps["clock"].to_numpy(), stamps["offset"].to_numpy()
    daily = (np.diff(np.unique(wall)) >= DAY_S - HOUR_S).all()
    if daily and all(table.cells[each].nunique() == 1 for each in hours):
        draft_periods(table, draft)
    label = "start" if is_range(written.iloc[0]) else None
    leads = [each for each in others if LEAD_NAME.search(each) and holds_numbers(table, each)]
    names = [name]
    if leads and len(dates) == 1:
        block |= {"hour_column": leads[0], "known_at_column": name}
        draft.remarks["hour_column"] = "each value's lead after its issue time"
        written, label = written + " + " + as_text(table.cells[leads[0]]), "start"
    elif not (clock.any() or draft.periods) and (hours or written.duplicated().any()):
        hours = hours or [each for each in others if _counts(table, each) >= _LEAST]
        names += _draft_hours(table, hours, draft)
    if len(names) > 1:
        hour = as_text(table.cells[names[1]])
        written = written + " " + hour
        clock, offset = read_clocks(hour)
        label = _label_by_hours(hour)
        if not (clock % HOUR_S > 0).any() and (interval := _interval_column(table, others)):
            block["interval_column"] = interval
            written = written + " " + as_text(table.cells[interval])
    draft.facts["Times"] = f"{written.iloc[0]} to {written.iloc[-1]}, as written"
    if draft.periods or np.isnan(offset).any():
        _draft_zone(table, wall, names, draft)
    if not draft.periods:
        ends = shortfall(clock) or (clock >= DAY_S).any()
        label = label or edge_of(names[-1]) or ("end" if ends else edge_of(name))
        block["time_label"] = label or _label_by_days(table, dates, names[1:], draft)
    taken = {*hours, *leads, *draft.periods, block.get("interval_column")}
    return written, [each for each in others if each not in taken]


def _draft_hours(table: Table, hours: list[str], draft: Draft) -> list[str]:
    """Draft `hour_column`, and return the column that is meant or assumed, if there is any."""
    if not hours:
        return []
    name = surest(table, hours)
    is_named = name in columns.hour_columns(table) or _PERIOD.search(name)
    hint = f"the hour's or period's number, such as {sampled(table, hours)}"
    if not (isinstance(parts := draft.block["time_column"], list) and len(parts) > 3):
        draft.block["hour_column"] = name if is_named else Unknown(hint, name)
    return [name]


def _stamps(table: Table, name: str, draft: Draft) -> pd.DataFrame:
    try:
        stamps = read_stamps(table.cells[name], table, draft.source(), draft.key)
    except InputError:
        draft.block["date_order"] = Unknown("dmy, mdy or ymd", "dmy")
        stamps = read_stamps(table.cells[name], table, draft.source(), draft.key)
    if stamps["day"].isna().all():
        raise InputError(f"{table.name} has no valid dates under '{name}'.")
    return stamps.dropna(subset="day")


def _own_side(table: Table, name: str, draft: Draft) -> Table:
    """Of tables that stand side by side, the first. A repeated time column begins the next."""
    repeat = name.removesuffix(" (1)") + " (2)"
    if repeat not in table.names:
        return table
    at = table.names.index(repeat)
    draft.facts["Left out"] = f"a second table beside the first: {listed(table.names[at:])}"
    return table.only(table.names[:at])


def _counts(table: Table, name: str) -> int:
    """How far a column counts from 0 or 1 without a hole, or else 0."""
    cells = as_text(table.cells[name].drop_duplicates().head(302)).map(unmarked).astype("string")
    if not cells.str.fullmatch(r"\d{1,3}").all():
        return 0
    numbers = np.unique(cells.astype(int))
    return len(numbers) if numbers[0] <= 1 and (np.diff(numbers) == 1).all() else 0


def _period_numbers(table: Table, names: list[str]) -> list[str]:
    least = min(23, len(table.cells))  # the one day of a short file may not be over
    return [n for n in names if _PERIOD.search(n) and _counts(table, n) >= least]


def _interval_column(table: Table, names: list[str]) -> str | None:
    return next((n for n in names if _INTERVAL.search(n) and 2 <= _counts(table, n) <= 12), None)


def _draft_zone(table: Table, wall: Floats, names: list[str], draft: Draft) -> None:
    source, stated = draft.source(), stated_zones(table, names)
    if row_offsets(wall, table, source, draft.key) is not None and not draft.periods:
        return
    try:
        zone = find_zone(wall, names, table, source, draft.key)
    except InputError:
        hint, zone = "the times have no offset; such as Europe/Vienna, or UTC", "UTC"
        if stated and "/" in (first := stated[0].zones[0]):
            zone = first
            hint = f"the file says {stated[0].text}: {zone} if the clocks change, or else Etc/GMT±n"
        draft.block["timezone"] = Unknown(hint, zone)
        return
    # Otherwise the reader goes by the file, and asks when a later export leaves doubt.
    if "/" in zone and (len(stated[0].zones) == 1 or draft.periods):
        draft.block["timezone"] = zone
        draft.remarks["timezone"] = f"the file says {stated[0].text}"


def _label_by_hours(hours: pd.Series) -> str | None:
    """The edge that hours mark: a range or a count from 0 starts, and a count to 24 ends."""
    if is_range(hours.iloc[0]):
        return "start"
    numbers = hour_numbers(hours)
    if not (numbers % 1 == 0).all():
        return None
    return "start" if numbers.min() == 0 else "end" if numbers.max() >= 24 else None


def _label_by_days(table: Table, dates: list[str], hours: list[str], draft: Draft) -> str | Unknown:
    """The edge that times mark: starts, if they run from midnight to a step before midnight."""
    assumed = "start"
    for name in dates:
        stamps = read_stamps(table.cells[name], table, draft.source(date_order="dmy"), draft.key)
        with suppress(InputError):
            stamps = read_stamps(table.cells[name], table, draft.source(), draft.key)
        clock = stamps["clock"]
        if hours:
            clock = read_clocks(table.cells[hours[0]])[0]
        wall = np.unique((stamps["day"] + clock).dropna())
        if len(wall) < 3 or wall[1] - wall[0] >= DAY_S:
            continue
        if wall[0] % DAY_S == 0 and (2 * wall[-1] - wall[-2]) % DAY_S == 0:
            draft.remarks["time_label"] = "as starts, the times cover whole days"
            return "start"
        if wall[-1] % DAY_S == 0:
            assumed = "end"
    return Unknown("start or end of each interval", assumed)


def draft_periods(table: Table, draft: Draft) -> None:
    """Draft `period_columns`: numbers whose names differ only in a count or a time of day."""
    families: dict[str, list[str]] = {}
    for name in table.names:
        if not re.fullmatch(r"column \d+", name):
            bare = re.sub(r" \(\d\)$", "", name)
            families.setdefault(_COUNTER.sub("*", bare), []).append(name)
    choices = [
        _named(table, pattern, names, draft)
        for pattern, names in families.items()
        if len(names) >= _LEAST and any(holds_numbers(table, name) for name in names[:3])
    ]
    if choices:
        value, draft.periods = choices[0]
        spelt = [each if isinstance(each, str) else f"[{each[0]}, ...]" for each, _ in choices]
        several = Unknown(f"one of: {listed(spelt)}", value)
        draft.block["period_columns"] = several if len(choices) > 1 else value


def _named(
    table: Table, pattern: str, names: list[str], draft: Draft
) -> tuple[str | list[str], list[str]]:
    """The pattern if the reader makes a day of it, or else the names; and the columns meant."""
    with suppress(InputError):
        day = period_columns(table, draft.source(period_columns=pattern), draft.key)
        return pattern, day.names
    return names, names
