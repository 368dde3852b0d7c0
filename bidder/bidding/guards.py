"""The checks on an order's size, beyond its market's rules.

Every order goes through `check_order`: a night's bid, the homes' blocks, a file that a person has
edited, and by way of `check_correction` an intraday order.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bidder.bidding.recent_week import RecentWeek
from bidder.config import Portfolio
from bidder.core.arrays import Floats
from bidder.market.validation import period_name
from bidder.market.volumes import Volumes

UNUSUAL_RATIO = 2.5
SLIP_RATIO = 10  # what the desk states is rather a slip of unit if it is this many times the load
_UNCHECKED = "guards.{} could not be checked, since there is no {}."
_ALLOWING = " (both with the adjustments, contracts and limit prices of this day)"

Breach = tuple[str, str]  # the key of a guard, and a clause that says how the order breaks it


class Flows(NamedTuple):
    """Mean MW in each direction. Their net may be near zero, so it is no measure of a pool."""

    bought_mw: float
    sold_mw: float

    @classmethod
    def of(cls, volumes_mw: Floats) -> Self:
        return cls(*(float(np.nanmean(np.maximum(sign * volumes_mw, 0))) for sign in (1, -1)))

    @property
    def gross_mw(self) -> float:
        return self.bought_mw + self.sold_mw

    def distance_mw(self, other: Self) -> float:
        return abs(self.bought_mw - other.bought_mw) + abs(self.sold_mw - other.sold_mw)


@dataclass(frozen=True)
class OrderCheck:
    """What the checks found."""

    breaches: list[Breach]
    unusual_size: str | None  # it is several times above or below the meter
    warnings: list[str]

    @property
    def reasons(self) -> str:
        """Why the order must be held, or nothing if it need not."""
        return "; ".join(text for _, text in self.breaches)


def check_order(order: Volumes, recent: RecentWeek | None, config: Portfolio) -> OrderCheck:
    """Hold an order to the guards and to the meter. A guard that lacks its data is a warning.

    The meter's week counts with the day's size, adjustments and limit prices, so the checks allow
    for those. Contracted power is added to both sides, since a small rest is no measure of a pool.
    """
    guards, has_prices, warnings = config.guards, np.isfinite(order.prices).all(), []
    if guards.max_daily_spend and not has_prices:
        warnings += [_UNCHECKED.format("max_daily_spend", "price forecast")]
    if guards.max_change and recent is None:
        warnings += [_UNCHECKED.format("max_change", "meter data")]
    breaches = _size_breaches(order, config)
    if recent is None:
        return OrderCheck(breaches, None, warnings)
    finer = order.day.n_periods // recent.terms.day.n_periods  # as a correction's periods may be
    usual_mw = (recent.order_kw(order.prices[::finer]) + recent.contracted_kw) / 1000
    position, usual = order.plus(recent.contracted_kw.repeat(finer) / 1000), Flows.of(usual_mw)
    breaches += _too_changed(position, usual, config)
    size = _slip(recent) or _unusual_size(position, usual, config)
    if not recent.is_plain:
        breaches = [(key, text + _ALLOWING * (key == "max_change")) for key, text in breaches]
    return OrderCheck(breaches, size, warnings)


def check_correction(
    trade: Volumes, bought_mw: Floats, recent: RecentWeek | None, config: Portfolio
) -> OrderCheck:
    """Check the position that an intraday order leaves.

    A guard that the purchase is beyond already, as on a day of spikes, applies to the trade alone.
    """
    bought = Volumes.fixed(trade.day, bought_mw, trade.prices)
    already = dict(check_order(bought, recent, config).breaches)
    after = check_order(trade.plus(bought_mw), recent, config)
    breaches = [(guard, text) for guard, text in after.breaches if guard not in already]
    warnings = [f"What was bought is beyond a guard: {text}." for text in already.values()]
    return OrderCheck(
        breaches or _size_breaches(trade, config), after.unusual_size, warnings + after.warnings
    )


def _slip(recent: RecentWeek) -> str | None:
    """A warning if what the desk states dwarfs the load, since the other checks allow for it."""
    ordered_kw = recent.order_kw(np.full(len(recent.contracted_kw), np.nan))
    stated_kw = max(np.nanmean(np.abs(ordered_kw)), np.abs(recent.contracted_kw).mean())
    if not stated_kw > SLIP_RATIO * recent.metered_kw:
        return None
    return (
        f"With the pool's size, the adjustments and the contracts, the day comes to "
        f"{stated_kw / 1000:.4g} MW, and the last metered week to {recent.metered_kw / 1000:.4g} "
        "MW. Check their values and units before you submit it."
    )


def _unusual_size(order: Volumes, recent: Flows, config: Portfolio) -> str | None:
    bid = Flows.of(order.likely_mw)
    least_mw = min(bid.gross_mw, recent.gross_mw)
    rounding_mw = config.market.lot_mw / order.day.n_periods
    # Between two purchases, this is the test that one is within UNUSUAL_RATIO of the other.
    if bid.distance_mw(recent) <= (UNUSUAL_RATIO - 1) * least_mw + rounding_mw:
        return None
    advice = "Check the load's unit, any pin and the weather before you submit it."
    if bid.sold_mw or recent.sold_mw:
        return f"The bid {_both_ways(bid, recent)}. The two are far apart. {advice}"
    side = "above" if bid.bought_mw > recent.bought_mw else "below"
    return (
        f"The bid averages {bid.bought_mw:.4g} MW, which is far {side} the "
        f"{recent.bought_mw:.4g} MW of the last metered week. {advice}"
    )


def _both_ways(bid: Flows, recent: Flows) -> str:
    return (
        f"buys {bid.bought_mw:.4g} MW and sells {bid.sold_mw:.4g} MW on average, against "
        f"{recent.bought_mw:.4g} MW drawn and {recent.sold_mw:.4g} MW exported in the last "
        "metered week"
    )


def _too_changed(order: Volumes, recent: Flows, config: Portfolio) -> Iterator[Breach]:
    bid, most = Flows.of(order.likely_mw), config.guards.max_change
    if most and bid.distance_mw(recent) > most * recent.gross_mw:
        change = (
            _both_ways(bid, recent)
            if bid.sold_mw or recent.sold_mw
            else f"averages {bid.bought_mw:.4g} MW at the price forecast against "
            f"{recent.bought_mw:.4g} MW in the last metered week"
        )
        yield "max_change", f"it {change}, and guards.max_change is {most:.0%}"


def _size_breaches(order: Volumes, config: Portfolio) -> list[Breach]:
    """The breaches of the guards that need no meter."""
    return [*_too_large(order, config), *_too_costly(order, config)]


def _too_large(order: Volumes, config: Portfolio) -> Iterator[Breach]:
    limit_mw = config.guards.max_volume_mw
    for verb, most_mw in (("buys", order.range_mw[1]), ("sells", -order.range_mw[0])):
        if limit_mw and most_mw.max() > limit_mw + 1e-9:
            when = period_name(order.day, int(most_mw.argmax()))
            what = f"{verb} up to {most_mw.max():g} MW in {when}"
            yield "max_volume_mw", f"it {what}, and guards.max_volume_mw is {limit_mw:g}"


def _too_costly(order: Volumes, config: Portfolio) -> Iterator[Breach]:
    limit, energy_mwh = config.guards.max_daily_spend, order.likely_mw * order.day.period_hours
    paid = float(np.maximum(energy_mwh, 0) @ order.prices)
    earned = float(np.maximum(-energy_mwh, 0) @ order.prices)
    # Sales must not hide a runaway purchase. At negative prices they cost money too.
    for verb, amount in (("costs", paid + max(-earned, 0)), ("sells for", earned)):
        if limit and amount > limit:
            what = f"{verb} {amount:,.0f} {config.market.currency} at the price forecast"
            yield "max_daily_spend", f"it {what}, and guards.max_daily_spend is {limit:,.0f}"
