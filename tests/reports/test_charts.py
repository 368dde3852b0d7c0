"""The charts under a reader's mouse, and the size of the largest pages."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder.bidding.model_bid import ModelBid
from bidder.bidding.recent_week import week_in
from bidder.bidding.terms import OrderTerms
from bidder.bidding.utility_tables import DayUtilities, PeriodUtilities
from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.config.models import MODEL_NAMES
from bidder.market.bid import Bid, Block, StepCurve
from bidder.reports.backtest import backtest_report
from bidder.reports.bid import bid_report
from bidder.reports.charts import pack, pack_exactly
from tests.reports.pointer import drag, hover
from tests.reports.test_pages import MARKUP, results, review
from tests.support import make_history

LIMIT_BYTES = 2_000_000
QUARTERS = Market(preset="nordpool", area="DK1", period_minutes=15)


def noisy_results(models, first, last):
    """Quarter hours whose loads have no pattern, and are spread as widely as a large pool's."""
    local = pd.date_range(first, last, freq="15min", tz=QUARTERS.timezone, inclusive="left")
    rng, n = np.random.default_rng(0), len(local)
    same = pd.DataFrame({"start": local.tz_convert("UTC"), "day": local.date, "price": 50.0})
    same = same.assign(observed_kw=rng.uniform(500, 25000, n), imbalance_price=np.nan)
    columns = "forecast_kw", "cleared_kw", "fixed_kw"
    parts = [
        same.assign(model=model, **dict.fromkeys(columns, rng.uniform(500, 25000, n)))
        for model in models
    ]
    table, curves = pd.concat(parts, ignore_index=True), dict.fromkeys(models, "response")
    return replace(results(), market=QUARTERS, table=table, curves=curves)


def largest_review():
    """A blend and four candidates, with the 100 rows that 200 points allow in 100 periods.

    Three of them have utilities of 30 blocks, and the track record has 14 days.
    """
    history = make_history("2025-10-26", load_kw=2000, price=50, minutes=15)
    rng, day, n = np.random.default_rng(0), history.day, history.day.n_periods

    def model_bid():
        prices = [*np.sort(rng.choice(350_000, 99, replace=False) - 50_000) / 100, 4000]
        curves = (
            StepCurve(prices, np.sort(rng.uniform(1, 900, 100)).round(1)[::-1]) for _ in range(n)
        )
        bid, load_kw = Bid(day, tuple(curves)), rng.uniform(500, 25000, (20, n))
        return ModelBid(bid, bid, load_kw[0], rng.uniform(20, 200, n), [], load_kw)

    others = {name: model_bid() for name in ("mixture", "boosting", "homothetic", "arimax")}
    record = noisy_results(["ramp", *others, "naive"], "2025-10-11", "2025-10-25")
    changes = {"model_bid": model_bid(), "alternatives": others, "track_record": record}

    def periods():
        values = (np.sort(rng.uniform(-500, 3000, 30))[::-1] for _ in range(n))
        return [PeriodUtilities(50, 1000, rng.uniform(1, 30_000, 30), each) for each in values]

    inverse = "ramp", "mixture", "homothetic"
    changes["utilities"] = {m: DayUtilities(periods(), periods(), periods(), None) for m in inverse}
    changes["week"] = week_in(history, OrderTerms.of(history, QUARTERS, Bidding()))
    return replace(review(), market=QUARTERS, history=history, yesterday=None, **changes)


def test_the_largest_nightly_report_is_under_500_kb_and_has_the_bids_exact_rows(show):
    largest = largest_review()
    html = bid_report(largest)
    assert len(html.encode()) < 490_000  # the links and the history add under 10 kB
    page, curve = show(html), largest.model_bid.bid.curves[37]
    page.select_option("#curve-period", "37")
    drawn = page.evaluate("document.getElementById('curve-chart').chart.figure.traces[0]")
    assert (tuple(drawn["x"]), tuple(drawn["y"])) == (curve.prices, curve.volumes_mw)


def test_a_year_of_every_model_is_under_2_mb_and_zooms_to_a_quarter_hour(show):
    record = noisy_results(["auto", *MODEL_NAMES], "2025-01-01", "2026-01-01")
    html = backtest_report(record)
    assert len(html.encode()) < LIMIT_BYTES

    page, chart = show(html), "#metered .chart"
    ticks = page.locator(f"{chart} text.x")
    assert ticks.all_text_contents()[:2] == ["Jan 2025", "Feb 2025"]
    rows = record.rows("auto").reset_index()
    [at] = np.flatnonzero(rows["start"] == pd.Timestamp("2025-10-26T01:15Z")).tolist()
    drag(page, chart, at - 400, at + 400)
    assert "26 Oct" in ticks.all_text_contents()
    drag(page, chart, at - 20, at + 20)
    label, *values = hover(page, chart, at)
    assert label == "26 Oct 2025 02:15 CET"
    shown = {name: 1000 * float(mw) for name, mw in (v.split(": ") for v in values)}
    true = {"Metered": rows["observed_kw"][at], "auto": rows["cleared_kw"][at]}
    assert shown == pytest.approx(true, rel=6e-4)
    page.dblclick(f"{chart} .plot")
    assert ticks.first.text_content() == "Jan 2025"


def test_a_click_on_a_name_adds_its_line_and_a_day_left_out_is_a_gap(show):
    record = results()
    table = record.table[record.table["day"].astype(str) != "2025-10-23"]
    page, chart = show(backtest_report(replace(record, table=table))), "#metered .chart"
    assert hover(page, chart, 0) == ["21 Oct 2025 00:00", "Metered: 2", "ramp: 1.9"]
    page.click(f"{chart} button:text('naive')")
    page.click(f"{chart} button:text('ramp')")
    assert hover(page, chart, 0)[1:] == ["Metered: 2", "naive: 1.6"]
    assert page.locator(f"{chart} [data-name=ramp]").count() == 0
    assert page.locator(f"{chart} [data-name=naive] path").count() == 2
    assert hover(page, chart, 60) == ["23 Oct 2025 12:00"]
    assert hover(page, "#cumulative .chart", 2) == ["23 Oct 2025"]


def test_the_curves_and_the_heat_map_show_the_volume_at_a_price(show):
    page = show(bid_report(review()))
    page.check("#curve-whole")
    assert hover(page, "#curve-chart", -300)[1] == "ramp (the bid): 3 MW up to 0"
    assert hover(page, "#curve-chart", 50)[1:] == [
        "ramp (the bid): 2 MW up to 100",
        f"{MARKUP}: 1.5 MW up to 100",
    ]
    assert page.locator("b").count() == 0
    # The drawn line steps down at the prices 0 and 100, and not one row early or late.
    on_line = """(path, points) => {
        const {X, Y} = path.closest('.chart').chart.box;
        return points.map(([x, y]) => path.isPointInStroke(new DOMPoint(X(x), Y(y))));
    }"""
    path = page.locator("#curve-chart [data-name='ramp (the bid)'] path")
    points = [[-300, 3], [50, 2], [2000, 1], [-300, 2], [2000, 2]]
    assert path.evaluate(on_line, points) == [True, True, True, False, False]
    assert hover(page, "#heat_map .chart", 3, 60)[:2] == ["02:00 CET", "2 MW at 60 EUR/MWh"]


def test_the_utilities_are_drawn_by_period_and_beside_the_curve(show):
    def day(shift):
        """1 MW always runs. A further 0.5 MW is worth 100 + t, and 2.5 MW are worth 20."""
        blocks_kw = np.array([500.0, 2500])
        values = (np.array([100.0 + t, 20]) + shift for t in range(25))
        return [PeriodUtilities(50 + shift, 1000, blocks_kw, each) for each in values]

    flat = [PeriodUtilities(50, 1500, np.empty(0), np.empty(0))] * 25
    utilities = {
        "ramp": DayUtilities(day(0), day(-15), day(30), None),
        MARKUP: DayUtilities(flat, flat, flat, None),
    }
    page = show(bid_report(replace(review(), utilities=utilities)))
    assert hover(page, "#utilities .chart", 5)[1:3] == ["First sixth: 105", "Second: 20"]
    text = page.locator("#utilities").inner_text()
    assert "1.00 MW at any price and up to 3.00 MW more" in text and "found no load" in text
    assert page.locator("b").count() == 0

    page.select_option("#curve-period", "5")
    assert hover(page, "#curve-chart", 45)[-3:] == [
        "Utilities of ramp: 1.5 MW up to 105",
        "Utilities of ramp, cheap day: 1.5 MW up to 90",
        "Utilities of ramp, expensive day: 4 MW up to 50",
    ]
    # On the expensive day, the price of 80 buys the first block and not the second.
    mark = page.locator("#curve-chart [data-name='Utilities of ramp, expensive day'] circle")
    assert mark.evaluate(
        """mark => {
            const {X, Y} = mark.closest('.chart').chart.box;
            return [mark.cx.baseVal.value - X(80), mark.cy.baseVal.value - Y(1.5)];
        }"""
    ) == pytest.approx([0, 0], abs=0.01)


def test_pointing_at_one_of_many_blocks_names_it(show):
    plain = review()
    n, model_bid = plain.history.day.n_periods, plain.model_bid
    bid = replace(model_bid.bid, blocks=tuple(Block(100, [mw] * n) for mw in (1, 2, 3)))
    page = show(bid_report(replace(plain, model_bid=replace(model_bid, bid=bid))))
    names = page.locator("#blocks .legend button").all_text_contents()
    assert names == ["Base load", "Other blocks", "Block03"]
    assert hover(page, "#blocks .chart", 0, 3.8) == ["00:00", "Block02: 4"]


def test_packed_values_keep_their_gaps_and_four_figures_beside_a_spike(show):
    page = show(backtest_report(results(days=1)))
    for values in (
        [],
        [None, None],
        [0, None, 0],
        [-600, 85.87, None, 1999.99, 0],
        [0.001234, 0.002345, -0.003456],
        [1234, 2345, 3456, 9e11],
        [5e15, 5e15],
    ):
        assert page.evaluate("unpack", pack(values)) == values


def test_a_zoomed_chart_has_its_date_and_a_button_that_resets_it(show):
    page, chart = show(backtest_report(results())), "#metered .chart"
    reset = page.locator(f"{chart} .reset")
    assert not reset.is_visible()
    drag(page, chart, 30, 40)
    assert "22 Oct 2025, Europe/Copenhagen" in page.locator(f"{chart} text").all_text_contents()
    reset.click()
    texts = page.locator(f"{chart} text").all_text_contents()
    assert "21 Oct 2025 to 26 Oct 2025, Europe/Copenhagen" in texts and not reset.is_visible()


def test_a_chart_is_read_and_zoomed_by_keyboard(show):
    page = show(bid_report(review()))

    def after(chart, *keys):
        for key in keys:
            page.press(f"{chart} .plot", key)
        return page.locator(f"{chart} .tip").inner_text().splitlines()

    assert after("#learned", "ArrowRight") == ["00:00", "Load shed: 0"]
    assert after("#learned", "End", "ArrowLeft") == ["22:00", "Load shed: 0.022"]
    assert after("#learned", "+", "Home")[0] == "12:00"
    assert after("#learned", "Escape", "Home")[0] == "00:00"
    assert after("#curve-chart", "End")[:2] == ["60 EUR/MWh", "ramp (the bid): 2 MW up to 100"]
    assert after("#heat_map", "Home", *["ArrowUp"] * 11)[1] == "2 MW at 60 EUR/MWh"


def test_a_tap_reads_a_chart_and_a_phone_is_told_of_hidden_columns(browser, tmp_path):
    (path := tmp_path / "page.html").write_text(bid_report(review()), encoding="utf-8")
    phone = browser.new_context(
        offline=True, viewport={"width": 390, "height": 800}, has_touch=True
    )
    (page := phone.new_page()).goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")
    page.tap("#learned .plot")
    assert "Load shed" in page.locator("#learned .tip").inner_text()
    assert page.locator("#learned .tip").is_visible()
    hint = page.locator("#errors .more-columns")
    assert hint.is_visible() and "more columns" in hint.inner_text()
    assert not page.locator("#curve .more-columns").is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    phone.close()


def test_exactly_packed_lists_come_back_as_they_were(show):
    page = show(bid_report(review()))

    @settings(max_examples=40, deadline=None, derandomize=True)
    @given(st.lists(st.integers(-(10**10), 10**10), min_size=1), st.integers(0, 6))
    def check(units, decimals):
        values = [float(f"{each}e-{decimals}") for each in units]
        packed = pack_exactly([values])
        arguments = [packed["lists"][0], packed["decimals"]]
        assert page.evaluate("each => unpackExactly(...each)", arguments) == values

    check()
