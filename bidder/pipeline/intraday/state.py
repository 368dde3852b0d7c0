"""What an intraday run was asked for, and what its stages return."""

import time
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from bidder.bidding.weights import Weights
from bidder.config import Portfolio
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.core.logs import Progress
from bidder.market.days import DeliveryDay
from bidder.market.price_limits import with_intraday_limits
from bidder.operations.outputs import output_directory
from bidder.orders.awards import Bought
from bidder.orders.keeper import RecordKeeper
from bidder.orders.kinds import CORRECTION
from bidder.orders.purchase import Purchases

MOST_WAIT_S = 120  # for a provider's rate limit


@dataclass(frozen=True, eq=False)
class AuctionResult:
    """The day-ahead prices, and what was bought at them."""

    prices: Floats
    bought: Bought
    failed_sources: list[str]


@dataclass(frozen=True, eq=False)
class Trade:
    """What the correction is to trade, and why."""

    weights: Weights
    fits: dict[str, str]  # each model's fit's id
    expected_kw: Floats
    contracted_kw: Floats
    volumes_mw: Floats  # positive for a purchase
    unusual_size: str | None
    breaches: str  # of the guards, in words
    fallbacks: list[str]
    warnings: list[str]
    terms: list[object]  # the adjustments, contracts and limit prices that it rests on


class IntradayRun:
    """One run's arguments, and the records that its stages share."""

    def __init__(
        self,
        config: Portfolio,
        day: date | None = None,
        bid: Path | None = None,
        awarded: Path | None = None,
        out: Path | None = None,
        progress: Progress = lambda _: None,
        replace: bool = False,
    ) -> None:
        market = config.market
        if bid and awarded:
            raise InputError("Pass --bid or --awarded, not both.")
        config.require_intraday_gate()
        day = day or market.day_after(datetime.now(UTC))
        config = with_intraday_limits(config, day)
        self.config, self.auction = config, config.intraday_market
        self.day = DeliveryDay(day, market.timezone, market.period_minutes)
        self.bid, self.awarded, self.progress = bid, awarded, progress
        self.out, self.replace = out, replace
        own = CORRECTION.directory(config.name, day)
        is_trial = output_directory(CORRECTION.job, config, day, out).resolve() != own.resolve()
        self.keeper = RecordKeeper(config)
        self.purchases = Purchases(self.keeper, is_trial)

    @property
    def gate(self) -> datetime:
        return self.auction.gate(self.day.date)

    @property
    def is_late(self) -> bool:
        """Whether the correction's deadline has passed.

        Without an intraday auction, that is the start of delivery.
        """
        due = self.gate if self.auction.exchange.has_intraday_auction else self.day.start
        return bool(datetime.now(UTC) > due)

    @property
    def stop_at(self) -> datetime:
        """When waiting ends, so that there is time to review the order and to submit it."""
        return self.gate - timedelta(minutes=self.config.schedule.reserve_minutes)

    def deadline(self) -> float:
        """Until when a rate limit may be waited out, in Unix seconds."""
        now = time.time()
        left_s = self.stop_at.timestamp() - now if now < self.gate.timestamp() else MOST_WAIT_S
        return now + max(min(left_s / 2, MOST_WAIT_S), 0)
