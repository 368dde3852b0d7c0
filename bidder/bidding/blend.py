"""The weighted mean of several models' bids. A mean of curves that never rise never rises."""

from collections.abc import Mapping

import numpy as np

from bidder.bidding.model_bid import ModelBid
from bidder.bidding.order import NO_LIMITS, valid_bid
from bidder.bidding.steps import Steps, on_shared_ticks
from bidder.bidding.terms import LimitPrices
from bidder.bidding.weights import Weights, normalised, weighted_mean
from bidder.config import Portfolio
from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.core.errors import BidderError
from bidder.core.findings import Finding
from bidder.market.bid import Bid, StepCurve
from bidder.prices.scenarios import Scenarios


def without_failed(weights: Weights, failed: Mapping[str, BidderError]) -> tuple[Weights, str]:
    """Share the weight of the models that made no bid among the rest, and say which they are."""
    note = " ".join(
        f"The blend is bid without {name}, which made no bid: {str(error).rstrip('.')}."
        for name, error in failed.items()
    )
    return normalised({name: weights[name] for name in weights if name not in failed}), note


def blend_curves(
    bids: Mapping[str, Bid],
    weights: Weights,
    paths: Floats,
    market: Market,
    limits: LimitPrices = NO_LIMITS,
) -> Bid:
    """The weighted mean as a valid bid. Rounding favours the prices in `paths` (S, T)."""
    day = next(iter(bids.values())).day
    curves = [
        _mean_curve({name: bids[name].curves[period] for name in weights}, weights, market)
        for period in range(day.n_periods)
    ]
    return valid_bid(curves, paths, day, market, limits)


def blend_bids(
    bids: Mapping[str, ModelBid], weights: Weights, scenarios: Scenarios, config: Portfolio
) -> ModelBid:
    """The blend of bids that were all made for these scenarios."""
    parts, paths = {name: bids[name] for name in weights}, scenarios.paths
    market, limits = config.market, LimitPrices.of(config.bidding)
    demands = {name: kw for name, each in parts.items() if (kw := each.demand_kw) is not None}
    return ModelBid(
        blend_curves(
            {name: each.bid for name, each in parts.items()}, weights, paths, market, limits
        ),
        blend_curves({name: each.fixed for name, each in parts.items()}, weights, paths, market),
        weighted_mean({name: each.expected_kw for name, each in parts.items()}, weights),
        next(iter(parts.values())).price_forecast,
        _findings(parts),
        weighted_mean({name: each.scenario_kw for name, each in parts.items()}, weights),
        weighted_mean(demands, weights),
    )


def _mean_curve(curves: dict[str, StepCurve], weights: Weights, market: Market) -> Steps:
    ticks, each_kw = on_shared_ticks(curves.values(), market.price_tick)
    load_kw = dict(zip(curves, each_kw, strict=True))
    return Steps(ticks, weighted_mean(load_kw, weights)).clip(-np.inf, np.inf)


def _findings(bids: Mapping[str, ModelBid]) -> list[Finding]:
    """Each check's findings once, with the figures of the heaviest model that has any."""
    found: list[Finding] = []
    for each in bids.values():
        known = {finding.check for finding in found}
        found += [finding for finding in each.findings if finding.check not in known]
    return found
