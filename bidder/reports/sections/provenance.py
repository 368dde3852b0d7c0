"""Where the bid came from."""

from bidder.reports.page import Section
from bidder.reports.review import Review


def provenance(review: Review) -> Section:
    return Section("provenance", "Provenance", {"checksums": review.manifest.sha256})
