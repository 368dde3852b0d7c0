"""A day's buy bid, in no exchange's format."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bidder.arrays import Floats, Json
from bidder.config.market import Market
from bidder.market.days import DeliveryDay
from bidder.market.grid import from_units, to_units


@dataclass(frozen=True, init=False)
class StepCurve:
    """One period's rows, which rise in price and end at the market's maximum.

    `volumes_mw[i]` is the total bought when the clearing price is at most `prices[i]` and above
    `prices[i - 1]`.
    """

    prices: tuple[float, ...]
    volumes_mw: tuple[float, ...]

    def __init__(self, prices: ArrayLike, volumes_mw: ArrayLike) -> None:
        for name, values in (("prices", prices), ("volumes_mw", volumes_mw)):
            object.__setattr__(self, name, tuple(np.asarray(values, dtype=float).tolist()))

    def clear(self, prices: ArrayLike) -> Floats:
        """The MW bought at each price. Beyond a limit it is that limit's, and NaN gives NaN."""
        prices = np.asarray(prices, dtype=float)
        rows = np.searchsorted(self.prices[:-1], prices)
        return np.where(np.isnan(prices), np.nan, np.asarray(self.volumes_mw)[rows])

    def corners(self, market: Market) -> tuple[Floats, Floats]:
        """The prices and volumes of the points that draw this curve from limit to limit.

        Each row gives its first and last tick, so straight lines between the points buy the
        curve's volume at every tick. A row one tick wide gives one point.
        """
        last = to_units(self.prices, market.price_tick)
        first = np.append(to_units(market.min_price, market.price_tick), last[:-1] + 1)
        ticks, kept = np.unique(np.column_stack([first, last]), return_index=True)
        volumes_mw = from_units(to_units(self.volumes_mw, market.lot_mw), market.lot_mw)
        return from_units(ticks, market.price_tick), volumes_mw[kept // 2]


@dataclass(frozen=True)
class Bid:
    day: DeliveryDay
    curves: tuple[StepCurve, ...]  # one for each period

    def clear(self, prices: ArrayLike) -> Floats:
        """The MW bought at one price path (T,) or at several (S, T)."""
        prices = np.asarray(prices, dtype=float)
        if prices.shape[-1:] != (len(self.curves),):
            raise ValueError(f"{len(self.curves)} periods cannot clear at {prices.shape} prices")
        return np.stack([c.clear(prices[..., t]) for t, c in enumerate(self.curves)], axis=-1)

    def to_data(self) -> Json:
        return {
            "day": str(self.day),
            "timezone": self.day.timezone,
            "period_minutes": self.day.period_minutes,
            "curves": [
                {"prices": list(curve.prices), "volumes_mw": list(curve.volumes_mw)}
                for curve in self.curves
            ],
        }

    @classmethod
    def from_data(cls, data: Json) -> Self:
        day = DeliveryDay(date.fromisoformat(data["day"]), data["timezone"], data["period_minutes"])
        return cls(day, tuple(StepCurve(c["prices"], c["volumes_mw"]) for c in data["curves"]))
