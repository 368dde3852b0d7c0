"""Read and copy the product's store, in SQLite or PostgreSQL, with none of the product's code."""

import shutil
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sa


class Sqlite:
    environment = {}  # noqa: RUF012

    def __init__(self, home):
        self._home = home

    @contextmanager
    def reading(self):
        """Give a function that runs a query, or None if the store has no tables yet."""
        # A copy, since opening the store would roll back a journal that the product must cope with.
        with (
            tempfile.TemporaryDirectory() as folder,
            self.copied_to(Path(folder)),
            closing(sqlite3.connect(Path(folder, "store.sqlite"))) as store,
        ):
            found = store.execute("SELECT 1 FROM sqlite_master WHERE name = 'order_entries'")
            yield (lambda query: store.execute(query).fetchall()) if found.fetchall() else None

    def execute(self, statement):
        with closing(sqlite3.connect(self._home / "store.sqlite")) as store, store:
            store.execute(statement)

    @contextmanager
    def copied_to(self, home):
        """Give the environment in which a command with that home uses a copy of the store."""
        for path in self._home.glob("store.sqlite*"):
            shutil.copy(path, home)
        yield {}


class Postgres:
    """The same, for the database at `url`."""

    def __init__(self, url):
        self.environment, self._url = {"BIDDER_STORE_URL": url}, sa.make_url(url)
        own = self._url.set(drivername="postgresql+psycopg")
        self._own, self._server = (
            sa.create_engine(each, poolclass=sa.NullPool, isolation_level="AUTOCOMMIT")
            for each in (own, own.set(database="postgres"))
        )

    @contextmanager
    def reading(self):
        with self._own.connect() as store:
            found = store.exec_driver_sql("SELECT to_regclass('order_entries')").scalar()
            yield (lambda query: store.exec_driver_sql(query).fetchall()) if found else None

    def execute(self, statement):
        with self._own.connect() as store:
            store.exec_driver_sql(statement)

    @contextmanager
    def copied_to(self, _):
        copy = self._url.set(database=f"{self._url.database}_copy")
        with self._server.connect() as server:
            server.exec_driver_sql(f"CREATE DATABASE {copy.database} TEMPLATE {self._url.database}")
            try:
                yield {"BIDDER_STORE_URL": copy.render_as_string(False)}
            finally:
                server.exec_driver_sql(f"DROP DATABASE {copy.database} WITH (FORCE)")
