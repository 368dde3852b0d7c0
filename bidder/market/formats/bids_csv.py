"""`bids.csv`: every period's rows, for any market."""

import csv
import io
from itertools import pairwise

from bidder.config.market import Market
from bidder.core.errors import InvalidBid
from bidder.market.bid import Bid, StepCurve
from bidder.market.days import DeliveryDay
from bidder.market.grid import text

FILE_NAME = "bids.csv"
HEADER = ["start", "end", "price", "volume_mw"]


def write(bid: Bid, market: Market) -> bytes:
    lines = [",".join(HEADER)]
    for (start, end), curve in zip(intervals(bid.day), bid.curves, strict=True):
        lines += [
            f"{start},{end},{text(price, market.price_tick)},{text(volume_mw, market.lot_mw)}"
            for price, volume_mw in zip(curve.prices, curve.volumes_mw, strict=True)
        ]
    return "\n".join([*lines, ""]).encode()


def read(content: bytes, day: DeliveryDay) -> Bid:
    """The bid as the file has it, which `validate` may still reject."""
    lines = csv.reader(io.StringIO(content.decode("utf-8-sig", errors="replace"), newline=""))
    if next(lines, None) != HEADER:
        raise InvalidBid(f"{FILE_NAME} must begin with the line {','.join(HEADER)}.")
    rows: dict[tuple[str, str], list[tuple[float, float]]] = {key: [] for key in intervals(day)}
    for line in filter(None, lines):
        try:
            start, end, price, volume_mw = line
            rows[start, end].append((float(price), float(volume_mw)))
        except (KeyError, ValueError):
            raise InvalidBid(
                f"{FILE_NAME}, line {lines.line_num}: expected the start and end of a period of "
                f"{day} in UTC, a price and a volume."
            ) from None
    for (start, _), found in rows.items():
        if not found:
            raise InvalidBid(f"{FILE_NAME} has no row for the period that starts at {start}.")
    return Bid(day, tuple(StepCurve(*zip(*found, strict=True)) for found in rows.values()))


def intervals(day: DeliveryDay) -> list[tuple[str, str]]:
    stamps = [f"{moment:%Y-%m-%dT%H:%M:%SZ}" for moment in [*day.starts, day.end]]
    return list(pairwise(stamps))
