"""What limits a backtest's figures: in brief, and in full."""

from bidder.backtest.metrics import MIN_DAYS
from bidder.backtest.results import Results
from bidder.reports.page import ReportSection
from bidder.reports.words import count


def caveats(results: Results) -> ReportSection:
    alerts = []
    if results.fallbacks:
        alerts.append(f"{count(len(results.fallbacks), 'bid')} came from a fallback.")
    if results.left_out:
        alerts.append(f"{count(len(results.left_out), 'day')} could not be scored.")
    if results.scores[results.reference].days < MIN_DAYS:
        alerts.append(f"Fewer than {MIN_DAYS} days cannot tell skill from luck.")
    if results.hindsight:
        alerts.append("Hindsight: models saw data that came after gate closure.")
    if results.hindsight_weather:
        alerts.append("The weather is hindsight, which flatters models that use it.")
    if results.assumed_share:
        alerts.append("Imbalance costs rest on an assumed spread where no price is known.")
    return ReportSection(
        "unusual", "Is anything unusual?", {"alerts": alerts, "calm": results.notes}
    )


def remarks(results: Results) -> ReportSection:
    unmetered = int(results.table["observed_kw"].isna().sum()) // len(results.models)
    return ReportSection("remarks", "Replay notes", {"results": results, "unmetered": unmetered})
