"""What the model learned, in its own words."""

from bidder.reports.page import Section
from bidder.reports.review import Review


def parameters(review: Review) -> Section:
    return Section("parameters", "The model", {"facts": review.manifest["fit"]["facts"]})
