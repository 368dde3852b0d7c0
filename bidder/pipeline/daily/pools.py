"""The stage that makes a portfolio's bid: each pool's part by itself, and then their sum."""

from functools import partial
from typing import get_args

from bidder.backtest.selection import Choice
from bidder.bidding.fallback import OLDEST_GOOD_FIT_DAYS, CandidateBid, Step, fixed_volume_bid
from bidder.bidding.manifest import FitSummary, Level
from bidder.bidding.pool_bids import PoolPart, last_part
from bidder.bidding.pool_sums import sum_bids
from bidder.bidding.weights import POOLS
from bidder.core.checksums import digest
from bidder.core.errors import BidderError, InputError
from bidder.core.findings import Finding, by_pool
from bidder.core.logs import explain, log, optional
from bidder.data.source_checks import check_data
from bidder.pipeline.daily.choice import choose_model, make_bid, price_scenarios, within_guards
from bidder.pipeline.daily.state import DailyRun, MadeBid
from bidder.prices.scenarios import Scenarios


def make_portfolio_bid(run: DailyRun, findings: list[Finding]) -> MadeBid:
    """Sum the pools' bids. A pool that fails makes that a fallback, and if all do, it raises."""
    run.config.require_curve(run.curve)
    scenarios, _ = price_scenarios(run)  # before the pools' workers start, so that they share them
    made, errors = dict[str, MadeBid](), dict[str, Exception]()
    for name, pool in run.pools_in_turn(1):
        try:
            made[name] = _pools_bid(pool)
        except Exception as error:  # the other pools must still be bid for
            errors[name] = error
    causes = {name: explain(error) for name, error in errors.items()}
    if not made:
        kind = (
            InputError if all(isinstance(e, InputError) for e in errors.values()) else BidderError
        )
        raise kind(" ".join(by_pool({name: [cause] for name, cause in causes.items()})))
    stand_ins = {name: part for name in errors if (part := _stand_in(run, name))}
    failures = [_failure(name, cause, stand_ins.get(name)) for name, cause in causes.items()]

    def fixed_volumes() -> CandidateBid:
        bids = {
            name: fixed_volume_bid(run.pools[name].service, run.day, scenarios) for name in made
        }
        return _summed(run, stand_ins, scenarios, bids)

    bids = {name: bid for name, each in made.items() if (bid := each.chain.bid)}
    steps = [
        Step("The sum of the pools' bids", None, partial(_summed, run, stand_ins, scenarios, bids)),
        Step("The sum of their fixed volumes from recent like days", None, fixed_volumes),
    ]
    chain, fallbacks = within_guards(run, steps)
    choice = Choice({POOLS: 1.0}, run.curve, "Each pool has its own models.", POOLS)
    return MadeBid(choice, chain, scenarios, [*failures, *findings, *fallbacks], made)


def _pools_bid(pool: DailyRun) -> MadeBid:
    findings = check_data(pool.service.archive, pool.store, pool.day)
    made = make_bid(pool, choose_model(pool), findings)
    if made.chain.bid is None:
        raise BidderError(f"No bid keeps within its guards. {' '.join(made.chain.messages)}")
    return made


def _stand_in(run: DailyRun, name: str) -> PoolPart | None:
    """A failed pool's part of an earlier order, on this day's periods."""
    with optional(log.warning, f"No earlier bid of {name} could be read."):
        if last := last_part(run.store, name, run.day, OLDEST_GOOD_FIT_DAYS):
            return last.under(run.pools[name].service.terms(run.day))
    return None


def _failure(name: str, cause: str, stand_in: PoolPart | None) -> Finding:
    outcome = "It is left out, so the order is too small by its whole load."
    if stand_in:
        outcome = f"Its bid for {stand_in.made_for} stands in."
        outcome += " Check the adjustments in that part." * stand_in.is_adjusted
    return Finding("pool_failed", f"The pool {name} made no bid. {cause} {outcome}", True)


def _summed(
    run: DailyRun,
    stand_ins: dict[str, PoolPart],
    scenarios: Scenarios | None,
    bids: dict[str, CandidateBid],
) -> CandidateBid:
    parts = dict(stand_ins)
    for name, bid in bids.items():
        own = run.pools[name].service.terms(run.day)
        parts[name] = PoolPart(bid.model_bid, own.contracted_kw, run.day, bool(own.adjustments))
    parts = {name: parts[name] for name in run.pools if name in parts}
    total = sum_bids(
        [part.model_bid for part in parts.values()], run.service.terms(run.day), scenarios
    )
    levels = [bids[name].level if name in bids else "fixed_volume" for name in run.pools]
    level: Level = max(levels, key=get_args(Level).index)
    curves = {
        f"{name}/{model}": curve
        for name, bid in bids.items()
        for model, curve in ({bid.model: bid.curve} | bid.other_curves).items()
    }
    fit = FitSummary(id=digest([bid.fit.id for bid in bids.values()])[:12], day=run.day, facts={})
    first = next(iter(curves.values()))
    return CandidateBid(
        level, POOLS, first, fit, total, other_curves=curves, pools=bids, parts=parts
    )
