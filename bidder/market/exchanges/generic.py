"""A market with no file format of its own, for which only bids.csv and blocks.csv are written."""

from typing import Any, ClassVar

from bidder.market.exchanges import Exchange


class Generic(Exchange):
    defaults: ClassVar[dict[str, Any]] = {"period_minutes": 60, "lot_mw": 0.000001}
