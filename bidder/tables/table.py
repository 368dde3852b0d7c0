"""The table that every file format and SQL query is read into, and lookup of its columns."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace

import pandas as pd

from bidder.config.base import near_miss
from bidder.core.errors import InputError


class EmptyTable(InputError):
    """No rows of data, which is harmless in one file of many."""


class ColumnError(InputError):
    """A key names no column, or several. The arguments are the key and the problem."""

    def __str__(self) -> str:
        return ": ".join(self.args)


@dataclass(frozen=True)
class Table:
    cells: pd.DataFrame  # text or typed values, indexed by line number
    name: str  # for messages
    delimiter: str | None = None  # of a text file
    titles: tuple[str, ...] = ()  # the cells above the header
    sheet: str | None = None
    serial_origin: str = "1899-12-30"  # day 0 of a spreadsheet's date numbers

    @property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    def column(self, wanted: str | None, key: str) -> pd.Series:
        return self.cells[find_column(self.names, wanted, key, self.name)]

    def only(self, keep: object) -> "Table":
        return replace(self, cells=self.cells[keep])


def plain(name: object) -> str:
    """A name without the differences that nobody means: case, spaces and underscores."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\s_\ufeff\u200b\"]+", "", text)


def as_text(cells: pd.Series) -> pd.Series:
    """Trimmed text, empty where a cell has no value."""
    return cells.astype("string").fillna("").str.strip()


def find_column(
    names: Iterable[str], wanted: str | None, key: str, table: str = "the table"
) -> str:
    """The one name that means `wanted`. `key` is the whole key, such as sources.load.column."""
    names = list(names)
    if wanted is None:
        raise InputError(f"{key}: this key is required. {table} has: {', '.join(names[:30])}.")
    if wanted in names:
        return wanted
    found = [name for name in names if plain(name) == plain(wanted)]
    found = found or [name for name in names if _stem(name) == plain(wanted).replace("-", "")]
    if len(found) > 1:
        choices = " or ".join(f"'{name}'" for name in found[:10])
        raise ColumnError(key, f"{table} has several columns '{wanted}'. Write {choices}.")
    if not found:
        raise ColumnError(key, f"{table} has no column '{wanted}'. {near_miss(wanted, names[:30])}")
    return found[0]


def _stem(name: str) -> str:
    """A plain name without hyphens, or the number that tells columns of one name apart."""
    return re.sub(r"\(\d+\)$|-", "", plain(name))
