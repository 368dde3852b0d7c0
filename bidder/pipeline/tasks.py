"""The stages as a scheduler calls them: plain values in, plain values out.

`path` is a portfolio file, `day` an ISO date, and `model` None for the configured one.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path

import numpy as np

from bidder.bidding.curves import ModelBid
from bidder.bidding.manifest import load_manifest
from bidder.bidding.pins import read_pin
from bidder.bidding.service import BidService
from bidder.bidding.strategy import candidates
from bidder.config import load_config
from bidder.config.bidding import CurveKind
from bidder.config.portfolio import AUTO
from bidder.core.arrays import Json
from bidder.core.errors import BidderError, NotPublished
from bidder.core.workers import Job
from bidder.data.history_checks import Finding
from bidder.data.source_checks import SOURCE_FAILED
from bidder.fleets.common import read_prices_and_weather
from bidder.pipeline import daily
from bidder.pipeline.api import run_backtest, run_dispatch
from bidder.pipeline.baseline import run_baseline
from bidder.pipeline.daily.state import Published
from bidder.pipeline.intraday import READ, IntradayRun, correct
from bidder.pipeline.settle import run_settlement
from bidder.prices.scenarios import Scenarios

log = logging.getLogger(__name__)

NOT_INGESTED = f"{SOURCE_FAILED} The task ingest did not finish, so the newest data may be missing."


def ingest(path: str, day: str) -> list[str]:
    """Read the sources, and return the failures that the store could not record, for `bid`."""
    daily.perform(daily.INGEST, run := _daily_run(path, day))
    return [finding.message for finding in run.findings]


def bid(path: str, day: str, model: str | None = None, unstored: Sequence[str] | None = ()) -> Json:
    """Publish the day's bid, and return the fields of `RunResult` with its `run_id`.

    `unstored` is what `ingest` returned, or None if it did not finish.
    """
    run = _daily_run(path, day, model)
    failures = [NOT_INGESTED] if unstored is None else unstored
    run.findings += [Finding("source_down", message) for message in failures]
    daily.perform(daily.BID, run)
    published, result = run.published, run.result()
    _warn(result.warnings)
    if published.model_bid:
        draft = {
            "run_id": published.manifest.run_id,
            "offer": published.model_bid.to_data(),
            "paths": published.scenarios.paths.tolist() if published.scenarios else None,
            "tried": published.tried,
        }
        try:
            run.store.put("draft", day, result.model, run.day, draft)
        except BidderError as error:
            _warn([f"The alternatives and the track record were not added. {error}"])
    fields = {"directory": str(result.directory), "day": day, "run_id": published.manifest.run_id}
    return asdict(result) | fields | {"kept": published.model_bid is None}


def review(path: str, day: str, written: Json) -> None:
    """Add the alternatives and the track record to the bid that `bid` has `written`."""
    run, directory = _daily_run(path, day), Path(written["directory"])
    manifest, draft = load_manifest(directory), run.store.get("draft", day)
    if written["kept"] or not (manifest and draft and manifest.run_id == draft["run_id"]):
        log.info("The folder holds another run's bid, so there is nothing to add.")
        return
    model_bid = ModelBid.from_data(draft["offer"])
    paths = draft["paths"]
    scenarios = Scenarios(model_bid.price_forecast, np.array(paths)) if paths else None
    run.published = Published(directory, manifest, model_bid, scenarios, tuple(draft["tried"]))
    daily.perform(daily.REVIEW, run)
    _warn(run.result().warnings)


def tune(path: str, day: str) -> None:
    """Store the hyperparameters for the week of `day`, which the first fit would otherwise find."""
    with _daily_run(path, day) as run:
        daily.perform(daily.INGEST, run)
        pin = read_pin(run.store)
        names = dict.fromkeys([pin.model if pin else run.config.model, *candidates(run.config)])
        for name in names.keys() - {AUTO}:
            log.info("%s: %s", name, run.workers.call(Job(BidService.tune, (name, run.day))))


def backtest(
    path: str,
    first: str,
    last: str,
    models: list[str] | None = None,
    curve: CurveKind | None = None,
    fit_until: str | None = None,
    hindsight: bool = False,
    intraday: bool = False,
) -> Json:
    """Run a backtest, and return its `directory` and `files`."""
    result = run_backtest(
        load_config(path),
        date.fromisoformat(first),
        date.fromisoformat(last),
        models=models,
        curve=curve,
        fit_until=date.fromisoformat(fit_until) if fit_until else None,
        hindsight=hindsight,
        intraday=intraday,
        progress=log.info,
    )
    return {"directory": str(result.directory), "files": result.files}


def result_is_out(path: str, day: str) -> bool:
    """Whether the prices and any awards are in. It raises once there is no time left to wait."""
    run = IntradayRun(load_config(path), date.fromisoformat(day))
    return _is_out(lambda: [stage(run) for stage in READ], run.stop_at, "the position stands")


def purchase_is_known(path: str, day: str, until: datetime) -> bool:
    """Whether `dispatch` can tell what was bought. It raises if it cannot by `until`."""
    from bidder.fleets.thermostats.job import prices_and_purchase  # which loads SciPy

    delivery = date.fromisoformat(day)
    archive, _ = read_prices_and_weather(load_config(path), delivery)
    look = partial(prices_and_purchase, archive, delivery)
    return _is_out(look, until, "the fleet has no plan")


def _is_out(look: Callable[[], object], until: datetime, otherwise: str) -> bool:
    try:
        look()
    except NotPublished as error:
        if datetime.now(UTC) >= until:
            raise NotPublished(f"The wait has ended, and {otherwise}. {error}") from None
        log.info("%s", error)
        return False
    return True


def intraday(path: str, day: str) -> Json:
    """Publish the day's correction, and return its `directory`, `run_id` and labels."""
    run = correct(IntradayRun(load_config(path), date.fromisoformat(day), progress=log.info))
    _warn([*run.messages, *run.manifest.warnings])
    labels = run.manifest.model_dump(include={"run_id", "fallback", "withheld", "has_auction"})
    return labels | {"directory": str(run.directory)}


def settle(path: str, first: str | None, last: str | None) -> Json:
    """Keep the books, and return their `directory`."""
    span = [date.fromisoformat(day) if day else None for day in (first, last)]
    directory, books = run_settlement(load_config(path), span[0], span[1], None, log.info)
    _warn(books.alerts())
    return {"directory": str(directory)}


def baseline(path: str, first: str, last: str, model: str) -> Json:
    """Measure delivered flexibility, and return its `directory` and `files`."""
    days = date.fromisoformat(first), date.fromisoformat(last)
    result = run_baseline(load_config(path), *days, model=model, progress=log.info)
    verdict = result.flexibility.verdict
    log.info("%s. %s", verdict.headline, verdict.reason)
    _warn(result.warnings)
    return {"directory": str(result.directory), "files": result.files}


def dispatch(path: str, day: str) -> Json:
    """Plan the thermostat fleet's day, and return its `directory` and `files`."""
    result = run_dispatch(load_config(path), day=date.fromisoformat(day), progress=log.info)
    _warn(result.warnings)
    return {"directory": str(result.directory), "files": result.files}


def flexibility(path: str, day: str) -> Json:
    """Find what the homes can bid, and return its `directory` and `files`."""
    # Here, so that the other tasks do not start Numba and scikit-learn.
    from bidder.fleets.homes.job import run_flexibility

    result = run_flexibility(load_config(path), day=date.fromisoformat(day), progress=log.info)
    if result.bid_failed:  # nobody reads the warnings of a task that succeeds
        raise BidderError(result.warnings[0])
    _warn(result.warnings)
    return {"directory": str(result.directory), "files": result.files}


def _daily_run(path: str, day: str, model: str | None = None) -> daily.DailyRun:
    return daily.DailyRun(load_config(path), date.fromisoformat(day), model, progress=log.info)


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        log.warning("%s", warning)
