"""Each model's errors against the meter."""

from bidder.backtest.results import Results
from bidder.reports.page import Section


def errors(results: Results) -> Section:
    days = results.table["day"]
    values = {"results": results, "first": days.min(), "last": days.max()}
    return Section("errors", "Track record", values)
