"""Source blocks for tables: files and SQL queries."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator

from bidder.config.base import TimeZone
from bidder.config.source_base import Source


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"'{name}' is not an encoding. Use a name such as cp1250") from None
    return name


class TableSource(Source):
    column: str | None = None
    unit: str | None = None
    time_column: str | None = None
    hour_column: str | None = None  # the time of day or hour number, if apart from the date
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    where: dict[str, str] | None = None  # keep the rows whose columns hold these values
    timezone: TimeZone | None = None  # for times without an offset
    time_label: Literal["start", "end"] | None = None
    known_at_column: str | None = None
    cumulative: bool = False  # the values are a register's readings
    meter_column: str | None = None  # long form: a row for each meter and time
    meter_columns: str | tuple[str, ...] | None = None  # wide form: names, or a pattern with *


class FileSource(TableSource):
    file: str  # may be a glob
    sheet: str | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None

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
