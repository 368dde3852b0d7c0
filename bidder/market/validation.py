"""The one check of a bid against its market's rules."""

from collections.abc import Iterator

import numpy as np

from bidder.config.market import NO_ERCOT_BLOCKS, Market
from bidder.core.arrays import Floats
from bidder.core.errors import InvalidBid
from bidder.market.bid import Bid, Block, StepCurve, block_name
from bidder.market.days import DeliveryDay
from bidder.market.grid import SLACK, on_grid, to_units

SHOWN = 5


def period_name(day: DeliveryDay, period: int) -> str:
    """Market time with its offset, which tells the two repeated hours of autumn apart."""
    return str(day.local_starts[period].isoformat(sep=" ", timespec="minutes"))


def violations(bid: Bid, market: Market) -> list[str]:
    """Every rule that the bid breaks, one sentence each."""
    day = bid.day
    if (day.timezone, day.period_minutes) != (market.timezone, market.period_minutes):
        return [
            f"The bid has {day.period_minutes}-minute periods in {day.timezone}, and the market "
            f"has {market.period_minutes}-minute periods in {market.timezone}."
        ]
    if len(bid.curves) != day.n_periods:
        return [f"{day} has {day.n_periods} periods, and the bid has {len(bid.curves)} curves."]
    found = [
        f"{period_name(day, period)}: {fault}."
        for period, curve in enumerate(bid.curves)
        for fault in curve_faults(curve, market)
    ]
    if bid.blocks and market.preset == "ercot":
        return [*found, f"{NO_ERCOT_BLOCKS}."]
    if len(bid.blocks) > market.max_blocks:
        found.append(
            f"The group has {len(bid.blocks)} blocks, and market.max_blocks is {market.max_blocks}."
        )
    return found + [
        f"{block_name(index)}: {fault}."
        for index, block in enumerate(bid.blocks)
        for fault in block_faults(block, day, market)
    ]


def validate(bid: Bid, market: Market) -> None:
    if found := violations(bid, market):
        more = [f"And {len(found) - SHOWN} more."] if len(found) > SHOWN else []
        heading = f"The bid for {bid.day} breaks the market's rules:"
        raise InvalidBid("\n  ".join([heading, *found[:SHOWN], *more]))


def curve_faults(curve: StepCurve, market: Market) -> Iterator[str]:
    prices, volumes_mw = np.array(curve.prices), np.array(curve.volumes_mw)
    if not prices.size or prices.shape != volumes_mw.shape:
        yield "a curve needs at least one row, and a volume for each price"
        return
    if not (np.isfinite(prices).all() and np.isfinite(volumes_mw).all()):
        yield "a price or a volume is not a finite number"
        return
    tick, lot_mw = market.price_tick, market.lot_mw
    if prices.min() < market.min_price - tick / 2:
        yield f"the price {prices.min()} is below market.min_price ({market.min_price:g})"
    if abs(prices[-1] - market.max_price) > tick / 2:
        yield f"the last price is {prices[-1]}, not market.max_price ({market.max_price:g})"
    if (stray := prices[~on_grid(prices, tick)]).size:
        yield f"the price {stray[0]} is not a multiple of market.price_tick ({tick:g})"
    if (np.diff(np.rint(prices / tick)) <= 0).any():
        yield "prices must rise from row to row"
    elif (points := len(curve.points(market)[0])) > market.max_points:
        yield f"the curve needs {points} points, and market.max_points is {market.max_points}"
    yield from _volume_faults(volumes_mw, lot_mw)
    if (np.diff(to_units(volumes_mw, lot_mw)) > 0).any():
        yield "the volume must not grow as the price rises"
    yield from size_faults(float(volumes_mw.max()), market)


def size_faults(most_mw: float, market: Market) -> Iterator[str]:
    if SLACK < most_mw < market.min_bid_mw - SLACK:
        yield f"the curve buys at most {most_mw:g} MW, and the minimum is {market.min_bid_mw:g} MW"


def block_faults(block: Block, day: DeliveryDay, market: Market) -> Iterator[str]:
    price, volumes_mw, tick = block.price, np.array(block.volumes_mw), market.price_tick
    if volumes_mw.shape != (day.n_periods,):
        yield f"a block needs a volume for each of the day's {day.n_periods} periods"
        return
    if not (np.isfinite(price) and np.isfinite(volumes_mw).all()):
        yield "the price or a volume is not a finite number"
        return
    if not market.min_price - tick / 2 <= price <= market.max_price + tick / 2:
        yield (
            f"the price {price} is outside market.min_price and market.max_price "
            f"({market.min_price:g} to {market.max_price:g})"
        )
    if not on_grid(price, tick):
        yield f"the price {price} is not a multiple of market.price_tick ({tick:g})"
    yield from _volume_faults(volumes_mw, market.lot_mw)
    peak_mw, cap_mw = volumes_mw.max(), market.max_block_mw
    if peak_mw < market.lot_mw / 2:
        yield "the block buys nothing"
    if cap_mw is not None and peak_mw > cap_mw + SLACK * market.lot_mw:
        yield f"the volume {peak_mw} MW is above market.max_block_mw ({cap_mw:g})"


def _volume_faults(volumes_mw: Floats, lot_mw: float) -> Iterator[str]:
    if volumes_mw.min() < 0:
        yield f"the volume {volumes_mw.min()} MW is negative, which would sell"
    if (stray := volumes_mw[~on_grid(volumes_mw, lot_mw)]).size:
        yield f"the volume {stray[0]} MW is not a multiple of market.lot_mw ({lot_mw:g})"
