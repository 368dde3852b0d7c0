"""The stages that choose a model and make the bid."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from bidder.backtest.selection import Choice, choose, contenders, last_choice
from bidder.bidding.fallback import (
    CandidateBid,
    blend_candidates,
    fallback_chain,
    follow_chain,
    make_candidate,
)
from bidder.bidding.fits import Fit, why_stale
from bidder.bidding.guards import check_order, recent_flows
from bidder.bidding.manifest import Level
from bidder.bidding.pins import Pin, read_pin, require_curve
from bidder.bidding.strategy import Strategy
from bidder.config.bidding import CurveKind
from bidder.config.portfolio import AUTO
from bidder.core.errors import BidderError, InputError
from bidder.core.logs import explain
from bidder.core.workers import Job
from bidder.data.history_checks import Finding
from bidder.models.registry import MODELS, require_installed
from bidder.pipeline.daily.state import DailyRun
from bidder.prices.scenarios import Scenarios


def choose_model(run: DailyRun) -> None:
    """`--model` overrides a pin, and a pin overrides the configuration."""
    config = run.config
    pin = None if run.model else read_pin(run.store)
    if pin and pin.fit and pin.fit.day > run.day:
        pin = None  # that fit had yet to be made at this day's gate closure
    model = run.model or (pin.model if pin else config.model)
    curve = run.curve or (pin.curve if pin else None) or config.bidding.curve
    curve = curve or (pin.default_curve if pin else None)
    require_installed([model], config)
    config.market.require_curve(curve)
    if model == AUTO:
        run.choice = (
            last_choice(config, run.store, run.day, curve) if run.only else _compare(run, curve)
        )
        run.findings += [Finding("choice", text) for text in run.choice.warnings]
        return
    require_curve(model, curve)
    if MODELS[model].needs_temperature and not config.sources.temperature:
        raise InputError(f"The {model} model needs sources.temperature.")
    if pin:
        run.choice = Choice({model: 1.0}, curve, _use_pin(run, pin), "pin")
    else:
        run.choice = Choice({model: 1.0}, curve, f"{model} was asked for.", "user")


def _use_pin(run: DailyRun, pin: Pin) -> str:
    """Take the pinned fit unless it is stale, and return the reason for the choice."""
    if pin.fit is None:
        return f"{pin.model} is pinned."
    if stale := why_stale(pin.fit, run.service.archive, run.day):
        message = (
            f"The pinned fit {pin.fit.id} does not bid, because {stale}. {pin.model} is fitted "
            "anew. Pin another fit, or run `bidder models CONFIG --unpin`."
        )
        run.findings.append(Finding("stale_pin", message, is_fallback=True))
        return f"A fit of {pin.model} is pinned, and it is out of date."
    run.pinned_fit = pin.fit
    return f"The fit {pin.fit.id} of {pin.model} is pinned."


def _compare(run: DailyRun, curve: CurveKind | None) -> Choice:
    incumbent = contenders(run.config, curve)[0]
    try:
        choice = choose(run.replayer, run.day, curve, run.deadline(1 / 3))
    except Exception as error:
        reason = f"The candidates could not be compared, so the first bids. {explain(error)}"
        return Choice({incumbent.model: 1.0}, curve, reason, warnings=(reason,))
    if not run.out:  # a trial must not steer a later run
        heaviest = choice.strategies[0]
        data = {"curve": heaviest.curve, "weights": list(choice.weights.items())}
        with suppress(BidderError):  # only --only reads it, and can do without
            run.store.put("choice", str(run.day), heaviest.model, run.day, data)
    return choice


def make_bid(run: DailyRun) -> None:
    recent = recent_flows(run.service.view(run.day), run.config)
    try:
        run.scenarios = run.service.scenarios(run.day)
    except Exception as error:
        message = f"There are no price scenarios, so a fixed volume is bid. {explain(error)}"
        run.findings.append(Finding("no_prices", message, is_fallback=True))
    bid_with = partial(_in_worker, run)
    [model, *others], curve, scenarios = run.choice.weights, run.choice.curve, run.scenarios
    blend = partial(_blend, run, scenarios) if scenarios and others else None
    steps = fallback_chain(
        run.service, run.day, model, curve, blend, run.pinned_fit, scenarios, bid_with
    )
    run.chain = follow_chain(steps, lambda order: check_order(order, recent, run.config))
    if run.chain.messages:
        run.findings.append(Finding("ladder", " ".join(run.chain.messages), is_fallback=True))


def _blend(run: DailyRun, scenarios: Scenarios) -> CandidateBid:
    made = run.todays_bids(run.choice.strategies, scenarios, 1 / 2)
    return blend_candidates(made, run.choice.weights, scenarios, run.config.market)


def _in_worker(run: DailyRun, level: Level, each: Strategy, fit: Fit | None) -> CandidateBid:
    if fit is None and run.scenarios:
        made = run.todays_bids([each], run.scenarios, 1 / 2)[each.model]
        if isinstance(made, BidderError):
            raise made
        return replace(made, level=level)
    run.progress(f"Bidding with {each.model} for {run.day}")
    job = Job(make_candidate, (level, each, run.day, run.scenarios, fit))
    candidate: CandidateBid = run.workers.call(job, run.deadline(1 / 2))
    return candidate
