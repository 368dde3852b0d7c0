"""Find the header among a file's first rows, below any titles."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from bidder.config.files import TableSource
from bidder.tables.table import plain
from bidder.tables.times.stamps import looks_like_date

TIME_NAME = re.compile(r"time|date|datum|zeit|fecha|aika|tid|dato|stamp|start|period", re.I)
_FIGURE = re.compile(r"[-+]?\d[\d.,]*")
_SPLIT_DATE = re.compile(r"\|(20\d\d\|\d\d?\|\d\d?|\d\d?\|\d\d?\|20\d\d)\|")
_PREAMBLE_DATES = 3  # more dated rows than these are readings


def wanted_names(source: TableSource) -> set[str]:
    times = source.time_column if isinstance(source.time_column, tuple) else [source.time_column]
    periods = source.period_columns if isinstance(source.period_columns, tuple) else ()
    names = (source.column, *times, source.hour_column, source.meter_column, *periods)
    return {plain(name) for name in names if name}


def dated_rows(rows: Sequence[Sequence[Any]]) -> list[int]:
    """The rows that have a date in the column with the most dates."""
    dated = [
        (row, column)
        for row, cells in enumerate(rows)
        for column, cell in enumerate(cells[:50])
        if looks_like_date(cell)
    ]
    if len({row for row, _ in dated}) < len(rows) / 2:
        dated += [(row, -1) for row, cells in enumerate(rows) if _has_split_date(cells)]
    counts = Counter(column for _, column in dated)
    best = max(sorted(counts), key=counts.__getitem__, default=None)
    return [row for row, column in dated if column == best]


def _has_split_date(cells: Sequence[Any]) -> bool:
    return bool(_SPLIT_DATE.search("|".join(["", *(str(c).strip() for c in cells[:50]), ""])))


def find_header(rows: Sequence[Sequence[Any]], source: TableSource) -> int | None:
    """The position of the row that best names the columns of the dated rows below it."""
    dated, wanted = dated_rows(rows), wanted_names(source)

    preamble = _preamble(rows, dated)

    def merit(position: int) -> tuple[int, bool, int, bool, int]:
        names = [name for cell in rows[position] if (name := plain(cell))]
        named = len(wanted.intersection(names)) if len(names) > 1 else 0
        words = sum(not re.fullmatch(r"[-+\d.,]+", name) for name in names)
        timed = any(TIME_NAME.search(name) for name in names)
        return named, position >= preamble, len(names) if words else 0, timed, position

    end = dated[len(dated) // 2] if dated else len(rows)
    best = max(set(range(end)) - set(dated), key=merit, default=None)
    return None if best is None else list(rows).index(rows[best])  # a header may be repeated


def _preamble(rows: Sequence[Sequence[Any]], dated: list[int]) -> int:
    """How many rows come before the header, if they hold a small table of their own, or else 0.

    Such a table has a row of names and a row of facts, and the readings do not fit under it.
    """
    filled = [{n for n, cell in enumerate(row) if str(cell).strip()} for row in rows]
    readings = dated[len(dated) // 2 :]
    used = set[int]().union(*(filled[row] for row in readings))

    def has_figures(row: int) -> bool:
        return any(_FIGURE.fullmatch(str(c).strip()) or looks_like_date(c) for c in rows[row][:50])

    for header in range(readings[0] - 1 if readings else 0, 1, -1):
        if len(used) < 2 or not used <= filled[header] or has_figures(header):
            continue
        if sum(row < header for row in dated) > _PREAMBLE_DATES:
            continue
        for facts in range(header - 1, 0, -1):
            beyond = filled[facts] & filled[facts - 1] - filled[header]
            if beyond and has_figures(facts) and not has_figures(facts - 1):
                return facts + 1
    return 0


def column_names(header: Sequence[Any]) -> list[str]:
    """A distinct name for each cell. Repeated ones become 'kWh (1)' and 'kWh (2)'."""
    names = [" ".join(str(cell).replace("\ufeff", "").split()) for cell in header]
    total, seen = Counter(names), Counter[str]()
    for position, name in enumerate(names):
        seen[name] += 1
        if not name:
            names[position] = f"column {position + 1}"
        elif total[name] > 1:
            names[position] = f"{name} ({seen[name]})"
    return names
