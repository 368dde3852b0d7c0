"""Which model made the bid, and why."""

from bidder.reports.page import Section
from bidder.reports.review import Review


def parameters(review: Review) -> Section:
    return Section("parameters", "The model")
