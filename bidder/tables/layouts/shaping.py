"""The first step of every table: pick its rows, check its unit, and give each time a row."""

import re

from bidder.config.files import TableSource
from bidder.config.series import Series
from bidder.tables import units
from bidder.tables.layouts.day_rows import DayRows
from bidder.tables.layouts.leads import with_leads
from bidder.tables.layouts.period_names import period_columns
from bidder.tables.layouts.selection import select_rows, wanted_labels
from bidder.tables.layouts.split_dates import join_dates, joined_source
from bidder.tables.stated_units import check_units
from bidder.tables.table import Table

_COLUMN_KEYS = "time_column", "hour_column", "interval_column", "known_at_column", "meter_column"


class Shaper:
    """A shaper of all tables or batches of one source. Each layout has one step in `shape`."""

    def __init__(self, source: TableSource, key: str, series: Series, currency: str) -> None:
        self._written, self._key, self._series, self._currency = source, key, series, currency
        self._seen: set[tuple[str, str]] = set()
        self._source = joined_source(source)
        self._days = DayRows(self._source, key, series.instant) if source.period_columns else None

    def shape(self, whole: Table) -> tuple[Table, TableSource]:
        """The table with a row for each time, and the block that reads it."""
        key = self._key
        table = select_rows(whole, self._written, key, self._seen)
        table = join_dates(table, self._written, key)
        source = self._with_full_names(table) if table.headings else self._source
        if source.meter_columns and not self._days:  # their reader finds and checks the columns
            return table, source
        layout = period_columns(table, source, key) if self._days else None
        values = layout.names if layout else [table.find(source.column, f"{key}.column")]
        check_units(table, values, self._series.unit, source.unit, self._currency, key, whole)
        if self._days and layout:
            return self._days.long(table, layout), self._days.long_source
        return (table, source) if source.meter_column else with_leads(table, source, key)

    def _with_full_names(self, table: Table) -> TableSource:
        """The block with each column's whole heading, where it gives one row of it."""
        source, series = self._source, self._series
        names = {key: getattr(source, key) for key in ("column", *_COLUMN_KEYS)}
        # Of an area's volume and its price, the series says which is meant.
        under = table.meaning(source.column or "")
        with_unit = [name for name in under if units.unit_in(name, series.unit)]
        named = [name for name in under if re.search(series.name, name, re.I)]
        if len(fitting := with_unit or named) == 1:
            names["column"] = fitting[0]
        full = {key: table.find(n, f"{self._key}.{key}") for key, n in names.items() if n}
        return source.model_copy(update=full)

    def notes(self) -> list[str]:
        """What a reviewer should know, once the last table has been shaped."""
        unseen = [
            f"{self._key}.where: no row has '{label}' under '{name}'. Check its spelling."
            for name, labels in wanted_labels(self._written).items()
            for label in labels
            if (name, label) not in self._seen
        ]
        return unseen + (list(dict.fromkeys(self._days.notes)) if self._days else [])
