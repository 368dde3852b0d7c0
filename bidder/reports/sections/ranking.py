"""The models in order of imbalance volume."""

from bidder.backtest.results import Results
from bidder.reports.charts import colours
from bidder.reports.page import ReportSection


def ranking(results: Results) -> ReportSection:
    volumes = {model: score.imbalance_mwh for model, score in results.scores.items()}
    values = {
        "volumes": sorted(volumes.items(), key=lambda item: item[1]),
        "largest": max(volumes.values()) or 1,
        "colours": colours(results.models),
    }
    return ReportSection("ranking", "Which had the least imbalance?", values)
