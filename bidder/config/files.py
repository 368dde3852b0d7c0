"""Source blocks for tables: files and SQL queries."""

from typing import ClassVar, Literal

from bidder.config.base import TimeZone
from bidder.config.source_base import Source


class TableSource(Source):
    column: str | None = None
    unit: str | None = None
    time_column: str | None = None
    timezone: TimeZone | None = None  # for times without an offset
    time_label: Literal["start", "end"] | None = None
    known_at_column: str | None = None
    cumulative: bool = False  # the values are a register's readings
    meter_column: str | None = None  # long form: a row for each meter and time
    meter_columns: str | tuple[str, ...] | None = None  # wide form: names, or a pattern with *


class FileSource(TableSource):
    file: str  # may be a glob

    @property
    def label(self) -> str:
        return self.file


class SqlSource(TableSource):
    OPERATIONAL: ClassVar[frozenset[str]] = frozenset({"url_secret"})

    query: str
    url_secret: str  # names the secret that holds the SQLAlchemy URL

    @property
    def label(self) -> str:
        return "the SQL query"
