"""What the bid buys, and what that costs."""

from bidder.reports.page import Section
from bidder.reports.recent import bought_mw
from bidder.reports.review import Review


def purchase(review: Review) -> Section:
    offer, hours = review.offer, review.history.day.period_hours
    volume_mw = bought_mw(review)

    def energy_mwh_at(price: float) -> float:
        return float(offer.bid.clear([price] * len(volume_mw)).sum() * hours)

    values = {
        "energy_mwh": volume_mw.sum() * hours,
        "cost": volume_mw @ offer.price_forecast * hours if offer.has_prices else None,
        "peak_mw": volume_mw.max(),
        "expected_mwh": offer.expected_kw.sum() * hours / 1000,
        "least_mwh": energy_mwh_at(review.market.max_price),
        "most_mwh": energy_mwh_at(review.market.min_price),
    }
    return Section("purchase", "What are we bidding?", values)
