"""Errors by the hour on the clock."""

from bidder.backtest.results import Results
from bidder.core.arrays import Json
from bidder.reports.charts import axis, colours, figure, line
from bidder.reports.page import ReportSection


def hourly(results: Results) -> ReportSection:
    timezone = results.market.timezone
    hours = range(24)  # the clock face: a repeated hour counts with its twin
    sizes: list[Json] = []
    biases: list[Json] = []
    for name, colour in colours(results.models).items():
        rows = results.rows(name)
        error_kw = rows["cleared_kw"] - rows["observed_kw"]
        hour = rows["start"].dt.tz_convert(timezone).dt.hour
        width = 2.8 if name == results.models[0] else 1.3
        for traces, values in ((sizes, error_kw.abs()), (biases, error_kw)):
            means = values.groupby(hour).mean().reindex(hours)
            traces.append(line(name, means, colour, width=width, shape="linear"))
    labels = [f"{hour:02d}:00" for hour in hours]
    xaxis = axis(f"Hour, {timezone}", type="category", dtick=3)
    charts = {
        "size": figure(labels, sizes, xaxis, axis("Mean absolute error, kW", rangemode="tozero")),
        "bias": figure(labels, biases, xaxis, axis("Bias, kW")),
    }
    return ReportSection("hourly", "Error by hour", charts)
