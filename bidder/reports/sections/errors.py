"""Each model's errors against the meter."""

from bidder.backtest.results import Results
from bidder.reports.page import ReportSection


def errors(results: Results) -> ReportSection:
    days = results.table["day"]
    values = {"results": results, "first": days.min(), "last": days.max()}
    return ReportSection("errors", "Track record", values)
