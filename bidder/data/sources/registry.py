"""The reader of each kind of source block."""

from collections.abc import Callable
from typing import Any

from bidder.config.base import Source
from bidder.config.files import TableSource
from bidder.data.sources.files import read_files
from bidder.data.sources.held_values import require_holdable
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.sql import read_sql
from bidder.data.sources.web.energidataservice import read_energidataservice
from bidder.data.sources.web.entsoe import read_entsoe
from bidder.data.sources.web.open_meteo import read_open_meteo

READERS: dict[str, Callable[[Any, Request], Readings]] = {
    "file": read_files,
    "sql": read_sql,
    "entsoe": read_entsoe,
    "energidataservice": read_energidataservice,
    "open-meteo": read_open_meteo,
}


def read_source(source: Source, request: Request) -> Readings:
    """Read a block with the reader that is registered for its kind, which has this signature.

    A reader raises `InputError` for a wrong block or bad data, and `SourceUnavailable` for a
    failure that may pass. Its message names `request.key` or the file, and what to do.
    """
    if isinstance(source, TableSource) and source.hold:
        require_holdable(source, request)
    return READERS[source.kind](source, request)
