"""Add and read the entries in the records of orders. `bidder.orders` says what they mean."""

import io
import json
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

import sqlalchemy as sa

from bidder.core.arrays import Json
from bidder.core.atomic_files import Files
from bidder.data.store.database import Database
from bidder.data.store.schema import order_entries

Event = Literal[
    "written",
    "reviewed",  # the warnings and the live record that were added after publication
    "edited",
    "closed",  # the version's files are final, because its gate has passed
    "approved",
    "rejected",
    "unreadable",  # approval.json holds no decision
    "cleared",  # that file was removed
    "held",
    "awarded",
    "trial",
    "migrated",  # what a release without the record had stored about the day
    "imported",  # that day's folders have been read
]

_COLUMN = order_entries.c
_WITHOUT_FILES = sa.select(*(c for c in _COLUMN if c.name != "files")).order_by(_COLUMN.id)


@dataclass(frozen=True)
class Entry:
    event: Event
    at: int  # Unix seconds
    author: str | None
    data: Json = field(default_factory=dict)
    version: str = ""  # the key of the version that it is about, if any
    files: Files = field(default_factory=dict)  # once stored, `OrderEntries.files` loads them
    id: int | None = None


class OrderEntries:
    """One portfolio's entries. Nothing here changes or deletes one."""

    def __init__(self, database: Database, portfolio: str) -> None:
        self._database, self._portfolio = database, portfolio

    def add(self, kind: str, day: date, entries: Sequence[Entry]) -> None:
        """Store all of the entries, in their order, or none."""
        order = {"portfolio": self._portfolio, "kind": kind, "day": day}
        with self._database.writing(self._portfolio) as connection:
            for each in entries:
                values = {"event": each.event, "version": each.version, "at": each.at}
                content = {"data": json.dumps(each.data), "files": _zipped(each.files)}
                row = order | values | content | {"author": each.author}
                connection.execute(order_entries.insert().values(row))

    def by_day(self, kind: str, first: date, last: date) -> dict[date, list[Entry]]:
        """The entries of each day in a span that has any, oldest first."""
        query = _WITHOUT_FILES.filter_by(portfolio=self._portfolio, kind=kind)
        found = defaultdict(list)
        with self._database.reading() as connection:
            for row in connection.execute(query.where(_COLUMN.day.between(first, last))):
                found[row.day].append(_entry(row))
        return dict(found)

    def files(self, entry: Entry) -> Files:
        if entry.id is None:
            return entry.files
        with self._database.reading() as connection:
            content = connection.scalar(sa.select(_COLUMN.files).filter_by(id=entry.id))
        if content is None:
            return {}
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    def days(self) -> dict[tuple[str, date], bool]:
        """For each kind and day with a version, whether it has yet to be closed or imported."""
        step = {"written": 1, "closed": -1, "migrated": 1, "imported": -1}
        waiting = sa.func.sum(sa.case(step, value=_COLUMN.event, else_=0))
        query = sa.select(_COLUMN.kind, _COLUMN.day, waiting).filter_by(portfolio=self._portfolio)
        query = query.where(_COLUMN.event.in_(step)).group_by(_COLUMN.kind, _COLUMN.day)
        with self._database.reading() as connection:
            return {(kind, day): count > 0 for kind, day, count in connection.execute(query)}

    def last_id(self) -> int:
        """The id of the newest entry, or 0 if there is none."""
        query = sa.select(sa.func.max(_COLUMN.id)).filter_by(portfolio=self._portfolio)
        with self._database.reading() as connection:
            return int(connection.scalar(query) or 0)


def recent_of_each_portfolio(first: date) -> dict[tuple[str, str, date], list[Entry]]:
    """The entries from `first` on, and those of each kind's latest day with an order.

    They are keyed by portfolio, kind and day.
    """
    key = _COLUMN.portfolio, _COLUMN.kind
    latest = (
        sa.select(*key, sa.func.max(_COLUMN.day))
        .where(_COLUMN.event.in_(["written", "held", "migrated"]))
        .group_by(*key)
    )
    is_wanted = sa.or_(_COLUMN.day >= first, sa.tuple_(*key, _COLUMN.day).in_(latest))
    found = defaultdict(list)
    with Database().reading() as connection:
        for row in connection.execute(_WITHOUT_FILES.where(is_wanted)):
            found[row.portfolio, row.kind, row.day].append(_entry(row))
    return dict(found)


def of_each_portfolio(kind: str, day: date) -> dict[str, list[Entry]]:
    """Across portfolios, the entries of one day."""
    found = defaultdict(list)
    with Database().reading() as connection:
        for row in connection.execute(_WITHOUT_FILES.filter_by(kind=kind, day=day)):
            found[row.portfolio].append(_entry(row))
    return dict(found)


def _entry(row: sa.Row[Any]) -> Entry:
    return Entry(row.event, row.at, row.author, json.loads(row.data), row.version, id=row.id)


def _zipped(files: Files) -> bytes | None:
    if not files:
        return None
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in files:
            archive.writestr(name, files[name])
    return content.getvalue()
