"""The first model's record, in a few lines."""

from bidder.backtest.results import Results
from bidder.reports.page import Section


def verdict(results: Results | None, title: str = "How has this been doing?") -> Section:
    if results is None:
        return Section("verdict", title, {"results": None})
    model = results.models[0]
    score = results.scores[model]
    values = {
        "results": results,
        "model": model,
        "score": score,
        "money": score.money[results.settlement.pricing],
        "fallbacks": sum(name == model for _, name, _ in results.fallbacks),
    }
    return Section("verdict", title, values)
