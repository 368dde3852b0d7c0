"""The stages that choose a model and make the bid."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from bidder.backtest.selection import Choice, choose, contenders, first_runs_days, last_choice
from bidder.bidding.fallback import (
    CandidateBid,
    ChainResult,
    Step,
    blend_candidates,
    fallback_chain,
    follow_chain,
    make_candidate,
)
from bidder.bidding.fits import Fit, why_stale
from bidder.bidding.guards import check_order
from bidder.bidding.manifest import Level
from bidder.bidding.pins import Pin, read_pin, require_curve
from bidder.bidding.recent_week import recent_week
from bidder.bidding.strategy import Strategy
from bidder.config.bidding import CurveKind
from bidder.config.models import AUTO
from bidder.core.arrays import Json
from bidder.core.errors import BidderError, InputError
from bidder.core.findings import Finding
from bidder.core.logs import optional
from bidder.core.workers import Job
from bidder.models.registry import MODELS, lacking_source, require_installed
from bidder.pipeline.daily.state import DailyRun, MadeBid, Selection
from bidder.prices.scenarios import Scenarios


def choose_model(run: DailyRun) -> Selection:
    """Choose who bids. `--model` overrides a pin, and a pin overrides the configuration."""
    config = run.config
    pin = None if run.model else read_pin(run.store)
    if pin and pin.fit and pin.fit.day > run.day:
        pin = None  # that fit had yet to be made at this day's gate closure
    model = run.model or (pin.model if pin else config.model)
    curve = run.curve or (pin.curve if pin else None) or config.bidding.curve
    curve = curve or (pin.default_curve if pin else None)
    require_installed([model], config)
    config.require_curve(curve)
    if model == AUTO:
        only = run.only and last_choice(config, run.store, run.day, curve)
        choice = only or _compare(run, curve)
        return Selection(choice, [Finding("choice", each.message) for each in choice.findings])
    require_curve(model, curve)
    if key := lacking_source(model, config):
        raise InputError(f"The {model} model needs {key}.")
    if pin:
        return _use_pin(run, pin, curve)
    return Selection(Choice({model: 1.0}, curve, f"{model} was asked for.", "user"))


def _use_pin(run: DailyRun, pin: Pin, curve: CurveKind | None) -> Selection:
    """Take the pinned model, and its pinned fit unless that is stale."""
    pinned = partial(Choice, {pin.model: 1.0}, curve, by="pin")
    if pin.fit is None:
        return Selection(pinned(f"{pin.model} is pinned."))
    if stale := why_stale(pin.fit, run.service.archive, run.day):
        message = (
            f"The pinned fit {pin.fit.id} does not bid, because {stale}. {pin.model} is fitted "
            "anew. Pin another fit, or run `bidder models CONFIG --unpin`."
        )
        choice = pinned(f"A fit of {pin.model} is pinned, and it is out of date.")
        return Selection(choice, [Finding("stale_pin", message, is_fallback=True)])
    return Selection(pinned(f"The fit {pin.fit.id} of {pin.model} is pinned."), [], pin.fit)


def _compare(run: DailyRun, curve: CurveKind | None) -> Choice:
    incumbent, faults = contenders(run.config, curve)[0], list[str]()
    with optional(faults.append, "The candidates could not be compared, so the first bids."):
        choice = choose(run.replayer, run.day, curve, run.deadline(1 / 3), not run.out)
    if faults:
        return Choice(
            {incumbent.model: 1.0}, curve, faults[0], findings=(Finding("failed", faults[0]),)
        )
    if not run.out:  # a trial must not steer a later run
        heaviest = choice.strategies[0]
        data: Json = {"curve": heaviest.curve, "weights": list(choice.weights.items())}
        with suppress(BidderError):  # only --only and a rerun read it, and can do without
            data["older_days"] = choice.older_days | first_runs_days(run.store, run.day)
            run.store.put("choice", str(run.day), heaviest.model, run.day, data)
    return choice


def make_bid(run: DailyRun, selection: Selection, findings: list[Finding]) -> MadeBid:
    """Follow the fallback chain until a bid keeps within the guards."""
    choice, (scenarios, no_prices) = selection.choice, price_scenarios(run)
    [model, *others], bid_with = choice.weights, partial(_in_worker, run, scenarios)
    blend = partial(_blend, run, choice, scenarios) if scenarios and others else None
    steps = fallback_chain(
        run.service, run.day, model, choice.curve, blend, selection.pinned_fit, scenarios, bid_with
    )
    chain, fallbacks = within_guards(run, steps)
    findings = [
        *findings,
        *selection.findings,
        *no_prices,
        *fallbacks,
        *_tariff_findings(run, chain),
    ]
    return MadeBid(choice, chain, scenarios, findings)


def price_scenarios(run: DailyRun) -> tuple[Scenarios | None, list[Finding]]:
    """The day's scenarios, or else why there are none."""
    faults: list[str] = []
    with optional(faults.append, "There are no price scenarios, so a fixed volume is bid."):
        return run.service.scenarios(run.day), []
    return None, [Finding("no_prices", faults[0], is_fallback=True)]


def within_guards(run: DailyRun, steps: Iterable[Step]) -> tuple[ChainResult, list[Finding]]:
    """Follow a fallback chain, and say so if its first step did not give the bid."""
    recent = recent_week(run.service.archive, run.day)
    chain = follow_chain(steps, lambda order: check_order(order, recent, run.config))
    return chain, [Finding("ladder", " ".join(chain.messages), True)] * bool(chain.messages)


def _tariff_findings(run: DailyRun, chain: ChainResult) -> list[Finding]:
    """Warn if a model that bids does not read `pool.tariff_adder`."""
    if run.config.pool.tariff_adder is None or chain.bid is None:
        return []
    if run.config.sources.tariff:
        message = "pool.tariff_adder is not used, since sources.tariff is set. Remove it."
        return [Finding("tariff", message)]
    blind = [
        name
        for name in chain.bid.weights or [chain.bid.model]
        if not MODELS[name].reads_tariff_adder
    ]
    message = (
        f"pool.tariff_adder does not reach {' and '.join(blind)}. Use sources.tariff, which every "
        "model reads and which may change with the date."
    )
    return [Finding("tariff", message)] * bool(blind)


def _blend(run: DailyRun, choice: Choice, scenarios: Scenarios) -> CandidateBid:
    made = run.todays_bids(choice.strategies, scenarios, 1 / 2)
    return blend_candidates(made, choice.weights, scenarios, run.config)


def _in_worker(
    run: DailyRun, scenarios: Scenarios | None, level: Level, each: Strategy, fit: Fit | None
) -> CandidateBid:
    if fit is None and scenarios:
        made = run.todays_bids([each], scenarios, 1 / 2)[each.model]
        if isinstance(made, BidderError):
            raise made
        return replace(made, level=level)
    run.progress(f"Bidding with {each.model} for {run.day}")
    job = Job(
        make_candidate, (level, each, run.day, scenarios, fit), MODELS[each.model].is_pretrained
    )
    candidate: CandidateBid = run.workers.call(job, run.deadline(1 / 2))
    return candidate
