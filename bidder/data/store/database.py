"""Open the database, migrate it, and let one writer in at a time."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from bidder.data.store.schema import REVISION
from bidder.errors import BidderError, InputError
from bidder.files import home

# Not Alembic's default, which Airflow uses and may keep in the same database.
VERSION_TABLE = "bidder_version"
_LOCK_ID = 0xB1DDE2
_SQLITE_WAIT_S = 120


class Database:
    """`$BIDDER_STORE_URL`, or else a SQLite file in `$BIDDER_HOME`."""

    def __init__(self, url: str | None = None) -> None:
        url = url or os.environ.get("BIDDER_STORE_URL")
        if not url:
            home().mkdir(parents=True, exist_ok=True)
        try:
            file = sa.URL.create("sqlite", database=str(home() / "store.sqlite"))
            self._url = sa.make_url(url) if url else file
            self._sqlite = self._url.get_backend_name() == "sqlite"
            self._engine = sa.create_engine(
                self._url,
                poolclass=sa.NullPool,  # no connection outlives its use, so forks are safe
                connect_args={"timeout": _SQLITE_WAIT_S} if self._sqlite else {},
            )
        except (sa.exc.ArgumentError, ValueError):
            raise InputError("BIDDER_STORE_URL is not a SQLAlchemy database URL.") from None
        except ImportError as error:
            raise InputError(f"BIDDER_STORE_URL needs the package '{error.name}'.") from None
        with self.reading() as connection:
            current = _revision(connection)
        if current != REVISION:
            self._migrate()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except sa.exc.DBAPIError as error:
            cause = str(error.orig).strip().partition("\n")[0]
            if self._url.password:
                cause = cause.replace(self._url.password, "***")
            raise BidderError(f"Cannot use the store {self._url.database}: {cause}") from None

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """One transaction, which holds the store's write lock from its start."""
        with self.reading() as connection:
            if self._sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK_ID)))
            yield connection
            connection.commit()

    def _migrate(self) -> None:
        from alembic import command
        from alembic.config import Config

        config = Config()
        scripts = str(Path(__file__).with_name("migrations"))
        config.set_main_option("script_location", scripts.replace("%", "%%"))
        with self.writing() as connection:
            if (_revision(connection) or "") > REVISION:
                raise BidderError("A newer release of bidder wrote this store. Upgrade bidder.")
            config.attributes["connection"] = connection
            command.upgrade(config, "head")


def _revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table(VERSION_TABLE):
        return None
    versions = sa.table(VERSION_TABLE, sa.column("version_num", sa.Text))
    revision: str | None = connection.scalar(sa.select(versions.c.version_num))
    return revision
