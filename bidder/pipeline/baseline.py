"""Measure delivered flexibility and write its files."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from bidder.backtest.response.measure import measure
from bidder.backtest.response.results import DeliveredResponse
from bidder.backtest.study import check_span
from bidder.bidding.service import BidService
from bidder.config import Portfolio
from bidder.config.base import near_miss
from bidder.core.atomic_files import require_folder, require_own_folder, write_atomically
from bidder.core.errors import InputError
from bidder.core.paths import folder_name, home
from bidder.core.progress import Progress
from bidder.core.workers import Workers
from bidder.data.ingest import ingest, load_archive
from bidder.data.store import Store
from bidder.models.registry import BASELINE_MODELS, make_model
from bidder.reports.baseline import baseline_report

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
    directory = out or home() / "backtests" / folder_name(config.name) / name
    require_own_folder(directory, "baseline.csv")
    progress("Reading the sources")
    store = Store(config.name)
    changes = ingest(config, store, days=(first, last), survive_outages=True)
    service = BidService(config, load_archive(config, store))
    with Workers(service, config.schedule.fit_time_limit_s) as workers:
        found = measure(service, workers, model, first, last, progress)
    warnings = found.warnings + [f"A source failed. {c.error}" for c in changes if c.error]
    numbers = found.table[CSV_COLUMNS[1:]].round(6) + 0.0  # never a negative zero
    table = found.table[["start"]].join(numbers)
    files = {
        "baseline.csv": table.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ"),
        "report.html": baseline_report(found, warnings),
    }
    for name, text in files.items():
        write_atomically(directory / name, text.encode())
    return BaselineResult(directory.absolute(), found, warnings, list(files))
