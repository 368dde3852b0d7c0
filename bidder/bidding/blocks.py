"""The `blocks` bid: curves for the base load, and an exclusive group for the load that shifts."""

from dataclasses import replace

import numpy as np

from bidder.bidding.blocks_group import as_blocks, block_prices, split
from bidder.bidding.blocks_profiles import choose_profiles, valued_responses
from bidder.bidding.curves import ModelBid
from bidder.bidding.envelope import envelope, usual_paths
from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.core.errors import InvalidBid
from bidder.core.findings import Finding
from bidder.data.history import History
from bidder.market.bid import Bid, StepCurve
from bidder.market.grid import SLACK, from_units
from bidder.market.validation import validate
from bidder.models.base import Fitted

NO_BLOCKS = (
    "No blocks are bid, since the model's load hardly differs between the price scenarios. "
    "The response curves are the whole bid."
)


def with_blocks(
    model_bid: ModelBid,
    fitted: Fitted,
    history: History,
    market: Market,
    settings: Bidding,
    paths: Floats,
) -> ModelBid:
    """Turn a bid of response curves into one of blocks, over its price scenarios (S, T)."""
    market.require_curve("blocks")
    paths = np.clip(paths, market.min_price, market.max_price)
    bounds = envelope(history, fitted.respond(history, usual_paths(history)), market.allow_selling)

    def respond_mw(prices: Floats) -> Floats:
        load_kw = fitted.respond(history, prices)
        if not np.isfinite(load_kw).all():
            raise InvalidBid(
                "The model's load is not always a finite number. Choose another model."
            )
        return np.clip(load_kw, bounds.floor_kw, bounds.ceiling_kw) / 1000

    profiles = choose_profiles(valued_responses(respond_mw, paths), market.max_blocks)
    base_mw, volumes_mw = split(profiles.load_mw, market)
    if np.ptp(profiles.load_mw, axis=0).max() < market.lot_mw / 2 or not volumes_mw.any():
        return replace(model_bid, findings=[*model_bid.findings, Finding("blocks", NO_BLOCKS)])

    volumes_mw, warnings = _capped(volumes_mw, market)
    if settings.short_cost != settings.long_cost:
        warnings.append("Blocks buy the mean load: short_cost and long_cost do not shift them.")
    if (bought_back := (base_mw < 0) & volumes_mw.any(axis=0)).any():
        warnings.append(
            f"In {bought_back.sum()} periods the curves sell what a block may buy back. If no "
            "block clears, the whole sale stands. Check that the exchange lets one portfolio be "
            "on both sides, or use --curve response."
        )
    prices = block_prices(profiles.utility_of(base_mw + volumes_mw), volumes_mw, market)
    periods = zip(model_bid.bid.curves, base_mw, paths.max(axis=0), strict=True)
    curves = tuple(_base_curve(*period) for period in periods)
    bid = Bid(history.day, curves, as_blocks(prices, volumes_mw))
    validate(bid, market)
    found = [Finding("blocks", message) for message in warnings]
    return replace(model_bid, bid=bid, findings=[*model_bid.findings, *found])


def _capped(volumes_mw: Floats, market: Market) -> tuple[Floats, list[str]]:
    if market.max_block_mw is None or volumes_mw.max() <= market.max_block_mw:
        return volumes_mw, []
    cap_mw = from_units(np.floor(market.max_block_mw / market.lot_mw + SLACK), market.lot_mw)
    warning = (
        f"Blocks would need up to {volumes_mw.max():g} MW, and are cut to market.max_block_mw "
        f"({market.max_block_mw:g}). The rest is left to imbalance. Use --curve response."
    )
    return np.minimum(volumes_mw, cap_mw), [warning]


def _base_curve(response: StepCurve, base_mw: float, highest_price: float) -> StepCurve:
    """The base load, which gives way as the response curve does at prices above all scenarios."""
    prices = np.array(response.prices)
    spike = np.append(False, prices[:-1] >= highest_price)
    volumes_mw = np.where(spike, np.minimum(response.volumes_mw, base_mw), base_mw)
    ends = np.append(np.diff(volumes_mw) != 0, True)
    return StepCurve(prices[ends], volumes_mw[ends])
