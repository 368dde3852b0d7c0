"""What an intraday run was asked for, and what its stages hand to one another."""

import time
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from pathlib import Path

from bidder.bidding.correction_manifest import CorrectionManifest
from bidder.bidding.weights import Weights
from bidder.config import Portfolio
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.core.progress import Progress
from bidder.data.store import Store
from bidder.market.days import DeliveryDay
from bidder.market.price_limits import with_intraday_limits
from bidder.operations.outputs import output_directory
from bidder.operations.purchase import Bought

JOB = "intraday"
MOST_WAIT_S = 120  # for a provider's rate limit


class IntradayRun:
    # Set by the stages, in this order.
    prices: Floats
    bought: Bought
    weights: Weights
    fits: dict[str, str]
    expected_kw: Floats
    wanted_kw: Floats  # the expected load, with what unequal imbalance costs add to it
    unusual_size: str | None
    breaches: str  # of the guards, in words
    trade_mw: Floats
    manifest: CorrectionManifest  # of the correction that stands in `directory`

    def __init__(
        self,
        config: Portfolio,
        day: date | None = None,
        bid: Path | None = None,
        awarded: Path | None = None,
        out: Path | None = None,
        progress: Progress = lambda _: None,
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
        self.directory = output_directory(JOB, config, day, out)
        self.failed_sources: list[str] = []
        self.fallbacks: list[str] = []
        self.warnings: list[str] = []
        self.messages: list[str] = []  # warnings about this run, and so not in intraday.json

    @cached_property
    def store(self) -> Store:
        return Store(self.config.name)

    @property
    def gate(self) -> datetime:
        return self.auction.gate(self.day.date)

    @property
    def is_late(self) -> bool:
        """A schedule alone is of use until delivery begins."""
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
