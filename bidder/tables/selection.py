"""Keep the rows that a source's `where` asks for."""

from bidder.config.files import TableSource
from bidder.tables.table import EmptyTable, Table, as_text


def select_rows(table: Table, source: TableSource, key: str) -> Table:
    for name, wanted in (source.where or {}).items():
        labels = [wanted] if isinstance(wanted, str) else wanted
        cells = as_text(table.column(name, f"{key}.where"))
        keep = cells.str.casefold().isin([label.strip().casefold() for label in labels])
        if not keep.any():
            asked = "' or '".join(labels)
            raise EmptyTable(
                f"{key}.where: no row of {table.name} has '{asked}' under "
                f"'{name}'. It has: {', '.join(cells.unique()[:10])}."
            )
        table = table.only(keep.to_numpy(dtype=bool))
    return table
