"""The first model's record, in a few lines."""

from bidder.backtest.results import Results
from bidder.reports.page import ReportSection


def verdict(results: Results | None, title: str = "How has this been doing?") -> ReportSection:
    if results is None:
        return ReportSection("verdict", title, {"results": None})
    model = results.models[0]
    score = results.scores[model]
    values = {
        "results": results,
        "model": model,
        "score": score,
        "money": score.money[results.settlement.pricing],
        "fallbacks": sum(name == model for _, name, _ in results.fallbacks),
    }
    return ReportSection("verdict", title, values)
