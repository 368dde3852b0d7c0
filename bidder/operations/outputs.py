"""Where the jobs that follow the bid put their files, and how they encode them."""

import json
from datetime import date
from pathlib import Path

import pandas as pd

from bidder.config import Portfolio
from bidder.core.arrays import Json
from bidder.core.atomic_files import require_folder, require_own_folder
from bidder.core.paths import job_directory

UTC_FORMAT = "%Y-%m-%dT%H:%M:%SZ"


def output_directory(job: str, config: Portfolio, day: date, out: Path | None) -> Path:
    """The folder for a job's files. One that cannot take them is refused before any work."""
    require_folder(out)
    directory = (out or job_directory(job, config.name, day)).absolute()
    require_own_folder(directory, f"{job}.json")
    return directory


def json_file(data: Json) -> bytes:
    return (json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


def csv_file(table: pd.DataFrame, decimals: int) -> bytes:
    numbers = table.select_dtypes(float).round(decimals) + 0.0  # never a negative zero
    text = table.assign(**numbers).to_csv(index=False, date_format=UTC_FORMAT, lineterminator="\n")
    return str(text).encode()
