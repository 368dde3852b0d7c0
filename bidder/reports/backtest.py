"""The one-page report on a backtest."""

from bidder.backtest.results import Results
from bidder.reports.page import ReportSection, render
from bidder.reports.sections.blocks import block_days
from bidder.reports.sections.choices import choices
from bidder.reports.sections.cumulative import cumulative
from bidder.reports.sections.errors import errors
from bidder.reports.sections.hourly import hourly
from bidder.reports.sections.metered import metered
from bidder.reports.sections.money import money
from bidder.reports.sections.ranking import ranking
from bidder.reports.sections.remarks import caveats, remarks
from bidder.reports.sections.verdict import verdict


def backtest_report(results: Results) -> str:
    days = [*results.table["day"].unique(), *results.left_out]
    return render(
        "backtest.html",
        results=results,
        market=results.market,
        first=min(days),
        last=max(days),
        cards=[verdict(results, "How did it do?"), ranking(results), caveats(results)],
        sections=record_sections(results),
    )


def record_sections(results: Results) -> list[ReportSection]:
    return [
        errors(results),
        money(results),
        *block_days(results),
        metered(results),
        cumulative(results),
        hourly(results),
        *([choices(results)] if results.choices else []),
        remarks(results),
    ]
