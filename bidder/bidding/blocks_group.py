"""From whole-day profiles, whatever chose them, to a base load and an exclusive group."""

import numpy as np

from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.core.errors import InvalidBid
from bidder.market.bid import Bid, Block, StepCurve
from bidder.market.days import DeliveryDay
from bidder.market.grid import from_units, snap, to_units
from bidder.market.validation import validate


def split(profiles_mw: Floats, market: Market) -> tuple[Floats, Floats]:
    """The load (T,) that all profiles share, and what each adds to it (K, T), in whole lots.

    Rounding the running total keeps each profile's energy, and every period within a lot.
    """
    lots = np.diff(to_units(profiles_mw.cumsum(axis=1), market.lot_mw), axis=1, prepend=0)
    base = lots.min(axis=0)
    return from_units(base, market.lot_mw), from_units(lots - base, market.lot_mw)


def block_prices(utility: Floats, volumes_mw: Floats, market: Market) -> Floats:
    """Limit prices per MWh, such that the blocks' values differ as their utilities do.

    Only those differences decide which block wins. The common level decides whether any does, so
    it is the highest that the market takes: the pool will draw one of its profiles at any price.
    Where a profile is the base load itself, no block is that profile, and the level is its own.
    """
    size_mw = volumes_mw.sum(axis=1)
    empty = size_mw == 0
    level = -utility[empty].max() if empty.any() else (market.max_price * size_mw - utility).min()
    prices = (utility + level) / np.where(empty, 1, size_mw)
    return snap(np.clip(prices, market.min_price, market.max_price), market.price_tick)


def as_blocks(prices: Floats, volumes_mw: Floats) -> tuple[Block, ...]:
    """The blocks that are not empty. Of equal ones only the highest priced stays: no other wins."""
    limits: dict[tuple[float, ...], float] = {}
    for price, volumes in zip(prices.tolist(), map(tuple, volumes_mw.tolist()), strict=True):
        if any(volumes):
            limits[volumes] = max(price, limits.get(volumes, price))
    return tuple(Block(price, volumes) for volumes, price in limits.items())


def group_bid(day: DeliveryDay, profiles_mw: Floats, prices: Floats, market: Market) -> Bid:
    """A valid bid for one of the profiles (K, T), of which the shared load is bought at any price.

    `prices` (K,) are per MWh of what each profile adds to that base, as `split` gives it.
    """
    if prices.ndim != 1 or not prices.size or profiles_mw.shape != (len(prices), day.n_periods):
        raise InvalidBid(f"Each profile needs one price, and {day.n_periods} volumes for {day}.")
    if not (np.isfinite(profiles_mw).all() and np.isfinite(prices).all()) or profiles_mw.min() < 0:
        raise InvalidBid("Profiles and their prices must be finite, and no volume negative.")
    base_mw, volumes_mw = split(profiles_mw, market)
    curves = tuple(StepCurve([market.max_price], [volume_mw]) for volume_mw in base_mw)
    bid = Bid(day, curves, as_blocks(snap(prices, market.price_tick), volumes_mw))
    validate(bid, market)
    return bid
