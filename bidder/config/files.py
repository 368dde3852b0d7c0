"""Source blocks for tables: files, the file of awarded volumes, and SQL queries."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from bidder.config.base import Section, Source, TimeZone


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"'{name}' is not an encoding. Use a name such as cp1250") from None
    return name


class TableSource(Source):
    column: str | None = Field(default=None, description="The column that holds the values.")
    unit: str | None = Field(
        default=None, description="The values' unit, such as kW, kWh, EUR/MWh or C."
    )
    time_column: str | Annotated[tuple[str, ...], Field(min_length=2, max_length=5)] | None = Field(
        default=None,
        description="The column that holds the time, or the date alone. A list names those of the "
        "year, month and day, and then any of the hour and minute.",
    )
    hour_column: str | None = Field(
        default=None,
        description="The column with the time of day or the period's number, if apart from the "
        "date, or with a forecast's lead in hours.",
    )
    interval_column: str | None = Field(
        default=None, description="The column that numbers the intervals within each hour."
    )
    period_columns: str | tuple[str, ...] | None = Field(
        default=None,
        description="The columns that each hold one period of the row's day, as names in order "
        "or a pattern with *.",
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="The order of day, month and year in dates."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark in numbers."
    )
    where: dict[str, str | Annotated[tuple[str, ...], Field(min_length=1)]] | None = Field(
        default=None,
        description="Keeps only the rows whose columns hold these values, or any of a list.",
    )
    timezone: TimeZone | None = Field(
        default=None, description="The time zone of times that have no UTC offset."
    )
    time_label: Literal["start", "end"] | None = Field(
        default=None, description="Whether a time marks the start or the end of its interval."
    )
    known_at_column: str | None = Field(
        default=None, description="The column that says when each value became known."
    )
    hold: bool = Field(
        default=False,
        description="Whether each value holds until the next row, and the last one from then on.",
    )
    cumulative: bool = Field(
        default=False, description="Whether the values are a register's running total of energy."
    )
    meter_column: str | None = Field(
        default=None,
        description="The column that names the meter, with a row for each meter and time.",
    )
    meter_columns: str | tuple[str, ...] | None = Field(
        default=None,
        description="The columns that each hold one meter, as names or a pattern with *.",
    )

    @model_validator(mode="after")
    def _one_time_of_day(self) -> Self:
        if isinstance(self.time_column, tuple) and len(self.time_column) != 3 and self.hour_column:
            raise ValueError("time_column already lists the time of day. Remove hour_column")
        return self


class FileSource(TableSource):
    kind: ClassVar[str] = "file"

    file: str = Field(
        description="A path relative to the portfolio file, a pattern with *, or a Parquet folder."
    )
    sheet: str | None = Field(default=None, description="The sheet to read in an Excel workbook.")
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = Field(
        default=None, description="A text file's encoding, such as cp1250, if it is not detected."
    )

    @property
    def label(self) -> str:
        return self.file


class Awards(FileSource):
    """A file of awarded volumes. Without `file`, it only says how to read `--awarded`."""

    file: str = Field(
        "", description="The file of awarded volumes, where {day} is the delivery day."
    )

    @model_validator(mode="before")
    @classmethod
    def _usual_columns(cls, data: Any) -> Any:
        if isinstance(data := data or {}, dict) and not {"column", "period_columns"} & {*data}:
            return {"time_column": "start", "column": "volume_mw", "unit": "MW"} | data
        return data

    @model_validator(mode="after")
    def _each_period(self) -> Self:
        if self.hold:
            raise ValueError("hold has no use here, since each period has its own award")
        return self


class AdjustmentsFile(Section):
    """The table of adjustments. Its path alone stands for this block."""

    file: str = Field(min_length=1, description="A path relative to the portfolio file.")
    sheet: str | None = Field(None, description="The sheet that has them, in an Excel workbook.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year, if the file does not show it."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, if the file does not show it."
    )


class SqlSource(TableSource):
    OPERATIONAL: ClassVar[frozenset[str]] = frozenset({"url_secret"})
    kind: ClassVar[str] = "sql"
    label: ClassVar[str] = "the SQL query"

    query: str = Field(description="One SELECT statement, which runs read-only.")
    url_secret: str = Field(
        description="The name of the secret that holds the database's SQLAlchemy URL."
    )
