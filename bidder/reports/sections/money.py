"""What each model's bids cost under both pricing schemes."""

from typing import get_args

from bidder.backtest.results import Results
from bidder.config.backtest import Pricing
from bidder.reports.page import ReportSection


def money(results: Results) -> ReportSection:
    schemes = sorted(get_args(Pricing), key=lambda scheme: scheme != results.settlement.pricing)
    return ReportSection("money", "Money", {"results": results, "schemes": schemes})
