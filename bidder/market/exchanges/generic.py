"""A market with no file format of its own, for which only bids.csv and blocks.csv are written."""

from typing import Any, ClassVar

from bidder.market.exchanges import Exchange


class Generic(Exchange):
    defaults: ClassVar[dict[str, Any]] = {"period_minutes": 60, "lot_mw": 0.000001}
    # It stands for no real auction, so its limits serve any currency of about a euro's worth.
    limit_currencies = ("EUR", "GBP", "CHF", "USD", "CAD", "AUD", "NZD", "SGD")
