"""The stages that follow the bid's publication, and help a person to review it."""

import time
from dataclasses import replace

from bidder.backtest.pools import summed
from bidder.backtest.results import store_scores
from bidder.backtest.study import track_record
from bidder.bidding.manifest import Manifest, TrialSummary
from bidder.bidding.service import BidService
from bidder.bidding.strategy import Strategy, candidates, strategy, without_blocks
from bidder.bidding.utility_tables import UTILITY_FILES, day_utilities, utility_files
from bidder.bidding.weights import POOLS
from bidder.core.atomic_files import MANIFEST, REPORT, Files, amend_files, holds, locked
from bidder.core.checksums import sha256
from bidder.core.errors import BidderError
from bidder.core.findings import by_pool
from bidder.core.logs import optional
from bidder.core.workers import Job
from bidder.data.history import PRICE
from bidder.market.export import render_neutral
from bidder.models.registry import MODELS
from bidder.operations.upkeep import show_folder
from bidder.orders.kinds import BID
from bidder.orders.publishing import OrderFolder
from bidder.pipeline.daily.files import ALTERNATIVES, POOL_REPORTS, pool_folder, report
from bidder.pipeline.daily.state import DailyRun, Extras, Published
from bidder.pipeline.settle import alert_on_drift
from bidder.reports.site import as_pools_page, with_parts_of
from bidder.settlement.bookkeeping import recent_books

NO_PREDICTORS = "What the predictors add to the price forecast is unknown."
ONLY_THE_REPORT = "This does not change the bid. Run again to complete the report."
PRICE_RECORD_DAYS = 28
UTILITY_SECONDS = 60  # they take about one, so they are read even just before the gate
YARDSTICK = Strategy("arx", "response")  # both papers compare themselves with an autoregression


def gather(run: DailyRun, published: Published) -> Extras:
    """Run each stage on what the ones before have found. One that fails leaves a warning."""
    extras = Extras()
    if not (published.model_bid and published.model_bid.has_prices):
        return extras
    has_models, is_order = not run.pools, not run.config.part_of
    # Each stage, whether it applies, whether it runs with --only too, and how its warning begins.
    for stage, applies, even_with_only, warning in (
        (try_on_fleet, has_models, True, "The bid was not tried on the thermostat fleet."),
        (weigh_predictors, is_order, True, NO_PREDICTORS),
        (review_pools, not has_models, True, "The pools' reports are not complete."),
        (make_alternatives, has_models, False, "There are no alternatives."),
        (read_utilities, has_models, True, "The marginal utilities are not shown."),
        (replay_track_record, has_models, False, "There is no track record."),
        (sum_track_records, not has_models, False, "There is no track record."),
        (settle_recent_bids, is_order, False, "There is no live record."),
        (score_price_forecast, is_order, False, "The price forecast has no record."),
    ):
        faults: list[str] = []
        if applies and (even_with_only or not run.only):
            with optional(faults.append, warning):
                extras = stage(run, published, extras)
        extras = extras.warning(*(f"{fault} {ONLY_THE_REPORT}" for fault in faults))
    return extras


def review_pools(run: DailyRun, published: Published, extras: Extras) -> Extras:
    """Gather what each pool's own report shows."""
    turns = ((name, pool) for name, pool in run.pools_in_turn(3 / 4) if name in published.pools)
    pools = {name: gather(pool, published.pools[name]) for name, pool in turns}
    warnings = by_pool({name: each.warnings for name, each in pools.items()})
    return replace(extras, pools=pools).warning(*warnings)


def sum_track_records(run: DailyRun, _: Published, extras: Extras) -> Extras:
    """Replay the portfolio's order on the days of its pools' track records."""
    records = {name: record for name, each in extras.pools.items() if (record := each.track_record)}
    if len(records) < len(run.pools):
        return extras
    models = {POOLS: {name: record.models[0] for name, record in records.items()}}
    models["naive"] = dict.fromkeys(records, "naive")
    results = summed(run.replayer, records, models, run.deadline(1 / 2))
    store_scores(run.store, results)
    return replace(extras, track_record=results)


def try_on_fleet(run: DailyRun, published: Published, extras: Extras) -> Extras:
    """Try whether the thermostat fleet could follow the bid at some of the price scenarios."""
    fleet, scenarios, model_bid = run.config.thermostats, published.scenarios, published.model_bid
    if not (fleet and fleet.check_scenarios and scenarios and model_bid):
        return extras
    if not run.seconds_left:
        raise BidderError("Gate closure was too near.")
    # Imported here, so that a pool without a fleet does not wait for SciPy.
    from bidder.fleets.thermostats.conditions import conditions
    from bidder.fleets.thermostats.trials import try_bid

    inputs = conditions(run.config, run.service.view(run.day))
    trials = try_bid(inputs.fleet_day, model_bid.bid, scenarios, inputs.other_kw)
    extras = replace(extras, trials=trials).warning(*inputs.warnings)
    if not (failed := [name for name, plan in trials.items() if any(plan.causes)]):
        return extras
    worst = max(failed, key=lambda name: abs(trials[name].error_kw).sum())
    return extras.warning(
        f"The thermostat fleet could not follow this bid in {len(failed)} of {len(trials)} "
        f"trials. At {worst}, it misses {model_bid.bid.day.spans(trials[worst].causes)}. "
        "Check the fleet's settings, or expect imbalance there."
    )


def weigh_predictors(run: DailyRun, _: Published, extras: Extras) -> Extras:
    """Find what each predictor adds to the price forecast."""
    if not run.config.sources.predictors:
        return extras
    return replace(extras, predictors=run.service.prices.contributions(run.day))


def make_alternatives(run: DailyRun, published: Published, extras: Extras) -> Extras:
    """Bid with each candidate that has not been asked yet."""
    asked = {*published.tried, published.manifest.bid_name}
    names = [name for name in candidates(run.config) if name not in asked]
    others = [without_blocks(name, published.manifest.choice.curve) for name in names]
    made = run.todays_bids(others, published.scenarios, 3 / 4) if published.scenarios else {}
    bids = {n: each for n, each in sorted(made.items()) if not isinstance(each, BidderError)}
    return replace(
        extras.warning(*(f"{n} made no bid: {made[n]}" for n in sorted(made) if n not in bids)),
        alternatives={name: each.model_bid for name, each in bids.items()},
        fits={name: each.fit for name, each in bids.items()},
    )


def read_utilities(run: DailyRun, published: Published, extras: Extras) -> Extras:
    """Ask each inverse model that made the bid or an alternative for the day's utilities."""
    manifest, scenarios = published.manifest, published.scenarios
    assert scenarios
    fits = manifest.fits | extras.fits
    inverse = [name for name in fits if MODELS[name].has_utilities]
    jobs = [Job(day_utilities, (name, fits[name], run.day, scenarios)) for name in inverse]
    answers = run.workers.run(jobs, time.monotonic() + UTILITY_SECONDS)
    by_model, shown = {job.arguments[0]: answer for job, answer in answers}, {}
    for name in inverse:
        if isinstance(answer := by_model[name], BidderError):
            extras = extras.warning(f"The utilities of {name} are not shown. {answer}")
        else:
            shown[name] = answer
    # An empty table would say that no model has utilities.
    return replace(extras, utilities=shown) if shown or not inverse else extras


def replay_track_record(run: DailyRun, published: Published, extras: Extras) -> Extras:
    """Replay the recent days with the bid's models, the other candidates and two yardsticks."""
    manifest = published.manifest
    by_auto = manifest.choice.by == "auto"
    others = candidates(run.config) if by_auto else []
    curve = run.curve or run.config.bidding.curve
    strategies = [Strategy(manifest.model, manifest.curve), *(strategy(n, curve) for n in others)]
    strategies += [YARDSTICK, strategy("naive", curve)]
    until = run.deadline(1 / 2)
    if results := track_record(run.replayer, run.day, strategies, manifest.weights, until):
        if by_auto:
            results.notes.append("auto chose on these same days, which flatters its choice.")
        store_scores(run.store, results)
        # Like the candidates', its fit for this week's replays is made on the week's first night.
        # If that fails, the replay that needs it says so.
        fit = Job(BidService.fit, (YARDSTICK.model, run.replayer.fit_day(run.day)))
        list(run.workers.run([fit], until))
    return replace(extras, track_record=results)


def settle_recent_bids(run: DailyRun, published: Published, extras: Extras) -> Extras:
    """Settle the last weeks' real orders, and send an alert if their error has drifted."""
    if not (books := recent_books(run.service.archive, run.keeper, run.day)):
        return extras
    alert_on_drift(books, published.directory)
    return replace(extras, live_record=books.live_record()).warning(*filter(None, [books.drift]))


def score_price_forecast(run: DailyRun, _: Published, extras: Extras) -> Extras:
    """Score the last weeks' price forecasts against the published prices."""
    history = run.service.view(run.day)
    days = [history.day.shift(-age) for age in range(1, PRICE_RECORD_DAYS + 1)]
    prices = {day.date: history.values(PRICE, day) for day in days}
    return replace(extras, price_record=run.service.prices.record(prices))


def add_to_folder(run: DailyRun, published: Published, extras: Extras) -> Published:
    """Add the results to the bid's own version. The folder is locked only while they are moved."""
    model_bid, faults = published.model_bid, list[str]()
    if model_bid is None or (run.only and published.manifest.review.state == "done"):
        return published
    with optional(faults.append, "The alternatives and the track record were not added."):
        files = {
            f"{ALTERNATIVES}/{name}.csv": render_neutral(o.bid, run.config.market).files["bids.csv"]
            for name, o in extras.alternatives.items()
        }
        # A bid that was made without prices comes from no inverse model.
        if extras.utilities is not None or not model_bid.has_prices:
            files |= utility_files(extras.utilities or {}, model_bid.bid.day)
        for name, part in published.pools.items():
            files |= _pool_files(run.pools[name], part, extras.pools.get(name, Extras()))
        manifest = _reviewed(published.manifest, extras, files, run.only)
        manifest, page = report(run, manifest, model_bid, published.scenarios, extras)
        return _amend(run, published, manifest, files, page)
    return published.warning(*extras.warnings, *faults)


def _pool_files(pool: DailyRun, part: Published, extras: Extras) -> Files:
    """A pool's report and its utilities. It is not bid on its own, so it has no more."""
    assert part.model_bid and pool.config.part_of
    files = (
        {} if extras.utilities is None else utility_files(extras.utilities, part.model_bid.bid.day)
    )
    manifest = _reviewed(part.manifest, extras, {}, pool.only)
    page = report(pool, manifest, part.model_bid, part.scenarios, extras)[1]
    folder = pool_folder(pool.config.name)
    files[REPORT] = as_pools_page(page, folder, pool.config.part_of.name)
    return {f"{folder}/{name}": files[name] for name in files}


def _reviewed(manifest: Manifest, extras: Extras, additions: Files, only: bool) -> Manifest:
    manifest = _without_additions(manifest)
    manifest = manifest.with_review("skipped" if only else "done", extras.warnings)
    manifest.sha256 |= {name: sha256(content) for name, content in additions.items()}
    manifest.prices.record, manifest.prices.predictors = extras.price_record, extras.predictors
    manifest.live_record = extras.live_record
    if record := extras.track_record:
        manifest.replayed_mae_kw = record.scores[record.models[0]].cleared.mae_kw
    manifest.delivery = [
        TrialSummary(prices=name, undeliverable_periods=sum(map(bool, plan.causes)))
        for name, plan in extras.trials.items()
    ]
    return manifest


def _is_addition(name: str) -> bool:
    """Whether a file is one of those that are added after the bid's publication."""
    return name.startswith((f"{ALTERNATIVES}/", f"{POOL_REPORTS}/")) or name in UTILITY_FILES


def _without_additions(manifest: Manifest) -> Manifest:
    kept = {name: s for name, s in manifest.sha256.items() if not _is_addition(name)}
    return manifest.model_copy(update={"sha256": kept})


def _amend(
    run: DailyRun, published: Published, manifest: Manifest, additions: Files, page: bytes
) -> Published:
    folder = OrderFolder(run.keeper, BID, run.day, directory := published.directory)
    with locked(directory):
        standing = Manifest.load(directory)
        if not standing or standing.key != manifest.key:
            return published.warning(
                "Another run has replaced this bid meanwhile. Review the new one."
            )
        before = (directory / REPORT).read_bytes() if (directory / REPORT).is_file() else b""
        files = additions | {
            REPORT: with_parts_of(page, before, True),
            MANIFEST: manifest.to_bytes(),
        }
        if not holds(directory, files):
            # run.json must never list a checksum that a file has ceased to have.
            if earlier := [name for name in standing.sha256 if _is_addition(name)]:
                amend_files(directory, {MANIFEST: _without_additions(standing).to_bytes()})
                for name in earlier:
                    (directory / name).unlink(missing_ok=True)
            amend_files(directory, files | {REPORT: with_parts_of(page, before, False)})
        record = folder.record()
    show_folder(run.keeper, folder, record)
    new = [text for text in folder.warnings if text not in published.warnings]
    return replace(published, manifest=manifest).warning(*new)
