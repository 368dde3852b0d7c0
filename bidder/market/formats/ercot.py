"""An ERCOT BidSet with one day-ahead EnergyBid. Along a curve, MW rise and prices fall."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, SubElement, indent, tostring
from zoneinfo import ZoneInfo

import numpy as np
from defusedxml.ElementTree import fromstring
from numpy.typing import ArrayLike

from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.core.checksums import sha256
from bidder.market.bid import Bid
from bidder.market.days import DeliveryDay
from bidder.market.grid import text

FILE_NAME = "ercot-bid.xml"
NAMESPACE = "http://www.ercot.com/schema/2007-06/nodal/ews"
BID_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,10}[A-Za-z0-9]")
HOUR = timedelta(hours=1)


@dataclass(frozen=True, eq=False)
class Hour:
    """An hour's points, cheapest first. Above the dearest, nothing is bought."""

    prices: Floats
    volumes_mw: Floats

    def clear(self, prices: ArrayLike) -> Floats:
        prices = np.asarray(prices, dtype=float)
        if not self.prices.size:
            return np.zeros_like(prices)
        return np.asarray(np.interp(prices, self.prices, self.volumes_mw, right=0))


def bid_id(name: str) -> str:
    """The same on every run, so that a new file replaces the bid and does not add to it."""
    if BID_ID.fullmatch(name):
        return name
    return f"{re.sub('[^A-Za-z0-9]', '', name)[:5] or 'pool'}-{sha256(name.encode())[:6]}"


def write(bid: Bid, market: Market, identifier: str) -> bytes:
    zone = ZoneInfo(bid.day.timezone)

    def add(parent: Element, tag: str | None = None, **fields: str | datetime) -> Element:
        element = SubElement(parent, tag) if tag else parent
        for name, value in fields.items():
            # The UTC offset is what tells the repeated hours of autumn apart.
            words = value if isinstance(value, str) else value.astimezone(zone).isoformat()
            SubElement(element, name).text = words
        return element

    root = add(Element("BidSet", xmlns=NAMESPACE), tradingDate=str(bid.day))
    if any(any(curve.volumes_mw) for curve in bid.curves):
        energy_bid = add(root, "EnergyBid", startTime=bid.day.start, endTime=bid.day.end)
        add(energy_bid, marketType="DAM", expirationTime=bid.day.start - HOUR)
        add(energy_bid, sp=market.area or "", bidID=identifier)
        for start, curve in zip(bid.day.starts, bid.curves, strict=True):
            points = np.column_stack(curve.points(market))[::-1].tolist()
            if not points:
                continue
            element = add(energy_bid, "PriceCurve", startTime=start, endTime=start + HOUR)
            add(element, curveStyle="CURVE" if len(points) > 1 else "VARIABLE")
            for price, volume_mw in points:
                add(element, "CurveData", xvalue=text(volume_mw, 0.1), y1value=text(price, 0.01))
            add(element, multiHourBlock="false")
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'.encode()


def read(content: bytes, day: DeliveryDay) -> list[Hour]:
    """Each hour of a file from `write`. Files from elsewhere go through `market.checking`."""
    points = {
        datetime.fromisoformat(curve.findtext("{*}startTime", "")).timestamp(): [
            (float(point.findtext("{*}y1value", "")), float(point.findtext("{*}xvalue", "")))
            for point in reversed(curve.findall("{*}CurveData"))
        ]
        for curve in fromstring(content).iterfind("{*}EnergyBid/{*}PriceCurve")
    }
    return [Hour(*np.reshape(points.get(t.timestamp(), []), (-1, 2)).T) for t in day.starts]


def warnings(bid: Bid, identifier: str) -> list[str]:
    empty = [
        f"{start:%H:%M}"
        for start, curve in zip(bid.day.local_starts, bid.curves, strict=True)
        if not any(curve.volumes_mw)
    ]
    if len(empty) == len(bid.curves):
        return [
            f"The bid buys nothing, so {FILE_NAME} holds no EnergyBid. If the bid {identifier} "
            f"was already submitted for {bid.day}, cancel it: a bid that is left out stays active."
        ]
    if empty:
        return [
            f"{FILE_NAME} has no curve for the hours from {', '.join(empty)}, which buy nothing. "
            f"If the bid {identifier} was already submitted for {bid.day}, cancel it before you "
            "submit this one: what is left out may stay active."
        ]
    return []


def notes(identifier: str) -> list[str]:
    return [
        "ERCOT's day-ahead market is hourly, so the bid is too, whatever market.period_minutes "
        "says. Finer data is averaged over each hour.",
        f"The bidID is {identifier}. Submitting it again replaces the bid. After a change of the "
        "portfolio's name or settlement point, cancel the earlier bid, or both are bought.",
    ]
