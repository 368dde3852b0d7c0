"""`blocks.csv`: an exclusive group's blocks, for any market."""

import csv
import io

from bidder.config.market import Market
from bidder.core.errors import InvalidBid
from bidder.market.bid import Bid, Block, block_name
from bidder.market.days import DeliveryDay
from bidder.market.formats.bids_csv import intervals
from bidder.market.grid import text

FILE_NAME = "blocks.csv"
HEADER = ["block", "start", "end", "price", "volume_mw"]


def write(bid: Bid, market: Market) -> bytes:
    periods = intervals(bid.day)
    lines = [",".join(HEADER)]
    for index, block in enumerate(bid.blocks):
        price = text(block.price, market.price_tick)
        lines += [
            f"{block_name(index)},{start},{end},{price},{text(volume_mw, market.lot_mw)}"
            for (start, end), volume_mw in zip(periods, block.volumes_mw, strict=True)
        ]
    return "\n".join([*lines, ""]).encode()


def read(content: bytes, day: DeliveryDay) -> tuple[Block, ...]:
    """The blocks as the file has them, which `validate` may still reject."""
    lines = csv.reader(io.StringIO(content.decode("utf-8-sig", errors="replace"), newline=""))
    if next(lines, None) != HEADER:
        raise InvalidBid(f"{FILE_NAME} must begin with the line {','.join(HEADER)}.")
    rows: dict[str, list[tuple[tuple[str, str], float, float]]] = {}
    for line in filter(None, lines):
        try:
            name, start, end, price, volume_mw = line
            rows.setdefault(name, []).append(((start, end), float(price), float(volume_mw)))
        except ValueError:
            raise InvalidBid(
                f"{FILE_NAME}, line {lines.line_num}: expected a block's name, a start, an end, "
                "a price and a volume."
            ) from None
    blocks, wanted = [], tuple(intervals(day))
    for name, found in rows.items():
        periods, prices, volumes_mw = zip(*found, strict=True)
        if periods != wanted or len(set(prices)) > 1:
            raise InvalidBid(
                f"{FILE_NAME}: {name} needs one price, and a row for each period of {day} in order."
            )
        blocks.append(Block(prices[0], volumes_mw))
    return tuple(blocks)
