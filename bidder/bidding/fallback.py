"""The fallback chain: which bids are tried, and in which order, when the chosen model fails.

The daily run publishes the first that is valid and within the guards. A backtest goes straight to
the last level, so that no model is scored on the bids of another candidate.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

import numpy as np

from bidder.bidding.blend import blend_bids, without_failed
from bidder.bidding.curves import fixed_volume
from bidder.bidding.fits import Fit, grid_of, why_unusable
from bidder.bidding.guards import OrderCheck
from bidder.bidding.manifest import FitSummary, Level
from bidder.bidding.model_bid import ModelBid
from bidder.bidding.pool_bids import PoolPart
from bidder.bidding.service import BidService
from bidder.bidding.strategy import Strategy, candidates, strategy, without_blocks
from bidder.bidding.weights import Weights
from bidder.config import Portfolio
from bidder.config.bidding import CurveKind
from bidder.core.errors import BidderError
from bidder.core.logs import explain, log, optional
from bidder.market.volumes import Volumes
from bidder.models.base import Fitted
from bidder.models.registry import make_model
from bidder.prices.scenarios import Scenarios

LAST_RESORT = "like_days"
OLDEST_GOOD_FIT_DAYS = 14


@dataclass(frozen=True)
class CandidateBid:
    """The bid that one step of the chain made."""

    level: Level
    model: str
    curve: CurveKind
    fit: FitSummary
    model_bid: ModelBid
    held_because: str | None = None
    # Of a blend, whose `model`, `curve` and `fit` are the heaviest's.
    weights: Weights = field(default_factory=dict)
    other_curves: dict[str, CurveKind] = field(default_factory=dict)
    other_fits: dict[str, FitSummary] = field(default_factory=dict)
    left_out: str = ""  # which of its models made no bid
    # Of a portfolio of pools: the bid of each that made one, and all parts of the sum.
    pools: dict[str, "CandidateBid"] = field(default_factory=dict)
    parts: dict[str, PoolPart] = field(default_factory=dict)


@dataclass(frozen=True)
class Step:
    name: str  # in words, to begin a sentence with
    model: str | None
    make: Callable[[], CandidateBid]


@dataclass
class ChainResult:
    bid: CandidateBid | None = None  # None when the guards held every candidate
    held: list[CandidateBid] = field(default_factory=list)
    tried: list[str] = field(default_factory=list)  # models
    messages: list[str] = field(default_factory=list)  # empty when the first step gave the bid


def fallback_chain(
    service: BidService,
    day: date,
    model: str,
    curve: CurveKind | None,
    blend: Callable[[], CandidateBid] | None,
    pinned: Fit | None,
    scenarios: Scenarios | None,
    bid_with: Callable[[Level, Strategy, Fit | None], CandidateBid],
) -> Iterator[Step]:
    """The bids to try, best first. A step costs nothing until the one before it has failed.

    `model` is the chosen one or a blend's heaviest, and `curve` the kind that was asked for.
    """
    chosen = strategy(model, curve)
    if scenarios:
        if blend:
            yield Step("The blend", None, blend)
        if pinned:
            make = partial(bid_with, "todays_fit", chosen, pinned)
            yield Step(f"The pinned fit of {model}", model, make)
        yield Step(f"Today's fit of {model}", model, partial(bid_with, "todays_fit", chosen, None))
        if fit := _last_good_fit(service, model, day):
            make = partial(bid_with, "last_good_fit", chosen, fit)
            yield Step(f"The last good fit of {model}, from {fit.day},", model, make)
        for name in candidates(service.config):
            if name != model:
                make = partial(bid_with, "other_model", without_blocks(name, curve), None)
                yield Step(f"The {name} model", name, make)
    # In this process, so that it needs neither a worker nor any time to speak of.
    make = partial(fixed_volume_bid, service, day, scenarios)
    yield Step("A fixed volume from recent like days", None, make)


def follow_chain(steps: Iterable[Step], check: Callable[[Volumes], OrderCheck]) -> ChainResult:
    """Take the first bid that passes `check`. Raises if no step makes any bid."""
    result = ChainResult()
    for step in steps:
        result.tried += [step.model] if step.model else []
        try:
            candidate = step.make()
            reasons = check(candidate.model_bid.volumes).reasons
        except Exception as error:  # the next step stands in, whatever went wrong
            result.messages.append(f"{step.name} made no bid: {explain(error).rstrip('.')}.")
            continue
        if reasons:
            result.held.append(replace(candidate, held_because=reasons))
            result.messages.append(f"{step.name} is held for review: {reasons}.")
            continue
        result.bid = candidate
        if result.messages:
            result.messages.append(f"{step.name} is bid instead.")
        result.messages += [candidate.left_out] if candidate.left_out else []
        return result
    if not result.held:
        raise BidderError(" ".join(result.messages))
    return result


def make_candidate(
    service: BidService,
    level: Level,
    each: Strategy,
    day: date,
    scenarios: Scenarios,
    fit: Fit | None,
) -> CandidateBid:
    """The bid of `fit`, or else of the model fitted for `day`."""
    if fit and (reason := why_unusable(fit, service.archive, day)):
        raise BidderError(f"The fit {fit.id} is out of date, because {reason}.")
    fit = fit or service.fit(each.model, day)
    model_bid = service.bid(fit, day, each.curve, scenarios)
    return CandidateBid(level, each.model, each.curve, _summary(fit, service.load(fit)), model_bid)


def blend_candidates(
    made: Mapping[str, CandidateBid | BidderError],
    weights: Weights,
    scenarios: Scenarios,
    config: Portfolio,
) -> CandidateBid:
    """The blend of the models that made a bid, which share the weight of any that did not."""
    failed = {name: error for name in weights if isinstance(error := made[name], BidderError)}
    parts = {name: each for name in weights if isinstance(each := made[name], CandidateBid)}
    if not parts:
        raise BidderError("None of its models made a bid.")
    weights, left_out = without_failed(weights, failed)
    heaviest, *others = weights
    model_bid = parts[heaviest].model_bid
    if others:
        bids = {name: each.model_bid for name, each in parts.items()}
        model_bid = blend_bids(bids, weights, scenarios, config)
    return replace(
        parts[heaviest],
        model_bid=model_bid,
        weights=weights,
        other_curves={name: parts[name].curve for name in others},
        other_fits={name: parts[name].fit for name in others},
        left_out=left_out,
    )


def last_resort_fit(service: BidService, day: date) -> Fit:
    """The fit for the last level. It is not cached, so that a failing store cannot stop it."""
    data = make_model(LAST_RESORT, service.config).fit(service.view(day)).to_data()
    return Fit(LAST_RESORT, day, data, grid_of(service.config), service.read_at)


def _last_good_fit(service: BidService, model: str, day: date) -> Fit | None:
    with optional(log.warning, f"No earlier fit of {model} could be read."):
        return service.last_good_fit(model, day, OLDEST_GOOD_FIT_DAYS)
    return None


def fixed_volume_bid(service: BidService, day: date, scenarios: Scenarios | None) -> CandidateBid:
    """The last level's bid. It needs the meter alone, and uses prices if they are at hand."""
    history, fit = service.view(day), last_resort_fit(service, day)
    fitted = service.load(fit)
    model_bid = None
    if scenarios:
        with optional(log.info):  # the steps before have met the same fault, and named it
            model_bid = service.bid(fit, day, "response", scenarios)
    if model_bid is None:
        [load_kw] = fitted.respond(history, np.full((1, history.day.n_periods), np.nan))
        model_bid = fixed_volume(load_kw, service.terms(day))
    return CandidateBid("fixed_volume", LAST_RESORT, "response", _summary(fit, fitted), model_bid)


def _summary(fit: Fit, fitted: Fitted) -> FitSummary:
    try:
        facts = {fact.label: fact.text for fact in fitted.describe()}
        by_hour_kw = fitted.response_by_hour()
    except Exception as error:  # the description is optional
        facts, by_hour_kw = {"The fit could not be described": explain(error)}, None
    return FitSummary(id=fit.id, day=fit.day, facts=facts, response_by_hour_kw=by_hour_kw)
