"""Which model made the bid, and why."""

from bidder.reports.page import ReportSection
from bidder.reports.review import Review


def parameters(review: Review) -> ReportSection:
    return ReportSection("parameters", "The model")
