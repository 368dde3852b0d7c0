"""The one-page report on the books."""

import pandas as pd

from bidder.reports.charts import axis, figure, line, over_days, power_axis
from bidder.reports.page import ReportSection, render, unusual_card
from bidder.reports.palette import GREY, LEAD, SHADE
from bidder.reports.sections.track_record import desk_forecast
from bidder.reports.units import Units
from bidder.settlement.books import STATES, Books


def settlement_report(books: Books) -> str:
    market, first, last = books.config.market, books.days[0].day, books.days[-1].day
    cards = [
        ReportSection("live", "How did the bids do?", {"record": books.live_record()}),
        unusual_card(books.alerts(), books.notes),
    ]
    if books.overall != books.live:
        cards.append(ReportSection("settlement/overall", "With late bids and replays"))
    days = [(each, STATES[each.state], books.of_day(each.day)) for each in reversed(books.days)]
    charts = [_cumulative(books), _metered(books)] if books.overall else []
    compared = [ReportSection("settlement/pools", "Each pool's share")] * bool(books.shares)
    compared += [desk_forecast({"The bids": books.desk_forecast})] if books.desk_forecast else []
    return render(
        "settlement.html",
        units=Units.suiting(books.table["observed_kw"].fillna(books.table["bought_kw"])),
        books=books,
        market=market,
        first=first,
        last=last,
        cards=cards,
        sections=[*compared, *charts, ReportSection("settlement/days", "Each day", {"days": days})],
    )


def _cumulative(books: Books) -> ReportSection:
    """Cumulative cost. So that the lines compare, it keeps to any days with a fixed volume."""
    days = [each.day for each in books.days]
    shown = [each.day for each in books.days if each.is_live or not books.live]
    daily = books.daily[books.daily.index.isin(shown)]
    fixed = daily["fixed_imbalance_cost"].dropna()
    cost = daily["imbalance_cost"] + daily["intraday_cost"]
    cost = cost[fixed.index] if len(fixed) else cost
    traces = [line("As bid", cost.cumsum().round(2).reindex(days), LEAD, width=2.8, steps=False)]
    if len(fixed):
        sums = fixed.cumsum().round(2).reindex(days)
        traces.append(line("Fixed volume", sums, LEAD, width=1.5, dash="dot", steps=False))
    labels = [(f"{day.day} {day:%b %Y}", "") for day in days]
    chart = figure(labels, traces, "Delivery day", axis(books.config.market.currency, True))
    values = {"chart": chart, "days": len(cost)}
    return ReportSection("settlement/cumulative", "Cumulative cost", values)


def _metered(books: Books) -> ReportSection:
    table = books.table
    traces = [
        line("Metered", table["observed_kw"], GREY, width=1, fill=SHADE),
        line("Bought", table["bought_kw"], LEAD, width=1.3),
    ]
    local = pd.DatetimeIndex(table["start"]).tz_convert(books.config.market.timezone)
    chart = over_days(local, traces, power_axis("kW", from_zero=True))
    return ReportSection("settlement/metered", "Metered and bought", {"chart": chart})
