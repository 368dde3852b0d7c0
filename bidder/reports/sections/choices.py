"""What `auto` chose on each day."""

from collections import Counter

from bidder.backtest.results import Results
from bidder.reports.page import ReportSection


def choices(results: Results) -> ReportSection:
    tally = Counter((model, curve) for model, curve, _ in results.choices.values())
    values = {"tally": tally.most_common(), "days": sorted(results.choices.items())}
    return ReportSection("choices", "What auto chose", values)
