"""Run a backtest and write its files."""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import cast

import pandas as pd

from bidder.backtest.intraday import with_corrections
from bidder.backtest.replay import Replayer
from bidder.backtest.results import Results, store_scores
from bidder.backtest.study import check_span, study
from bidder.bidding.service import BidService
from bidder.bidding.strategy import candidates
from bidder.config import Portfolio
from bidder.config.bidding import CurveKind
from bidder.config.models import AUTO, model_argument
from bidder.core.arrays import Json
from bidder.core.atomic_files import require_folder, require_own_folder, write_atomically
from bidder.core.logs import Progress
from bidder.core.paths import folder_name, home
from bidder.core.workers import Workers
from bidder.data.ingest import ingest, load_archive
from bidder.data.source_checks import failures
from bidder.data.store import Store
from bidder.market.price_limits import with_price_limits
from bidder.models.registry import require_installed
from bidder.operations.outputs import csv_file
from bidder.pipeline.results import BacktestResult
from bidder.reports.backtest import backtest_report

CSV_COLUMNS = ["start", "model", "observed_kw", "forecast_kw", "cleared_kw", "fixed_kw"]


def run_backtest(
    config: Portfolio,
    first: date,
    last: date,
    *,
    models: list[str] | None = None,
    curve: CurveKind | None = None,
    fit_until: date | None = None,
    hindsight: bool = False,
    intraday: bool = False,
    out: Path | None = None,
    progress: Progress = lambda _: None,
) -> BacktestResult:
    """Ingest, replay and settle past days, as `bidder backtest` does.

    Args:
        config: The portfolio, from `load_config`.
        first: The first delivery day.
        last: The last delivery day.
        models: The models to score. By default they are the configured one, auto's candidates
            and naive.
        curve: The kind of bid. By default it is the configured one.
        fit_until: Fit once, on the window that ends with this day, which must precede `first`.
        hindsight: Let models know everything up to each day's start, as the papers do.
        intraday: Also replay the correction after each auction.
        out: The folder to write to. By default it is under `$BIDDER_HOME/backtests/`.
        progress: Is called with a line of text at each step.

    Returns:
        The folder, its files and the scores.

    Raises:
        InputError: The arguments or a source are unusable, or no day can be replayed.
        BidderError: A model failed on every day, or the store or the folder cannot be used.
    """
    require_folder(out)
    check_span(first, last, fit_until)
    config = with_price_limits(config, last)
    config.market.require_curve(curve or config.bidding.curve)
    if intraday:
        config.require_intraday_gate()
    usual = [config.model, *(candidates(config) if config.model == AUTO else []), "naive"]
    names = [model_argument(name, "--models") for name in dict.fromkeys(models or usual)]
    require_installed(names, config)
    directory = out or home() / "backtests" / folder_name(config.name) / f"{first}_{last}"
    require_own_folder(directory, "backtest.json")
    service, failed_sources = read_span(config, first, last, hindsight, progress)
    with Workers(service, config.schedule.fit_time_limit_s) as workers:
        replayer = Replayer(service, workers, progress, fit_until)
        results = study(replayer, first, last, names, curve or config.bidding.curve)
        if intraday:
            progress("Replaying the corrections")
            results = with_corrections(replayer, results)
    results.notes.extend(failed_sources)
    summary = _summary(results, first, last)
    columns = CSV_COLUMNS + ["corrected_kw"] * intraday
    table = results.table[columns].sort_values("start", kind="stable")
    files = {
        "backtest.csv": csv_file(table, 6),
        "prices.csv": csv_file(_prices(service, results), 6),
        "backtest.json": (json.dumps(summary, indent=2, ensure_ascii=False) + "\n").encode(),
        "report.html": backtest_report(results, config.simulated).encode(),
    }
    for name, content in files.items():
        write_atomically(directory / name, content)
    store_scores(service.store, results)
    return BacktestResult(directory.absolute(), summary, list(files))


def read_span(
    config: Portfolio, first: date, last: date, hindsight: bool, progress: Progress
) -> tuple[BidService, list[str]]:
    """Ingest these days, and return a service on all that is stored, with any failed sources."""
    progress("Reading the sources")
    changes = ingest(config, store := Store(config.name), days=(first, last), survive_outages=True)
    return BidService(config, load_archive(config, store), hindsight), failures(changes)


def _prices(service: BidService, results: Results) -> pd.DataFrame:
    """Each period's price beside what was expected of it at gate closure."""
    days = []
    for day, rows in results.table[results.table["model"] == results.reference].groupby("day"):
        outlook = service.prices.outlook(cast(date, day))
        q10, q90 = outlook.interval(80)
        expected = pd.DataFrame({"forecast": outlook.forecast, "q10": q10, "q90": q90}, rows.index)
        days.append(rows[["start", "price"]].join(expected))
    return pd.concat(days)


def _summary(results: Results, first: date, last: date) -> Json:
    positions = {
        model: {kind: asdict(score) for kind, score in scores.items()}
        for model, scores in results.positions.items()
    }
    intraday = {"assumed_spread": results.intraday_spread, "scores": positions}
    return {
        "format": 1,
        "portfolio": results.portfolio,
        "from": str(first),
        "to": str(last),
        "currency": results.market.currency,
        "hindsight": results.hindsight,
        "hindsight_weather": results.hindsight_weather,
        "assumed_spread_share": results.assumed_share,
        "reference": results.reference,
        "scores": {model: asdict(score) for model, score in results.scores.items()},
        "blocks": {model: asdict(days) for model, days in results.blocks.items()},
        "left_out": {str(day): reason for day, reason in results.left_out.items()},
        "fallbacks": [
            {"day": str(day), "model": model, "reason": reason}
            for day, model, reason in results.fallbacks
        ],
        "choices": {
            str(day): dict(zip(("model", "curve", "reason"), choice, strict=True))
            | {"weights": results.weights[day]}
            for day, choice in results.choices.items()
        },
        "notes": results.notes,
    } | ({"intraday": intraday} if positions else {})
