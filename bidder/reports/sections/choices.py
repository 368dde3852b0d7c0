"""What `auto` chose on each day."""

from collections import Counter

from bidder.backtest.results import Results
from bidder.reports.page import Section


def choices(results: Results) -> Section:
    tally = Counter((model, curve) for model, curve, _ in results.choices.values())
    values = {"tally": tally.most_common(), "days": sorted(results.choices.items())}
    return Section("choices", "What auto chose", values)
