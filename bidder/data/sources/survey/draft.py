"""A source block in the making, with what was seen on the way."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from bidder.config.files import FileSource
from bidder.config.series import Series
from bidder.tables.table import Table, as_text

_LISTED = 12


@dataclass(frozen=True)
class Unknown:
    """A value that the file does not give."""

    hint: str
    assumed: Any = None  # what the trial reading takes in its place


@dataclass(frozen=True)
class PoolArea:
    """The bidding area that the user has named."""

    names: tuple[str, ...]  # as files may spell it
    timezone: str


@dataclass
class Draft:
    series: Series
    block: dict[str, Any]
    area: PoolArea | None = None
    periods: list[str] = field(default_factory=list)  # the columns that period_columns names
    facts: dict[str, str] = field(default_factory=dict)  # about the file
    remarks: dict[str, str] = field(default_factory=dict)  # by key: why it has its value
    outcome: list[tuple[str, str]] = field(default_factory=list)  # of the trial reading

    @property
    def key(self) -> str:
        return f"sources.{self.series.name}"

    @property
    def area_names(self) -> tuple[str, ...]:
        return self.area.names if self.area else ()

    def unknowns(self) -> Iterator[tuple[str, Unknown]]:
        picks = {f"where.{name}": value for name, value in self.block.get("where", {}).items()}
        return ((k, v) for k, v in (self.block | picks).items() if isinstance(v, Unknown))

    def source(self, **changes: Any) -> FileSource:
        """The block so far, with an assumption in place of each unknown."""
        return FileSource(**_assuming(self.block) | changes)


def listed(names: Sequence[str]) -> str:
    more = f", and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more


def sampled(table: Table, names: Sequence[str]) -> str:
    """Columns in words, each with its first cells."""

    def sample(name: str) -> str:
        cells = [cell[:25] for cell in as_text(table.cells[name].head(2000)).unique() if cell]
        return f"{name} ({'; '.join(cells[:3])})"

    return listed([*map(sample, names[:_LISTED]), *names[_LISTED:]])


def names_area(text: str, areas: tuple[str, ...]) -> bool:
    spelt = "|".join(re.sub(r"(?=\d$)", "[ _-]?", re.escape(area)) for area in areas)
    return bool(areas and re.search(rf"(?<![A-Za-z\d])({spelt})(?![A-Za-z\d])", text, re.I))


def _assuming(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _assuming(each) for key, each in value.items()}
    return value.assumed if isinstance(value, Unknown) else value
