"""The exchange registry, and what an exchange must declare.

To add an exchange, subclass `Exchange` in a new module and name it in `EXCHANGES`. Loading a
portfolio file imports that module, so it must not import numpy or pandas at its top.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from datetime import date
    from pathlib import Path

    from bidder.config.market import Market
    from bidder.market.bid import Bid
    from bidder.market.bid_file import BidContext, BidFile

# By the value of `market.preset`.
EXCHANGES = {
    "nordpool": "bidder.market.exchanges.nordpool:NordPool",
    "ercot": "bidder.market.exchanges.ercot:Ercot",
    "generic": "bidder.market.exchanges.generic:Generic",
}

# The market-neutral files, which are written for every exchange.
BIDS_CSV, BLOCKS_CSV = "bids.csv", "blocks.csv"
SCHEDULE_CSV = "schedule.csv"  # beside a correction


@dataclass(frozen=True)
class Export:
    """A bid's files, with what the trader should know about them."""

    files: dict[str, bytes]  # by file name
    warnings: list[str] = field(default_factory=list)  # something about this day needs a look
    notes: list[str] = field(default_factory=list)  # where the identifiers came from


class Exchange:
    """An exchange's rules, with the writer and the reader of its files."""

    defaults: ClassVar[dict[str, Any]] = {}  # for the keys under `market`
    curve_file: str | None = None
    block_file: str | None = None
    offer_file: str | None = None  # for what the curves sell, if `curve_file` can only buy
    # Either name the functions for `write` and `read` as "module:function", or override those.
    writer = reader = ""
    opens_with: tuple[str, ...] = ()  # how its files begin, whatever their names
    needs_area = False
    limit_currencies: tuple[str, ...] = ("EUR",)  # those that its default price limits suit
    limits_bind_prices = True  # no price clears beyond `min_price` and `max_price`
    gate_timezone: str | None = None  # None: that of the delivery day
    min_bid_mw = 0.0  # the least that a period's curve may buy or sell, unless that is nothing
    why_no_blocks: str | None = None  # None: it takes an exclusive group of blocks
    # If true, nothing is bought above a curve's last point, so a row of 0 MW takes no points.
    implicit_zero = False
    has_intraday_auction = True
    intraday_limits: ClassVar[dict[str, float]] = {}  # its prices, if they are not the day-ahead's

    def with_defaults(self, keys: dict[str, Any]) -> dict[str, Any]:
        """The user's keys under `market`, completed."""
        return self.defaults | keys

    def check(self, market: Market) -> None:
        """Raise `ValueError` for keys with which no file could be valid."""

    def price_limits(self, market: Market, folder: Path, day: date | None) -> dict[str, float]:
        """`min_price` and `max_price` in the market's currency, or nothing if it cannot tell.

        `folder` is what `market.auction_file` is relative to.
        """
        return {}

    def volume_fault(self, file: BidFile) -> str | None:
        """How a market-neutral file's curves break the portfolio's own limits, if they do."""
        return None

    def write(self, bid: Bid, context: BidContext) -> Export:
        """`curve_file` for a valid bid, `block_file` if it has blocks, `offer_file` if it sells."""
        return resolve_name(self.writer)(bid, context) if self.writer else Export({})

    def read(self, content: bytes, context: BidContext | None) -> BidFile:
        """One of its files, with its violations. Raises `Unreadable` if it makes no sense.

        `context` is None if neither a portfolio file nor a run.json names the market.
        """
        file: BidFile = resolve_name(self.reader)(content, context)
        return file

    def table_keys(self, timezone: str, minutes: int, prices: set[float]) -> dict[str, Any] | None:
        """The keys under `market`, if a lone bids.csv like this is evidently for this exchange."""
        return None


def get_exchange(preset: str) -> Exchange:
    """Raises `ValueError` for a name that is not registered."""
    if preset not in EXCHANGES:
        from bidder.config.base import near_miss  # bidder.config imports this module

        raise ValueError(f"there is no preset '{preset}'. {near_miss(preset, [*EXCHANGES])}")
    return _instance(EXCHANGES[preset])


@cache  # a night asks for its exchange some 20,000 times
def _instance(name: str) -> Exchange:
    exchange: Exchange = resolve_name(name)()
    return exchange


def all_exchanges() -> list[Exchange]:
    return [get_exchange(preset) for preset in EXCHANGES]


def block_file_names() -> list[str]:
    """The files that may hold a group of blocks, the market-neutral one first."""
    return [BLOCKS_CSV, *(each.block_file for each in all_exchanges() if each.block_file)]


def offer_file_names() -> list[str]:
    """The files that hold only what the curves sell."""
    return [each.offer_file for each in all_exchanges() if each.offer_file]


def bid_file_names() -> list[str]:
    """Every bid file that a folder may hold: curves, offers, then blocks, the neutral first."""
    curve_files = [each.curve_file for each in all_exchanges() if each.curve_file]
    return [BIDS_CSV, *curve_files, *offer_file_names(), *block_file_names()]
