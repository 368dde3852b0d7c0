"""Read a series from a SQL query. The database's URL appears in no message."""

import re
from collections.abc import Generator
from contextlib import ExitStack, closing
from datetime import date, time
from pathlib import Path

import pandas as pd
import sqlalchemy as sa

from bidder.config.files import SqlSource
from bidder.core.errors import BidderError, InputError, SourceUnavailable
from bidder.core.secrets import find_secret
from bidder.data.sources.meters.table_sum import sum_tables
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.table_readings import readings_from
from bidder.tables import Table, limits
from bidder.tables.formats.header import column_names

BATCH_CELLS = 300_000
CONNECT_TIMEOUT_S = 30
QUERY_TIMEOUT_S = 600
# Other databases get no commit, so what a query changes there is rolled back.
_READ_ONLY = {
    "sqlite": ["PRAGMA query_only = ON"],
    "postgresql": ["SET TRANSACTION READ ONLY", f"SET statement_timeout = '{QUERY_TIMEOUT_S}s'"],
    "mysql": ["START TRANSACTION READ ONLY"],
    "mariadb": ["START TRANSACTION READ ONLY"],
    "oracle": ["SET TRANSACTION READ ONLY"],
}
_QUOTED_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/""", re.S)
_SELECT = re.compile(r"[\s(]*(select|with|values|table)\b[^;]*[;\s]*", re.I)


def read_sql(source: SqlSource, request: Request) -> Readings:
    if not _SELECT.fullmatch(_QUOTED_OR_COMMENT.sub(" ", source.query)):
        raise InputError(f"{request.key}.query must be one SELECT statement.")
    if source.meter_column or source.meter_columns:
        with ExitStack() as opened:
            return sum_tables(
                lambda: [opened.enter_context(closing(_batches(source, request.key)))],
                source,
                request,
            )
    with closing(_batches(source, request.key)) as batches:
        frames = []
        for batch in batches:
            limits.check_shape(batch.name, batch.cells.index[-1], len(batch.names))
            frames.append(batch.cells)
    if not frames:
        raise InputError(f"{request.key}.query gave no rows. Check its conditions.")
    return readings_from(Table(pd.concat(frames), source.label), source, request)


def _batches(source: SqlSource, key: str) -> Generator[Table, None, None]:
    with _connect(source, key) as connection:
        try:
            for statement in _READ_ONLY.get(connection.dialect.name, ()):
                connection.exec_driver_sql(statement)
            # The text goes to the driver as it is, so ':' and '%' need no escape.
            options = {"no_parameters": True, "stream_results": True}
            with connection.exec_driver_sql(source.query, execution_options=options) as result:
                names, line = column_names(list(result.keys())), 1
                for rows in result.partitions(max(BATCH_CELLS // len(names), 100)):
                    cells = pd.DataFrame(rows, range(line, line + len(rows)), names, dtype=object)
                    yield Table(cells.apply(_typed), source.label)
                    line += len(rows)
        except sa.exc.SQLAlchemyError as error:
            raise _failure(error, connection.engine.url, key) from None


def _typed(cells: pd.Series) -> pd.Series:
    """A column as floats or ISO text. Python would take a repeated hour's two passes as equal."""
    present = cells.dropna()
    if len(present) and isinstance(present.iloc[0], date | time):
        return present.map(lambda moment: moment.isoformat()).reindex(cells.index)
    return cells.astype(float) if pd.api.types.infer_dtype(present) == "floating" else cells


def _connect(source: SqlSource, key: str) -> sa.Connection:
    secret = find_secret(source.url_secret)
    if secret is None:
        # The name is not repeated, in case the URL was written in its place.
        raise InputError(
            f"{key}.url_secret names no secret that is set. Put the database's URL in the "
            "environment variable or Airflow connection of that name."
        )
    try:
        url = sa.make_url(re.sub(r"^postgres://", "postgresql://", secret))
        backend = url.get_backend_name()
        timed = backend in ("postgresql", "mysql", "mariadb") and url.get_driver_name() != "pg8000"
        if timed and "connect_timeout" not in url.query:
            url = url.update_query_dict({"connect_timeout": str(CONNECT_TIMEOUT_S)})
        engine = sa.create_engine(url, poolclass=sa.NullPool)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(
            f"{key}.url_secret: the secret is not a SQLAlchemy URL of an installed database "
            "dialect. Write it as dialect://user:password@host/database."
        ) from None
    except ImportError as error:
        raise InputError(f"{key}: this database needs the package '{error.name}'.") from None
    # SQLite would create a file that is missing.
    if backend == "sqlite" and "uri" not in url.query and not Path(url.database or "").is_file():
        raise SourceUnavailable(f"{key}: the SQLite file that url_secret names does not exist.")
    try:
        return engine.connect()
    except (sa.exc.SQLAlchemyError, OSError, TypeError, ValueError) as error:
        # Drivers quote hosts, users and parts of mistyped passwords, so their text is not shown.
        denied = re.search("authenticat|denied|login", str(error), re.I)
        problem = "refused the login" if denied else "cannot be reached"
        raise SourceUnavailable(
            f"{key}: the database {problem}. Check that it runs, and the URL in its secret."
        ) from None


def _failure(error: sa.exc.SQLAlchemyError, url: sa.URL, key: str) -> BidderError:
    reason = str(getattr(error, "orig", None) or type(error).__name__).partition("\n")[0]
    passing = getattr(error, "connection_invalidated", False) or re.search(
        r"is locked|deadlock|statement timeout|timed out|canceling statement", reason
    )
    for part in filter(None, (url.password, url.host, url.username)):
        reason = re.sub(rf"(?<!\w){re.escape(part)}(?!\w)", "***", reason)
    if passing:
        return SourceUnavailable(f"{key}: the database did not finish the query: {reason[:300]}")
    return InputError(f"{key}.query failed: {reason[:300]}. It runs read-only.")
