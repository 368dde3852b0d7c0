"""Describe a file that has no source block yet, and draft one."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bidder.config.files import FileSource
from bidder.core.errors import InputError
from bidder.data.series import Series, all_series, series_named
from bidder.data.sources.files import load_table
from bidder.tables import columns, limits, units
from bidder.tables.intervals import END_NAME, UTC_NAME, shortfall
from bidder.tables.numbers import NULLS, is_number, parse_numbers
from bidder.tables.reader import file_form, read_head
from bidder.tables.stamps import DAY_S, read_stamps
from bidder.tables.stated_units import stated_units
from bidder.tables.table import Table, as_text
from bidder.tables.text import sniff

_UNIT_HINTS = {
    "power": "kW for mean power, kWh for energy per interval; or W, Wh, MW, MWh",
    "price": "such as EUR/MWh or ct/kWh",
    "temperature": "C, F or K",
}
_METER = re.compile(r"(?i)meter|cups|mpan|z(ä|ae)hlpunkt|customer|tunnus|site|id$")
_REGISTER = re.compile(r"(?i)register|z(ä|ae)hlerstand|cumulative")


@dataclass(frozen=True)
class Unknown:
    """A value that the file does not give."""

    hint: str


@dataclass
class Survey:
    facts: dict[str, str] = field(default_factory=dict)
    block: dict[str, Any] = field(default_factory=dict)


def survey(path: Path, series: str, sheet: str | None = None) -> Survey:
    key, source = f"sources.{series}", FileSource(file=str(path), sheet=sheet)
    spec, form = series_named(series), file_form(path, key)
    found = Survey({"Form": "XML, read as Green Button" if form == "xml" else form})
    found.block["file"] = str(path)
    if form == "xml":
        return found
    if form == "parquet":
        from bidder.tables.batches import parquet_batches

        empty = Table(pd.DataFrame(), str(path))
        table, partial = next(parquet_batches(path, source, key), empty), True
    else:
        partial = form == "text" and path.stat().st_size > limits.HEAD_BYTES
        table = (read_head if partial else load_table)(path, source, key)
    if form == "text":
        layout = sniff(path, source, key)
        found.facts |= {"Encoding": layout.encoding, "Separator": repr(layout.delimiter)}
        found.facts["Header"] = f"line {layout.header_line}"
    if table.sheet:
        found.block["sheet"] = table.sheet
    found.facts["Columns"] = ", ".join(table.names[:20]) + ", ..." * (len(table.names) > 20)
    found.facts["Rows examined" if partial else "Rows"] = f"{len(table.cells):,}"
    dates, hours = columns.date_columns(table), columns.hour_columns(table)
    if not dates:
        raise InputError(f"{path} has no column of dates. It has: {found.facts['Columns']}.")
    times = _times(table, dates[0], hours, source, key, found)
    others = [name for name in table.names if name not in (*dates, *hours)]
    table = table.only(table.cells.index.isin(times.index))
    meters = _row_keys(table, others, times, found)
    _values(table, [name for name in others if name not in meters], spec, source, found)
    if found.block.get("cumulative") or spec.instant:
        found.block.pop("time_label", None)
    return found


def _times(
    table: Table, name: str, hours: list[str], source: FileSource, key: str, found: Survey
) -> pd.Series:
    """Draft the keys about time. Gives each dated row's time as written."""
    block = found.block
    block["time_column"] = name
    try:
        stamps = read_stamps(table.cells[name], table, source, key).dropna(subset=["day"])
    except InputError:
        block["date_order"] = Unknown("dmy, mdy or ymd")
        source = source.model_copy(update={"date_order": "dmy"})
        stamps = read_stamps(table.cells[name], table, source, key).dropna(subset=["day"])
    if stamps.empty:
        raise InputError(f"{table.name} has no valid dates under '{name}'.")
    written = as_text(table.cells[name]).loc[stamps.index]
    label, clock = None, stamps["clock"].to_numpy()
    if hours and not clock.any():
        name = block["hour_column"] = hours[0]
        hour = as_text(table.cells[name]).loc[stamps.index]
        written = written + " " + hour
        if hour.str.fullmatch(r"\d+").all() and hour.isin(["0", "24"]).any():
            label = "start" if (hour == "0").any() else "end"
    elif shortfall(clock) or (clock == DAY_S).any():
        label = "end"
    if END_NAME.search(name):
        label = "end"
    elif re.search(r"(?i)start|from|begin|alku", name):
        label = "start"
    found.facts["Times"] = f"{written.iloc[0]} to {written.iloc[-1]}, as written"
    steps = (stamps["day"] + stamps["clock"]).drop_duplicates().diff().abs().mode()
    if len(steps) and "hour_column" not in block:
        found.facts["Usual step"] = f"{steps.iloc[0] / 60:g} minutes"
    if stamps["offset"].isna().any() and not UTC_NAME.search(name):
        block["timezone"] = Unknown("the times have no offset; such as Europe/Vienna, or UTC")
    block["time_label"] = label or Unknown("start or end of each interval")
    return written


def _row_keys(table: Table, names: list[str], times: pd.Series, found: Survey) -> list[str]:
    """Draft what tells rows of one time apart. Gives the columns that name meters."""
    meters = [name for name in names if _METER.search(name) and table.cells[name].nunique() == 1]
    if times.duplicated().mean() < 0.3:
        return meters
    for name in sorted(names, key=lambda name: not _METER.search(name)):
        cells = as_text(table.cells[name])
        if pd.concat([times, cells], axis=1).duplicated().mean() < 0.05:
            if _METER.search(name):
                found.block["meter_column"] = name
            else:
                hint = f"one of {', '.join(cells.unique()[:5])}; or sum them with meter_column"
                found.block["where"] = {name: Unknown(hint)}
            return [*meters, name]
    return meters


def _values(
    table: Table, names: list[str], series: Series, source: FileSource, found: Survey
) -> None:
    def numeric(name: str) -> bool:
        cells = as_text(table.cells[name].head(2000))
        filled = [cell for cell in cells if cell.lower() not in NULLS][:200]
        return sum(map(is_number, filled)) > len(filled) / 2

    block, numbers = found.block, [name for name in names if numeric(name)]
    named = [name for name in numbers if re.search(series.header or series.name, name, re.I)]
    with_unit = [name for name in numbers if units.unit_in(name, series.unit)]
    likely = [name for name in named if name in with_unit] or with_unit or named or numbers
    if len(likely) > 1 and not series.is_variant:
        variants = [each.header or each.name for each in all_series() if each.is_variant]
        plainest = [n for n in likely if not any(re.search(v, n, re.I) for v in variants)]
        likely = plainest if len(plainest) == 1 else likely
    if len(likely) == 1:
        block["column"] = likely[0]
    elif len(likely) > 4 and series.from_meters:
        block["meter_columns"] = Unknown(
            f"a list or a pattern with *, for {', '.join(likely[:4])}, ..."
        )
    else:
        block["column"] = Unknown(f"one of: {', '.join(likely or names)}")
    stated = {unit for name in likely[:50] for unit in stated_units(table, name, series.unit)}
    stated = stated or {title for title in table.titles if units.is_unit(title, series.unit)}
    hint = _UNIT_HINTS.get(series.unit, series.unit)
    block["unit"] = stated.pop() if len(stated) == 1 else Unknown(hint)
    if len(likely) != 1:
        return
    if series.from_meters and _REGISTER.search(likely[0]):
        block["cumulative"] = True
    cells = table.cells[likely[0]]
    try:
        values = pd.Series(parse_numbers(cells, table, source, f"sources.{series.name}"))
    except InputError as error:
        found.facts["Problem"] = str(error)
        if ".decimal" in str(error):
            block["decimal"] = Unknown('"." or ","')
        return
    found.facts["Values"] = f"{values.min():g} to {values.max():g}, {values.isna().sum():,} missing"
    if series.from_meters and values.nunique() > 24 and values.dropna().is_monotonic_increasing:
        block["cumulative"] = True
