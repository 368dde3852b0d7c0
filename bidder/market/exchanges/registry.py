"""The writer and the reader of each exchange that has a file format of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from bidder.config.market import Market
from bidder.market.bid import Bid
from bidder.market.bid_file import BidContext, BidFile
from bidder.market.exchanges import Export
from bidder.market.exchanges.ercot.reader import read_bid_set
from bidder.market.exchanges.ercot.writer import write_bid_set
from bidder.market.exchanges.nordpool.auction import saved_price_limits, volume_fault
from bidder.market.exchanges.nordpool.reader import read_order
from bidder.market.exchanges.nordpool.writer import write_orders


@dataclass(frozen=True)
class OrderFormat:
    """How one exchange's files are written and read."""

    # Gives `curve_file` for a valid bid, `block_file` if it has blocks, `offer_file` if it sells.
    write: Callable[[Bid, BidContext], Export]
    # Gives one file with its violations, or raises `Unreadable`. The context is None if neither
    # a portfolio file nor a run.json names the market.
    read: Callable[[bytes, BidContext | None], BidFile]
    opens_with: tuple[str, ...]  # how its files begin, whatever their names
    # Gives `min_price` and `max_price` from `market.auction_file` in a folder, or nothing.
    price_limits: Callable[[Market, Path, date | None], dict[str, float]] = lambda *_: {}
    # Says how a market-neutral file's curves break the portfolio's own limits, if they do.
    volume_fault: Callable[[BidFile], str | None] = lambda _: None


# By the value of `market.preset`.
FORMATS = {
    "nordpool": OrderFormat(write_orders, read_order, ("{", "["), saved_price_limits, volume_fault),
    "ercot": OrderFormat(write_bid_set, read_bid_set, ("<",)),
}
