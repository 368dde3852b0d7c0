"""Draft the keys about the values: their column or columns, unit, decimal mark and register."""

import re

import pandas as pd

from bidder.core.errors import InputError
from bidder.data.sources.survey.columns import candidates
from bidder.data.sources.survey.draft import Draft, Unknown, listed, sampled
from bidder.data.sources.survey.rows import is_identifier
from bidder.tables import Table, parse_numbers, units
from bidder.tables.layouts.selection import select_rows
from bidder.tables.numbers import NULLS, AmbiguousDecimal, is_number
from bidder.tables.stated_units import stated_currencies, stated_units
from bidder.tables.table import as_text
from bidder.tables.times import columns
from bidder.tables.times.spans import resolution_column
from bidder.tables.times.stated_zones import flag_column

_UNIT_HINTS = {
    "power": "kW for mean power, kWh for energy per interval; or W, Wh, MW, MWh",
    "price": "such as EUR/MWh or ct/kWh",
    "temperature": "C, F or K, or 0.1 C for tenths of a degree",
}
_REGISTER = re.compile(r"(?i)register|z(ä|ae)hlerstand|cumulative")
_LEAST_METERS = 5  # fewer columns of numbers are more often channels of one meter


def draft_values(table: Table, names: list[str], draft: Draft) -> list[str]:
    """Draft the column or columns of values, and return those that may hold them."""
    block, series = draft.block, draft.series
    if "period_columns" in block:
        likely = draft.periods
    else:
        dates = columns.date_columns(table)
        taken = {*dates, resolution_column(table, draft.source()), flag_column(table)}
        names = [name for name in names if name not in taken]
        numbers = [n for n in names if holds_numbers(table, n) and not is_identifier(table, n)]
        if not numbers:
            raise InputError(f"{table.name} has no column of values. It has: {listed(names)}.")
        likely, is_sure = candidates(numbers, series, draft.area_names)
        if is_sure:
            block["column"] = likely[0]
        elif len(likely) >= _LEAST_METERS and series.from_meters:
            hint = f"the meters to sum, as a list or a pattern with *: {sampled(table, likely)}"
            block["meter_columns"] = Unknown(hint, likely)
        else:
            block["column"] = Unknown(f"one of: {sampled(table, likely)}", likely[0])
    try:
        parse_numbers(table.cells[likely[0]], table, draft.source(), draft.key)
    except AmbiguousDecimal:
        block["decimal"] = Unknown('"." or ","')
    except InputError:  # which the trial reading reports
        pass
    return likely


def draft_unit(table: Table, likely: list[str], draft: Draft) -> None:
    """Draft `unit` from the rows that `where` keeps, since channels differ in their units."""
    if not (kind := draft.series.unit):
        return
    table = select_rows(table, draft.source(), draft.key)
    each = [stated_units(table, name, kind) for name in likely[:50]]
    stated = {units.unit_in(unit, kind) or unit for found in each for unit in found}
    if len(stated) == 1:
        draft.block["unit"] = stated.pop()
        return
    hint = _UNIT_HINTS.get(kind, kind)
    if stated:
        hint = f"the file has {listed(sorted(stated))}"
    elif kind == "price" and len(currencies := stated_currencies(table, likely[0])) == 1:
        each[0] = [f"{currencies[0]}/MWh"]
    draft.block["unit"] = Unknown(hint, each[0][0] if len(each[0]) == 1 else None)


def draft_register(table: Table, draft: Draft) -> None:
    source = draft.source()
    if not draft.series.from_meters or not isinstance(name := draft.block.get("column"), str):
        return
    table = select_rows(table, source, draft.key)
    if source.meter_column:
        meters = table.cells[source.meter_column]
        table = table.only(meters == meters.mode().iloc[0])
    try:
        values = pd.Series(parse_numbers(table.cells[name], table, source, draft.key)).dropna()
    except InputError:  # which the trial reading reports
        return
    if _REGISTER.search(name) or (values.nunique() > 24 and values.is_monotonic_increasing):
        draft.block["cumulative"] = True
        draft.remarks["cumulative"] = "the values look like a register's running total"


def holds_numbers(table: Table, name: str) -> bool:
    cells = as_text(table.cells[name].dropna().drop_duplicates().head(200))
    filled = [cell for cell in cells if cell.lower() not in NULLS]
    return sum(map(is_number, filled)) >= len(filled) / 2 > 0
