"""Read the times in a table that a desk keeps by hand, such as its hedges.

Each row there is a statement. So unlike in a meter's export, none is a total to be left out.
"""

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.config.series import METERED_SIZE, POOL_SIZE
from bidder.core.errors import InputError
from bidder.data.sources.readings import Request
from bidder.tables.numbers import is_number
from bidder.tables.table import Table, as_text
from bidder.tables.times.columns import hour_columns, other_edge_columns, time_column
from bidder.tables.times.intervals import parse_instants, parse_intervals
from bidder.tables.times.period_numbers import Numbering
from bidder.tables.times.stamps import DAY_S, is_date_alone, looks_like_date, read_stamps


def on_market_clock(table: Table, source: TableSource, request: Request) -> TableSource:
    """The block with the market's time zone, if it names none and the rows have dates alone."""
    if source.timezone or not _has_dates_alone(table, source, request.key):
        return source
    return source.model_copy(update={"timezone": request.market.timezone})


def stated_intervals(
    table: Table, source: TableSource, key: str, numbering: Numbering
) -> tuple[pd.DataFrame, list[str]]:
    """As `parse_intervals`, but a row may span months, and one that cannot be placed is refused."""
    name = time_column(table, source, key)
    times, ends = as_text(table.cells[name]), other_edge_columns(table, [name], "start")
    is_dated = times.map(looks_like_date).astype(bool)
    if source.hold and _has_dates_alone(table, source, key) and not source.known_at_column:
        for line in times.index[is_dated & times.duplicated()]:
            raise _error(table, line, f"'{times[line]}' has a value already. Give one for each")
    if not source.hold and len(ends) == 1 and _spans_days(table, source, key, name, ends[0]):
        rows, notes = _long_spans(table.only(is_dated), source, key, name, ends[0]), list[str]()
    else:
        rows, notes = parse_intervals(table, source, key, source.hold, numbering)
    has_value = table.column(source.column, f"{key}.column").map(is_number).astype(bool)
    is_broken = ~is_dated & (times.str.match(r"\d") | (has_value & (times == "")))
    for line in times.index[is_broken | (has_value & source.hold)].difference(rows.index):
        raise _error(table, line, f"'{times[line][:60]}' is not a time. Write it as 2026-02-10")
    return rows, notes + [_unread_end(end, key) for end in ends if source.hold]


def require_sound_values(
    table: Table, values: pd.Series, request: Request, source: TableSource
) -> None:
    if request.spec in (POOL_SIZE, METERED_SIZE):
        for line in values.index[values <= 0 if request.spec == POOL_SIZE else values < 0]:
            raise _error(table, line, f"{request.key} must be positive. Correct it")
    if source.hold and source.known_at_column:  # where the value before it would go on holding
        for line in values.index[values.isna()]:
            raise _error(table, line, "it has no value. Give one, or delete the row")


def _has_dates_alone(table: Table, source: TableSource, key: str) -> bool:
    if source.hour_column or hour_columns(table):
        return False
    cells = as_text(table.cells[time_column(table, source, key)])
    return not any(looks_like_date(cell) and not is_date_alone(cell) for cell in cells)


def _spans_days(table: Table, source: TableSource, key: str, start: str, end: str) -> bool:
    """Whether the table says when its rows end, and some last a day or more."""
    if source.hour_column or hour_columns(table) or source.time_label == "end":
        return False
    first, last = (read_stamps(table.cells[name], table, source, key) for name in (start, end))
    seconds = last["day"] + last["clock"] - first["day"] - first["clock"]
    is_total = seconds.median() < DAY_S and (seconds >= DAY_S).sum() == 1 < len(seconds) / 20
    return bool((seconds >= DAY_S).any() and not is_total)


def _long_spans(table: Table, source: TableSource, key: str, start: str, end: str) -> pd.DataFrame:
    starts, ends = (parse_instants(table.cells[name], table, source, key) for name in (start, end))
    if as_text(table.cells[end]).map(is_date_alone).all():
        zone = source.timezone or "UTC"
        last_days = pd.to_datetime(ends, unit="s", utc=True).tz_convert(zone)
        after = (last_days + pd.DateOffset(days=1)).as_unit("s").asi8
        # A date may be a row's last day, or the first after it. The other rows or the month tell.
        adjoins = np.isin(after, starts).any() or last_days.is_month_end.all()
        if (adjoins and not np.isin(ends, starts).any()) or (ends == starts).any():
            ends = after
    rows = pd.DataFrame({"start": starts, "end": ends}, table.cells.index).astype("int64")
    for line in rows.index[rows["end"] <= rows["start"]]:
        raise _error(table, line, "it does not end after its start. Correct one of the two")
    issues = as_text(table.column(source.known_at_column, key)) if source.known_at_column else ""
    for _, own in rows.assign(issue=issues).sort_values("start").groupby("issue"):
        for line in own.index[own["start"] < own["end"].cummax().shift()]:
            raise _error(table, line, "it overlaps another row. Give their sum for that time")
    return pd.DataFrame({"start": rows["start"], "seconds": rows["end"] - rows["start"]})


def _unread_end(name: str, key: str) -> str:
    return (
        f"The column '{name}' is not read, because {key}.hold makes each value last until the "
        "next row. End a value with a row of its own."
    )


def _error(table: Table, line: object, problem: str) -> InputError:
    return InputError(f"{table.name}, line {line}: {problem}.")
