"""Find what differs between two bid files, whose periods are matched by clock time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bidder.market.bid import LinearCurve
from bidder.market.bid_file import BidFile
from bidder.market.grid import from_units, to_units

SAME_MW = 1e-7  # a tenth of the finest preset's lot


@dataclass(frozen=True)
class CurveChange:
    """From `low` to `high` in price, the volumes at both ends. Between them they run straight."""

    low: float
    high: float
    before_mw: tuple[float, float]
    after_mw: tuple[float, float]


@dataclass
class Comparison:
    minutes: int  # the shorter of the two bids' periods
    low: float  # the prices that both markets allow
    high: float
    compared: int = 0
    changed: dict[str, list[CurveChange]] = field(default_factory=dict)  # by clock time
    unmatched: dict[str, str] = field(default_factory=dict)  # why, by clock time
    # The day's energy in A and in B, over the compared periods, at `low` and at `high`.
    energy_mwh: list[list[float]] = field(default_factory=list)


def compare_curves(a: BidFile, b: BidFile) -> Comparison:
    """Compare two files' curves. If one only buys or only sells, that side is compared."""
    a, b = a.only(b.side), b.only(a.side)
    minutes = min(a.day.period_minutes, b.day.period_minutes)
    low = max(a.market.min_price, b.market.min_price)
    high = min(a.market.max_price, b.market.max_price)
    tick = min(a.market.price_tick, b.market.price_tick)
    result, energy_mwh = Comparison(minutes, low, high), np.zeros((2, 2))
    for clock, first, second in _matched(a, b):
        if first is None or second is None:
            result.unmatched[clock] = f"only {'B' if first is None else 'A'}'s day has it"
        elif first not in a.curves or second not in b.curves:
            side = "A" if first not in a.curves else "B"
            result.unmatched[clock] = f"{side} has no curve that can be read"
        else:
            lines = a.curves[first], b.curves[second]
            result.compared += 1
            energy_mwh += [line.clear([low, high]) * minutes / 60 for line in lines]
            if changes := _changes(*lines, low, high, tick):
                result.changed[clock] = changes
    result.energy_mwh = energy_mwh.tolist()
    return result


def on_both_sides(bid: BidFile, offer: BidFile) -> list[int]:
    """The periods in which, at some price, the one buys while the other sells."""
    found, tick = [], bid.market.price_tick
    for period in sorted(bid.curves.keys() & offer.curves.keys()):
        lines = bid.curves[period], offer.curves[period]
        knots = to_units(np.hstack([line.prices for line in lines]), tick)
        prices = from_units(np.add.outer(knots, [-1, 0, 1]), tick)
        if (np.minimum(*(np.abs(line.clear(prices)) for line in lines)) > SAME_MW).any():
            found.append(period)
    return found


def compare_blocks(a: BidFile | None, b: BidFile | None) -> dict[str, str]:
    """Each difference in words, by its place. Blocks are matched by name."""
    before, after = (file.blocks if file else {} for file in (a, b))
    found = {name: "only in A" for name in before if name not in after}
    found |= {name: "only in B" for name in after if name not in before}
    if a is None or b is None:
        return found
    periods = _matched(a, b)
    for name in (name for name in before if name in after):
        old, new = before[name], after[name]
        if old.price != new.price:
            found[name] = f"price {old.price:.10g} -> {new.price:.10g}"
        for clock, first, second in periods:
            old_mw = 0.0 if first is None else old.volumes_mw[first]
            new_mw = 0.0 if second is None else new.volumes_mw[second]
            if abs(old_mw - new_mw) > SAME_MW:
                found[f"{name}, {clock}"] = f"{old_mw:.10g} -> {new_mw:.10g} MW"
    return found


def _matched(a: BidFile, b: BidFile) -> list[tuple[str, int | None, int | None]]:
    minutes = min(a.day.period_minutes, b.day.period_minutes)
    first, second = dict(_clock(a, minutes)), dict(_clock(b, minutes))
    return [
        (f"{hour:02}:{minute:02}{' (repeated)' * again}", first.get(key), second.get(key))
        for key in sorted(first | second)
        for hour, again, minute in [key]
    ]


def _clock(file: BidFile, minutes: int) -> Iterator[tuple[tuple[int, int, int], int]]:
    """Each stretch of `minutes` as its hour, whether that is a repeat, its minute and period."""
    day, seen = file.day, Counter[int]()
    for period, slot in enumerate(day.slots.tolist()):
        for start in range(slot * day.period_minutes, (slot + 1) * day.period_minutes, minutes):
            yield (start // 60, seen[start], start % 60), period
            seen[start] += 1


def _changes(
    a: LinearCurve, b: LinearCurve, low: float, high: float, tick: float
) -> list[CurveChange]:
    """The ranges of prices in which two curves differ. Only prices on ticks are compared."""
    limits = to_units([low, high], tick)
    knots = np.hstack([limits, to_units(np.hstack([a.prices, b.prices]), tick)])
    prices = from_units(np.unique(np.clip(np.add.outer(knots, [-1, 0, 1]), *limits)), tick)
    volumes_mw = np.column_stack([a.clear(prices), b.clear(prices)]).round(8)
    runs: list[list[int]] = []
    for index in np.flatnonzero(np.abs(volumes_mw[:, 0] - volumes_mw[:, 1]) > SAME_MW).tolist():
        if runs and runs[-1][1] == index - 1:
            first = runs[-1][0]
            share = (prices[index - 1] - prices[first]) / (prices[index] - prices[first])
            rise_mw = volumes_mw[index] - volumes_mw[first]
            straight = np.abs(volumes_mw[first] + share * rise_mw - volumes_mw[index - 1]).max()
            # A step after a single tick starts a new range, and a slope does not.
            step = first == index - 1 and prices[index] - prices[first] < 1.5 * tick
            if straight <= SAME_MW and not (step and rise_mw.any()):
                runs[-1][1] = index
                continue
        runs.append([index, index])
    return [
        CurveChange(prices[i], prices[j], *zip(volumes_mw[i], volumes_mw[j], strict=True))
        for i, j in runs
    ]
