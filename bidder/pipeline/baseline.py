"""Measure delivered flexibility and write its files."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from bidder.backtest.response.measure import measure
from bidder.backtest.response.results import DeliveredResponse
from bidder.backtest.study import check_span
from bidder.config import Portfolio
from bidder.config.base import near_miss
from bidder.core.atomic_files import require_folder, require_own_folder
from bidder.core.errors import InputError
from bidder.core.logs import Progress
from bidder.core.paths import folder_name, home
from bidder.core.workers import Workers
from bidder.models.registry import BASELINE_MODELS, make_model
from bidder.operations.outputs import csv_file
from bidder.operations.upkeep import write_result
from bidder.pipeline.backtest import read_span
from bidder.reports.baseline import baseline_report
from bidder.reports.folders import BACKTESTS

CSV_COLUMNS = [
    "start",
    "observed_kw",
    "price",
    "a_priori_kw",
    "ex_post_kw",
    "ten_day_kw",
    "response_kw",
    "response_low_kw",
    "response_high_kw",
    "value",
]


@dataclass(frozen=True)
class BaselineResult:
    directory: Path
    flexibility: DeliveredResponse
    warnings: list[str]
    files: list[str]


def run_baseline(
    config: Portfolio,
    first: date,
    last: date,
    *,
    model: str = BASELINE_MODELS[0],
    out: Path | None = None,
    progress: Progress = lambda _: None,
) -> BaselineResult:
    """Ingest, and measure the days from `first` to `last`, as `bidder baseline` does."""
    require_folder(out)
    check_span(first, last, None)
    if model not in BASELINE_MODELS:
        raise InputError(f"--model: '{model}' has no baseline. {near_miss(model, BASELINE_MODELS)}")
    make_model(model, config)  # a missing extra is named before any work is done
    name = f"baseline_{model}_{first}_{last}"
    own = home() / BACKTESTS / folder_name(config.name) / name
    require_own_folder(directory := out or own, "baseline.csv")
    service, failed_sources = read_span(config, first, last, False, progress)
    with Workers(service, config.schedule.fit_time_limit_s) as workers:
        found = measure(service, workers, model, first, last, progress)
    warnings = found.warnings + failed_sources
    files = {
        "baseline.csv": csv_file(found.table[CSV_COLUMNS], 6),
        "report.html": baseline_report(found, warnings).encode(),
    }
    write_result(files, directory, own, config, progress)
    return BaselineResult(directory.absolute(), found, warnings, list(files))
