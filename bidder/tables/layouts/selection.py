"""Keep the rows that a source's `where` asks for."""

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.tables.table import EmptyTable, Table, as_text


def wanted_labels(source: TableSource) -> dict[str, tuple[str, ...]]:
    where = source.where or {}
    return {name: (each,) if isinstance(each, str) else each for name, each in where.items()}


def select_rows(
    table: Table, source: TableSource, key: str, seen: set[tuple[str, str]] | None = None
) -> Table:
    """The rows that `where` asks for. `seen` gains each of its columns and labels that occur."""
    keep = np.ones(len(table.cells), dtype=bool)
    for name, labels in wanted_labels(source).items():
        codes, distinct = pd.factorize(table.column(name, f"{key}.where"), use_na_sentinel=False)
        texts = as_text(pd.Series(distinct))
        spelt, wanted = np.array([folded(text) for text in texts]), np.zeros(len(texts), bool)
        for label in labels:
            matches = spelt == folded(label)
            wanted |= matches
            if seen is not None and matches.any():
                seen.add((name, label))
        if not (keep & wanted[codes]).any():
            asked, found = "' or '".join(labels), texts.iloc[pd.unique(codes[keep])[:10]]
            raise EmptyTable(
                f"{key}.where: no row of {table.name} has '{asked}' under '{name}'. "
                f"It has: {', '.join(found)}."
            )
        keep &= wanted[codes]
    return table if keep.all() else table.only(keep)


def folded(label: str) -> str:
    """A label without its case, and with every kind of space as a plain one."""
    return " ".join(label.casefold().split())
