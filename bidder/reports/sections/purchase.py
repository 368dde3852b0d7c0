"""What the bid buys, and what that costs."""

from bidder.reports.page import Section
from bidder.reports.recent import bought_mw
from bidder.reports.review import Review


def purchase(review: Review) -> Section:
    offer, hours = review.offer, review.history.day.period_hours
    volume_mw = bought_mw(review)
    values = {
        "energy_mwh": volume_mw.sum() * hours,
        "cost": volume_mw @ offer.price_forecast * hours,
        "peak_mw": volume_mw.max(),
        "expected_mwh": offer.expected_kw.sum() * hours / 1000,
        "least_mwh": sum(curve.volumes_mw[-1] for curve in offer.bid.curves) * hours,
        "most_mwh": sum(curve.volumes_mw[0] for curve in offer.bid.curves) * hours,
    }
    return Section("purchase", "What are we bidding?", values)
