"""The first step of every table: pick its rows, check its unit, and give each time a row."""

from bidder.config.files import TableSource
from bidder.tables.layouts.day_rows import DayRows
from bidder.tables.layouts.period_names import period_columns
from bidder.tables.layouts.selection import select_rows, wanted_labels
from bidder.tables.stated_units import check_units
from bidder.tables.table import Table


class Shaper:
    """A shaper of all tables or batches of one source, whose results its `source` reads."""

    def __init__(
        self, source: TableSource, key: str, kind: str, currency: str, instants: bool = False
    ) -> None:
        self._written, self._key, self._kind, self._currency = source, key, kind, currency
        self._seen: set[tuple[str, str]] = set()
        self._days = DayRows(source, key, instants) if source.period_columns else None
        self.source = self._days.long_source if self._days else source

    def shape(self, whole: Table) -> Table:
        source, key = self._written, self._key
        table = select_rows(whole, source, key, self._seen)
        if self._days:
            layout = period_columns(table, source, key)
            values = layout.names
        elif source.meter_columns:  # their reader finds the columns, and checks them
            return table
        else:
            values = [table.find(source.column, f"{key}.column")]
        check_units(table, values, self._kind, source.unit, self._currency, key, whole)
        return self._days.long(table, layout) if self._days else table

    def notes(self) -> list[str]:
        """What a reviewer should know, once the last table has been shaped."""
        unseen = [
            f"{self._key}.where: no row has '{label}' under '{name}'. Check its spelling."
            for name, labels in wanted_labels(self._written).items()
            for label in labels
            if (name, label) not in self._seen
        ]
        return unseen + (list(dict.fromkeys(self._days.notes)) if self._days else [])
