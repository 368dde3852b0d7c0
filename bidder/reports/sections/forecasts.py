"""The sections on the load and price forecasts behind a bid, and on what the model learned."""

import numpy as np
import pandas as pd

from bidder.bidding.model_error import error_points
from bidder.core.arrays import Json
from bidder.data.history import REFERENCE_FORECAST
from bidder.reports.charts import axis, band, bars, line, over_day, over_hours, power_axis
from bidder.reports.page import ReportSection
from bidder.reports.palette import GREY, INK, LEAD, PRICE_COLOUR, SHADE, colours
from bidder.reports.review import (
    PRICE_DAYS,
    Review,
    position_mw,
    recent_load_mw,
    recent_price_paths,
    replayed_residuals,
)


def outlook(review: Review) -> ReportSection:
    """The day's expected load and prices."""
    day, model_bid = review.history.day, review.model_bid
    colour = colours([review.manifest.bid_name, *review.alternatives])
    residuals = replayed_residuals(review)
    error_kw = error_points(residuals, day)
    quantiles_kw = model_bid.load_quantiles_kw(error_kw, review.market.allow_selling)
    low_mw, median_mw, high_mw = quantiles_kw / 1000
    expected_mw = model_bid.expected_kw / 1000
    reference_kw = review.history.stated(REFERENCE_FORECAST)
    load = [
        band("Load, 10% to 90%", low_mw, high_mw, "#1660a826"),
        line("Bid at forecast", review.model_bid.likely_mw, LEAD),
        *[line("With contracts", position_mw(review), LEAD, width=1.2, dash="dash")]
        * bool(review.manifest.contracted_mw),
        *(
            []
            if reference_kw is None
            else [line("Reference forecast", reference_kw / 1000, PRICE_COLOUR, width=1.2)]
        ),
        line("Median load", median_mw, INK, width=1.2),
        line("Expected load", expected_mw, INK, width=1.2, dash="dash", hidden=True),
        line("Last week's mean", recent_load_mw(review), GREY, width=1.5, dash="dot"),
        *(
            line(name, other.expected_kw / 1000, colour[name], width=1.2, hidden=True)
            for name, other in review.alternatives.items()
        ),
    ]
    low, high = pd.DataFrame(recent_price_paths(review)).quantile([0.1, 0.9]).to_numpy()
    prices = [
        band(f"10th to 90th percentile, {PRICE_DAYS} days", low, high, SHADE),
        line("Forecast", model_bid.price_forecast, PRICE_COLOUR),
    ]
    values = {
        "load": over_day(day, load, power_axis("MW", from_zero=True)),
        "prices": over_day(day, prices, axis(f"{review.market.currency}/MWh")),
        "error_days": 0 if error_kw is None else len(residuals),
    }
    return ReportSection("outlook", "Load and price", values)


def price_forecast(review: Review) -> list[ReportSection]:
    """The day's price scenarios, and how far earlier ones could be trusted."""
    if (scenarios := review.scenarios) is None:
        return []
    traces: list[Json] = []
    for percent in (90, 50):
        low, high = np.percentile(scenarios.paths, [50 - percent / 2, 50 + percent / 2], axis=0)
        traces.append(band(f"{percent}% of scenarios", low, high, "#b4560f24"))
    traces.append(line("Forecast", scenarios.forecast, PRICE_COLOUR))
    unit = f"{review.market.currency}/MWh"
    values = {"fan": over_day(review.history.day, traces, axis(unit)), "unit": unit}
    values |= review.manifest.prices.model_dump()
    return [ReportSection("price_forecast", "Price scenarios", values)]


def learned(review: Review) -> ReportSection:
    """What each model in the bid learned about the pool."""
    run, sections = review.manifest, []
    for name, fit in run.fits.items():
        chart = None
        if drop_kw := fit.response_by_hour_kw:
            chart = over_hours(
                f"The expensive hour, {review.market.timezone}",
                [bars("Load shed", drop_kw, LEAD)],
                power_axis("kW", "Less in that hour", from_zero=True),
            )
        heading = f"{name}, with {run.weights[name]:.0%} of the weight" if run.other_fits else None
        sections.append({"heading": heading, "facts": fit.facts, "chart": chart})
    return ReportSection("learned", "What was learned", {"fits": sections})
