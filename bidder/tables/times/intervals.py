"""Work out the interval that each row of a table stands for."""

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.arrays import Floats, Ints
from bidder.core.errors import InputError
from bidder.tables.layouts.mixing import series_column
from bidder.tables.table import Table, as_text
from bidder.tables.times.period_numbers import Numbering
from bidder.tables.times.row_times import row_times
from bidder.tables.times.spans import has_two_steps, two_steps
from bidder.tables.times.stamps import DAY_S, HOUR_S, read_stamps, refuse_unread
from bidder.tables.times.stated_zones import find_zone
from bidder.tables.times.zones import in_issue_order, in_row_order, passes

_STEADY_S = 20 * HOUR_S


def parse_intervals(
    table: Table,
    source: TableSource,
    key: str,
    instants: bool,
    numbering: Numbering,
    paths: pd.Series | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """`start` (Unix seconds) and `seconds` for each row, in the table's order and with its index.

    Titles, totals and footers are left out. Notes for a reviewer come beside the rows.
    For `instants`, which a register's readings always are, `start` is the time as written.
    `paths` labels the rows of each forecast, where every one has its own order and spacing.
    """
    instants = instants or source.cumulative
    found = row_times(table, source, key, instants, numbering)
    wall, early, late, settled, stated = found.rows.to_numpy().T
    issues = paths
    if issues is None and source.known_at_column:
        issues = as_text(table.column(source.known_at_column, f"{key}.known_at_column"))
    if issues is None:
        utc, doubtful = in_row_order(wall, early, late)
    else:
        issue = pd.factorize(issues[found.rows.index])[0]
        utc, doubtful = in_issue_order(wall, early, late, issue)
    notes, unsettled = found.notes, np.isnan(settled)
    if doubtful and (unsettled & (early < late)).any():
        notes.append(
            f"{table.name} has the hour that the clocks repeat only once. "
            "It was read as the first of the two."
        )
    times = np.where(unsettled, utc, settled).astype(np.int64)
    if not (source.known_at_column or np.isnan(stated).all()) and has_two_steps(times, stated):
        # Where a column tells such rows apart, the check for several series names it.
        keys = pd.Series(times, found.rows.index)
        if not series_column(table, keys, [source.column or ""]):
            raise InputError(two_steps(table.name, key))
    backwards = found.edge == "end" and not instants
    spaced = np.zeros(len(times))
    for rows in (
        [slice(None)] if paths is None else pd.Series(issue).groupby(issue).indices.values()
    ):
        distinct, position = np.unique(times[rows] * (-1) ** backwards, return_inverse=True)
        spaced[rows] = with_header(interval_seconds(distinct), found.header_seconds)[position]
    seconds = np.where(np.isnan(stated), spaced, stated).astype(np.int64)
    start = times - seconds if backwards else times
    return pd.DataFrame({"start": start, "seconds": seconds}, found.rows.index), notes


def parse_instants(
    cells: pd.Series, table: Table, source: TableSource, key: str, subject: Floats | None = None
) -> Floats:
    """Unix seconds for a column such as `known_at_column`.

    `subject` is what each row of an issue is about, such as its lead. A time in the repeated hour
    stands for two issues only if its rows repeat their subjects.
    """
    stamps = read_stamps(cells, table, source, key)
    refuse_unread(cells[~(stamps["clock"] <= DAY_S)], table, key)
    wall = (stamps["day"] + stamps["clock"].round()).to_numpy()
    utc = wall - stamps["offset"].to_numpy()
    if (local := np.isnan(utc)).any():
        zone = find_zone(wall[local], [str(cells.name)], table, source, key)
        early, late = passes(wall[local], zone)
        ordered = in_row_order(wall[local], early, late)[0]
        if subject is not None and (early < late).any():
            rows = pd.DataFrame({"wall": wall[local], "subject": subject[local], "utc": ordered})
            repeats = rows.duplicated(["wall", "subject"]).groupby(rows["wall"]).transform("any")
            ordered = np.where(repeats, ordered, rows.groupby("wall")["utc"].transform("min"))
        utc[local] = ordered
    refuse_unread(cells[np.isnan(utc)], table, key)
    return np.asarray(utc)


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
    steady = (run_s >= _STEADY_S) & (steps <= HOUR_S)

    def held(believed: np.ndarray) -> Ints:
        step = pd.Series(np.where(believed, steps, np.nan)).ffill().bfill().fillna(finest)
        return np.asarray(step, dtype=np.int64)

    # Gaps cannot make a step shorter, so three shorter steps in a row are believed at once.
    step = held(steady | ((run_s >= 3 * steps) & (steps <= held(steady))))
    seconds = np.minimum(step, steps)
    return np.asarray(np.r_[seconds, min(seconds[-1], 24 * HOUR_S)])


def with_header(seconds: Ints, stated: int) -> Ints:
    """Cut lengths to a header's resolution, unless longer ones hold for most of a day.

    One header stands over a whole export, though the meter's step may have changed within it.
    """
    if not stated or seconds[seconds > stated].sum() >= _STEADY_S:
        return seconds
    return np.minimum(seconds, stated)
