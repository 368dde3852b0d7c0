"""Check awarded volumes against the orders that could have won them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Bools, Floats
from bidder.core.errors import InputError
from bidder.market.volumes import Order, Volumes, volume_range_mw

NEVER_BOUGHT = 30  # times the order: a slip of unit, even if only a part of the order was won
REVERSED = "Their sign is probably reversed: write a purchase as positive, and a sale as negative."
IF_RIGHT = "If they are right, add awards to checks.skip."
EDITED_ELSEWHERE = (
    "Check that they are for this day and portfolio. If the order was changed at the exchange, "
    "make the same change in its file."
)


@dataclass(frozen=True)
class Mismatch:
    """How awards contradict the order, as sentences that follow the awards' name."""

    message: str
    is_misread: bool  # another sign or unit explains it, so they are not what was bought


def mismatch(
    awarded_mw: Floats,
    order: Order,
    others: Iterator[Order],
    prices: Floats,
    lot_mw: float,
    key: str,
) -> Mismatch | None:
    """Why neither `order` nor any of the day's `others` can have won these volumes, if so.

    `key` is that of the block that describes the file of awards.
    """
    day = order.day

    def outside(each: Order, volumes_mw: Floats) -> Bools:
        """The periods beyond an order, which wins anything from nothing to its whole volume."""
        least_mw, most_mw = volume_range_mw(each)
        sold = volumes_mw < np.minimum(least_mw, 0) - lot_mw - 1e-9
        return np.asarray(sold | (volumes_mw > np.maximum(most_mw, 0) + lot_mw + 1e-9))

    def reverses(each: Order) -> bool:
        known = np.isfinite(prices).all()
        return bool(known and is_reversed(awarded_mw, Volumes.of(each, prices).likely_mw))

    def fits(each: Order) -> bool:
        return not (outside(each, awarded_mw).any() or reverses(each))

    if fits(order) or any(map(fits, others)):
        return None
    beyond = outside(order, awarded_mw)
    problem = "are nearly the opposite of what the order buys at the published prices."
    if beyond.any():
        first = int(beyond.argmax())
        least_mw, most_mw = volume_range_mw(order)[:, first]
        problem = (
            f"lie beyond the order at {day.spans(beyond)}, whatever the price. The first is "
            f"{awarded_mw[first]:g} MW, where the order has {least_mw:g} to {most_mw:g}."
        )
    if reverses(order) or not outside(order, -awarded_mw).any():
        return Mismatch(f"{problem} {REVERSED}", True)
    size = np.abs(awarded_mw).sum() / max(np.abs(volume_range_mw(order)).mean(axis=0).sum(), lot_mw)
    # A millionth of awards in kW fits the order too, also where a thousandth just fails to.
    smaller = "W for MW" if size > 30_000 else "kW for MW"
    units = {1000: smaller, 1e6: smaller, 1 / day.period_hours: "MW for MWh"}
    for factor, slip in units.items():
        if min(factor / 1.5, NEVER_BOUGHT) < size and not outside(order, awarded_mw / factor).any():
            cause = f"Their unit is probably wrong, as with {slip}: set {key}.unit."
            return Mismatch(f"{problem} {cause}", True)
    return Mismatch(f"{problem} {EDITED_ELSEWHERE}", False)


def require_same_sign(awarded_kw: Floats, load_kw: Floats, origin: str) -> None:
    """Refuse awards that are the opposite of the load, where there is no order to compare with."""
    known = np.isfinite(load_kw)
    if is_reversed(awarded_kw[known], load_kw[known]):
        raise InputError(
            f"The pool's load is nearly the opposite of {origin}. {REVERSED} {IF_RIGHT}"
        )


def is_reversed(awarded: Floats, expected: Floats) -> bool:
    """Whether awards would be far nearer to the expected volumes with the other sign."""
    return bool(np.abs(awarded + expected).sum() < np.abs(awarded - expected).sum() / 2)
