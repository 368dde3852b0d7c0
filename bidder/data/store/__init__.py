"""The SQL store: every revision of every reading, computed results, and the orders' records.

Start at `Store`, below. `schema` has the tables, and `entries` the orders' part.
"""

import json
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd
import sqlalchemy as sa

from bidder.core.arrays import Ints, Json
from bidder.core.checksums import digest
from bidder.data.store.database import Database
from bidder.data.store.entries import OrderEntries
from bidder.data.store.revisions import COLUMNS, Batch, new_revisions
from bidder.data.store.schema import feeds, readings, records


@dataclass(frozen=True)
class Change:
    """What one read of one feed did."""

    series: str
    identity: str
    label: str
    added: int = 0
    revised: int = 0
    largest_revision: float = 0.0
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    at: int = 0
    checksum: str | None = None  # of the files that were read, and of how
    # For a series that the desk states, the first and last of each run of days that it covered.
    days: list[list[str]] | None = None
    remarks: list[str] = field(default_factory=list)  # unlike notes, they call for no action


@dataclass(frozen=True)
class Record:
    key: str
    model: str
    day: date
    created_at: int
    data: Json


class Store:
    """One portfolio's part of the database."""

    def __init__(self, portfolio: str, url: str | None = None) -> None:
        self._portfolio = portfolio
        self._database = Database(url)
        self.entries = OrderEntries(self._database, portfolio)

    def add(self, batches: list[Batch], now: int, failed: list[Change]) -> list[Change]:
        """Store what is new or changed in all the batches, or nothing."""
        with self._database.writing(self._portfolio) as connection:
            changes = [
                replace(
                    self._add(connection, b, now),
                    checksum=b.checksum,
                    days=b.days,
                    remarks=b.remarks,
                )
                for b in batches
            ]
            changes = [replace(change, at=now) for change in changes + failed]
            for change in changes:
                key = digest(change.series, change.identity)
                self._put(connection, "ingest", key, "", date.min, asdict(change))
        return changes

    def last_changes(self) -> list[Change]:
        return [Change(**record.data) for record in self.records("ingest")]

    def _add(self, connection: sa.Connection, batch: Batch, now: int) -> Change:
        feed = self._feed(batch.series, batch.identity)
        checked_at = connection.scalar(sa.select(feeds.c.checked_at).filter_by(**feed))
        if checked_at is None:
            connection.execute(feeds.insert().values(**feed, checked_at=now))
        else:
            connection.execute(feeds.update().filter_by(**feed).values(checked_at=now))
        feed_id = connection.scalar(sa.select(feeds.c.id).filter_by(**feed))
        if batch.rows.empty and batch.withdraws_from is None:
            return Change(batch.series, batch.identity, batch.label, notes=batch.notes)
        # Starts older than the last one before the batch have no bearing on what is new or late.
        start = batch.withdraws_from or int(batch.rows["start"].min())
        earlier = readings.c.feed_id == feed_id, readings.c.start < start
        first = connection.scalar(sa.select(sa.func.max(readings.c.start)).where(*earlier))
        stored = _readings(connection, feed, first)
        rows = new_revisions(stored, batch, checked_at, now)
        _insert(connection, rows.assign(feed_id=feed_id))
        revised = int((rows["revision"] > 0).sum())
        before = rows["start"].map(stored.groupby("start")["value"].last()).astype(float)
        largest = float((rows["value"] - before).abs().fillna(0).to_numpy().max(initial=0))
        counts = len(rows) - revised, revised, largest
        return Change(batch.series, batch.identity, batch.label, *counts, batch.notes)

    def starts(self, series: str, identity: str) -> pd.DatetimeIndex:
        """The periods for which a feed has a reading."""
        query = sa.select(readings.c.start).where(_of(self._feed(series, identity))).distinct()
        with self._database.reading() as connection:
            seconds = connection.scalars(query.order_by(readings.c.start)).all()
        return pd.to_datetime(np.array(seconds, dtype=np.int64), unit="s", utc=True)

    def flagged(self, series: str, identity: str, flag: str) -> Ints:
        """The starts, in Unix seconds, of the periods whose newest reading has this flag."""
        feed = self._feed(series, identity)
        query = sa.select(sa.func.min(readings.c.start)).where(_of(feed), readings.c.flag == flag)
        with self._database.reading() as connection:
            if (first := connection.scalar(query)) is None:
                return np.zeros(0, dtype=np.int64)
            rows = _readings(connection, feed, first).drop_duplicates("start", keep="last")
        return np.asarray(rows["start"][rows["flag"] == flag], dtype=np.int64)

    def readings(
        self, series: str, identity: str, first: int | None = None, end: int | None = None
    ) -> pd.DataFrame:
        """Every revision of a feed's readings in a span, by start and then by revision."""
        with self._database.reading() as connection:
            return _readings(connection, self._feed(series, identity), first, end)

    def _feed(self, series: str, identity: str) -> dict[str, str]:
        return {"portfolio": self._portfolio, "series": series, "identity": identity}

    def put(self, kind: str, key: str, model: str, day: date, data: Json) -> None:
        """Store a result, in place of any under the same key."""
        with self._database.writing(self._portfolio) as connection:
            self._put(connection, kind, key, model, day, data)

    def _put(
        self, connection: sa.Connection, kind: str, key: str, model: str, day: date, data: Json
    ) -> None:
        where = {"portfolio": self._portfolio, "kind": kind, "key": key}
        values = {"model": model, "day": day, "created_at": int(time.time())}
        connection.execute(records.delete().filter_by(**where))
        connection.execute(
            records.insert().values(**where, **values, data=json.dumps(data, allow_nan=False))
        )

    def expire(
        self,
        kinds: Sequence[str],
        created_before: int,
        day_before: date,
        keep: tuple[str, str, date] | None = None,
    ) -> int:
        """Delete and count the results that are old by both measures.

        `keep` names a kind, a model and a day whose results stay.
        """
        column = records.c
        query = records.delete().where(
            column.portfolio == self._portfolio,
            column.kind.in_(kinds),
            column.created_at < created_before,
            column.day < day_before,
        )
        if keep:
            kind, model, day = keep
            query = query.where(
                sa.or_(column.kind != kind, column.model != model, column.day != day)
            )
        with self._database.writing(self._portfolio) as connection:
            return connection.execute(query).rowcount

    def get(self, kind: str, key: str) -> Json | None:
        found = self.records(kind, key=key)
        return found[0].data if found else None

    def records(
        self,
        kind: str,
        until: date = date.max,
        limit: int | None = None,
        since: date = date.min,
        **equal: object,
    ) -> list[Record]:
        """Results of one kind, newest day first."""
        query = (
            sa.select(records)
            .filter_by(portfolio=self._portfolio, kind=kind, **equal)
            .where(records.c.day.between(since, until))
            .order_by(records.c.day.desc(), records.c.created_at.desc(), records.c.key)
            .limit(limit)
        )
        with self._database.reading() as connection:
            rows = connection.execute(query).all()
        return [Record(r.key, r.model, r.day, r.created_at, json.loads(r.data)) for r in rows]


def stored_by_each_portfolio(kind: str, key: str) -> dict[str, Json]:
    """Across portfolios, the result that each has stored under a key."""
    query = sa.select(records.c.portfolio, records.c.data).filter_by(kind=kind, key=key)
    with Database().reading() as connection:
        return {portfolio: json.loads(data) for portfolio, data in connection.execute(query)}


def _of(feed: dict[str, str]) -> sa.ColumnElement[bool]:
    return readings.c.feed_id == sa.select(feeds.c.id).filter_by(**feed).scalar_subquery()


def _readings(
    connection: sa.Connection, feed: dict[str, str], first: int | None, end: int | None = None
) -> pd.DataFrame:
    query = sa.select(*(readings.c[name] for name in COLUMNS)).where(_of(feed))
    query = query if first is None else query.where(readings.c.start >= first)
    query = query if end is None else query.where(readings.c.start < end)
    # The driver's own tuples, since SQLAlchemy's rows would take twice as long.
    with connection.execute(query.order_by(readings.c.start, readings.c.revision)) as result:
        table = np.array(result.cursor.fetchall(), dtype=object).reshape(-1, len(COLUMNS))
    kinds = "int64", "int64", "float64", "float64", "int64", "bool", "object"
    columns = zip(COLUMNS, table.T, kinds, strict=True)
    return pd.DataFrame(
        {n: pd.Series(cells.astype(kind), dtype=kind) for n, cells, kind in columns}
    )


def _insert(connection: sa.Connection, rows: pd.DataFrame) -> None:
    if rows.empty:
        return
    table = rows.astype({"known_at": "Int64"}).astype(object)
    table = table.where(table.notna(), None)
    # Plain tuples for the driver take a third of the time of SQLAlchemy's dictionaries.
    marks = ", ".join(["?" if connection.dialect.paramstyle == "qmark" else "%s"] * table.shape[1])
    statement = f"INSERT INTO {readings.name} ({', '.join(table.columns)}) VALUES ({marks})"
    connection.exec_driver_sql(statement, list(map(tuple, table.to_numpy().tolist())))
