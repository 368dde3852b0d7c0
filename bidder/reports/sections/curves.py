"""The sections that show the bid itself: its blocks, its curves and the change from yesterday."""

import numpy as np

from bidder.core.arrays import Json
from bidder.market.bid import Bid, block_name
from bidder.reports.charts import axis, bars, line, over_day, pack, pack_curves, power_axis, series
from bidder.reports.formatting import clock_labels
from bidder.reports.page import ReportSection
from bidder.reports.palette import GREY, INK, LEAD, PRICE_COLOUR, SAND, SHADE, colours
from bidder.reports.review import Review, likely_prices, yesterday_mw
from bidder.reports.sections.utilities import beside_curve

LEVELS = 80


def blocks(review: Review) -> list[ReportSection]:
    """The exclusive group, if the bid has one."""
    bid, forecast = review.model_bid.bid, review.model_bid.price_forecast
    if not bid.blocks:
        return []
    base_mw, accepted = bid.base.clear(forecast), int(bid.accepted(forecast))
    rows, traces = [], [line("Base load", base_mw, INK, fill=SHADE)]
    for index, block in enumerate(bid.blocks):
        volumes_mw, name, wins = np.array(block.volumes_mw), block_name(index), index == accepted
        rows.append(
            {
                "name": name,
                "wins": wins,
                "price": block.price,
                "mean_price": volumes_mw @ forecast / volumes_mw.sum(),
                "energy_mwh": volumes_mw.sum() * bid.day.period_hours,
                "peak_mw": volumes_mw.max(),
            }
        )
        if wins:
            traces.append(line(name, base_mw + volumes_mw, LEAD, width=3) | {"layer": 1})
        else:
            traces.append(line(name, base_mw + volumes_mw, GREY, width=0.7, group="Other blocks"))
    chart = over_day(bid.day, traces, power_axis("MW", from_zero=True)) | {"nearestOnly": True}
    values = {
        "chart": chart,
        "rows": rows,
        "base_mwh": base_mw.sum() * bid.day.period_hours,
        "winner": next((row["name"] for row in rows if row["wins"]), None),
    }
    return [ReportSection("blocks", "Blocks", values)]


def curve(review: Review) -> ReportSection:
    """The curve for any period. `templates/curve.js` draws the one that is selected."""
    market, model = review.market, review.manifest.bid_name
    bid, forecast = review.model_bid.bid, review.model_bid.price_forecast
    others = {name: each.bid for name, each in review.alternatives.items() if name != model}
    bids, role = {model: bid} | others, " (the base load)" if bid.blocks else " (the bid)"
    data = {
        "models": [
            {
                "name": name + (role if name == model else ""),
                "colour": colour,
                "curves": _packed(bids[name], is_exact=name == model),
            }
            for name, colour in colours(bids).items()
        ],
        "utilities": beside_curve(review),
        "forecast": series(forecast),
        "bought": series(bid.base.clear(forecast)),
        "likely": likely_prices(review),
        "limits": [market.min_price, market.max_price],
        "unit": f"{market.currency}/MWh",
        "volume": "MW bought (+) or sold (-)" if market.allow_selling else "MW bought",
    }
    labels = clock_labels(review.history.day.local_starts)
    values = {"data": data, "labels": labels, "peak_period": int(forecast.argmax())}
    return ReportSection("curve", "Base load curves" if bid.blocks else "Curves", values)


def _packed(bid: Bid, is_exact: bool) -> list[Json]:
    prices, volumes_mw = zip(*((c.prices, c.volumes_mw) for c in bid.curves), strict=True)
    return pack_curves(prices, volumes_mw, is_exact)


def heat_map(review: Review) -> ReportSection:
    """The whole bid, by price and time."""
    day, unit = review.history.day, f"{review.market.currency}/MWh"
    prices = np.linspace(*likely_prices(review), LEVELS).round(2)
    volumes_mw = review.model_bid.bid.base.clear(np.repeat(prices[:, None], day.n_periods, axis=1))
    heat = {
        "y": series(prices),
        "z": pack(volumes_mw.ravel()),
        "max": float(np.abs(volumes_mw).max()) or 1,
        "unit": "MW",
    }
    if volumes_mw.min() < 0:
        heat["sells"] = True
    forecast = line("Price forecast", review.model_bid.price_forecast, PRICE_COLOUR)
    chart = over_day(day, [forecast], axis(unit)) | {"heat": heat}
    title = "Heat map of the base load" if review.model_bid.bid.blocks else "Heat map"
    return ReportSection("heat_map", title, {"chart": chart})


def change(review: Review) -> ReportSection:
    """The bid against yesterday's."""
    day = review.history.day
    values: Json = {"chart": None, "before": day.shift(-1).date}
    if (before_mw := yesterday_mw(review)) is not None:
        now_mw = review.model_bid.likely_mw
        change_mw = now_mw - before_mw
        largest = int(np.abs(change_mw).argmax())
        traces = [
            bars("Change", change_mw, SAND),
            line("Yesterday's bid", before_mw, GREY, width=1.5),
            line("This bid", now_mw, LEAD),
        ]
        values |= {
            "chart": over_day(day, traces, power_axis("MW")),
            "change_mwh": change_mw.sum() * day.period_hours,
            "largest_mw": change_mw[largest],
            "largest_at": clock_labels(day.local_starts)[largest],
        }
    return ReportSection("change", "Change from yesterday", values)
