"""Write ERCOT's BidSets: one with an EnergyBid, and for a sale one with an EnergyOnlyOffer.

Along a curve MW rise, while a bid's prices fall and an offer's rise.
"""

import re
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, SubElement, indent, tostring
from zoneinfo import ZoneInfo

import numpy as np

from bidder.config.exchanges import ERCOT_BID, ERCOT_OFFER, LOT_MW, PRICE_TICK
from bidder.config.market import Market
from bidder.core.checksums import sha256
from bidder.market.bid import Bid
from bidder.market.bid_file import BidContext
from bidder.market.exchanges import Export
from bidder.market.exchanges.ercot import BID, BID_ID, LOW_OFFER_CAP, NAMESPACE, OFFER, Side
from bidder.market.grid import text

HOUR = timedelta(hours=1)


def write_bid_set(bid: Bid, context: BidContext) -> Export:
    identifier = bid_id(context.portfolio or "")
    sides = (BID, OFFER) if bid.sells else (BID,)
    files = {side.file: _bid_set(bid, context.market, identifier, side) for side in sides}
    warnings = _warnings(bid, identifier) + _above_low_cap(bid, context.market)
    return Export(files, warnings, _notes(bid, identifier))


def bid_id(name: str) -> str:
    """An id that ERCOT accepts. It is the same on every run, so a new file replaces the bid."""
    if BID_ID.fullmatch(name):
        return name
    return f"{re.sub('[^A-Za-z0-9]', '', name)[:5] or 'pool'}-{sha256(name.encode())[:6]}"


def _bid_set(bid: Bid, market: Market, identifier: str, side: Side) -> bytes:
    zone = ZoneInfo(bid.day.timezone)

    def add(parent: Element, tag: str | None = None, **fields: str | datetime) -> Element:
        element = SubElement(parent, tag) if tag else parent
        for name, value in fields.items():
            # The UTC offset is what tells the repeated hours of autumn apart.
            words = value if isinstance(value, str) else value.astimezone(zone).isoformat()
            SubElement(element, name).text = words
        return element

    root = add(Element("BidSet", xmlns=NAMESPACE), tradingDate=str(bid.day))
    hours = [np.column_stack(curve.points(market, side.sign)) for curve in bid.curves]
    if any(map(len, hours)):
        order = add(root, side.order, startTime=bid.day.start, endTime=bid.day.end)
        add(order, marketType="DAM", expirationTime=bid.day.start - HOUR)
        add(order, sp=market.area or "", bidID=identifier)
        for start, points in zip(bid.day.starts, hours, strict=True):
            if not points.size:
                continue
            element = add(order, side.curve, startTime=start, endTime=start + HOUR)
            add(element, curveStyle="CURVE" if len(points) > 1 else "VARIABLE")
            for price, volume_mw in points[:: -side.sign].tolist():
                x, y = text(side.sign * volume_mw, LOT_MW), text(price, PRICE_TICK)
                add(element, "CurveData", xvalue=x, y1value=y)
            add(element, multiHourBlock="false")
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'.encode()


def _warnings(bid: Bid, identifier: str) -> list[str]:
    empty = [
        f"{start:%H:%M}"
        for start, curve in zip(bid.day.local_starts, bid.curves, strict=True)
        if not any(curve.volumes_mw)
    ]
    if all(curve.volumes_mw[0] <= 0 for curve in bid.curves):
        return [
            f"The bid buys nothing, so {ERCOT_BID} holds no EnergyBid. If the bid {identifier} "
            f"was already submitted for {bid.day}, cancel it: a bid that is left out stays active."
        ]
    if empty:
        return [
            f"{ERCOT_BID} has no curve for the hours from {', '.join(empty)}, which buy nothing. "
            f"If the bid {identifier} was already submitted for {bid.day}, cancel it before you "
            "submit this one: what is left out may stay active."
        ]
    return []


def _above_low_cap(bid: Bid, market: Market) -> list[str]:
    prices = np.hstack([curve.points(market, OFFER.sign)[0] for curve in bid.curves])
    if not (prices > LOW_OFFER_CAP).any():
        return []
    return [
        f"{ERCOT_OFFER} has a step at {prices.max():,.2f} USD. If ERCOT's offer cap is now "
        f"{LOW_OFFER_CAP:,}, it rejects the offer: set market.max_price to that, and run again."
    ]


def _notes(bid: Bid, identifier: str) -> list[str]:
    sale = (
        f"{ERCOT_BID} holds what is bought, and {ERCOT_OFFER} what is sold. Submit both. Before "
        "you submit them again, cancel the earlier bid and offer: hours left out may stay active."
    )
    return [
        "ERCOT's day-ahead market is hourly, so the bid is too, whatever market.period_minutes "
        "says. Finer data is averaged over each hour.",
        f"The bidID is {identifier}. Submitting it again replaces the bid. After a change of the "
        "portfolio's name or settlement point, cancel the earlier bid, or both are bought.",
        *([sale] if bid.sells else []),
    ]
