"""Read CSV, Excel and Parquet tables, with their headers, numbers, times and units."""

from bidder.tables.intervals import parse_instants, parse_intervals
from bidder.tables.numbers import parse_numbers
from bidder.tables.reader import read_table
from bidder.tables.table import Table, find_column
from bidder.tables.text import Layout, sniff

__all__ = [
    "Layout",
    "Table",
    "find_column",
    "parse_instants",
    "parse_intervals",
    "parse_numbers",
    "read_table",
    "sniff",
]
