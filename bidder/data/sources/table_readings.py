"""Turn tables into the readings of one series, in the unit used inside."""

from collections.abc import Callable, Iterable

import pandas as pd

from bidder.config.files import TableSource
from bidder.core.errors import InputError
from bidder.data.sources.one_series import Origin, refuse_several_series
from bidder.data.sources.readings import Readings, Request
from bidder.tables import units
from bidder.tables.layouts.shaping import Shaper
from bidder.tables.numbers import parse_numbers
from bidder.tables.registers import register_steps
from bidder.tables.table import EmptyTable, Table
from bidder.tables.times.intervals import parse_instants, parse_intervals


def readings_from(table: Table, source: TableSource, request: Request) -> Readings:
    return readings_from_all([lambda: table], source, request)


def readings_from_all(
    loaders: Iterable[Callable[[], Table]], source: TableSource, request: Request
) -> Readings:
    """One series from several tables, each loaded in its turn. Empty ones are noted."""
    key, spec = request.key, request.spec
    shaper = Shaper(source, key, spec.unit, request.market.currency, spec.instant)
    parts, origins, empty = [], [], []
    for load in loaders:
        try:
            table = load()
            if table.cells.empty:
                raise EmptyTable(f"{key}: {table.name} has no rows of data.")
            table = shaper.shape(table)
            parts.append(_as_written(table, shaper.source, request))
            origins.append(Origin.of(table, parts[-1].rows.index, shaper.source))
        except EmptyTable as error:
            empty.append(str(error))
    if not parts:
        raise InputError(empty[0])
    rows = pd.concat([part.rows for part in parts], ignore_index=True)
    refuse_several_series(rows, origins, source, request)
    notes = [note for part in parts for note in part.notes] + empty + shaper.notes()
    if source.cumulative:  # after joining, so that no interval is lost between two files
        if not spec.from_meters:
            raise InputError(f"{key}.cumulative: only load is read from a register. Remove it.")
        if not units.is_energy(source.unit):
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


def _as_written(table: Table, source: TableSource, request: Request) -> Readings:
    key = request.key
    cells = table.column(source.column, f"{key}.column")
    rows = parse_intervals(table, source, key, request.spec.instant)
    notes, rows.attrs = rows.attrs["notes"], {}
    rows["value"] = parse_numbers(cells.loc[rows.index], table, source, key)
    if units.is_energy(source.unit) and not source.cumulative and rows["start"].nunique() == 1:
        raise EmptyTable(f"{key}: {table.name} has one time only, so its interval is unknown.")
    if source.known_at_column:
        rows = rows.dropna(subset=["value"])
        known_at = table.column(source.known_at_column, f"{key}.known_at_column").loc[rows.index]
        rows["known_at"] = parse_instants(known_at, table, source, key)
    return Readings(rows, notes)
