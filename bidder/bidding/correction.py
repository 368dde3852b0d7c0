"""The intraday correction: the difference between the expected load and what was bought."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bidder.bidding.order import NO_LIMITS
from bidder.bidding.steps import Steps
from bidder.bidding.terms import LimitPrices, OrderTerms
from bidder.config import Portfolio
from bidder.config.market import Market
from bidder.core.arrays import Bools, Floats, Ints
from bidder.market.bid import Bid, StepCurve
from bidder.market.days import DeliveryDay
from bidder.market.grid import SLACK, from_units, snap, to_units
from bidder.orders.awards import Basis
from bidder.orders.kinds import CORRECTION
from bidder.orders.manifest import OrderManifest


class CorrectionManifest(OrderManifest):
    """The content of intraday.json, which says how a position was corrected, and from what."""

    kind = CORRECTION

    weights: dict[str, float]
    fits: dict[str, str]  # each model's fit's id. In a portfolio, the key is pool/model
    basis: Basis  # of what was bought
    bought_from: str
    bought_mw: list[float] | None = None
    has_auction: bool
    premium: float
    position_sha256: str  # of what was bought, and of the prices


def trade_mw(bought_mw: Floats, wanted_mw: Floats, market: Market) -> Floats:
    """The trade that takes each period to the wanted volume, in whole lots. A sale is negative.

    Each period takes its nearest lot, with no carrying over: imbalance is settled by the period.
    """
    lots = np.rint((wanted_mw - bought_mw) / market.lot_mw)
    if not market.allow_selling:
        lots = np.maximum(lots, -np.floor(np.maximum(bought_mw, 0) / market.lot_mw + SLACK))
    return from_units(lots, market.lot_mw) + 0.0


def wanted_by_pools_kw(
    config: Portfolio,
    parts_kw: Mapping[str, Floats],
    terms: OrderTerms,
    prices: Floats,
    bought_kw: Floats,
) -> Floats:
    """What a portfolio had best buy in all, given what each pool wants, by its name.

    Where the price is beyond a pool's own limit, nothing is traded for or against its part.
    """
    limits = {pool.name: LimitPrices.of(pool.bidding) for pool in config.pool_files}
    allowed = [limits.get(name, NO_LIMITS).allowed(kw, prices) for name, kw in parts_kw.items()]
    both_kw = [terms.to_buy(np.sum(each, axis=0)) for each in (allowed, [*parts_kw.values()])]
    return np.asarray(np.clip(bought_kw, np.minimum(*both_kw), np.maximum(*both_kw)))


def premiums(config: Portfolio, volumes_mw: Floats, prices: Floats) -> Floats:
    """`intraday.premium` for each period, or less where a pool's limit price lies within it."""
    premium = np.full(len(prices), config.intraday.premium, dtype=float)
    for limits in (LimitPrices.of(pool.bidding) for pool in config.pool_files):
        room = np.where(volumes_mw > 0, limits.max_buy - prices, prices - limits.min_sell)
        premium = np.where(room >= 0, np.minimum(premium, room), premium)
    return premium


def quarter_hours(day: DeliveryDay) -> DeliveryDay:
    return replace(day, period_minutes=15)


def limit_order(
    day: DeliveryDay,
    volumes_mw: Floats,
    prices: Floats,
    premium: float | Floats,
    auction: Market,
    limits: LimitPrices = NO_LIMITS,
) -> Bid:
    """Buy up to the day-ahead price plus the premium, and sell down to that price less it.

    Neither goes beyond `limits`.
    """
    tick = auction.price_tick
    lowest, highest = to_units([auction.min_price, auction.max_price], tick)
    prices, buys = snap(prices, tick), volumes_mw > 0
    buy_until = np.floor(np.minimum(prices + premium, limits.max_buy) / tick + SLACK)
    sell_from = np.ceil(np.maximum(prices - premium, limits.min_sell) / tick - SLACK)
    # The last tick of each curve's first row, which buys or else does not yet sell.
    lasts = np.where(buys, np.maximum(buy_until, lowest), np.minimum(sell_from, highest) - 1)
    lasts = np.where(volumes_mw != 0, lasts, highest).clip(lowest - 1, highest).astype(np.int64)
    if auction.common_prices:
        lasts = _fewer_prices(lasts, buys, np.array([lowest - 1, highest]), auction.max_rows - 1)
    curves = []
    for volume_mw, last in zip(volumes_mw, lasts, strict=True):
        rows_mw = [volume_mw, 0] if volume_mw > 0 else [0, volume_mw]
        if lowest <= last < highest:
            steps = Steps(np.array([last, highest]), np.array(rows_mw))
        else:  # nothing to trade, or a limit beyond the auction's own
            only_mw = rows_mw[0] if last == highest else rows_mw[1]
            steps = Steps(np.array([highest]), np.array([only_mw]))
        steps = limits.on_curve(steps, auction)
        curve = StepCurve(from_units(steps.ticks, tick), steps.load_kw)
        curves += [curve] * (day.period_minutes // 15)
    return Bid(quarter_hours(day), tuple(curves))


def _fewer_prices(lasts: Ints, buys: Bools, ends: Ints, count: int) -> Ints:
    """Move limits to their cautious side, until at most `count` differ between the two `ends`."""
    inner = np.setdiff1d(lasts, ends)
    if len(inner) <= count:
        return lasts
    kept = np.union1d(inner[np.linspace(0, len(inner) - 1, count).round().astype(int)], ends)
    lower = kept[np.searchsorted(kept, lasts, side="right") - 1]
    return np.where(buys, lower, kept[np.searchsorted(kept, lasts)])
