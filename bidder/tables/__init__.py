"""Read CSV, Excel and Parquet tables, with their headers, numbers, times and units.

A file passes through `formats/`, `layouts/` and `times/`. The modules here read its values.
Start at `table`, which holds the `Table` that all of them share.
"""

from bidder.tables.formats.reader import read_table
from bidder.tables.formats.text import sniff
from bidder.tables.numbers import parse_numbers
from bidder.tables.table import Table

__all__ = ["Table", "parse_numbers", "read_table", "sniff"]
