"""Readers of users' files and providers' services. Each is imported when first needed."""

from bidder.config.files import FileSource, SqlSource
from bidder.config.source_base import Source
from bidder.data.sources.readings import Readings, Request


def read_source(source: Source, request: Request) -> Readings:
    if isinstance(source, FileSource):
        from bidder.data.sources.files import read_files

        return read_files(source, request)
    if isinstance(source, SqlSource):
        from bidder.data.sources.sql import read_sql

        return read_sql(source, request)
    from bidder.data.sources.web import read_provider

    return read_provider(source, request)
