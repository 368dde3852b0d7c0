"""The steps that both fleets' jobs share: reading sources, and placing and encoding files."""

import json
from datetime import date
from pathlib import Path

import pandas as pd

from bidder.config import Portfolio
from bidder.core.arrays import Json
from bidder.core.atomic_files import require_folder, require_own_folder
from bidder.core.paths import folder_name, home
from bidder.data.archive import Archive
from bidder.data.ingest import ingest, load_archive
from bidder.data.series import PREDICTOR
from bidder.data.store import Store

UTC_FORMAT = "%Y-%m-%dT%H:%M:%SZ"


def read_prices_and_weather(
    config: Portfolio, day: date, predictors: bool = False
) -> tuple[Archive, list[str]]:
    """The archive once they are ingested, and a warning for each source that failed.

    The other series are not read, because a broken meter file must not stop a fleet's job.
    """
    store, warnings = Store(config.name), []
    optional = [PREDICTOR + name for name in config.sources.predictors if predictors]
    for series in ("price", "temperature", *optional):
        changes = ingest(
            config,
            store,
            days=(day, day),
            series=series,
            survive_outages=True,
            survive_all=series in optional,
        )
        warnings += [f"A source failed. {change.error}" for change in changes if change.error]
    return load_archive(config, store), warnings


def default_directory(job: str, config: Portfolio, day: date) -> Path:
    return home() / job / folder_name(config.name) / day.isoformat()


def output_directory(job: str, config: Portfolio, day: date, out: Path | None) -> Path:
    """The folder for a job's files. One that cannot take them is refused before any work."""
    require_folder(out)
    directory = (out or default_directory(job, config, day)).absolute()
    require_own_folder(directory, f"{job}.json")
    return directory


def json_file(data: Json) -> bytes:
    return (json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


def csv_file(table: pd.DataFrame, decimals: int) -> bytes:
    numbers = table.select_dtypes(float).round(decimals) + 0.0  # never a negative zero
    text = table.assign(**numbers).to_csv(index=False, date_format=UTC_FORMAT, lineterminator="\n")
    return str(text).encode()
