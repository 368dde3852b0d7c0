"""The one-page report on a day's intraday correction."""

import pandas as pd

from bidder.bidding.correction import CorrectionManifest
from bidder.config.market import Market
from bidder.market.days import DeliveryDay
from bidder.reports.charts import axis, bars, line, over_day, power_axis
from bidder.reports.formatting import clock_labels
from bidder.reports.history import HISTORY
from bidder.reports.page import ReportSection, render, unusual_card
from bidder.reports.palette import GREY, LEAD, PRICE_COLOUR, SAND
from bidder.reports.units import Units


def intraday_report(
    run: CorrectionManifest, market: Market, day: DeliveryDay, schedule: pd.DataFrame
) -> str:
    """Draw the report. `schedule` has the columns of schedule.csv."""
    trade_mw, hours = schedule["trade_mw"].to_numpy(), day.period_hours
    trade = {
        "buy_mwh": trade_mw.clip(min=0).sum() * hours,
        "sell_mwh": (-trade_mw).clip(min=0).sum() * hours,
        "largest_mw": trade_mw[abs(trade_mw).argmax()],
        "periods": int((trade_mw != 0).sum()),
    }
    position = {f"{n}_mwh": schedule[f"{n}_mw"].sum() * hours for n in ("bought", "expected")}
    position["cost"] = schedule["bought_mw"] @ schedule["price"] * hours
    late = ["The gate had closed when this was written."] * (run.late and not run.replay)
    volumes = [
        bars("Trade", trade_mw, SAND),
        line("Bought", schedule["bought_mw"], GREY, width=1.5),
        line("Expected load", schedule["expected_mw"], LEAD),
    ]
    position["contracted_mwh"] = 0
    if "contracted_mw" in schedule:
        position["contracted_mwh"] = schedule["contracted_mw"].sum() * hours
        covered_mw = schedule["bought_mw"] + schedule["contracted_mw"]
        volumes.append(line("With contracts", covered_mw, GREY, width=1.5, dash="dash"))
    prices = [line("Day-ahead price", schedule["price"], PRICE_COLOUR)]
    charts = {
        "volumes": over_day(day, volumes, power_axis("MW", from_zero=True)),
        "prices": over_day(day, prices, axis(f"{market.currency}/MWh")),
    }
    rows = zip(clock_labels(day.local_starts), schedule.itertuples(), strict=True)
    return render(
        "intraday.html",
        units=Units.suiting(1000 * schedule["expected_mw"]),
        run=run,
        market=market,
        day=day,
        cards=[
            ReportSection("intraday/trade", "What is the difference?", trade),
            unusual_card([*late, *run.warnings], run.notes),
            ReportSection("intraday/position", "What was bought?", position),
        ],
        sections=[
            ReportSection("intraday/schedule", "Schedule", charts),
            ReportSection("intraday/periods", "Each period", {"rows": list(rows)}),
            HISTORY,
            ReportSection("intraday/provenance", "Provenance"),
        ],
    )
