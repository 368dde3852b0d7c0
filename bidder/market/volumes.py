"""An order's volumes in each period, in the form in which every order is checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from bidder.core.arrays import Floats
from bidder.market.bid import Bid, Block, LinearCurve, StepCurve
from bidder.market.days import DeliveryDay


class Order(Protocol):
    """Curves and blocks, as they were made or as a file has them."""

    @property
    def day(self) -> DeliveryDay: ...

    @property
    def curves(self) -> Sequence[StepCurve | LinearCurve]: ...

    @property
    def blocks(self) -> tuple[Block, ...]: ...


def cleared_mw(order: Order, prices: Floats) -> Floats:
    """What an order buys at one price for each period."""
    curves_mw = np.array([c.clear(p) for c, p in zip(order.curves, prices, strict=True)])
    return curves_mw + Bid(order.day, (), order.blocks).block_mw(prices)


def volume_range_mw(order: Order) -> Floats:
    """The least and the most (2, T) that an order buys at any prices. A sale is negative."""
    range_mw = np.array([(min(c.volumes_mw), max(c.volumes_mw)) for c in order.curves]).T
    if order.blocks:
        range_mw[1] += np.max([block.volumes_mw for block in order.blocks], axis=0)
    return range_mw


@dataclass(frozen=True, eq=False)
class Volumes:
    day: DeliveryDay
    range_mw: Floats  # (2, T) as `volume_range_mw` gives it
    likely_mw: Floats  # (T,) at `prices`
    prices: Floats  # (T,) forecast or published, and NaN if there are none

    @classmethod
    def of(cls, order: Order, prices: Floats) -> Self:
        known = np.nan_to_num(prices)  # a fixed volume is made without prices, and needs none
        return cls(order.day, volume_range_mw(order), cleared_mw(order, known), prices)

    @classmethod
    def fixed(cls, day: DeliveryDay, volumes_mw: Floats, prices: Floats) -> Self:
        return cls(day, np.array([volumes_mw, volumes_mw]), volumes_mw, prices)

    def plus(self, volumes_mw: Floats) -> Self:
        """These volumes on top of fixed ones."""
        range_mw, likely_mw = self.range_mw + volumes_mw, self.likely_mw + volumes_mw
        return type(self)(self.day, range_mw, likely_mw, self.prices)
