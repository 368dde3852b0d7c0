"""Write the bodies of curve and block orders for Nord Pool's Auction API. A sale is negative."""

import json

import numpy as np

from bidder.config.exchanges import NORDPOOL_BLOCKS, NORDPOOL_CURVE
from bidder.config.market import Market
from bidder.core.arrays import Json
from bidder.core.errors import InputError
from bidder.market.bid import Bid, block_name
from bidder.market.bid_file import BidContext
from bidder.market.exchanges import Export
from bidder.market.exchanges.nordpool.auction import Auction, find_auction
from bidder.market.grid import snap


def write_orders(bid: Bid, context: BidContext) -> Export:
    auction = find_auction(bid.day, context)
    if excess := auction.beyond_limits([mw for curve in bid.curves for mw in curve.volumes_mw]):
        raise InputError(
            f"The order {excess}, so Nord Pool would reject it. Have the volume limit raised and "
            "save the reply again, or set guards.max_volume_mw to it, to try a smaller bid."
        )
    files = {NORDPOOL_CURVE: curve_order(bid, context.market, auction)}
    if bid.blocks:
        files[NORDPOOL_BLOCKS] = block_order(bid, context.market, auction)
    return Export(files, list(auction.warnings), [auction.origin])


def curve_order(bid: Bid, market: Market, auction: Auction) -> bytes:
    curves = [
        {
            "contractId": contract_id,
            "curvePoints": [
                {"price": price, "volume": volume_mw}
                for price, volume_mw in np.column_stack(curve.points(market)).tolist()
            ],
        }
        for contract_id, curve in zip(auction.contract_ids, bid.curves, strict=True)
    ]
    return _order(market, auction, {"curves": curves})


def block_order(bid: Bid, market: Market, auction: Auction) -> bytes:
    """One exclusive group of all-or-nothing blocks."""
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
    return _order(market, auction, {"blocks": blocks})


def _order(market: Market, auction: Auction, body: Json) -> bytes:
    header = {"auctionId": auction.id, "portfolio": auction.portfolio, "areaCode": market.area}
    return (json.dumps(header | body, indent=2, allow_nan=False) + "\n").encode()
