"""The one-page report on a backtest."""

from bidder.backtest.predictability import unpredictable
from bidder.backtest.results import Results
from bidder.reports.page import render
from bidder.reports.sections.track_record import caveats, ranking, record_sections, verdict
from bidder.reports.units import Units


def backtest_report(results: Results, simulated: bool = False) -> str:
    days = [*results.table["day"].unique(), *results.left_out]
    return render(
        "backtest.html",
        units=Units.suiting(results.rows(results.reference)["observed_kw"]),
        results=results,
        simulated=simulated,
        unpredictable=unpredictable(results),
        market=results.market,
        first=min(days),
        last=max(days),
        cards=[verdict(results, "How did it do?"), ranking(results), caveats(results)],
        sections=record_sections(results),
    )
