"""Metered against cleared load."""

import numpy as np
import pandas as pd

from bidder.backtest.results import Results
from bidder.reports.charts import GREY, axis, colours, figure, line
from bidder.reports.page import ReportSection
from bidder.reports.words import clock_labels

TICKS = 14


def metered(results: Results) -> ReportSection:
    table, market = results.table, results.market
    # Every period in the span, so that days left out show as gaps.
    step = pd.Timedelta(minutes=market.period_minutes)
    starts = pd.date_range(table["start"].min(), table["start"].max(), freq=step)
    rows = {name: part.set_index("start").reindex(starts) for name, part in table.groupby("model")}
    lead = results.models[0]
    traces = [line("Metered", rows[lead]["observed_kw"].round(2), GREY, width=1, shape="linear")]
    traces[0] |= {"fill": "tozeroy", "fillcolor": "#8793a130"}
    for name, colour in colours(results.models).items():
        cleared_kw = rows[name]["cleared_kw"].round(2)
        visible = name == lead or "legendonly"
        traces.append(line(name, cleared_kw, colour, width=1.3, shape="linear", visible=visible))

    local = starts.tz_convert(market.timezone)
    days = np.unique(local.date, return_index=True)[1]
    ticks = days[:: -(-len(days) // TICKS)].tolist()
    xaxis = axis(market.timezone, type="category", tickvals=ticks, nticks=6)
    xaxis["ticktext"] = [f"{local[i].day} {local[i]:%b}" for i in ticks]
    labels = clock_labels(local, "%d %b %Y %H:%M")
    chart = figure(labels, traces, xaxis, axis("kW", rangemode="tozero"))
    return ReportSection("metered", "Metered and cleared", {"chart": chart})
