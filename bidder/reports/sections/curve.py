"""The curve for any period. `templates/curve.js` draws the one that is selected."""

from bidder.reports.charts import colours, plain, series
from bidder.reports.page import ReportSection
from bidder.reports.recent import likely_prices
from bidder.reports.review import Review
from bidder.reports.words import clock_labels


def curve(review: Review) -> ReportSection:
    market, forecast, model = review.market, review.model_bid.price_forecast, review.manifest.model
    model_bids = {model: review.model_bid} | {
        k: v for k, v in review.alternatives.items() if k != model
    }
    role = " (the base load)" if review.model_bid.bid.blocks else " (the bid)"
    data = {
        "models": [
            {
                "name": plain(name + (role if name == model else "")),
                "colour": colour,
                "curves": [[c.prices, c.volumes_mw] for c in model_bids[name].bid.curves],
            }
            for name, colour in colours(model_bids).items()
        ],
        "forecast": series(forecast),
        "bought": series(review.model_bid.bid.base.clear(forecast)),
        "likely": likely_prices(review),
        "limits": [market.min_price, market.max_price],
        "unit": f"{market.currency}/MWh",
    }
    labels = clock_labels(review.history.day.local_starts)
    values = {"data": data, "labels": labels, "dearest": int(forecast.argmax())}
    return ReportSection(
        "curve", "Base load curves" if review.model_bid.bid.blocks else "Curves", values
    )
