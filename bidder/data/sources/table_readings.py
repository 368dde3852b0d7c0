"""Turn tables into the readings of one series, and refuse them if they hold several."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.errors import InputError
from bidder.data.sources import stated_tables
from bidder.data.sources.readings import Readings, Request
from bidder.tables import units
from bidder.tables.layouts.mixing import (
    EDITION_NAME,
    FEW,
    label_columns,
    series_column,
    several_series,
)
from bidder.tables.layouts.selection import wanted_labels
from bidder.tables.layouts.shaping import Shaper
from bidder.tables.missing_markers import about_markers, without_markers
from bidder.tables.numbers import parse_numbers
from bidder.tables.registers import register_steps
from bidder.tables.table import EmptyTable, Table, as_text, plain
from bidder.tables.times.intervals import parse_instants, parse_intervals
from bidder.tables.times.period_numbers import Numbering
from bidder.tables.times.row_times import numbers_by_day
from bidder.tables.times.stamps import looks_like_date

_CORRECTION_S = 2 * 86_400  # a file that replaces less of another may hold corrections


def readings_from(table: Table, source: TableSource, request: Request) -> Readings:
    return readings_from_all([lambda: table], source, request)


def readings_from_all(
    loaders: Iterable[Callable[[], Table]], source: TableSource, request: Request
) -> Readings:
    """One series from several tables, each loaded in its turn. Empty ones are noted."""
    key, spec = request.key, request.spec
    shaper = Shaper(source, key, spec, request.market.currency)
    read, empty = _each_table(loaders, shaper, request)
    if not read:
        raise InputError(empty[0])
    parts = [part for part, _ in read]
    rows = pd.concat([part.rows for part in parts], ignore_index=True)
    refuse_several_series(rows, [origin for _, origin in read], source, request)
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
    value = units.convert(spec.unit, values, hours, source.unit, request.market.currency, key)
    return Readings(rows.assign(value=value), notes, [r for part in parts for r in part.remarks])


def _each_table(
    loaders: Iterable[Callable[[], Table]], shaper: Shaper, request: Request
) -> tuple[list[tuple[Readings, "Origin"]], list[str]]:
    """What each table holds, in their order, and why the others are empty."""
    read: dict[int, tuple[Readings, Origin]] = {}
    empty: list[str] = []
    numbered = []  # these wait, since the other files show how long a period is

    @contextmanager
    def noting_empty() -> Iterator[None]:
        try:
            yield
        except EmptyTable as error:
            empty.append(str(error))

    def add(place: int, table: Table, source: TableSource, numbering: Numbering) -> None:
        part = as_written(table, source, request, numbering)
        read[place] = part, Origin.of(table, part.rows.index, source)

    market_s = 60 * request.market.period_minutes
    unnumbered = Numbering.of([], market_s)
    for place, load in enumerate(loaders):
        with noting_empty():
            if (table := load()).cells.empty:
                raise EmptyTable(f"{request.key}: {table.name} has no rows of data.")
            table, source = shaper.shape(table)
            if (days := numbers_by_day(table, source, request.key)) is None:
                add(place, table, source, unnumbered)
            else:
                numbered.append((place, table, source, days))
    numbering = Numbering.of([days for *_, days in numbered], market_s)
    for place, table, source, _ in numbered:
        with noting_empty():
            add(place, table, source, numbering)
    return [read[place] for place in sorted(read)], empty


def as_written(
    table: Table,
    source: TableSource,
    request: Request,
    numbering: Numbering,
    paths: pd.Series | None = None,
) -> Readings:
    """A shaped table's readings by line, in its own unit. `parse_intervals` explains `paths`."""
    key = request.key
    cells = table.column(source.column, f"{key}.column")
    if source.hold or request.spec.is_stated:
        source = stated_tables.on_market_clock(table, source, request)
        rows, notes = stated_tables.stated_intervals(table, source, key, numbering)
    else:
        rows, notes = parse_intervals(table, source, key, request.spec.instant, numbering, paths)
    values = parse_numbers(cells.loc[rows.index], table, source, key)
    rows["value"], markers = (values, []) if source.hold else without_markers(values, request.spec)
    stated_tables.require_sound_values(table, rows["value"], request, source)
    if units.is_energy(source.unit) and not source.cumulative and rows["start"].nunique() == 1:
        raise EmptyTable(f"{key}: {table.name} has one time only, so its interval is unknown.")
    if source.known_at_column:
        rows = rows.dropna(subset=["value"])
        known_at = table.column(source.known_at_column, f"{key}.known_at_column").loc[rows.index]
        subject = (
            rows.assign(path=0 if paths is None else paths).groupby(["start", "path"]).ngroup()
        )
        rows["known_at"] = parse_instants(known_at, table, source, key, subject.to_numpy())
    return Readings(rows, notes, about_markers(table.name, markers))


@dataclass(frozen=True)
class Origin:
    """What one table says about whose readings its rows are."""

    name: str
    labels: pd.DataFrame  # a row for each reading
    ids: frozenset[str]  # long numbers in the titles, such as a metering point's

    @classmethod
    def of(cls, table: Table, lines: pd.Index, source: TableSource) -> "Origin":
        used = (source.column, source.time_column, source.hour_column, source.interval_column)
        names = label_columns(
            table, [str(name) for name in (*used, source.known_at_column) if name]
        )
        names += [table.find(name, "where") for name in source.where or ()]
        labels = table.cells.loc[lines, list(dict.fromkeys(names))].astype("category")
        numbers = re.findall(r"\d{8,}", " ".join(table.titles))
        ids = frozenset(n for n in numbers if not (n.startswith("20") and looks_like_date(n[:8])))
        return cls(table.name, labels, ids)


def refuse_several_series(
    rows: pd.DataFrame, origins: list[Origin], source: TableSource, request: Request
) -> None:
    """Refuse `rows`, those of `origins` in order, if more than a few conflict."""
    file = np.repeat(np.arange(len(origins)), [len(origin.labels) for origin in origins])
    rows = rows.assign(file=file).dropna(subset=["value"])
    if rows["start"].is_unique:
        return
    name = origins[0].name if len(origins) == 1 else source.label
    labels = pd.concat([origin.labels.astype(object) for origin in origins], ignore_index=True)
    table, key = Table(labels, name), request.key
    moment = ["start", "known_at"] if "known_at" in rows else ["start"]
    _refuse_overlapping_labels(rows, table, source, request)
    if column := series_column(table, rows["start"], (), rows["value"], rows.get("known_at")):
        raise InputError(several_series(table, column, source, key, request.spec.from_meters))
    _refuse_rival_files(rows, moment, origins, key)
    distinct = rows.groupby(moment)["value"].nunique()
    if len(distinct) > FEW and (distinct > 1).mean() > 0.5:
        summing = "meter_column to sum meters, " * request.spec.from_meters
        columns = f" Its other columns are: {', '.join(table.names[:10])}." * bool(table.names)
        raise InputError(
            f"{name} has several values for most times. Set {key}.where to pick rows, {summing}"
            f"hour_column for the time of day, or known_at_column for revisions.{columns}"
        )


def _refuse_overlapping_labels(
    rows: pd.DataFrame, table: Table, source: TableSource, request: Request
) -> None:
    """The labels of a list in `where` must take turns."""
    listed = {plain(name) for name, labels in wanted_labels(source).items() if len(labels) > 1}
    for name in (name for name in table.names if plain(name) in listed):
        revises = "known_at" in rows and EDITION_NAME.search(name)
        labels = as_text(table.cells[name]).loc[rows.index]
        moment = [rows["start"], rows["known_at"]] if revises else [rows["start"]]
        shared = labels.str.casefold().groupby(moment).transform("nunique") > 1
        if shared.any():
            start = rows["start"][shared].min()
            both = "' and '".join(labels[rows["start"] == start].unique()[:5])
            summing = f", or sum them with meter_column: {name}" * request.spec.from_meters
            raise InputError(
                f"{request.key}.where: {table.name} has both '{both}' under '{name}' at "
                f"{pd.Timestamp(start, unit='s'):%Y-%m-%d %H:%M} UTC. List only labels that take "
                f"turns{summing}."
            )


def _refuse_rival_files(
    rows: pd.DataFrame, moment: list[str], origins: list[Origin], key: str
) -> None:
    """Refuse files that mostly differ where they overlap, as those of two series do."""
    rows = rows.drop_duplicates([*moment, "file"]).sort_values([*moment, "file"])
    sizes, before = rows["file"].value_counts(), rows.shift()
    pairs = rows.assign(other=before["file"], differs=~np.isclose(rows["value"], before["value"]))
    pairs = pairs[(rows[moment] == before[moment]).all(axis=1)]
    overlaps = pairs.groupby(["other", "file"]).agg(
        count=("differs", "size"), differing=("differs", "sum"), seconds=("seconds", "sum")
    )
    for files, count, differing, seconds in overlaps[overlaps["differing"] > FEW].itertuples():
        first, second = (origins[int(file)] for file in files)
        smaller, larger = sorted(sizes[int(file)] for file in files)
        other_ids = first.ids - second.ids and second.ids - first.ids and not first.ids & second.ids
        same_span = differing > larger / 2
        within = differing > 0.9 * smaller and seconds > _CORRECTION_S
        if other_ids or same_span or within:
            raise InputError(
                f"{first.name} and {second.name} differ at {differing:,} of the {count:,} times "
                f"that they share, so they hold several series. Narrow {key}.file to one. To sum "
                "meters, add a column that names each and set meter_column. For revisions, set "
                "known_at_column."
            )
