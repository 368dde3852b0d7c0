"""The day's price scenarios, and how far earlier ones could be trusted."""

import numpy as np

from bidder.core.arrays import Json
from bidder.reports.charts import GREY, PRICE_COLOUR, axis, line, over_day
from bidder.reports.page import ReportSection
from bidder.reports.review import Review


def price_forecast(review: Review) -> list[ReportSection]:
    if (scenarios := review.scenarios) is None:
        return []
    traces: list[Json] = []
    for percent in (90, 50):
        low, high = np.percentile(scenarios.paths, [50 - percent / 2, 50 + percent / 2], axis=0)
        name = f"{percent}% of scenarios"
        shaded = {"legendgroup": name, "fill": "tonexty", "fillcolor": "#b4560f24"}
        traces.append(line(name, low, GREY, width=0, legendgroup=name, showlegend=False))
        traces.append(line(name, high, GREY, width=0) | shaded)
    traces.append(line("Forecast", scenarios.forecast, PRICE_COLOUR))
    unit = f"{review.market.currency}/MWh"
    values = {"fan": over_day(review.history.day, traces, axis(unit)), "unit": unit}
    return [
        ReportSection(
            "price_forecast", "Price scenarios", values | review.manifest.prices.model_dump()
        )
    ]
