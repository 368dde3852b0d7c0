"""Where the bid came from."""

from bidder.reports.page import ReportSection
from bidder.reports.review import Review


def provenance(review: Review) -> ReportSection:
    return ReportSection("provenance", "Provenance", {"checksums": review.manifest.sha256})
