"""The one-page report on delivered flexibility."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from bidder.backtest.response.results import COVERAGE, DeliveredResponse
from bidder.core.arrays import Json
from bidder.reports.charts import axis, line, over_days, power_axis
from bidder.reports.formatting import money, number
from bidder.reports.page import ReportSection, render
from bidder.reports.palette import GREEN, GREY, INK, LEAD, PALE, PRICE_COLOUR
from bidder.reports.units import Units


def baseline_report(found: DeliveredResponse, warnings: list[str]) -> str:
    days = [*found.periods["day"].unique(), *found.left_out]
    units = Units.suiting(found.table["observed_kw"])
    totals = {"rows": total_rows(found, units), "coverage": COVERAGE}
    fit = {"heading": None, "facts": found.facts, "chart": None}
    return render(
        "baseline.html",
        units=units,
        found=found,
        market=found.market,
        first=min(days),
        last=max(days),
        cards=[
            ReportSection("baseline/value", "What was it worth?", {"total": found.totals[-1]}),
            ReportSection("baseline/verdict", "Does the meter agree?"),
            ReportSection("baseline/warnings", "What needs a look?", {"warnings": warnings}),
        ],
        sections=[
            ReportSection("baseline/totals", "Delivered response", totals),
            ReportSection("baseline/periods", "Period by period", _charts(found)),
            ReportSection("baseline/days", "Day by day", {"days": _days(found)}),
            ReportSection("learned", "What the newest fit learned", {"fits": [fit]}),
        ],
    )


def total_rows(found: DeliveredResponse, units: Units | None = None) -> list[list[str]]:
    """Each total's name, estimate, interval and figure by the ten-day average, as text."""
    rows = []
    for total in found.totals:
        show: Callable[[float], str] = money if total.unit == found.market.currency else number
        unit = total.unit
        if units and unit == "MWh":
            show, unit = units.in_tables.mwh, units.energy
        elif units:  # in one column with the energy
            show = partial(number, digits=units.energy_decimals)
        interval = " to ".join(map(show, total.interval)) if total.interval else "not known"
        ten_day = "not known" if total.ten_day is None else show(total.ten_day)
        rows.append([f"{total.label}, {unit}", show(total.estimate), interval, ten_day])
    return rows


def _charts(found: DeliveredResponse) -> Json:
    table, market = found.table.set_index("start"), found.market
    # Every period in the span, so that days left out show as gaps.
    starts = pd.date_range(table.index[0], table.index[-1], freq=f"{market.period_minutes}min")
    rows, local = table.reindex(starts), starts.tz_convert(market.timezone)

    loads = [
        line("Metered", rows["observed_kw"], GREY, width=1.3),
        line("Ex-post baseline", rows["ex_post_kw"], LEAD, width=1.8),
        line("A-priori baseline", rows["a_priori_kw"], INK, width=1, hidden=True),
        line("Ten-day average", rows["ten_day_kw"], GREEN, width=1),
    ]
    response = [line("Response", rows["response_kw"], LEAD, width=1.3)]
    if found.scale:
        ends = [("Low end", rows["response_low_kw"]), ("High end", rows["response_high_kw"])]
        response = [line(*end, PALE, width=0.8) for end in ends] + response
    price = [line("Day-ahead price", rows["price"], PRICE_COLOUR, width=1.3)]
    return {
        "loads": over_days(local, loads, power_axis("kW", from_zero=True)),
        "response": over_days(local, response, power_axis("kW", "Response")),
        "price": over_days(local, price, axis(f"Price, {market.currency}/MWh")),
    }


def _days(found: DeliveredResponse) -> list[Json]:
    mwh = found.market.period_minutes / 60 / 1000
    days = [
        {
            "day": day,
            "mwh": [
                mwh * rows["observed_kw"].sum(),
                mwh * rows["ex_post_kw"].sum(),
                mwh * rows["ten_day_kw"].sum(skipna=False),
                mwh * -rows["response_kw"].clip(upper=0).sum(),
                mwh * rows["response_kw"].clip(lower=0).sum(),
            ],
            "value": rows["value"].sum(),
            "remark": found.substitutes.get(day, ""),
        }
        for day, rows in found.table.dropna(subset="observed_kw").groupby("day")
    ]
    days += [{"day": day, "mwh": None, "remark": why} for day, why in found.left_out.items()]
    return sorted(days, key=lambda row: row["day"])
