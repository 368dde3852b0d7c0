"""The body of a curve order in Nord Pool's Auction API. Buying is positive."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.core.errors import InvalidBid
from bidder.market.bid import Bid
from bidder.market.formats.nordpool_auction import Auction

FILE_NAME = "nordpool-curve.json"


@dataclass(frozen=True, eq=False)
class Line:
    """A contract's points. The exchange joins them with straight lines."""

    prices: Floats
    volumes_mw: Floats

    def clear(self, prices: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(prices, dtype=float), self.prices, self.volumes_mw))


def write(bid: Bid, market: Market, auction: Auction) -> bytes:
    curves = [
        {
            "contractId": contract_id,
            "curvePoints": [
                {"price": price, "volume": volume_mw}
                for price, volume_mw in np.column_stack(curve.corners(market)).tolist()
            ],
        }
        for contract_id, curve in zip(auction.contract_ids, bid.curves, strict=True)
    ]
    order = {
        "auctionId": auction.id,
        "portfolio": auction.portfolio,
        "areaCode": market.area,
        "curves": curves,
    }
    return (json.dumps(order, indent=2, allow_nan=False) + "\n").encode()


def read(content: bytes, contract_ids: Sequence[str]) -> list[Line]:
    """The order's curves, in the order of `contract_ids`."""
    try:
        curves = json.loads(content)["curves"]
        lines = {
            curve["contractId"]: Line(
                np.array([float(point["price"]) for point in curve["curvePoints"]]),
                np.array([float(point["volume"]) for point in curve["curvePoints"]]),
            )
            for curve in curves
        }
    except (KeyError, TypeError, ValueError) as error:
        raise InvalidBid(f"{FILE_NAME} is not a curve order: {error!r}.") from None
    if len(curves) != len(contract_ids) or set(lines) != set(contract_ids):
        raise InvalidBid(f"{FILE_NAME} must have one curve for each of the day's contracts.")
    for contract_id, line in lines.items():
        if len(line.prices) < 2 or not (np.diff(line.prices) > 0).all():
            raise InvalidBid(
                f"{FILE_NAME}: {contract_id} needs two or more points with rising prices."
            )
    return [lines[contract_id] for contract_id in contract_ids]
