"""Nord Pool's day-ahead auction. Its rules are here, beside `writer`, `reader` and `auction` (ids).

Rounding: prices are multiples of `price_tick` and volumes of `lot_mw`, both set in
`NordPool.defaults` below. That is all that is Nord Pool's own. For every exchange, `market.grid`
takes a number to the nearest tick or lot, and `bidding.rounding` decides which volumes of a curve
go up and which down, so that the day's energy is kept. The writer only removes float noise.
"""

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from bidder.config.base import same_clock
from bidder.config.market import Market
from bidder.core.errors import InputError
from bidder.market.exchanges import Exchange

if TYPE_CHECKING:
    from bidder.market.bid_file import BidFile

CURVE_FILE, BLOCK_FILE = "nordpool-curve.json", "nordpool-blocks.json"

# The first part of an area's product name.
REGIONS = {
    **dict.fromkeys(["DK1", "DK2", "FI", "EE", "LT", "LV", "SE1", "SE2", "SE3", "SE4"], "NOR"),
    **dict.fromkeys(["NO1", "NO2", "NO3", "NO4", "NO5"], "NOR"),
    **dict.fromkeys(["AT", "BE", "FR", "NL", "AMP", "TBW", "TTG", "50Hz"], "CWE"),
    "PL": "PL",
}


class NordPool(Exchange):
    defaults: ClassVar[dict[str, Any]] = {
        "timezone": "Europe/Copenhagen",
        "period_minutes": 15,
        "price_tick": 0.01,
        "lot_mw": 0.1,
        "max_block_mw": 900,
    }
    curve_file, block_file = CURVE_FILE, BLOCK_FILE
    writer = "bidder.market.exchanges.nordpool.writer:write_orders"
    reader = "bidder.market.exchanges.nordpool.reader:read_order"
    opens_with = ("{", "[")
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

    def price_limits(self, market: Market, folder: Path, day: date | None) -> dict[str, float]:
        from bidder.market.exchanges.nordpool.auction import saved_price_limits  # loads pandas

        return saved_price_limits(market, folder, day)

    def volume_fault(self, file: "BidFile") -> str | None:
        from bidder.market.exchanges.nordpool.auction import find_auction

        volumes_mw = [mw for curve in file.curves.values() for mw in curve.volumes_mw]
        with suppress(InputError):  # without the day's reply, the limits are unknown
            return find_auction(file.day, file.context).beyond_limits([0.0, *volumes_mw])
        return None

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
