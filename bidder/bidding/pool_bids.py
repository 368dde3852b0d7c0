"""Keep each pool's part of a portfolio's order, for the afternoon, the books and fallbacks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

import numpy as np

from bidder.bidding.model_bid import ModelBid
from bidder.bidding.pool_sums import as_part, sum_bids
from bidder.bidding.terms import OrderTerms
from bidder.core.arrays import Floats, Json
from bidder.data.store import Store
from bidder.market.bid import Bid

_KIND = "pool_bids"


@dataclass(frozen=True, eq=False)
class PoolPart:
    """What a portfolio's order buys for one pool."""

    model_bid: ModelBid
    contracted_kw: Floats  # the pool's own, which its bid leaves out
    made_for: date  # an earlier day than the order's, if it stands in for a bid that failed
    is_adjusted: bool = False

    def position_kw(self, prices: Floats) -> Floats:
        """What is bought for the pool at these prices, with its own contracts."""
        return 1000 * self.model_bid.bid.clear(prices) + self.contracted_kw

    def under(self, terms: OrderTerms) -> "PoolPart":
        """This part on another day's periods and under its terms. It is adjusted only once."""
        day, bids = terms.day, (self.model_bid.bid, self.model_bid.fixed)
        like = day.periods_like(bids[0].day)
        bid, fixed = (Bid(day, tuple(each.curves[t] for t in like)) for each in bids)
        moved = as_part(bid, fixed, self.model_bid.expected_kw[like])
        terms = replace(terms, adjustments=()) if self.is_adjusted else terms
        order = sum_bids([moved], terms, None, self.contracted_kw[like])
        is_adjusted = self.is_adjusted or bool(terms.adjustments)
        return PoolPart(order, terms.contracted_kw, self.made_for, is_adjusted)

    def to_data(self) -> Json:
        return {
            "bid": self.model_bid.bid.to_data(),
            "fixed": self.model_bid.fixed.to_data(),
            "expected_kw": self.model_bid.expected_kw.round(3).tolist(),
            "contracted_kw": self.contracted_kw.tolist(),
            "made_for": str(self.made_for),
            "is_adjusted": self.is_adjusted,
        }

    @classmethod
    def from_data(cls, data: Json) -> Self:
        bid, fixed = (Bid.from_data(data[kind]) for kind in ("bid", "fixed"))
        model_bid = as_part(bid, fixed, np.array(data["expected_kw"]))
        made_for = date.fromisoformat(data["made_for"])
        return cls(model_bid, np.array(data["contracted_kw"]), made_for, data["is_adjusted"])


def keep_parts(store: Store, day: date | None, run_id: str, parts: Mapping[str, PoolPart]) -> None:
    """Store an order's parts. A trial's have no day, so that they never stand in for a pool."""
    data = {name: part.to_data() for name, part in parts.items()}
    store.put(_KIND, run_id, "", day or date.min, data)


def parts_of(store: Store, run_id: str) -> dict[str, PoolPart]:
    """The parts of the version with this id. A pool that was left out has none."""
    return {
        name: PoolPart.from_data(each) for name, each in (store.get(_KIND, run_id) or {}).items()
    }


def last_part(store: Store, pool: str, day: date, within_days: int) -> PoolPart | None:
    """A pool's newest part for `day` or the days before it, if possible without adjustments."""
    oldest = str(day - timedelta(within_days))
    days = (day - timedelta(age) for age in range(within_days + 1))
    found = (record.data.get(pool) for each in days for record in store.records(_KIND, day=each))
    recent = [data for data in found if data and data["made_for"] >= oldest]
    return PoolPart.from_data(min(recent, key=lambda data: data["is_adjusted"])) if recent else None
