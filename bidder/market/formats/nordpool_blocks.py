"""The body of a block order in Nord Pool's Auction API: one all-or-nothing exclusive group."""

import json
from collections.abc import Sequence

import numpy as np

from bidder.config.market import Market
from bidder.core.errors import InvalidBid
from bidder.market.bid import Bid, Block, block_name
from bidder.market.formats.nordpool_auction import Auction
from bidder.market.grid import snap

FILE_NAME = "nordpool-blocks.json"


def write(bid: Bid, market: Market, auction: Auction) -> bytes:
    blocks = []
    for index, block in enumerate(bid.blocks):
        volumes_mw = snap(block.volumes_mw, market.lot_mw)
        first, last = np.flatnonzero(volumes_mw)[[0, -1]]
        # Zeros between the two stay, since every official example has consecutive contracts.
        periods = [
            {"contractId": auction.contract_ids[period], "volume": float(volumes_mw[period])}
            for period in range(first, last + 1)
        ]
        blocks.append(
            {
                "name": block_name(index),
                "price": float(snap(block.price, market.price_tick)),
                "minimumAcceptanceRatio": 1,
                "exclusiveGroup": f"Pool{bid.day.date:%Y%m%d}",
                "periods": periods,
            }
        )
    order = {
        "auctionId": auction.id,
        "portfolio": auction.portfolio,
        "areaCode": market.area,
        "blocks": blocks,
    }
    return (json.dumps(order, indent=2, allow_nan=False) + "\n").encode()


def read(content: bytes, contract_ids: Sequence[str]) -> tuple[Block, ...]:
    """The order's blocks, with volumes in the order of `contract_ids`."""
    try:
        entries = json.loads(content)["blocks"]
        blocks = tuple(
            Block(
                float(entry["price"]),
                _volumes_mw(
                    [
                        (period["contractId"], float(period["volume"]))
                        for period in entry["periods"]
                    ],
                    contract_ids,
                ),
            )
            for entry in entries
        )
        groups = {entry.get("exclusiveGroup") for entry in entries}
        plain = all(e["minimumAcceptanceRatio"] == 1 and not e.get("linkedTo") for e in entries)
    except (KeyError, TypeError, ValueError) as error:
        raise InvalidBid(f"{FILE_NAME} is not a block order: {error!r}.") from None
    if len(blocks) > 1 and (len(groups) > 1 or not all(groups)):
        raise InvalidBid(
            f"{FILE_NAME}: all blocks need one exclusiveGroup, or several could clear."
        )
    if not plain:
        raise InvalidBid(f"{FILE_NAME}: every block must be all-or-nothing, and linked to none.")
    return blocks


def _volumes_mw(periods: list[tuple[str, float]], contract_ids: Sequence[str]) -> list[float]:
    by_contract = dict(periods)
    if len(by_contract) < len(periods) or not set(by_contract) <= set(contract_ids):
        raise InvalidBid(f"{FILE_NAME}: a block may name only the day's contracts, each once.")
    return [by_contract.get(contract_id, 0.0) for contract_id in contract_ids]
