"""Each exchange's rules, by the value of `market.preset`. `market/exchanges/` has their files."""

from __future__ import annotations

from contextlib import suppress
from datetime import time
from typing import TYPE_CHECKING, Any, ClassVar

from bidder.config.base import near_miss, same_clock

if TYPE_CHECKING:
    from bidder.config.market import Market

NORDPOOL_CURVE, NORDPOOL_BLOCKS = "nordpool-curve.json", "nordpool-blocks.json"
ERCOT_BID, ERCOT_OFFER = "ercot-bid.xml", "ercot-offer.xml"
PRICE_TICK, LOT_MW = 0.01, 0.1  # the finest that an ERCOT file can hold
OFFER_PRICES = -250, 5000  # ERCOT's floor and cap

# The first part of a Nord Pool area's product name.
REGIONS = {
    **dict.fromkeys(["DK1", "DK2", "FI", "EE", "LT", "LV", "SE1", "SE2", "SE3", "SE4"], "NOR"),
    **dict.fromkeys(["NO1", "NO2", "NO3", "NO4", "NO5"], "NOR"),
    **dict.fromkeys(["AT", "BE", "FR", "NL", "AMP", "TBW", "TTG", "50Hz"], "CWE"),
    "PL": "PL",
}


class Exchange:
    """An exchange's rules, and the names of its files."""

    defaults: ClassVar[dict[str, Any]] = {}  # for the keys under `market`
    curve_file: str | None = None
    block_file: str | None = None
    offer_file: str | None = None  # for what the curves sell, if `curve_file` can only buy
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
        """Check the market's keys, and raise `ValueError` if no file could be valid."""

    def guesses_ids(self, keys: dict[str, Any]) -> bool:
        """Whether a file that is written with these keys under `market` has unverified ids."""
        return False

    def table_keys(self, timezone: str, minutes: int, prices: set[float]) -> dict[str, Any] | None:
        """The keys under `market`, if a lone bids.csv like this is evidently for this exchange."""
        return None


class NordPool(Exchange):
    defaults: ClassVar[dict[str, Any]] = {
        "timezone": "Europe/Copenhagen",
        "period_minutes": 15,
        "price_tick": 0.01,
        "lot_mw": 0.1,
        "max_block_mw": 900,
    }
    curve_file, block_file = NORDPOOL_CURVE, NORDPOOL_BLOCKS
    needs_area = True
    intraday_limits: ClassVar[dict[str, float]] = {"min_price": -9999.0, "max_price": 9999.0}
    # The coupled auction's day and gate are Central European, also for Finland and the Baltics.
    day_timezone = gate_timezone = "Europe/Brussels"

    def with_defaults(self, keys: dict[str, Any]) -> dict[str, Any]:
        keys = super().with_defaults(keys)
        zone = keys["timezone"]
        with suppress(KeyError, ValueError, OSError):  # the key's own check names a bad zone
            if not (keys.get("local_timezone") or same_clock(str(zone), self.day_timezone)):
                keys |= {"timezone": self.defaults["timezone"], "local_timezone": zone}
        return keys

    def guesses_ids(self, keys: dict[str, Any]) -> bool:
        return not keys.get("auction_file")

    def check(self, market: Market) -> None:
        if not same_clock(market.timezone, self.day_timezone):
            raise ValueError(
                "Nord Pool's day is Central European in every area. Remove timezone, and give "
                "the pool's clock in local_timezone"
            )
        if not (market.area in REGIONS or market.product or market.auction_file):
            raise ValueError(
                f"'{market.area}' is not a known Nord Pool area. "
                f"Choose from: {', '.join(sorted(REGIONS))}. "
                "For a new area, set product or auction_file"
            )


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
    curve_file, offer_file = ERCOT_BID, ERCOT_OFFER
    has_intraday_auction = False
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
        if market.common_prices:
            raise ValueError("ERCOT takes no grid of prices. Remove common_prices")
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


class Generic(Exchange):
    """A market with no file format of its own, which gets only bids.csv and blocks.csv."""

    defaults: ClassVar[dict[str, Any]] = {"period_minutes": 60, "lot_mw": 0.000001}
    # It stands for no real auction, so its limits serve any currency of about a euro's worth.
    limit_currencies = ("EUR", "GBP", "CHF", "USD", "CAD", "AUD", "NZD", "SGD")


EXCHANGES: dict[str, Exchange] = {
    "nordpool": NordPool(),
    "ercot": Ercot(),
    "generic": Generic(),
}


def get_exchange(preset: str) -> Exchange:
    """The rules of a preset. Raises `ValueError` for a name that is not registered."""
    if preset not in EXCHANGES:
        raise ValueError(f"there is no preset '{preset}'. {near_miss(preset, [*EXCHANGES])}")
    return EXCHANGES[preset]
