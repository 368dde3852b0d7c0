"""Join a time that stands in several columns, such as a year, a month and a day."""

from dataclasses import replace

import pandas as pd

from bidder.config.files import TableSource
from bidder.tables.table import Table, as_text


def joined_source(source: TableSource) -> TableSource:
    """The block that reads what `join_dates` gives."""
    if not isinstance(source.time_column, tuple):
        return source
    date, clock = _parts(source.time_column)
    names = {"time_column": "-".join(date), "hour_column": ":".join(clock) or source.hour_column}
    return source.model_copy(update=names)


def join_dates(table: Table, source: TableSource, key: str) -> Table:
    if not isinstance(source.time_column, tuple):
        return table
    cells = table.cells
    for wanted, mark in zip(_parts(source.time_column), "-:", strict=True):
        if len(wanted) > 1:
            names = [table.find(name, f"{key}.time_column") for name in wanted]
            first, *others = (_two_digits(cells[name]) for name in names)
            joined = first.str.cat(others, sep=mark).str.strip(mark)
            cells = cells.drop(columns=names).assign(**{mark.join(wanted): joined})
    return replace(table, cells=cells)


def _parts(names: tuple[str, ...]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The columns of the date, and those of the time of day."""
    split = 1 if len(names) == 2 else 3
    return names[:split], names[split:]


def _two_digits(cells: pd.Series) -> pd.Series:
    text = as_text(cells).str.removesuffix(".0")
    return text.mask(text.str.fullmatch(r"\d"), "0" + text)
