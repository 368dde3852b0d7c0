"""The whole bid, by price and time."""

import numpy as np

from bidder.reports.charts import PRICE_COLOUR, axis, line, over_day, series
from bidder.reports.page import ReportSection
from bidder.reports.recent import likely_prices
from bidder.reports.review import Review

LEVELS = 80


def heat_map(review: Review) -> ReportSection:
    day, unit = review.history.day, f"{review.market.currency}/MWh"
    prices = np.linspace(*likely_prices(review), LEVELS).round(2)
    volumes_mw = review.model_bid.bid.base.clear(np.repeat(prices[:, None], day.n_periods, axis=1))
    cells = {
        "type": "heatmap",
        "y": series(prices),
        "z": volumes_mw.tolist(),
        "zmin": 0,
        "zmax": float(volumes_mw.max()) or 1,
        "colorscale": [[0, "#f6f9fc"], [0.5, "#8dbbe0"], [1, "#124a82"]],
        "colorbar": axis("MW", thickness=12, outlinewidth=0),
        "hovertemplate": f"%{{x}}: %{{z}} MW at %{{y:.2f}} {unit}<extra></extra>",
    }
    forecast = line(
        "Price forecast", review.model_bid.price_forecast, PRICE_COLOUR, showlegend=True
    )
    chart = over_day(day, [cells, forecast], axis(unit))
    chart["layout"]["hovermode"] = "closest"
    title = "Heat map of the base load" if review.model_bid.bid.blocks else "Heat map"
    return ReportSection("heat_map", title, {"chart": chart})
