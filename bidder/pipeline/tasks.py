"""The stages as a scheduler calls them: plain values in, plain values out.

`path` is a portfolio file, `day` an ISO date, and `model` None for the configured one.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Any

from bidder.bidding.manifest import Manifest
from bidder.bidding.pins import read_pin
from bidder.bidding.service import BidService
from bidder.bidding.strategy import candidates
from bidder.config import load_config
from bidder.config.bidding import CurveKind
from bidder.config.models import AUTO
from bidder.core.arrays import Json
from bidder.core.errors import BidderError, NotPublished
from bidder.core.findings import Finding
from bidder.core.workers import Job
from bidder.data.source_checks import SOURCE_FAILED
from bidder.fleets.common import read_prices_and_weather
from bidder.operations.monitoring import announce_plan
from bidder.operations.upkeep import keeping_records, record_decision, show_changes
from bidder.orders.kinds import KINDS
from bidder.orders.manifest import OrderManifest
from bidder.orders.purchase import Purchases
from bidder.pipeline import daily
from bidder.pipeline.backtest import run_backtest
from bidder.pipeline.baseline import run_baseline
from bidder.pipeline.daily.state import Published
from bidder.pipeline.each_pool import each_pool
from bidder.pipeline.intraday import IntradayRun, correct, read_result
from bidder.pipeline.settle import run_settlement

log = logging.getLogger(__name__)

NOT_INGESTED = f"{SOURCE_FAILED} The task ingest did not finish, so the newest data may be missing."


def ingest(path: str, day: str) -> list[str]:
    """Read the sources, and return the failures that the store could not record, for `bid`."""
    return [finding.message for finding in daily.ingest(_daily_run(path, day))]


def bid(path: str, day: str, model: str | None = None, unstored: Sequence[str] | None = ()) -> Json:
    """Publish the day's bid, and return the fields of `RunResult` with those for `decide`.

    `unstored` is what `ingest` returned, or None if it did not finish.
    """
    failures = [NOT_INGESTED] if unstored is None else unstored
    with _daily_run(path, day, model) as run:
        published = daily.bid(run, [Finding("source_down", message) for message in failures])
    result = published.result()
    _warn(result.warnings)
    if published.model_bid:
        try:
            run.store.put("draft", day, result.model, run.day, published.to_draft())
        except BidderError as error:
            _warn([f"The alternatives and the track record were not added. {error}"])
    fields = _for_approval(published.directory, published.manifest)
    return asdict(result) | fields | {"day": day, "kept": published.model_bid is None}


def review(path: str, day: str, written: Json) -> None:
    """Add the alternatives and the track record to the bid that `bid` has `written`."""
    run, directory = _daily_run(path, day), Path(written["directory"])
    manifest, draft = Manifest.load(directory), run.store.get("draft", day)
    if written["kept"] or not (manifest and draft and manifest.run_id == draft["run_id"]):
        log.info("The folder holds another run's bid, so there is nothing to add.")
        return
    published = Published.from_draft(draft, directory, manifest)
    with run:
        _warn(daily.review(run, published).result().warnings)


def decide(path: str, day: str, written: Json, approved: bool, by: str | None) -> Json:
    """Record the decision on the order that `bid` or `intraday` has `written`.

    `by` is None if nobody answered. It returns the decision that then stands, with its `version`.
    """
    kind, delivery = KINDS[written["kind"]], date.fromisoformat(day)
    with keeping_records(load_config(path)) as keeper:
        decided = record_decision(keeper, kind, delivery, approved, by, run_id=written["run_id"])
    _warn(decided.warnings)
    decision = decided.version.decision
    assert decision
    return {"decision": decision.event, "by": decision.author, "version": decided.version.number}


def _for_approval(directory: Path, manifest: OrderManifest) -> Json:
    is_own = directory == manifest.kind.directory(manifest.portfolio, manifest.day)
    return manifest.model_dump(mode="json", include={"run_id", "gate_closure"}) | {
        "directory": str(directory),
        "kind": manifest.kind.name,
        "is_order": is_own and bool(manifest.order_sha256),  # a replay or a schedule is none
    }


def tune(path: str, day: str) -> None:
    """Store the hyperparameters for the week of `day`, which the first fit would otherwise find."""
    with _daily_run(path, day) as run:
        daily.ingest(run)
        for pool in (each for _, each in run.pools_in_turn(1)) if run.pools else [run]:
            pin = read_pin(pool.store)
            names = {pin.model if pin else pool.config.model, *candidates(pool.config)}
            for name in sorted(names - {AUTO}):
                pool.progress(f"{name}: {pool.workers.call(Job(BidService.tune, (name, run.day)))}")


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
    try:
        return _is_out(partial(read_result, run), run.stop_at, "the position stands")
    finally:
        show_changes(run.keeper, log.warning)


def purchase_is_known(path: str, day: str, until: datetime) -> bool:
    """Whether `dispatch` can tell what was bought. It raises if it cannot by `until`."""
    from bidder.fleets.thermostats.job import prices_and_purchase  # which loads SciPy

    delivery = date.fromisoformat(day)
    with keeping_records(config := load_config(path)) as keeper:
        archive, _ = read_prices_and_weather(config, delivery)
        look = partial(prices_and_purchase, archive, Purchases(keeper), delivery)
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
    """Publish the day's correction, and return its labels with the fields for `decide`."""
    out = correct(IntradayRun(load_config(path), date.fromisoformat(day), progress=log.info))
    _warn([*out.warnings, *out.manifest.warnings])
    labels = out.manifest.model_dump(include={"fallback", "withheld", "has_auction"})
    return labels | _for_approval(out.directory, out.manifest)


def settle(path: str, first: str | None, last: str | None) -> Json:
    """Keep the books, and return their `directory`."""
    span = [date.fromisoformat(day) if day else None for day in (first, last)]
    with keeping_records(load_config(path)) as keeper:
        directory, books = run_settlement(keeper, span[0], span[1], None, log.info)
    _warn(books.alerts())
    return {"directory": str(directory)}


def baseline(path: str, first: str, last: str, model: str) -> Json:
    """Measure delivered flexibility, and return the first pool's `directory` and `files`."""
    days = date.fromisoformat(first), date.fromisoformat(last)
    results = []
    for pool, _ in each_pool(load_config(path)):
        results.append(result := run_baseline(pool, *days, model=model, progress=log.info))
        verdict = result.flexibility.verdict
        log.info("%s: %s. %s", pool.name, verdict.headline, verdict.reason)
        _warn(result.warnings)
    return _folders(results)


def dispatch(path: str, day: str) -> Json:
    """Plan each thermostat fleet's day, and return the first's `directory` and `files`."""
    from bidder.fleets.thermostats.job import run_dispatch  # which loads SciPy

    results = []
    for pool, _ in each_pool(load_config(path), "thermostats"):
        results.append(result := run_dispatch(pool, day=date.fromisoformat(day), progress=log.info))
        _warn(result.warnings)
        if pool.part_of:  # the DAG announces only the plan that is returned
            announce_plan(str(result.directory))
    return _folders(results)


def flexibility(path: str, day: str) -> Json:
    """Find what each pool's homes can bid, and return the first's `directory` and `files`."""
    # Here, so that the other tasks do not start Numba and scikit-learn.
    from bidder.fleets.homes.job import run_flexibility

    pools, delivery = each_pool(load_config(path), "homes"), date.fromisoformat(day)
    results = [run_flexibility(pool, day=delivery, progress=log.info) for pool, _ in pools]
    if failures := [each.failure for each in results if each.failure]:
        raise BidderError(" ".join(failures))  # nobody reads the warnings of a task that succeeds
    _warn([warning for each in results for warning in each.warnings])
    return _folders(results)


def _folders(results: Sequence[Any]) -> Json:
    first, directories = results[0], [str(each.directory) for each in results]
    return {"directory": directories[0], "files": first.files, "directories": directories}


def _daily_run(path: str, day: str, model: str | None = None) -> daily.DailyRun:
    return daily.DailyRun(load_config(path), date.fromisoformat(day), model, progress=log.info)


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        log.warning("%s", warning)
