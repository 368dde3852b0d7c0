"""The rules that every bid must keep, whether it was just made or read from an edited file."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from bidder.config.market import Market
from bidder.core.arrays import Bools, Floats
from bidder.core.errors import InvalidBid
from bidder.market.bid import Bid, Block, StepCurve, block_name
from bidder.market.days import DeliveryDay
from bidder.market.grid import SLACK, on_grid

SHOWN = 5

# Each problem with the index of its row or period, so that a reader can name the line in a file.
Faults = Iterable[tuple[int, str]]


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
        for _, fault in curve_faults(curve, market)
    ]
    if market.common_prices and len(bid.prices) > market.max_rows:
        found.append(
            f"The periods have {len(bid.prices)} prices between them, and {market.max_rows} fit "
            "in one row."
        )
    found += [f"The group: {fault}." for fault in group_faults(len(bid.blocks), market)]
    for index, block in enumerate(bid.blocks):
        faults = [*block_faults(block, day, market)]
        faults += [fault for _, fault in volume_faults(block.volumes_mw, market)]
        found += [f"{block_name(index)}: {fault}." for fault in faults]
    return found


def validate(bid: Bid, market: Market) -> None:
    """Hold a bid to its market's rules. `InvalidBid` names the first few violations."""
    if found := violations(bid, market):
        more = [f"And {len(found) - SHOWN} more."] if len(found) > SHOWN else []
        heading = f"The bid for {bid.day} breaks the market's rules:"
        raise InvalidBid("\n  ".join([heading, *found[:SHOWN], *more]))


# A bid is checked when it is made, when it is written, and when its files are read back.
@lru_cache(maxsize=1024)
def curve_faults(curve: StepCurve, market: Market) -> Faults:
    return tuple(_curve_faults(curve, market))


def _curve_faults(curve: StepCurve, market: Market) -> Faults:
    prices, volumes_mw = np.array(curve.prices), np.array(curve.volumes_mw)
    if not prices.size or prices.shape != volumes_mw.shape:
        yield 0, "a curve needs at least one row, and a volume for each price"
        return
    if not (np.isfinite(prices).all() and np.isfinite(volumes_mw).all()):
        yield 0, "a price or a volume is not a finite number"
        return
    yield from point_faults(prices, volumes_mw, market)
    yield from order_faults(prices, volumes_mw, market)
    if rises(prices, market.price_tick).all():
        if prices[-1] < market.max_price - market.price_tick / 2:
            limit = f"market.max_price ({market.max_price:g})"
            yield len(prices) - 1, f"the last price is {prices[-1]}, not {limit}"
        signs = (1, -1) if market.exchange.offer_file else (1,)
        if (points := max(len(curve.points(market, s)[0]) for s in signs)) > market.max_points:
            limit = f"market.max_points is {market.max_points}"
            yield 0, f"the curve needs {points} points, and {limit}"
    yield from size_faults(volumes_mw, market)


def point_faults(prices: Floats, volumes_mw: Floats, market: Market) -> Faults:
    yield from price_faults(prices, market)
    yield from volume_faults(volumes_mw, market, market.allow_selling)


def price_faults(prices: Floats, market: Market) -> Faults:
    low, high, tick = market.min_price, market.max_price, market.price_tick
    for row in np.flatnonzero((prices < low - tick / 2) | (prices > high + tick / 2)).tolist():
        limits = f"market.min_price and market.max_price ({low:g} to {high:g})"
        yield row, f"the price {prices[row]} is outside {limits}"
    for row in np.flatnonzero(~on_grid(prices, tick)).tolist():
        unit = f"the tick ({tick:g}) in market.price_tick"
        yield row, f"the price {prices[row]} is not a multiple of {unit}"


def volume_faults(volumes: ArrayLike, market: Market, may_sell: bool = False) -> Faults:
    """The volumes that are off the lot, or that sell where they may not, as in a block."""
    volumes_mw = np.nan_to_num(volumes, posinf=0, neginf=0)  # those are reported as not finite
    why = "and a block only buys" if market.allow_selling else "which would sell"
    for row in [] if may_sell else np.flatnonzero(volumes_mw < 0).tolist():
        yield row, f"the volume {volumes_mw[row]} MW is negative, {why}"
    for row in np.flatnonzero(~on_grid(volumes_mw, market.lot_mw)).tolist():
        unit = f"the lot ({market.lot_mw:g}) in market.lot_mw"
        yield row, f"the volume {volumes_mw[row]} MW is not a multiple of {unit}"


def order_faults(prices: Floats, volumes_mw: Floats, market: Market) -> Faults:
    """Along a curve, prices rise and volumes do not."""
    rising, growing = rises(prices, market.price_tick), rises(volumes_mw, market.lot_mw)
    for row in np.flatnonzero(~rising | growing).tolist():
        if not rising[row]:
            yield row + 1, f"prices must rise, and {prices[row + 1]} follows {prices[row]}"
        else:
            change = f"from {volumes_mw[row]} to {volumes_mw[row + 1]} MW"
            yield row + 1, f"the volume grows {change}, and must not grow as the price rises"


def size_faults(volumes_mw: Floats, market: Market) -> Faults:
    sides = [(0, "buys", volumes_mw.max())]
    if market.allow_selling:
        sides.append((len(volumes_mw) - 1, "sells", -volumes_mw.min()))
    for row, verb, most_mw in sides:
        if SLACK < most_mw < market.min_bid_mw - SLACK:
            minimum = f"the minimum is {market.min_bid_mw:g} MW"
            yield row, f"the curve {verb} at most {most_mw:g} MW, and {minimum}"


def group_faults(n_blocks: int, market: Market) -> Iterator[str]:
    if n_blocks and (reason := market.exchange.why_no_blocks):
        yield reason
    elif n_blocks > market.max_blocks:
        yield f"it has {n_blocks} blocks, and market.max_blocks is {market.max_blocks}"


def block_faults(block: Block, day: DeliveryDay, market: Market) -> Iterator[str]:
    """The faults of a block as a whole. `volume_faults` finds those of its single periods."""
    volumes_mw = np.array(block.volumes_mw)
    if volumes_mw.shape != (day.n_periods,):
        yield f"a block needs a volume for each of the day's {day.n_periods} periods"
        return
    if not (np.isfinite(block.price) and np.isfinite(volumes_mw).all()):
        yield "the price or a volume is not a finite number"
        return
    yield from (fault for _, fault in price_faults(np.array([block.price]), market))
    peak_mw, cap_mw = np.abs(volumes_mw).max(), market.max_block_mw
    if peak_mw < market.lot_mw / 2:
        yield "the block buys nothing"
    if cap_mw is not None and peak_mw > cap_mw + SLACK * market.lot_mw:
        yield f"the volume {peak_mw} MW is above market.max_block_mw ({cap_mw:g})"


def rises(values: Floats, unit: float) -> Bools:
    """Whether each value is above the one before it, by more than float noise."""
    counts = np.where(on_grid(values, unit), np.rint(values / unit), values / unit)
    return np.diff(counts) > 0
