"""The fallback chain: the first step that gives a valid bid within the guards is published."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from bidder.backtest.replay import LAST_RESORT, Strategy
from bidder.bidding import Offer, Scenarios
from bidder.bidding.maker import fixed_volume
from bidder.config.bidding import CurveKind
from bidder.desk import Desk
from bidder.errors import BidderError
from bidder.fits import Fit, grid_of
from bidder.logs import explain
from bidder.manifest import FitSummary, Level
from bidder.models.base import Fitted
from bidder.models.registry import make_model


@dataclass(frozen=True)
class Candidate:
    """The bid that one step of the chain made."""

    level: Level
    model: str
    curve: CurveKind
    fit: FitSummary
    offer: Offer
    held_because: str | None = None


@dataclass(frozen=True)
class Step:
    name: str  # in words, to begin a sentence with
    model: str | None
    attempt: Callable[[], Candidate]


@dataclass
class ChainResult:
    bid: Candidate | None = None  # None when the guards held every candidate
    held: list[Candidate] = field(default_factory=list)
    tried: list[str] = field(default_factory=list)  # models
    story: list[str] = field(default_factory=list)  # empty when the first step gave the bid


def follow_chain(steps: Iterable[Step], breaches: Callable[[Candidate], list[str]]) -> ChainResult:
    """Raises if no step makes any bid."""
    result = ChainResult()
    for step in steps:
        result.tried += [step.model] if step.model else []
        try:
            candidate = step.attempt()
            reasons = "; ".join(breaches(candidate))
        except Exception as error:
            result.story.append(f"{step.name} made no bid: {explain(error).rstrip('.')}.")
            continue
        if reasons:
            result.held.append(replace(candidate, held_because=reasons))
            result.story.append(f"{step.name} is held for review: {reasons}.")
            continue
        result.bid = candidate
        if result.story:
            result.story.append(f"{step.name} is bid instead.")
        return result
    if not result.held:
        raise BidderError(" ".join(result.story))
    return result


def model_bid(
    desk: Desk, level: Level, each: Strategy, day: date, scenarios: Scenarios, fit: Fit | None
) -> Candidate:
    """The bid of `fit`, or else of the model fitted for `day`."""
    fit = fit or desk.fit(each.model, day)
    offer = desk.offer(fit, day, each.curve, scenarios)
    return Candidate(level, each.model, each.curve, _summary(fit, desk.load(fit)), offer)


def fixed_volume_bid(desk: Desk, day: date, scenarios: Scenarios | None) -> Candidate:
    """The last step. It needs the meter alone, and uses prices only where they are at hand."""
    history, market = desk.view(day), desk.config.market
    fitted = make_model(LAST_RESORT, desk.config).fit(history)
    fit = Fit(LAST_RESORT, day, fitted.to_data(), grid_of(desk.config), desk.read_at)
    offer = None
    if scenarios:
        with suppress(Exception):  # the steps before have met the same fault, and named it
            offer = desk.offer(fit, day, "response", scenarios)
    if offer is None:
        [load_kw] = fitted.respond(history, np.full((1, history.day.n_periods), np.nan))
        offer = fixed_volume(load_kw, history.day, market)
    return Candidate("fixed_volume", LAST_RESORT, "response", _summary(fit, fitted), offer)


def _summary(fit: Fit, fitted: Fitted) -> FitSummary:
    try:
        facts = {fact.label: fact.text for fact in fitted.describe()}
        by_hour_kw = fitted.response_by_hour()
    except Exception as error:
        facts, by_hour_kw = {"The fit could not be described": explain(error)}, None
    return FitSummary(id=fit.id, day=fit.day, facts=facts, response_by_hour_kw=by_hour_kw)
