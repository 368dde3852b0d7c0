"""Run a backtest and write its files."""

import json
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import cast

import pandas as pd

from bidder.backtest.intraday import Wanted, wanted_by_models, wanted_by_pools, with_corrections
from bidder.backtest.pools import summed
from bidder.backtest.predictability import unpredictable
from bidder.backtest.replay import Replayer
from bidder.backtest.results import Results, store_scores
from bidder.backtest.study import check_span, study
from bidder.bidding.service import BidService
from bidder.bidding.strategy import candidates
from bidder.bidding.weights import POOLS
from bidder.config import Portfolio
from bidder.config.bidding import CurveKind
from bidder.config.models import AUTO, model_argument
from bidder.core.arrays import Json
from bidder.core.atomic_files import require_folder, require_own_folder
from bidder.core.errors import BidderError
from bidder.core.findings import by_pool
from bidder.core.logs import Progress, named
from bidder.core.paths import folder_name, home
from bidder.core.workers import Workers
from bidder.data.ingest import ingest, load_archive, require_adjustments
from bidder.data.source_checks import failures
from bidder.data.store import Store
from bidder.market.price_limits import with_price_limits
from bidder.models.registry import require_installed
from bidder.operations.outputs import csv_file
from bidder.operations.upkeep import write_result
from bidder.pipeline.results import BacktestResult
from bidder.reports.backtest import backtest_report
from bidder.reports.folders import BACKTESTS
from bidder.reports.site import as_pools_page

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
            and naive, and reference if it has a source. In a portfolio of pools, the first is
            "pools", in which each has its configured model.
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
    config.require_curve(curve or config.bidding.curve)
    if intraday:
        config.require_intraday_gate()
    names = list(dict.fromkeys(models or _usual(config)))
    for name in names:
        if not (name == POOLS and config.pools):
            model_argument(name, "--models")
    for pool in config.each_pool:
        require_installed([_model_of(pool, name) for name in names], pool)
    own_folder = home() / BACKTESTS / folder_name(config.name) / f"{first}_{last}"
    require_own_folder(directory := out or own_folder, "backtest.json")
    service, failed_sources = read_span(config, first, last, hindsight, progress)
    span = _Span(first, last, curve, fit_until, intraday)
    results, wanted = _replay(service, names, span, progress)
    results = with_corrections(service, results, wanted) if wanted else results
    days = sorted(set(results.table["day"]))
    results.notes.extend([*failed_sources, *service.prices.vendor_notes(days)])
    summary = _summary(results, first, last)
    stated = [name for name in ("contracted_kw", "reference_kw") if results.table[name].any()]
    table = results.table[CSV_COLUMNS + ["corrected_kw"] * intraday + stated]
    files = {
        "backtest.csv": csv_file(table.sort_values("start", kind="stable"), 6),
        "prices.csv": csv_file(_prices(service, results), 6),
        "backtest.json": (json.dumps(summary, indent=2, ensure_ascii=False) + "\n").encode(),
        "report.html": backtest_report(results, config.simulated).encode(),
    }
    for name, own in results.pools.items():
        report = backtest_report(own, service.pools[name].config.simulated)
        folder = f"pools/{folder_name(name)}"
        files[f"{folder}/report.html"] = as_pools_page(report.encode(), folder, config.name)
    write_result(files, directory, own_folder, config, progress)
    store_scores(service.store, results)
    for name, own in results.pools.items():
        store_scores(service.pools[name].store, own)
    return BacktestResult(directory.absolute(), summary, list(files))


@dataclass(frozen=True)
class _Span:
    first: date
    last: date
    curve: CurveKind | None
    fit_until: date | None
    intraday: bool


def _usual(config: Portfolio) -> list[str]:
    """The models to score if none is named."""
    own = [config.model, *(candidates(config) if config.model == AUTO else [])]
    has_reference = all(pool.sources.reference_forecast for pool in config.each_pool)
    return [*([POOLS] if config.pools else own), "naive", *["reference"] * has_reference]


def _model_of(pool: Portfolio, name: str) -> str:
    return pool.model if name == POOLS else name


def _replay(
    service: BidService, names: list[str], span: _Span, progress: Progress
) -> tuple[Results, Wanted | None]:
    """Replay one pool or a portfolio, with what it wants in the afternoon if that was asked for."""
    config = service.config
    models = {
        name: {n: _model_of(pool.config, name) for n, pool in service.pools.items()}
        for name in names
    }
    pools, wanted = dict[str, Results](), dict[str, Wanted]()
    for name, pool in service.pools.items():
        own = list(dict.fromkeys(chosen[name] for chosen in models.values()))
        try:
            pools[name], wants = _replay(pool, own, span, named(progress, name))
        except BidderError as error:
            raise type(error)(f"{name}: {error}") from None
        wanted |= {name: wants} if wants else {}
    with Workers(service, config.schedule.fit_time_limit_s) as workers:
        replayer = Replayer(service, workers, progress, span.fit_until)
        if pools:
            results = summed(replayer, pools, models)
            return results, wanted_by_pools(service, results, wanted, models) if wanted else None
        results = study(replayer, span.first, span.last, names, span.curve or config.bidding.curve)
        if not span.intraday:
            return results, None
        progress("Replaying the corrections")
        return results, wanted_by_models(replayer, results)


def read_span(
    config: Portfolio, first: date, last: date, hindsight: bool, progress: Progress
) -> tuple[BidService, list[str]]:
    """Ingest these days, and return a service on all that is stored, with any failed sources."""
    progress("Reading the sources")
    failed = {
        each.name: failures(
            ingest(each, Store(each.name), days=(first, last), survive_outages=True)
        )
        for each in (*config.pool_configs, config)
    }
    require_adjustments(archive := load_archive(config, Store(config.name)))
    return BidService(config, archive, hindsight), [*failed.pop(config.name), *by_pool(failed)]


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
    optional: Json = {
        "intraday": intraday if positions else None,
        "reference_forecast": {
            model: asdict(both) for model, both in results.desk_forecast.items()
        },
        "pools": {
            name: {model: asdict(score) for model, score in own.scores.items()}
            for name, own in results.pools.items()
        },
    }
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
        "notes": [*filter(None, [unpredictable(results)]), *results.notes],
    } | {key: value for key, value in optional.items() if value}
