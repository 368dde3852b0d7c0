"""Tomorrow's possible prices: a forecast, with whole days of its own past errors around it."""

from bidder.bidding.scenarios.draw import Scenarios, Supplied, price_scenarios
from bidder.bidding.scenarios.table import PRICE_DAYS, recent_prices

__all__ = ["PRICE_DAYS", "Scenarios", "Supplied", "price_scenarios", "recent_prices"]
