"""The table that every file format and SQL query is read into, and lookup of its columns."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import pandas as pd

from bidder.config.base import near_miss
from bidder.core.errors import InputError


class EmptyTable(InputError):
    """No rows of data, which is harmless in one file of many."""


class BadRows(InputError):
    """Lines that cannot be read, while the others may be sound. The message names the first."""

    def __init__(self, message: str, lines: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.lines = frozenset(lines)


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
    # Under a heading of several rows: by column, each row's text.
    headings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    def meaning(self, wanted: str) -> list[str]:
        return names_meaning(wanted, self.names, self.headings)

    def find(self, wanted: str | None, key: str) -> str:
        """The one name that means `wanted`. `key` is the whole key, such as sources.load.column."""
        names, table = self.names, self.name
        if wanted is None:
            raise InputError(f"{key}: this key is required. {table} has: {', '.join(names[:30])}.")
        found = self.meaning(wanted)
        if len(found) > 1:
            choices = " or ".join(f"'{name}'" for name in found[:10])
            raise ColumnError(key, f"{table} has several columns '{wanted}'. Write {choices}.")
        if not found:
            hint = near_miss(wanted, names[:30])
            raise ColumnError(key, f"{table} has no column '{wanted}'. {hint}")
        return found[0]

    def find_all(
        self, wanted: str | Sequence[str], key: str, matching: Callable[[str], list[str]]
    ) -> list[str]:
        """The names that `wanted` means. `matching` expands a pattern with *, as for `fnmatch`."""
        found, exact = [], set(self.names)
        for pattern in [wanted] if isinstance(wanted, str) else wanted:
            if "*" in pattern:
                found += matching(plain(pattern).replace("[", "[[]"))
            else:
                found.append(pattern if pattern in exact else self.find(pattern, key))
        if not found:
            has = ", ".join(self.names[:30])
            raise InputError(f"{key}: no column of {self.name} matches. It has: {has}.")
        return list(dict.fromkeys(found))

    def column(self, wanted: str | None, key: str) -> pd.Series:
        return self.cells[self.find(wanted, key)]

    def only(self, keep: object) -> "Table":
        return replace(self, cells=self.cells[keep])

    def without(self, names: Sequence[str]) -> "Table":
        return replace(self, cells=self.cells.drop(columns=list(names)))


def names_meaning(
    wanted: str, names: list[str], headings: Mapping[str, tuple[str, ...]]
) -> list[str]:
    """The names that `wanted` may mean: as it is, spelt otherwise, or by some rows of a heading."""
    if wanted in names:
        return [wanted]
    found = [name for name in names if plain(name) == plain(wanted)]
    found = found or [name for name in names if _stem(name) == plain(wanted).replace("-", "")]
    return found or [name for name in names if _joined(wanted) in _choices(headings.get(name, ()))]


def plain(name: object) -> str:
    """A name without the differences that nobody means: case, spaces and underscores."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\s_\ufeff\u200b\"]+", "", text)


def as_text(cells: pd.Series) -> pd.Series:
    """Trimmed text, empty where a cell has no value."""
    return cells.astype("string").fillna("").str.strip()


def first_few(items: Sequence[object], count: int) -> str:
    """The first items in words, with dots if there are more."""
    return ", ".join(map(str, items[:count])) + ", ..." * (len(items) > count)


def _choices(parts: tuple[str, ...]) -> set[str]:
    sizes = range(1, len(parts) + 1)
    return {_joined("".join(some)) for size in sizes for some in combinations(parts, size)}


def _joined(name: str) -> str:
    """A plain name without the signs with which people join a heading's rows."""
    return re.sub(r"[-/|:,.>]", "", plain(name))


def _stem(name: str) -> str:
    """A plain name without hyphens, or the number that tells columns of one name apart."""
    return re.sub(r"\(\d+\)$|-", "", plain(name))
