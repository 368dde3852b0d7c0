"""Read partitioned folders as Spark and Arrow write them, such as area=DK1/part-0.parquet."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from bidder.config.files import TableSource
from bidder.tables.layouts.selection import folded, wanted_labels
from bidder.tables.table import Table, plain

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def files_within(folder: Path) -> list[Path]:
    """A folder's Parquet files at any depth, without the writer's hidden and unfinished ones."""
    paths = sorted(folder.rglob("*.parquet"))
    return [p for p in paths if not any(n[0] in "._" for n in p.relative_to(folder).parts)]


def with_partitions(table: Table, path: Path) -> Table:
    """The table with a column for each of its folders' names, unless it has that already."""
    own = set(map(plain, table.names)) if (labels := _labels(path)) else set()
    added = {name: label for name, label in labels.items() if plain(name) not in own}
    return replace(table, cells=table.cells.assign(**added)) if added else table


def wanted_partitions(paths: list[Path], source: TableSource) -> list[Path]:
    """The files that `where` does not rule out. If it rules out all, reading them says why."""
    wanted = {plain(n): set(map(folded, each)) for n, each in wanted_labels(source).items()}

    def is_wanted(path: Path) -> bool:
        labels = {plain(name): folded(label) for name, label in _labels(path).items()}
        return all(labels[name] in wanted[name] for name in labels.keys() & wanted.keys())

    return list(filter(is_wanted, paths)) or paths


def _labels(path: Path) -> dict[str, str]:
    pairs = (part.partition("=") for part in path.parent.parts)
    return {n: unquote(label).replace(_NO_VALUE, "") for n, sign, label in pairs if n and sign}
