"""The stages that follow the bid's publication, and help a person to review it."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import wraps

from bidder.backtest.results import store_scores
from bidder.backtest.study import track_record
from bidder.bidding.curves import ModelBid
from bidder.bidding.manifest import Manifest, TrialSummary, load_manifest
from bidder.bidding.service import BidService
from bidder.bidding.strategy import Strategy, candidates, strategy, without_blocks
from bidder.bidding.utility_tables import UTILITY_FILES, day_utilities, utility_files
from bidder.core.atomic_files import MANIFEST, REPORT, Files, amend_files, holds, locked
from bidder.core.checksums import sha256
from bidder.core.errors import BidderError
from bidder.core.logs import explain
from bidder.core.workers import Job
from bidder.data.history import PRICE
from bidder.market.export import render_neutral
from bidder.models.registry import MODELS
from bidder.operations.bookkeeping import alert_on_drift, recent_books
from bidder.pipeline.daily.files import report
from bidder.pipeline.daily.publish import update_record
from bidder.pipeline.daily.state import DailyRun

PRICE_RECORD_DAYS = 28
ALTERNATIVES = "alternatives/"
UTILITY_SECONDS = 60  # they take about one, so they are read even just before the gate
YARDSTICK = Strategy("arx", "response")  # both papers compare themselves with an autoregression


def optional(
    warning: str, *, even_with_only: bool = False
) -> Callable[[Callable[[DailyRun, ModelBid], None]], Callable[[DailyRun], None]]:
    """Make a stage whose failure becomes a warning that begins with `warning`."""

    def decorate(work: Callable[[DailyRun, ModelBid], None]) -> Callable[[DailyRun], None]:
        @wraps(work)
        def stage(run: DailyRun) -> None:
            model_bid = run.published.model_bid
            if model_bid and model_bid.has_prices and (even_with_only or not run.only):
                try:
                    work(run, model_bid)
                except Exception as error:
                    run.extras.warnings.append(f"{warning} {explain(error)}")

        return stage

    return decorate


@optional("The bid was not tried on the thermostat fleet.", even_with_only=True)
def try_on_fleet(run: DailyRun, model_bid: ModelBid) -> None:
    fleet, scenarios, extras = run.config.thermostats, run.published.scenarios, run.extras
    if not (fleet and fleet.check_scenarios and scenarios):
        return
    if not run.seconds_left:
        raise BidderError("Gate closure was too near.")
    # Imported here, so that a pool without a fleet does not wait for SciPy.
    from bidder.fleets.thermostats.conditions import conditions
    from bidder.fleets.thermostats.trials import try_bid

    inputs = conditions(run.config, run.service.view(run.day))
    extras.trials = try_bid(inputs.fleet_day, model_bid.bid, scenarios, inputs.other_kw)
    extras.warnings += inputs.warnings
    if failed := [trial for trial in extras.trials if any(trial.plan.causes)]:
        worst = max(failed, key=lambda trial: abs(trial.plan.error_kw).sum())
        extras.warnings.append(
            f"The thermostat fleet could not follow this bid in {len(failed)} of "
            f"{len(extras.trials)} trials. At {worst.name}, it misses "
            f"{model_bid.bid.day.spans(worst.plan.causes)}."
        )


@optional("What the predictors add to the price forecast is unknown.", even_with_only=True)
def weigh_predictors(run: DailyRun, _: ModelBid) -> None:
    if run.config.sources.predictors:
        run.extras.predictors = run.service.prices.contributions(run.day)


@optional("There are no alternatives.")
def make_alternatives(run: DailyRun, _: ModelBid) -> None:
    published = run.published
    asked = {*published.tried, published.manifest.bid_name}
    names = [name for name in candidates(run.config) if name not in asked]
    others = [without_blocks(name, published.manifest.choice.curve) for name in names]
    made = run.todays_bids(others, published.scenarios, 3 / 4) if published.scenarios else {}
    for name, result in sorted(made.items()):
        if isinstance(result, BidderError):
            run.extras.warnings.append(f"{name} made no bid: {result}")
        else:
            run.extras.alternatives[name] = result.model_bid
            run.extras.fits[name] = result.fit


@optional("The marginal utilities are not shown.", even_with_only=True)
def read_utilities(run: DailyRun, model_bid: ModelBid) -> None:
    """Ask each inverse model that made the bid or an alternative for the day's utilities."""
    manifest, scenarios = run.published.manifest, run.published.scenarios
    assert scenarios
    fits = {manifest.model: manifest.fit} | manifest.other_fits | run.extras.fits
    inverse = [name for name in fits if MODELS[name].has_utilities]
    jobs = [Job(day_utilities, (name, fits[name], run.day, scenarios)) for name in inverse]
    answers = run.workers.run(jobs, time.monotonic() + UTILITY_SECONDS)
    by_model, shown = {job.arguments[0]: answer for job, answer in answers}, {}
    for name in inverse:
        if isinstance(answer := by_model[name], BidderError):
            run.extras.warnings.append(f"The utilities of {name} are not shown. {answer}")
        else:
            shown[name] = answer
    if shown or not inverse:  # an empty table would say that no model has utilities
        run.extras.utilities = shown


@optional("There is no track record.")
def replay_track_record(run: DailyRun, _: ModelBid) -> None:
    manifest = run.published.manifest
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
        run.extras.track_record = results
        # Like the candidates', its fit for this week's replays is made on the week's first night.
        # If that fails, the replay that needs it says so.
        fit = Job(BidService.fit, (YARDSTICK.model, run.replayer.fit_day(run.day)))
        list(run.workers.run([fit], until))


@optional("There is no live record.")
def settle_recent_bids(run: DailyRun, _: ModelBid) -> None:
    if books := recent_books(run.service.archive, run.store, run.day):
        run.extras.live_record = books.live_record()
        run.extras.warnings += filter(None, [books.drift])
        alert_on_drift(books, run.published.directory)


@optional("The price forecast has no record.")
def score_price_forecast(run: DailyRun, _: ModelBid) -> None:
    history = run.service.view(run.day)
    days = [history.day.shift(-age) for age in range(1, PRICE_RECORD_DAYS + 1)]
    prices = {day.date: history.values(PRICE, day) for day in days}
    run.extras.price_record = run.service.prices.record(prices)


def add_to_folder(run: DailyRun) -> None:
    """Add the results to the bid's own version. The folder is locked only while they are moved."""
    published, extras = run.published, run.extras
    if published.model_bid is None:
        return
    if run.only and published.manifest.review.state == "done":
        return
    try:
        files = {
            f"{ALTERNATIVES}{name}.csv": render_neutral(o.bid, run.config.market).files["bids.csv"]
            for name, o in extras.alternatives.items()
        }
        # A bid that was made without prices comes from no inverse model.
        if extras.utilities is not None or not published.model_bid.has_prices:
            files |= utility_files(extras.utilities or {}, published.model_bid.bid.day)
        manifest, page = report(
            run, _reviewed(run, files), published.model_bid, published.scenarios
        )
        with locked(published.directory):
            _amend(run, manifest, files, page)
    except Exception as error:
        run.warnings += [
            *extras.warnings,
            f"The alternatives and the track record were not added. {explain(error)}",
        ]


def _reviewed(run: DailyRun, additions: Files) -> Manifest:
    extras = run.extras
    manifest = _without_additions(run.published.manifest)
    manifest = manifest.with_review("skipped" if run.only else "done", extras.warnings)
    manifest.sha256 |= {name: sha256(content) for name, content in additions.items()}
    manifest.prices.record, manifest.prices.predictors = extras.price_record, extras.predictors
    manifest.live_record = extras.live_record
    if record := extras.track_record:
        manifest.replayed_mae_kw = record.scores[record.models[0]].cleared.mae_kw
    manifest.delivery = [
        TrialSummary(prices=trial.name, undeliverable_periods=sum(map(bool, trial.plan.causes)))
        for trial in extras.trials
    ]
    return manifest


def _is_addition(name: str) -> bool:
    """Whether a file is one of those that are added after the bid's publication."""
    return name.startswith(ALTERNATIVES) or name in UTILITY_FILES


def _without_additions(manifest: Manifest) -> Manifest:
    kept = {name: s for name, s in manifest.sha256.items() if not _is_addition(name)}
    return manifest.model_copy(update={"sha256": kept})


def _amend(run: DailyRun, manifest: Manifest, additions: Files, page: bytes) -> None:
    directory = run.published.directory
    standing = load_manifest(directory)
    if not standing or (standing.run_id, standing.version) != (manifest.run_id, manifest.version):
        run.warnings.append("Another run has replaced this bid meanwhile. Review the new one.")
        return
    files = additions | {REPORT: page, MANIFEST: manifest.to_bytes()}
    if not holds(directory, files):
        # run.json must never list a checksum that a file has ceased to have.
        if earlier := [name for name in standing.sha256 if _is_addition(name)]:
            amend_files(directory, {MANIFEST: _without_additions(standing).to_bytes()})
            for name in earlier:
                (directory / name).unlink(missing_ok=True)
        amend_files(directory, files)
    run.published = replace(run.published, manifest=manifest)
    update_record(run)
