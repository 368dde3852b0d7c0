"""From a fitted model to a bid."""

from bidder.bidding.maker import LOOKBACK_DAYS, Offer, make_bid
from bidder.bidding.scenarios import Scenarios, price_scenarios

__all__ = ["LOOKBACK_DAYS", "Offer", "Scenarios", "make_bid", "price_scenarios"]
