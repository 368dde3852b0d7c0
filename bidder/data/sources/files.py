"""Read one series from a user's files."""

import numpy as np

from bidder.config.files import FileSource
from bidder.data.sources.csv_file import read_csv
from bidder.data.sources.grid import interval_seconds
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.units import convert


def read_files(source: FileSource, request: Request) -> Readings:
    source = source.model_copy(update={"time_column": source.time_column or "time"})
    rows = read_csv(request.series, source, request.directory)
    starts = np.unique(rows["start"])
    rows["seconds"] = interval_seconds(starts)[np.searchsorted(starts, rows["start"])]
    values, hours = rows["value"].to_numpy(), rows["seconds"].to_numpy() / 3600
    rows["value"] = convert(request.series, values, hours, source.unit, request.market.currency)
    return Readings(rows)
