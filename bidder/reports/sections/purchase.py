"""What the bid buys, and what that costs."""

from bidder.reports.page import ReportSection
from bidder.reports.recent import bought_mw
from bidder.reports.review import Review


def purchase(review: Review) -> ReportSection:
    model_bid, hours = review.model_bid, review.history.day.period_hours
    volume_mw = bought_mw(review)

    def energy_mwh_at(price: float) -> float:
        return float(model_bid.bid.clear([price] * len(volume_mw)).sum() * hours)

    values = {
        "energy_mwh": volume_mw.sum() * hours,
        "cost": volume_mw @ model_bid.price_forecast * hours if model_bid.has_prices else None,
        "peak_mw": volume_mw.max(),
        "expected_mwh": model_bid.expected_kw.sum() * hours / 1000,
        "least_mwh": energy_mwh_at(review.market.max_price),
        "most_mwh": energy_mwh_at(review.market.min_price),
    }
    return ReportSection("purchase", "What are we bidding?", values)
