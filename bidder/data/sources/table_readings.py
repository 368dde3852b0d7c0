"""Turn tables into the readings of one series, in the unit used inside."""

from collections.abc import Callable, Iterable

import pandas as pd

from bidder.config.files import TableSource
from bidder.core.errors import InputError
from bidder.data.sources.readings import Readings, Request
from bidder.tables import units
from bidder.tables.intervals import parse_instants, parse_intervals
from bidder.tables.numbers import parse_numbers
from bidder.tables.registers import register_steps
from bidder.tables.selection import select_rows
from bidder.tables.table import EmptyTable, Table, as_text


def readings_from(table: Table, source: TableSource, request: Request) -> Readings:
    return readings_from_all([lambda: table], source, request)


def readings_from_all(
    loaders: Iterable[Callable[[], Table]], source: TableSource, request: Request
) -> Readings:
    """One series from several tables, each loaded in its turn. Empty ones are noted."""
    key = request.key
    parts, empty = [], []
    for load in loaders:
        try:
            parts.append(_as_written(load(), source, request))
        except EmptyTable as error:
            empty.append(str(error))
    if not parts:
        raise InputError(empty[0])
    rows = pd.concat([part.rows for part in parts], ignore_index=True)
    notes = [note for part in parts for note in part.notes] + empty
    if source.cumulative:  # after joining, so that no interval is lost between two files
        if not request.spec.from_meters or not units.is_energy(source.unit):
            raise InputError(
                f"{key}.cumulative: a register counts energy. Set {key}.unit to kWh, Wh or MWh."
            )
        rows, register_notes = register_steps(rows)
        notes += register_notes
    values, hours = rows["value"].to_numpy(), rows["seconds"].to_numpy() / 3600
    value = units.convert(
        request.spec.unit, values, hours, source.unit, request.market.currency, key
    )
    return Readings(rows.assign(value=value), notes)


def stated_units(table: Table, column: str, kind: str) -> list[str]:
    """The unit in a column's name, or else those in a row of units or a column of units."""
    if unit := units.unit_in(column, kind):
        return [unit]
    cells = [table.cells[column].iloc[0]]
    for name in table.names:
        if units.is_unit(str(table.cells[name].iloc[len(table.cells) // 2]), kind):
            cells += list(as_text(table.cells[name]).unique())
    return sorted({str(cell).strip() for cell in cells if units.is_unit(str(cell), kind)})


def _as_written(table: Table, source: TableSource, request: Request) -> Readings:
    key, kind, currency = request.key, request.spec.unit, request.market.currency
    if table.cells.empty:
        raise EmptyTable(f"{key}: {table.name} has no rows of data.")
    table = select_rows(table, source, key)
    cells = table.column(source.column, f"{key}.column")
    for stated in stated_units(table, str(cells.name), kind):
        units.check_stated(
            kind, stated, source.unit, currency, key, f"'{cells.name}' in {table.name}"
        )
    rows = parse_intervals(table, source, key, request.spec.instant)
    notes, rows.attrs = rows.attrs["notes"], {}
    rows["value"] = parse_numbers(cells.loc[rows.index], table, source, key)
    if units.is_energy(source.unit) and not source.cumulative and rows["start"].nunique() == 1:
        raise EmptyTable(f"{key}: {table.name} has one time only, so its interval is unknown.")
    if source.known_at_column:
        rows = rows.dropna(subset=["value"])
        known_at = table.column(source.known_at_column, f"{key}.known_at_column").loc[rows.index]
        rows["known_at"] = parse_instants(known_at, table, source, key)
    elif request.spec.from_meters and not source.cumulative:
        _refuse_mixed_series(rows, table, key)
    return Readings(rows, notes)


def _refuse_mixed_series(rows: pd.DataFrame, table: Table, key: str) -> None:
    """A few conflicting rows are flagged later. Conflicts at most times are several series."""
    if rows["start"].is_unique:
        return
    distinct = rows.dropna(subset=["value"]).groupby("start")["value"].nunique()
    if len(distinct) > 4 and (distinct > 1).mean() > 0.5:
        raise InputError(
            f"{table.name} has several values for most times. Set {key}.meter_column to sum "
            "meters, where to pick rows, hour_column for the time of day, or known_at_column "
            "for revisions."
        )
