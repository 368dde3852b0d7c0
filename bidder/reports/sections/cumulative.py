"""Imbalance cost, summed day by day."""

from bidder.backtest.results import Purchase, Results
from bidder.core.arrays import Floats
from bidder.reports.charts import LEAD, axis, colours, figure, line
from bidder.reports.page import ReportSection


def cumulative(results: Results) -> ReportSection:
    lead, pricing = results.models[0], results.settlement.pricing

    def cost(model: str, purchase: Purchase = "cleared_kw") -> Floats:
        daily = results.daily(results.settle(model, pricing, purchase).imbalance_cost)
        return daily.cumsum().round(2)

    traces = [
        line(name, cost(name), colour, width=2.8 if name == lead else 1.5, shape="linear")
        for name, colour in colours(results.models).items()
    ]
    fixed = cost(lead, "fixed_kw")
    traces.append(line(f"{lead}, fixed volume", fixed, LEAD, width=1.5, dash="dot", shape="linear"))
    days = [str(day) for day in sorted(results.rows(lead)["day"].unique())]
    xaxis = axis("Delivery day", type="date", tickformat="%-d %b", hoverformat="%a %-d %b %Y")
    if len(days) <= 14:
        traces = [trace | {"mode": "lines+markers"} for trace in traces]
        xaxis["tickvals"] = days
    unit = results.market.currency + (" (assumed spread)" if results.assumed_share else "")
    chart = figure(days, traces, xaxis, axis(unit, rangemode="tozero"))
    return ReportSection("cumulative", "Cumulative cost", {"chart": chart, "pricing": pricing})
