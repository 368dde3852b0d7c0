"""Turn a forecast's issue times and leads into the times that its values are for."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.tables.table import Table, as_text, plain
from bidder.tables.times.columns import date_columns, time_column
from bidder.tables.times.hours import hour_numbers
from bidder.tables.times.intervals import parse_instants
from bidder.tables.times.stamps import HOUR_S, read_stamps, refuse_unread
from bidder.tables.times.zones import as_moments

LEAD_NAME = re.compile(r"(?i)(?<![a-z])lead|horizon|^hors$|(hours?|min\w*).?ahead|vorlauf")
_VALID, _ISSUED = "(valid time)", "(issue time)"
_LONGEST_S = 366 * 24 * HOUR_S


def with_leads(table: Table, source: TableSource, key: str) -> tuple[Table, TableSource]:
    """The table and its block, with a time for each value if `hour_column` holds leads."""
    if not source.hour_column:
        return table, source
    lead = table.find(source.hour_column, f"{key}.hour_column")
    has_one_time = not source.time_column and len(date_columns(table.without([lead]))) == 1
    wanted = source.known_at_column if has_one_time else None
    issue = table.find(wanted, key) if wanted else time_column(table, source, key)
    if not _holds_leads(table, issue, lead, source, key):
        return table, source
    cells, leads = as_text(table.cells[issue]), as_text(table.cells[lead])
    # An issue's time may be written once, as merged cells are.
    cells = cells.mask((cells == "") & leads.str.match(r"\+?\d")).ffill().fillna("")
    dated = read_stamps(cells, table, source, key)["day"].notna()
    lead_s = _seconds(leads[dated], table, key)
    issued = parse_instants(cells[dated], table, source, key, lead_s)
    times = {_VALID: cells.copy(), _ISSUED: cells.copy()}  # the reader judges the undated rows
    for name, seconds in {_VALID: issued + lead_s, _ISSUED: issued}.items():
        times[name][dated] = as_moments(seconds).strftime("%Y-%m-%dT%H:%M:%SZ")
    has_own = source.known_at_column and plain(source.known_at_column) != plain(issue)
    known_at = source.known_at_column if has_own else _ISSUED
    keys = {"time_column": _VALID, "hour_column": None, "known_at_column": known_at}
    keys["time_label"] = source.time_label or "start"
    long = replace(table, cells=table.without([issue, lead]).cells.assign(**times))
    return long, source.model_copy(update=keys)


def _holds_leads(table: Table, issue: str, lead: str, source: TableSource, key: str) -> bool:
    """Whether the column counts from each row's time, and not from its midnight."""
    known_at = source.known_at_column and table.find(
        source.known_at_column, f"{key}.known_at_column"
    )
    if LEAD_NAME.search(lead):
        if known_at and table.cells[issue].nunique() > table.cells[known_at].nunique():
            raise InputError(
                f"{key}.hour_column: '{issue}' in {table.name} already says which time each value "
                f"is for, so '{lead}' must not be added to it. Remove this key."
            )
        return True
    numbers = pd.Series(hour_numbers(as_text(table.cells[lead])), table.cells.index)
    clock = read_stamps(table.cells[issue], table, source, key)["clock"]
    if known_at == issue:
        return bool((clock > 0).any() or numbers.max() > 25)
    has_clock = clock.nunique() > 1 or ((clock > 0).any() and numbers.max() > 25)
    if has_clock and numbers.groupby(as_text(table.cells[issue])).nunique().median() > 1:
        raise InputError(
            f"{table.name} has times of day under '{issue}', and several numbers under '{lead}' "
            f"for each. If these are a forecast's leads in hours, set {key}.known_at_column to "
            f"'{issue}'. If they number the intervals of an hour, use interval_column."
        )
    return False


def _seconds(leads: pd.Series, table: Table, key: str) -> Floats:
    """Bare numbers are hours, unless the column's name says minutes."""
    text = (
        leads.str.lower()
        .str.removeprefix("+")
        .str.replace(r"^(\d+):(\d\d)$", r"\1h\2m", regex=True)
    )
    numbers = hour_numbers(text)
    unit_s = 60 if re.search(r"(?i)(?<![a-z])min(ut|s|\b)", str(leads.name)) else HOUR_S
    spelt = text.mask(text.str.startswith("p"), text.str.upper())[np.isnan(numbers)]
    seconds = numbers * unit_s
    seconds[np.isnan(numbers)] = [_duration_s(each) for each in spelt]
    refuse_unread(leads[~(np.abs(seconds) <= _LONGEST_S)], table, key)
    return np.asarray(seconds.round())


def _duration_s(text: str) -> float:
    try:
        return float(pd.Timedelta(text).total_seconds())
    except (ValueError, OverflowError):
        return np.nan
