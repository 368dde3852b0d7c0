"""Open the database, migrate it, and let one writer in at a time."""

import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from bidder.core.errors import BidderError, InputError
from bidder.core.paths import home
from bidder.data.store.schema import REVISION

# Not Alembic's default, which Airflow uses and may keep in the same database.
VERSION_TABLE = "bidder_version"
_FILE = "store.sqlite"
_LOCK_ID = 0xB1DDE2
_LOCK_WAIT_S = 120
_CONNECT_WAIT_S = 30
# A machine that vanishes in the middle of a write gives up its lock after this long.
_IDLE_WRITER_S = 600
_URL_FORMS = "Write postgresql://user:password@host/database or sqlite:///path."


def has_store() -> bool:
    """Whether a store is named or lies in `$BIDDER_HOME`. `Database` would create the latter."""
    return bool(os.environ.get("BIDDER_STORE_URL", "").strip()) or (home() / _FILE).is_file()


class Database:
    """`$BIDDER_STORE_URL`, or else a SQLite file in `$BIDDER_HOME`."""

    def __init__(self, url: str | None = None) -> None:
        try:
            self._url = _parse(url or os.environ.get("BIDDER_STORE_URL", "").strip())
            self._sqlite = self._url.get_backend_name() == "sqlite"
            self._engine = sa.create_engine(
                self._url,
                poolclass=sa.NullPool,  # no connection outlives its use, so forks are safe
                connect_args={"timeout": _LOCK_WAIT_S} if self._sqlite else {},
            )
        except (sa.exc.ArgumentError, ValueError):
            raise InputError(f"BIDDER_STORE_URL is not a database URL. {_URL_FORMS}") from None
        except ImportError:
            raise InputError(
                "A store in PostgreSQL needs its driver. Install bidder with the extra 'postgres'."
            ) from None
        with self.reading() as connection:
            current = _revision(connection)
        if current != REVISION:
            self._migrate()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        connected = False
        try:
            with self._engine.connect() as connection:
                connected = True
                yield connection
        except sa.exc.DBAPIError as error:
            cause = str(error.orig).strip()
            if not (self._sqlite or connected):
                cause = _why_not_connected(cause)
            place = self._url.database if self._sqlite else "in PostgreSQL"
            cause = cause.partition("\n")[0]
            raise BidderError(f"Cannot use the store {place}: {cause}") from None

    @contextmanager
    def writing(self, portfolio: str | None = None) -> Iterator[sa.Connection]:
        """One transaction, which holds a write lock from its start.

        In PostgreSQL a writer that names its portfolio keeps no other portfolio waiting.
        """
        with self.reading() as connection:
            if self._sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                _lock(connection, portfolio)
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


def _parse(text: str) -> sa.URL:
    if not text:
        home().mkdir(parents=True, exist_ok=True)
        return sa.URL.create("sqlite", database=str(home() / _FILE))
    url = sa.make_url(text)
    if url.drivername in ("sqlite", "sqlite+pysqlite"):
        # Each use opens a new connection, which would find a new database in memory.
        if url.database in (None, "", ":memory:"):
            raise InputError(f"BIDDER_STORE_URL names no SQLite file. {_URL_FORMS}")
        return url
    if url.get_backend_name() not in ("postgres", "postgresql"):
        raise InputError(f"BIDDER_STORE_URL must name PostgreSQL or SQLite. {_URL_FORMS}")
    if "@" in f"{url.host}{url.database}":
        raise InputError("BIDDER_STORE_URL has a stray '@'. In a password, write it as %40.")
    # The extra's driver, whichever one the URL names or SQLAlchemy prefers.
    query = {"connect_timeout": str(_CONNECT_WAIT_S), **url.query}
    return url.set(drivername="postgresql+psycopg", query=query)


def _why_not_connected(message: str) -> str:
    """The cause in our own words, since the driver may quote a misplaced password."""
    for pattern, cause in (
        (r"authentication|password supplied|pg_hba|role .* not exist", "it refused the login"),
        (r"database .* not exist", "the server has no such database"),
        (r"too many|connection slots", "the server has no connection left"),
        (r"invalid .*(option|value)|bad value", "an option in its URL is invalid"),
    ):
        if re.search(pattern, message):
            return f"{cause}. Check the server and BIDDER_STORE_URL."
    return "it cannot be reached. Check the server and BIDDER_STORE_URL."


def _lock(connection: sa.Connection, portfolio: str | None) -> None:
    connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{_LOCK_WAIT_S}s'")
    connection.exec_driver_sql(
        f"SET LOCAL idle_in_transaction_session_timeout = '{_IDLE_WRITER_S}s'"
    )
    if portfolio is None:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK_ID)))
        return
    connection.execute(sa.select(sa.func.pg_advisory_xact_lock_shared(_LOCK_ID)))
    key = zlib.crc32(portfolio.encode()) >> 1  # a signed 32-bit integer
    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK_ID, key)))
