"""What the desk's knowledge does to a model's load: adjustments, contracts and limit prices."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import inf
from typing import Self

import numpy as np

from bidder.bidding.steps import Steps
from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.core.arrays import Bools, Floats
from bidder.data.adjustments import WITH_VALUE, Adjustment
from bidder.data.archive import Archive
from bidder.data.history import CONTRACTED, History
from bidder.market.days import DeliveryDay
from bidder.market.grid import SLACK, from_units, to_units

ALL = slice(None)


@dataclass(frozen=True)
class LimitPrices:
    """Nothing is bought above `max_buy`, or sold below `min_sell`."""

    max_buy: float = inf
    min_sell: float = -inf

    @classmethod
    def of(cls, settings: Bidding) -> Self:
        buy, sell = settings.max_buy_price, settings.min_sell_price
        return cls(inf if buy is None else buy, -inf if sell is None else sell)

    def __bool__(self) -> bool:
        return self.max_buy < inf or self.min_sell > -inf

    def allowed(self, volumes: Floats, prices: Floats) -> Floats:
        """What is left of these volumes at these prices. A price of NaN limits nothing."""
        slack = 1e-9
        beyond = np.where(
            volumes > 0, prices > self.max_buy + slack, prices < self.min_sell - slack
        )
        return np.where(beyond, 0 * volumes, volumes) + 0.0

    def ticks(self, market: Market) -> list[int]:
        """The last tick of buying and the last of not selling, where they lie within the market."""
        tick = market.price_tick
        lowest, highest = to_units([market.min_price, market.max_price], tick)
        lasts = np.floor(self.max_buy / tick + SLACK), np.ceil(self.min_sell / tick - SLACK) - 1
        return [int(last) for last in lasts if lowest <= last < highest]

    def on_curve(self, steps: Steps, market: Market) -> Steps:
        if not self:
            return steps
        ticks = np.union1d(steps.ticks, self.ticks(market)).astype(np.int64)
        load_kw = self.allowed(
            steps.load_kw[steps.rows(ticks)], from_units(ticks, market.price_tick)
        )
        return Steps(ticks, load_kw).clip(-inf, inf)


@dataclass(frozen=True, eq=False)
class OrderTerms:
    """What lies between one day's modelled load and its order.

    The methods map loads (..., T) in kW to loads, or with `period` any loads of that one period.
    A larger load never gives a smaller one, so a curve keeps falling and a quantile stays one.
    """

    day: DeliveryDay
    market: Market
    adjustments: tuple[Adjustment, ...]  # as they apply: in the table's order, but caps last
    contracted_kw: Floats  # (T,)
    limits: LimitPrices

    @classmethod
    def of(cls, history: History, market: Market, settings: Bidding) -> Self:
        rows = [row for row in history.adjustments.during(history.day) if row.action in WITH_VALUE]
        rows.sort(key=lambda row: row.action == "cap")
        return cls(history.day, market, tuple(rows), _contracted(history), LimitPrices.of(settings))

    @property
    def key(self) -> list[object]:
        """What changes an order here and is not among its settings. It is empty if nothing does."""
        rows = [(row.start, row.end, row.action, row.value) for row in self.adjustments]
        return [rows, self.contracted_kw.tolist()] if rows or self.contracted_kw.any() else []

    @cached_property
    def _shares(self) -> list[Floats]:
        return [row.shares(self.day) for row in self.adjustments]

    @property
    def is_added_to(self) -> Bools:
        """Which periods an adjustment adds to."""
        shares = [row.shares(self.day) for row in self.adjustments if row.action == "add"]
        return sum(shares, np.zeros(self.day.n_periods)) > 0

    def adjusted(
        self, load_kw: Floats, period: int | slice = ALL, first: int | None = None
    ) -> Floats:
        """The load after all adjustments, or after the `first` few."""
        for row, shares in zip(self.adjustments[:first], self._shares, strict=False):
            share = shares[period]
            if row.action == "add":
                load_kw = load_kw + share * 1000 * row.value
            elif row.action == "scale":
                load_kw = load_kw * (1 + share * (row.value - 1))
            else:
                load_kw = load_kw - share * np.maximum(load_kw - 1000 * row.value, 0)
        return load_kw

    def expected(self, load_kw: Floats) -> Floats:
        """The adjusted load, which is never an export unless that may be sold."""
        return self.adjusted(load_kw).clip(min=self._least_kw)

    def to_buy(self, load_kw: Floats, period: int | slice = ALL) -> Floats:
        """What the order is for, before its limit prices: the adjusted load less the contracts."""
        net_kw = self.adjusted(load_kw, period) - self.contracted_kw[period]
        return np.asarray(np.minimum(net_kw, self._most_kw[period]).clip(min=self._least_kw))

    @property
    def _least_kw(self) -> float:
        return -inf if self.market.allow_selling else 0.0

    @cached_property
    def _most_kw(self) -> Floats:
        """The most whole lots that keep within each period's cap, so that no rounding passes it."""
        most_kw, lot_kw = np.full(self.day.n_periods, inf), 1000 * self.market.lot_mw
        for row, shares in zip(self.adjustments, self._shares, strict=True):
            if row.action == "cap":
                lots = np.floor((1000 * row.value - self.contracted_kw) / lot_kw + SLACK)
                most_kw = np.where(shares == 1, np.minimum(most_kw, lots * lot_kw), most_kw)
        return most_kw


def terms_for(archive: Archive, day: date, hindsight: bool = False) -> OrderTerms:
    """A day's terms, as they were known at the archive's gate."""
    return OrderTerms.of(
        archive.view(day, hindsight), archive.config.market, archive.config.bidding
    )


def all_contracted_kw(archive: Archive, day: date, hindsight: bool = False) -> Floats:
    """The power that a portfolio and its pools had contracted for a day, as known at the gate."""
    holders = [each for each in (archive, *archive.pools) if each.config.sources.contracted]
    parts = (_contracted(each.view(day, hindsight)) for each in holders)
    return sum(parts, np.zeros(archive.day(day).n_periods))


def _contracted(history: History) -> Floats:
    """None that is known counts as none here. `desk_checks` then labels the order a fallback."""
    known_kw = history.stated(CONTRACTED)
    return np.zeros(history.day.n_periods) if known_kw is None else known_kw
