"""One delivery day's power from a user's file, which is read as it stands and never stored."""

from pathlib import Path

import numpy as np

from bidder.config.files import FileSource
from bidder.config.market import Market
from bidder.config.series import LOAD
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.data.sources.periods import newest_on_day
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.registry import read_source
from bidder.market.days import DeliveryDay


def for_day(source: FileSource, day: DeliveryDay) -> FileSource:
    return source.model_copy(update={"file": source.file.replace("{day}", str(day))})


def day_power_kw(
    source: FileSource,
    key: str,
    day: DeliveryDay,
    market: Market,
    directory: Path,
    files: dict[str, Readings] | None = None,
) -> tuple[Floats, list[str]]:
    """Each period's newest mean power, NaN where the file has none, and the reader's notes.

    `files` keeps what was read, for a caller that asks about many days.
    """
    request = Request(LOAD.name, key, market, directory)
    files = {} if files is None else files
    if source.file not in files:
        files[source.file] = read_source(source, request)
    readings = files[source.file]
    start, seconds, notes = readings.rows["start"], readings.rows["seconds"], list(readings.notes)
    on_day = (start < day.end.timestamp()) & (start + seconds > day.start.timestamp())
    if not on_day.any():
        return np.full(day.n_periods, np.nan), notes
    if (longest_s := seconds[on_day].max()) > 3600:
        raise InputError(
            f"{key}: {source.file} has a row every {longest_s / 3600:g} hours. Give one for every "
            "period, also where it is 0."
        )
    if longest_s > 60 * day.period_minutes:
        notes.append(f"Each row of {source.file} is taken to hold for {longest_s / 60:g} minutes.")
    rows = newest_on_day(readings.rows[on_day], request, day)
    if (flagged := rows["flag"].notna()).any():
        check = str(rows["flag"].dropna().iloc[0]).replace("_", " ")
        raise InputError(
            f"{key}: {source.file} cannot be trusted at {day.spans(flagged)}: {check}."
        )
    return np.asarray(rows["value"], dtype=float), notes
