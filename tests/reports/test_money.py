"""What the pages say of energy, errors and money, against sums worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bidder.reports.backtest import backtest_report
from tests.desk.retailer import PENALTY, Retailer
from tests.reports.test_pages import results

DAYS = "2026-03-11", "2026-03-14"


def figures(page, card):
    """A card's figures by their labels."""
    labels, values = (page.locator(f"{card} {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return {" ".join(k.split()): " ".join(v.split()) for k, v in zip(labels, values, strict=True)}


@pytest.fixture
def desk(tmp_path, home):
    """Each bid is 2 MW short, its correction buys 1.5 MW, and 12 and 13 March have no bid."""
    desk = Retailer(tmp_path / "desk", home)
    desk.hold("contracted", {"2026-01-01": 3}, "MW")
    usual_kw = desk.table["load_kw"].copy()
    for desk.day in DAYS:
        desk.bid()
        rows = [f"{day},{day},add,1.5,Fair" for day in DAYS if day <= desk.day]
        desk.adjust(*rows)
        desk.correct()
        desk.table.loc[desk.day, "load_kw"] = usual_kw.loc[desk.day] + 2000
    return desk


def test_the_settlement_has_the_energy_the_whole_bill_and_each_saving_apart(desk, visit):
    books = desk.settle(first=DAYS[0])
    rows = pd.concat([desk.table.loc[day] for day in DAYS])
    day_ahead = (rows["load_kw"] / 1000 - 2 - 3) @ rows["price"]
    bill = day_ahead + 1.5 * (rows["price"] + 5).sum() + 0.5 * (rows["price"] + PENALTY).sum()
    page = visit(books.folder / "report.html")
    lines = [row.split("\t") for row in page.locator("#settlement_bill tbody tr").all_inner_texts()]
    # Two days of 247.2 MWh, less 3 MW that are contracted.
    assert lines[0] == ["Day-ahead", "350.4", f"{day_ahead:,.0f}", f"{day_ahead / 350.4:.2f}"]
    assert [line[1] for line in lines[1:]] == ["72.0", "24.0", "446.4"]
    assert lines[3] == ["Whole bill assumed spread", "446.4", f"{bill:,.0f}", f"{bill / 446.4:.2f}"]
    assert "144 MWh were contracted elsewhere" in page.inner_text("#settlement_bill")

    # The fixed volume is the curve here. A correction avoids 30 on each of 72 MWh, and costs 5.
    assert figures(page, "#live") == {
        "Error after corrections": "4.1%",
        "Imbalance cost after corrections": "720 EUR",
        "Saving over fixed volume": "0 EUR (too few days to tell)",
        "Intraday trading cost assumed spread": "360 EUR",
        "Saving by corrections assumed spread": "1,800 EUR (too few days to tell)",
    }
    assert page.inner_text("#live .big").startswith(
        "16.3% off the meter: live record of day-ahead bids"
    )
    assert "beyond perfect foresight" in page.inner_text("#live")
    assert "on Thu 12 Mar 2026, Fri 13 Mar 2026" in page.inner_text("#live")
    total = page.locator("#settlement_days .lead").inner_text().split("\t")
    assert total[:4] == ["Total, 2 days", "350.4", "590.4", f"{bill:,.0f}"]

    totals = books.summary["totals"]["live"]
    assert (totals["bill"], totals["saving"]) == pytest.approx((bill, 1800))
    assert (totals["curve_saving"], totals["assumed_intraday_cost"]) == pytest.approx((0, 360))


def test_the_mornings_report_and_the_index_compare_day_ahead_bids_with_a_replay(desk, visit):
    desk.day = "2026-03-16"
    desk.bid(full=True)
    page = visit(desk.folder / "report.html")
    assert page.inner_text("#live .big").startswith("16.3% off the meter")
    assert "replay of today's day-ahead bidding" in page.inner_text("#live")
    listed = visit(desk.home / "index.html").inner_text("#portfolios")
    assert "day-ahead bids 16.3% off" in listed and "Saving over fixed volume 0 EUR" in listed
    assert "on Thu 12 Mar 2026, Fri 13 Mar 2026, Sun 15 Mar 2026" in listed


@pytest.mark.parametrize(("days", "colours"), [(4, 0), (5, 0), (20, 0), (21, 1)])
def test_a_saving_has_its_interval_and_no_colour_before_three_weeks(show, days, colours):
    page = show(backtest_report(results(days)))
    assert page.locator("#verdict strong.good").count() == colours
    assert ("too few days" if days < 5 else "90%:") in page.inner_text("#verdict .chance")


def test_a_saving_that_luck_could_explain_has_no_colour(show):
    record = results(28)
    swing_kw = np.random.default_rng(0).normal(0, 200, 32)[[d.day for d in record.table["day"]]]
    page = show(
        backtest_report(replace(record, table=record.table.assign(cleared_kw=1510 + swing_kw)))
    )
    assert page.locator("#verdict strong.good, #verdict strong.bad").count() == 0


def test_a_backtest_begins_with_the_corrections_cost_and_a_cheaper_model(show):
    # Being short pays here, so naive, which is 400 kW short, is cheaper than ramp with its 100.
    record = results()
    table = record.table.assign(imbalance_price=40.0, corrected_kw=2000.0, intraday_price=55.0)
    page = show(backtest_report(replace(record, table=table, intraday_spread=5)))
    said = {label: value.partition(" (")[0] for label, value in figures(page, "#verdict").items()}
    assert said["naive was cheaper, by"] == "435 EUR"  # 145 hours of 0.3 MW at 10
    assert said["Intraday trading cost assumed spread"] in ("72 EUR", "73 EUR")  # 72.50
    assert said["Saving by corrections assumed spread"] in ("−217 EUR", "−218 EUR")
    box = page.locator("#verdict").bounding_box()
    assert box["y"] + box["height"] < 768
    assert "was cheaper" not in backtest_report(record)
