"""What the model learned about the pool's response to prices."""

from bidder.reports.charts import LEAD, axis, figure, series
from bidder.reports.page import ReportSection
from bidder.reports.review import Review


def learned(review: Review) -> ReportSection:
    fit = review.manifest.fit
    chart = None
    if drop_kw := fit.response_by_hour_kw:
        hours = [f"{hour:02d}:00" for hour in range(len(drop_kw))]
        bars = {"type": "bar", "name": "kW less", "y": series(drop_kw), "marker": {"color": LEAD}}
        xaxis = axis(f"The dear hour, {review.market.timezone}", type="category", dtick=3)
        chart = figure(hours, [bars], xaxis, axis("kW less in that hour", rangemode="tozero"))
    return ReportSection("learned", "What was learned", {"facts": fit.facts, "chart": chart})
