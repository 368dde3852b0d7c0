"""The exclusive group, and what became of the groups of past days."""

import numpy as np

from bidder.backtest.results import Results
from bidder.market.bid import block_name
from bidder.reports.charts import GREY, INK, LEAD, axis, line, over_day
from bidder.reports.page import ReportSection
from bidder.reports.review import Review


def blocks(review: Review) -> list[ReportSection]:
    bid, forecast = review.model_bid.bid, review.model_bid.price_forecast
    if not bid.blocks:
        return []
    base_mw, accepted = bid.base.clear(forecast), int(bid.accepted(forecast))
    rows, traces = [], [line("Base load", base_mw, INK, fill="tozeroy", fillcolor="#8793a130")]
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
        colour, width = (LEAD, 3) if wins else (GREY, 0.7)
        trace = line(name, base_mw + volumes_mw, colour, width=width, showlegend=wins)
        traces.append(trace | {"zorder": int(wins)})
    chart = over_day(bid.day, traces, axis("MW", rangemode="tozero"))
    chart["layout"]["hovermode"] = "closest"
    values = {
        "chart": chart,
        "rows": rows,
        "base_mwh": base_mw.sum() * bid.day.period_hours,
        "winner": next((row["name"] for row in rows if row["wins"]), None),
    }
    return [ReportSection("blocks", "Blocks", values)]


def block_days(results: Results) -> list[ReportSection]:
    values = {"models": results.blocks}
    return [ReportSection("block_days", "Block clearing", values)] if results.blocks else []
