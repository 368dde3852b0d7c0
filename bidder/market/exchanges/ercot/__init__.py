"""ERCOT's day-ahead market. Its rules are here, beside the `writer` and `reader` of its BidSet."""

import re
from datetime import time
from typing import Any, ClassVar, NamedTuple

from bidder.config.base import same_clock
from bidder.config.market import Market
from bidder.market.exchanges import Exchange

FILE_NAME, OFFER_FILE = "ercot-bid.xml", "ercot-offer.xml"
NAMESPACE = "http://www.ercot.com/schema/2007-06/nodal/ews"
BID_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,10}[A-Za-z0-9]")
PRICE_TICK, LOT_MW = 0.01, 0.1  # the finest that a file can hold
OFFER_PRICES = -250, 5000
LOW_OFFER_CAP = 2000  # in force for the rest of some years


class Side(NamedTuple):
    """A BidSet holds one type of order, in positive MW, so each side has its own file."""

    sign: int  # of its volumes in a market-neutral curve
    file: str
    order: str  # the names of its elements
    curve: str
    noun: str
    verb: str


BID = Side(1, FILE_NAME, "EnergyBid", "PriceCurve", "bid", "buys")
OFFER = Side(-1, OFFER_FILE, "EnergyOnlyOffer", "EnergyOfferCurve", "offer", "sells")


class Ercot(Exchange):
    defaults: ClassVar[dict[str, Any]] = {
        "timezone": "America/Chicago",
        "period_minutes": 60,
        "currency": "USD",
        "min_price": -250,
        "max_price": 5000,
        "price_tick": PRICE_TICK,
        "lot_mw": LOT_MW,
        "max_points": 10,
        "gate_closure": time(10),
    }
    curve_file, offer_file = FILE_NAME, OFFER_FILE
    has_intraday_auction = False
    writer = "bidder.market.exchanges.ercot.writer:write_bid_set"
    reader = "bidder.market.exchanges.ercot.reader:read_bid_set"
    opens_with = ("<",)
    needs_area = True
    limit_currencies = ("USD",)
    limits_bind_prices = False  # they bind offers, and congestion can take a price beyond them
    min_bid_mw = 1.0
    why_no_blocks = "ERCOT's energy bids have no exclusive groups of blocks"
    implicit_zero = True

    def with_defaults(self, keys: dict[str, Any]) -> dict[str, Any]:
        if str(keys.get("period_minutes")).strip() in ("15", "30"):
            keys = keys | {"period_minutes": 60}  # sources are averaged onto the hours
        return super().with_defaults(keys)

    def check(self, market: Market) -> None:
        if not same_clock(market.timezone, self.defaults["timezone"]):
            raise ValueError("ERCOT's day is in Central time. Set timezone to America/Chicago")
        if market.currency != "USD":
            raise ValueError("ERCOT's prices are in dollars. Set currency to USD")
        if market.max_points > 10:
            raise ValueError("ERCOT takes at most 10 points a curve. Lower max_points")
        for key, unit in (("price_tick", PRICE_TICK), ("lot_mw", LOT_MW)):
            count = getattr(market, key) / unit
            if count < 0.5 or abs(count - round(count)) > 1e-6:
                raise ValueError(f"for ERCOT, {key} must be a multiple of {unit}")
        if max(-market.min_price, market.max_price) >= 1e6:
            raise ValueError("for ERCOT, min_price and max_price have at most six whole digits")
        low, high = OFFER_PRICES
        if market.allow_selling and (market.min_price < low or market.max_price > high):
            raise ValueError(
                f"ERCOT takes offers from {low} to {high}. With allow_selling, keep min_price and "
                "max_price within that"
            )
        if not market.area or not market.area.isprintable() or market.area != market.area.strip():
            raise ValueError("area must be a settlement point's name, such as LZ_HOUSTON")

    def table_keys(self, timezone: str, minutes: int, prices: set[float]) -> dict[str, Any] | None:
        at_cap = self.defaults["max_price"] in prices
        if at_cap and (timezone, minutes) == (self.defaults["timezone"], 60):
            return {"preset": "ercot", "area": "unknown"}
        return None
