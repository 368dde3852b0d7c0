"""Scenarios and bids from one view alone, without a store or the years before the view."""

from bidder.bidding.curves import make_bid
from bidder.prices.scenarios import draw_scenarios
from bidder.prices.table import read_table


def price_scenarios(history, market, settings, vendor_forecast=None):
    return draw_scenarios(read_table(history), market, settings, vendor_forecast)


def bid_from_view(fitted, history, market, settings, curve, scenarios=None):
    scenarios = scenarios or price_scenarios(history, market, settings)
    return make_bid(fitted, history, market, settings, curve, scenarios)
