"""A day's bid, in no exchange's format. A negative volume is a sale."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bidder.config.market import Market
from bidder.core.arrays import Floats, Ints, Json
from bidder.market.days import DeliveryDay
from bidder.market.grid import from_units, to_units

NO_BLOCK = -1
NOISE_MW = 1e-9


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

    def points(self, market: Market, sign: int = 1) -> tuple[Floats, Floats]:
        """The prices and volumes of the points that draw this curve in the exchange's file.

        Each row gives its first and last tick, so straight lines between the points buy the
        curve's volume at every tick. A row one tick wide gives one point. Where a sale has a
        file of its own, a `sign` of -1 gives that file's points.
        """
        last = to_units(self.prices, market.price_tick)
        lots = to_units(self.volumes_mw, market.lot_mw)
        drawn = np.full(len(lots), True)
        if market.exchange.implicit_zero:
            # Rows of 0 MW need no points, and at most two points may share a quantity.
            ends = np.append(np.diff(lots) != 0, True)
            last, lots, drawn = last[ends], lots[ends], sign * lots[ends] > 0
        first = np.append(to_units(market.min_price, market.price_tick), last + 1)[:-1]
        ticks, kept = np.unique(np.column_stack([first, last])[drawn], return_index=True)
        lots = lots[drawn][kept // 2]
        if sign < 0 and len(lots) > 1 and lots[-1] == lots[-2]:
            # An offer sells its last volume at any higher price, and the cap may have been lowered.
            ticks, lots = ticks[:-1], lots[:-1]
        return from_units(ticks, market.price_tick), from_units(lots, market.lot_mw)


@dataclass(frozen=True, eq=False)
class LinearCurve:
    """One period's points as a file has them, cheapest first and joined by straight lines."""

    prices: Floats
    volumes_mw: Floats

    @classmethod
    def through(cls, points: list[tuple[float, float]]) -> Self:
        return cls(*np.array(points, dtype=float).T)

    def clear(self, prices: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(prices, dtype=float), self.prices, self.volumes_mw))

    @classmethod
    def total(cls, lines: list[Self]) -> Self:
        prices = np.unique(np.hstack([0.0, *(line.prices for line in lines)]))
        return cls(prices, sum((line.clear(prices) for line in lines), np.zeros_like(prices)))

    def within(self, market: Market) -> "LinearCurve":
        """The curve cut to the market's price limits, beyond which nothing clears."""
        prices = np.unique(self.prices.clip(market.min_price, market.max_price))
        return LinearCurve(prices, self.clear(prices))

    def side(self, sign: int) -> "LinearCurve":
        """What it buys (1), what it sells (-1), or all of it (0)."""
        if not sign:
            return self
        prices = np.union1d(self.prices, np.interp(0, -self.volumes_mw, self.prices))
        return LinearCurve(prices, sign * np.maximum(sign * self.clear(prices), 0))


@dataclass(frozen=True, init=False)
class Block:
    """All of these volumes or none, at a volume-weighted mean price of at most `price`."""

    price: float  # per MWh
    volumes_mw: tuple[float, ...]  # one for each period, on top of what the curves buy

    def __init__(self, price: float, volumes_mw: ArrayLike) -> None:
        object.__setattr__(self, "price", float(price))
        object.__setattr__(self, "volumes_mw", tuple(np.asarray(volumes_mw, dtype=float).tolist()))


def block_name(index: int) -> str:
    return f"Block{index + 1:02d}"


@dataclass(frozen=True)
class Bid:
    day: DeliveryDay
    curves: tuple[StepCurve, ...]  # one for each period
    blocks: tuple[Block, ...] = ()  # an exclusive group, beside which the curves are the base load

    @property
    def base(self) -> "Bid":
        """The curves alone."""
        return Bid(self.day, self.curves)

    @property
    def prices(self) -> list[float]:
        """The prices at which any period has a row."""
        return sorted({price for curve in self.curves for price in curve.prices})

    def on_common_prices(self) -> "Bid":
        """The same bid, with a row at each of `prices` in every period."""
        prices = self.prices
        return Bid(
            self.day, tuple(StepCurve(prices, c.clear(prices)) for c in self.curves), self.blocks
        )

    @property
    def sells(self) -> bool:
        """Whether it sells in any period, at any price."""
        return any(min(curve.volumes_mw) < -NOISE_MW for curve in self.curves)

    def clear(self, prices: ArrayLike) -> Floats:
        """The MW bought at one price path (T,) or at several (S, T): the curves plus one block.

        The rule that we assume: of the blocks that are in the money, the one with the greatest
        surplus is accepted. None is paradoxically rejected, and the bid does not move the prices.
        """
        prices = np.asarray(prices, dtype=float)
        if prices.shape[-1:] != (len(self.curves),):
            raise ValueError(f"{len(self.curves)} periods cannot clear at {prices.shape} prices")
        base_mw = np.stack([c.clear(prices[..., t]) for t, c in enumerate(self.curves)], axis=-1)
        return base_mw + self.block_mw(prices) if self.blocks else base_mw

    def block_mw(self, prices: ArrayLike) -> Floats:
        """The blocks' part of `clear`. One missing price leaves the whole day's part unknown."""
        prices = np.asarray(prices, dtype=float)
        if not self.blocks:
            return np.zeros_like(prices)
        known = np.isfinite(prices).all(axis=-1, keepdims=True)
        # The last row is NO_BLOCK's.
        volumes_mw = np.array([*(b.volumes_mw for b in self.blocks), np.zeros(prices.shape[-1])])
        return np.where(known, volumes_mw[self.accepted(np.where(known, prices, 0))], np.nan)

    def accepted(self, prices: ArrayLike) -> Ints:
        """For each price path, the accepted block's index or NO_BLOCK. The first wins a tie."""
        prices = np.asarray(prices, dtype=float)
        if not np.isfinite(prices).all():
            raise ValueError("a block is accepted on all of the day's prices, and one is missing")
        if not self.blocks:
            return np.full(prices.shape[:-1], NO_BLOCK)
        surplus = np.stack([(b.price - prices) @ np.array(b.volumes_mw) for b in self.blocks], -1)
        surplus = surplus.round(9)  # so that float noise decides neither a tie nor a zero
        return np.where(surplus.max(axis=-1) >= 0, surplus.argmax(axis=-1), NO_BLOCK)

    def to_data(self) -> Json:
        return {
            "day": str(self.day),
            "timezone": self.day.timezone,
            "period_minutes": self.day.period_minutes,
            "curves": [
                {"prices": list(curve.prices), "volumes_mw": list(curve.volumes_mw)}
                for curve in self.curves
            ],
            "blocks": [{"price": b.price, "volumes_mw": list(b.volumes_mw)} for b in self.blocks],
        }

    @classmethod
    def from_data(cls, data: Json) -> Self:
        day = DeliveryDay(date.fromisoformat(data["day"]), data["timezone"], data["period_minutes"])
        curves = tuple(StepCurve(c["prices"], c["volumes_mw"]) for c in data["curves"])
        blocks = tuple(Block(b["price"], b["volumes_mw"]) for b in data.get("blocks", []))
        return cls(day, curves, blocks)
