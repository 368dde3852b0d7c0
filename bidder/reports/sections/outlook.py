"""The day's expected load and prices."""

import pandas as pd

from bidder.reports.charts import GREY, INK, LEAD, PRICE_COLOUR, axis, colours, line, over_day
from bidder.reports.page import Section
from bidder.reports.recent import PRICE_DAYS, bought_mw, recent_load_mw, recent_price_paths
from bidder.reports.review import Review


def outlook(review: Review) -> Section:
    day, offer = review.history.day, review.offer
    colour = colours([review.manifest["model"], *review.alternatives])
    load = [
        line("Bid at forecast", bought_mw(review), LEAD, fill="tozeroy", fillcolor="#1660a818"),
        line("Expected load", offer.expected_kw / 1000, INK, width=1.2),
        line("Last week's mean", recent_load_mw(review), GREY, width=1.5, dash="dot"),
        *(
            line(name, other.expected_kw / 1000, colour[name], width=1.2, visible="legendonly")
            for name, other in review.alternatives.items()
        ),
    ]
    low, high = pd.DataFrame(recent_price_paths(review)).quantile([0.1, 0.9]).to_numpy()
    band = {"showlegend": False, "legendgroup": "band"}
    shaded = band | {"showlegend": True, "fill": "tonexty", "fillcolor": "#8793a130"}
    prices = [
        line("10th percentile", low, GREY, width=0) | band,
        line(f"10th to 90th percentile, {PRICE_DAYS} days", high, GREY, width=0) | shaded,
        line("Forecast", offer.price_forecast, PRICE_COLOUR),
    ]
    values = {
        "load": over_day(day, load, axis("MW", rangemode="tozero")),
        "prices": over_day(day, prices, axis(f"{review.market.currency}/MWh")),
    }
    return Section("outlook", "Load and price", values)
