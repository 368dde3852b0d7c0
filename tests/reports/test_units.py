"""A page's units, its money tables, and where its charts put a period."""

import re
from dataclasses import replace

import numpy as np
import pytest

from bidder.reports.backtest import backtest_report
from bidder.reports.bid import bid_report
from bidder.reports.formatting import exact
from bidder.reports.units import Units
from tests.reports.pointer import hover
from tests.reports.test_pages import results, review


@pytest.mark.parametrize(
    ("times", "mae", "metered", "imbalance"),
    [
        (0.01, "1.00", "20 kW", "145.0 kWh"),
        (1, "0.100", "2 MW", "14.50 MWh"),
        (231.03735, "23.1", "462.1 MW", "3.35 GWh"),
        (20_000, "2.00", "40 GW", "290.0 GWh"),
    ],
)
def test_cards_tables_and_charts_share_the_units_of_the_pool(show, times, mae, metered, imbalance):
    record = results()
    table = record.table.assign(**record.table.filter(like="_kw") * times)
    page = show(backtest_report(replace(record, table=table)))
    load, unit = metered.split()
    assert page.locator("#errors tbody td").first.inner_text() == mae
    assert imbalance in page.inner_text("#ranking")
    assert hover(page, "#metered .chart", 0)[1] == f"Metered: {load}"
    assert set(re.findall(r"\b[kMG]W\b", page.inner_text("main"))) == {unit}


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("462,074.7 kW on average", "462 MW on average"),
        ("ramp 1,234.5 kW, naive 999,960.0 kW.", "ramp 1.23 MW, naive 1,000 MW."),
        ("+1,500.25 kW or (-20 kW)", "+1.50 MW or (−0.020 MW)"),
        ("draws 0 to 5,000 kW and 12,345,678 kWh", "draws 0 to 5.00 MW and 12,350 MWh"),
        ("lots of 0.1 MW, 2 kWh/°C, 1e+06 kW, a5 kW, 10 kW.csv", None),
    ],
)
def test_figures_in_a_models_text_are_rescaled(text, shown):
    assert Units("MW", "MWh").rescale(text) == (shown or text)


def test_only_the_models_texts_are_rescaled():
    fit = review().manifest.fit.model_dump() | {"facts": {"Load": "1,111.1 kW"}}
    choice = {"by": "auto", "reason": "ramp 2,222.2 kW"}
    html = bid_report(review(portfolio="Over 500 kW", fit=fit, choice=choice, warnings=["33.3 kW"]))
    for text in ("<h1>Over 500 kW", "1.11 MW", "ramp 2.22 MW", "0.0333 MW"):
        assert text in html


def test_a_wrong_reading_or_none_does_not_upset_the_units():
    assert Units.suiting([*[50] * 200, 5e4, np.nan]).power == "kW"
    assert Units.suiting([np.nan]).kw(np.nan) == "–"


def test_a_trade_keeps_every_digit():
    assert [exact(mw) for mw in (1234.5, -0.001, 100, 0)] == ["+1,234.5", "−0.001", "+100", "0"]


def test_there_are_two_money_tables_only_if_some_imbalance_price_is_known():
    record = results()
    assert backtest_report(record).count("Day-ahead cost") == 1
    known = record.table["start"] == record.table["start"].min()
    table = record.table.assign(imbalance_price=np.where(known, 40.0, np.nan))
    assert backtest_report(replace(record, table=table)).count("Day-ahead cost") == 2


def test_a_period_is_drawn_from_its_own_tick_to_the_next(show):
    page = show(bid_report(review()))

    def tick(section, clock):
        found = page.locator(f"{section} text.x", has_text=clock).first
        return float(found.get_attribute("x"))

    def edges(selector):
        return page.locator(selector).first.evaluate(
            "e => [e.getBBox().x, e.getBBox().x + e.getBBox().width]"
        )

    hour = (tick("#heat_map", "12:00") - tick("#heat_map", "06:00")) / 6
    start = tick("#heat_map", "00:00")
    assert edges("#heat_map .heat rect") == pytest.approx([start, start + hour], abs=1)
    assert edges("#heat_map .trace path") == pytest.approx([start, start + 25 * hour], abs=1)
    assert edges("#learned .trace path")[0] > tick("#learned", "00:00")
