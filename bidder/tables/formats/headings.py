"""Name the columns by one row or several, such as an area merged over its volume and price."""

import re
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from itertools import product
from typing import Any, NamedTuple

from bidder.config.files import TableSource
from bidder.core.errors import InputError
from bidder.tables.formats.header import TIME_NAME, column_names, dated_rows, wanted_names
from bidder.tables.table import names_meaning, plain
from bidder.tables.times.stamps import is_count, looks_like_date

_MOST_ROWS = 3  # on either side of the header
Rows = Sequence[Sequence[Any]]


class Headings(NamedTuple):
    last_row: int  # its position
    names: list[str]
    parts: dict[str, tuple[str, ...]]  # by name, each row's text, if there are several rows


def headings(rows: Rows, header: int, source: TableSource) -> Headings:
    """The header row alone, unless the rows beside it tell its columns apart better."""
    flat = Headings(header, column_names(rows[header]), {})
    all_dated = dated_rows(rows)
    dated = [row for row in all_dated if row > header]
    below = range(header + 1, dated[0] if dated else 0)
    has_values = any(re.search(r"\d[.,]\d\d\d|\d,\d", str(c)) for row in below for c in rows[row])
    if not dated or len(below) > _MOST_ROWS or has_values:
        return flat
    used = {n for row in dated[:20] for n, cell in enumerate(rows[row]) if str(cell).strip()}
    dates = {n for n, c in enumerate(rows[dated[0]][:50]) if looks_like_date(c) and not is_count(c)}
    wanted = _wanted(source)

    def merit(each: Headings, texts: Sequence[str]) -> tuple[int, int]:
        """How many of the block's names it has, and how many columns it tells apart."""
        found = sum(_has(each, name) for name in wanted)
        counts = Counter(texts)
        apart = [n for n in used if n < len(texts) and texts[n] and counts[texts[n]] == 1]
        # A title above a nameless column of dates does not name it.
        return found, sum(n not in dates or bool(TIME_NAME.search(texts[n])) for n in apart)

    best, most = flat, merit(flat, [plain(cell) for cell in rows[header]])
    if most == (len(wanted), len(used)):
        return flat
    for top in range(header, max(header - _MOST_ROWS, -1), -1):
        if top < header and (top in all_dated or sum(bool(plain(c)) for c in rows[top]) < 2):
            break
        columns = _stacked(rows[top : dated[0]], max(used) + 1, dates)
        texts = [" ".join(parts) for parts in columns]
        names = column_names(texts)
        each = Headings(dated[0] - 1, names, dict(zip(names, columns, strict=True)))
        if (score := merit(each, texts)) > most:
            best, most = each, score
    return best


def _wanted(source: TableSource) -> set[str]:
    patterns = (source.period_columns, source.meter_columns, tuple(source.where or ()))
    names = [
        name for each in patterns for name in ([each] if isinstance(each, str) else each or ())
    ]
    others = (source.known_at_column, source.interval_column)
    return wanted_names(source) | {plain(name) for name in (*names[:50], *others) if name}


def _has(each: Headings, wanted: str) -> bool:
    if "*" in wanted:
        return any(fnmatchcase(plain(name), wanted.replace("[", "[[]")) for name in each.names)
    return bool(names_meaning(wanted, each.names, each.parts))


def _stacked(rows: Rows, width: int, dates: set[int]) -> list[tuple[str, ...]]:
    """Each column's texts from top to bottom. A merged cell has its text in its first column."""
    width = max(width, *map(len, rows))
    texts = [[" ".join(str(c).split()) for c in row] + [""] * (width - len(row)) for row in rows]
    written = [list(row) for row in texts]
    merged = [row for row in range(len(rows) - 1) if not _is_centred(*written[row : row + 2])]
    for row, column in product(merged, range(1, width)):
        is_merged = not any(written[above][column] for above in range(row + 1))
        is_merged &= column - 1 not in dates and any(each[column] for each in written[row + 1 :])
        if is_merged:
            texts[row][column] = texts[row][column - 1]
    return [tuple(dict.fromkeys(filter(None, column))) for column in zip(*texts, strict=True)]


def _is_centred(upper: list[str], lower: list[str]) -> bool:
    """Whether a group's name stands further right than its first column, so its span is unknown."""
    counts = Counter(lower)
    first = next((n for n, name in enumerate(lower) if name and counts[name] > 1), None)
    return first is not None and not any(upper[1 : first + 1])


def refuse_days_as_columns(rows: Rows, name: str, key: str) -> None:
    """Refuse a table whose dates run across its top."""
    written = [[c for c in row[:50] if looks_like_date(c) and not is_count(c)] for row in rows]
    top = max(range(len(rows)), key=lambda row: len(set(written[row])), default=0)
    if len(rows) - top < 12 or len(set(written[top])) < 2 or any(written[top + 3 :]):
        return
    columns = [n for n, cell in enumerate(rows[top]) if cell in written[top]]
    body = rows[top + 1 :]
    is_filled = sum(len(row) > columns[-1] for row in body) > len(body) / 2
    if is_filled and sum(map(is_count, (row[0] for row in body))) < len(body) / 2:
        raise InputError(
            f"{key}.file: {name} has a column for each day, which is not read. Transpose it, so "
            f"that each day has a row, and set {key}.period_columns."
        )
