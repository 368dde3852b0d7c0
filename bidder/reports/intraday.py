"""The one-page report on a day's intraday correction."""

import pandas as pd

from bidder.bidding.correction import CorrectionManifest
from bidder.config.market import Market
from bidder.core.arrays import Json
from bidder.market.bid import Bid, StepCurve
from bidder.market.days import DeliveryDay
from bidder.reports.charts import axis, bars, line, over_day, power_axis
from bidder.reports.formatting import clock_labels, decimals_of
from bidder.reports.history import HISTORY
from bidder.reports.page import ReportSection, order_card, render
from bidder.reports.palette import GREY, LEAD, PRICE_COLOUR, SAND
from bidder.reports.units import Units


def intraday_report(
    run: CorrectionManifest,
    market: Market,
    day: DeliveryDay,
    schedule: pd.DataFrame,
    order: Bid | None,
) -> str:
    """Draw the report. `schedule` has the columns of schedule.csv."""
    trade_mw, hours = schedule["trade_mw"].to_numpy(), day.period_hours
    trade = {
        "buy_mwh": round(trade_mw.clip(min=0).sum() * hours, 9),
        "sell_mwh": round((-trade_mw).clip(min=0).sum() * hours, 9),
        "largest_mw": trade_mw[abs(trade_mw).argmax()],
        "periods": int((trade_mw != 0).sum()),
    }
    position = {f"{n}_mwh": schedule[f"{n}_mw"].sum() * hours for n in ("bought", "expected")}
    position["cost"] = schedule["bought_mw"] @ schedule["price"] * hours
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
    return render(
        "intraday.html",
        units=Units.suiting(1000 * schedule["expected_mw"]),
        run=run,
        market=market,
        day=day,
        cards=[
            ReportSection("intraday/trade", "What is the difference?", trade),
            order_card(run, [], []),
            ReportSection("intraday/position", "What was bought?", position),
        ],
        sections=[
            _trades(run, day, schedule, order),
            ReportSection("intraday/schedule", "Schedule", charts),
            HISTORY,
            ReportSection("intraday/provenance", "Provenance"),
        ],
    )


def _trades(
    run: CorrectionManifest, day: DeliveryDay, schedule: pd.DataFrame, order: Bid | None
) -> ReportSection:
    """Each period's side, volume and limit price, which are read from the order itself."""
    trades = [(volume_mw, 0.0) for volume_mw in schedule["trade_mw"]]
    if order:
        trades = [_limit_order(c, run.market) for c in order.curves[:: day.period_minutes // 15]]
    volumes_mw, limits = zip(*trades, strict=True)
    starts = clock_labels(day.local_starts)
    ends = [*(start[:5] for start in starts[1:]), "24:00"]
    periods = [f"{start[:5]}–{end}{start[5:]}" for start, end in zip(starts, ends, strict=True)]
    values = {
        "rows": list(zip(periods, volumes_mw, limits, schedule.itertuples(), strict=True)),
        "has_limits": order is not None,
        "volume_decimals": decimals_of(volumes_mw),
        "price_decimals": max(decimals_of(limits), 2),
    }
    return ReportSection("intraday/periods", "Trades", values)


def _limit_order(curve: StepCurve, rules: Json) -> tuple[float, float]:
    """A correction's volume in one period, and the worst price at which that trades."""
    if curve.volumes_mw[0] > 0:
        return curve.volumes_mw[0], curve.prices[0]
    is_limited = len(curve.prices) > 1
    lowest = curve.prices[-2] + rules["price_tick"] if is_limited else rules["min_price"]
    return curve.volumes_mw[-1], lowest
