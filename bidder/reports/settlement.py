"""The one-page report on the books."""

from datetime import date
from pathlib import Path

import pandas as pd

from bidder.core.arrays import Json
from bidder.core.atomic_files import REPORT
from bidder.orders.kinds import BID, CORRECTION
from bidder.reports.charts import axis, figure, line, over_days, power_axis
from bidder.reports.page import ReportSection, render, unusual_card
from bidder.reports.palette import GREEN, GREY, LEAD, SHADE
from bidder.reports.sections.track_record import desk_forecast
from bidder.reports.units import Units
from bidder.settlement.books import STATES, Books


def settlement_report(books: Books, directory: Path | None = None) -> str:
    """Draw the report. Given its own `directory` in the site, it links to each day's orders."""
    market, first, last = books.config.market, books.days[0].day, books.days[-1].day
    cards = [
        *_bill(books),
        *[ReportSection("live", "How did the bids do?", {"record": books.live_record()})]
        * bool(books.live or not books.overall),
    ]
    if books.overall != books.live:
        cards.append(ReportSection("settlement/overall", "With late bids and replays"))
    cards.append(unusual_card(books.alerts(), books.notes))
    charts = [_cumulative(books), _metered(books)] if books.overall else []
    compared = [ReportSection("settlement/pools", "Each pool's share")] * bool(books.shares)
    compared += [desk_forecast({"The bids": books.desk_forecast})] if books.desk_forecast else []
    return render(
        "settlement.html",
        units=Units.suiting(books.table["observed_kw"].fillna(books.table["bought_kw"])),
        here=directory,
        books=books,
        market=market,
        first=first,
        last=last,
        cards=cards,
        sections=[_days(books, directory is not None), *compared, *charts],
    )


def _bill(books: Books) -> list[ReportSection]:
    """The energy and the money of the live days, or of all days if none was live."""
    if not (totals := books.live or books.overall):
        return []
    counted = [
        e for e in books.days if (e.is_live or not books.live) and e.day in books.daily.index
    ]
    values = {"totals": totals, "inferred_days": sum("awarded" not in e.flags for e in counted)}
    return [ReportSection("settlement/bill", "What did it all cost?", values)]


def _days(books: Books, has_links: bool) -> ReportSection:
    def reports(day: date) -> dict[str, Path | None]:
        pages = {k.name: k.directory(books.config.name, day) / REPORT for k in (BID, CORRECTION)}
        return {
            name: page if has_links and page.is_file() else None for name, page in pages.items()
        }

    totals = {"Total": books.live} | (
        {"With late bids and replays": books.overall} if books.overall != books.live else {}
    )
    values = {
        "totals": {name: each for name, each in totals.items() if each},
        "days": [
            (e, STATES[e.state], books.of_day(e.day), reports(e.day)) for e in books.days[::-1]
        ],
    }
    return ReportSection("settlement/days", "Each day", values)


def _cumulative(books: Books) -> ReportSection:
    """Cumulative cost. So that the lines compare, it keeps to any days with a fixed volume."""
    days = [each.day for each in books.days]
    shown = [each.day for each in books.days if each.is_live or not books.live]
    daily = books.daily[books.daily.index.isin(shown)]
    fixed = daily["fixed_imbalance_cost"].dropna()
    daily = daily.loc[fixed.index] if len(fixed) else daily
    cost = daily["imbalance_cost"] + daily["intraday_cost"]

    def summed(name: str, costs: "pd.Series[float]", colour: str, dash: str | None = None) -> Json:
        sums = costs.cumsum().round(2).reindex(days)
        return line(name, sums, colour, width=1.5 if dash else 2.8, dash=dash, steps=False)

    traces = [summed("Curves", cost + daily["correction_saving"], LEAD)]
    if books.overall and books.overall.corrected_days:
        traces.append(summed("Corrected curves", cost, GREEN))
    if len(fixed):
        traces.append(summed("Fixed volume", fixed, LEAD, "dot"))
    labels = [(f"{day.day} {day:%b %Y}", "") for day in days]
    chart = figure(labels, traces, "Delivery day", axis(books.config.market.currency, True))
    values = {"chart": chart, "days": len(cost)}
    return ReportSection("settlement/cumulative", "Cumulative cost", values)


def _metered(books: Books) -> ReportSection:
    table = books.table
    traces = [
        line("Metered", table["observed_kw"], GREY, width=1, fill=SHADE),
        line("Position", table["bought_kw"], LEAD, width=1.3),
    ]
    local = pd.DatetimeIndex(table["start"]).tz_convert(books.config.market.timezone)
    chart = over_days(local, traces, power_axis("kW", from_zero=True))
    return ReportSection("settlement/metered", "Meter and position", {"chart": chart})
