"""Tables as people save them: find the header, then read the numbers and the times."""

from bidder.data.sources.tables.intervals import parse_instants, parse_intervals
from bidder.data.sources.tables.numbers import parse_numbers
from bidder.data.sources.tables.reader import read_table
from bidder.data.sources.tables.series import readings_from, readings_from_all
from bidder.data.sources.tables.table import Table, find_column
from bidder.data.sources.tables.text import Layout, sniff

__all__ = [
    "Layout",
    "Table",
    "find_column",
    "parse_instants",
    "parse_intervals",
    "parse_numbers",
    "read_table",
    "readings_from",
    "readings_from_all",
    "sniff",
]
