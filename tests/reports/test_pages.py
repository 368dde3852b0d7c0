"""The pages as a reader sees them, with figures worked by hand."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from bidder.backtest.results import Results
from bidder.bidding.manifest import Manifest
from bidder.bidding.model_bid import ModelBid
from bidder.bidding.recent_week import week_in
from bidder.bidding.terms import OrderTerms
from bidder.config.backtest import SettlementSettings
from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.data.history_checks import coverage
from bidder.market.bid import Bid, StepCurve
from bidder.reports.backtest import backtest_report
from bidder.reports.bid import bid_report
from bidder.reports.review import Review
from tests.reports.pointer import hover
from tests.support import make_history

NAME = '<b>&"=1+1'
MARKUP = "</script><b>other</b>"
MARKET = Market(preset="nordpool", area="DK1", period_minutes=60)
HISTORY = make_history("2025-10-26", load_kw=2000, price=50)  # a day of 25 hours


def step_bid(day, middle_mw):
    """3 MW up to a price of 0, then `middle_mw` up to 100 + the period's number, then 1 MW."""
    n = day.n_periods
    bid = Bid(day, tuple(StepCurve([0, 100 + t, 4000], [3, middle_mw, 1]) for t in range(n)))
    scenario_kw = np.tile(1000.0 * middle_mw + np.arange(-500, 501, 100)[:, None], n)
    return ModelBid(bid, bid, np.full(n, 1000.0 * middle_mw), np.full(n, 50.0), [], scenario_kw)


def results(days=6):
    """Against 2,000 kW metered, ramp is 100 kW short, naive 400, and their fixed bids 500."""
    same = {"observed_kw": 2000.0, "fixed_kw": 1500.0, "price": 50.0, "imbalance_price": np.nan}
    parts = [
        pd.DataFrame({"start": day.starts, "day": day.date, "model": model} | same).assign(
            forecast_kw=kw, cleared_kw=kw
        )
        for model, kw in (("ramp", 1900.0), ("naive", 1600.0))
        for day in (HISTORY.day.shift(n - days + 1) for n in range(days))
    ]
    curves = {"ramp": "response", "naive": "response"}
    return Results(NAME, MARKET, SettlementSettings(), pd.concat(parts, ignore_index=True), curves)


def review(**changes):
    manifest = {
        "portfolio": NAME,
        "day": str(HISTORY.day),
        "model": "ramp",
        "curve": "response",
        "choice": {"by": "user", "reason": MARKUP},
        "blocks": 0,
        "fallback": None,
        "warnings": [],
        "notes": [],
        "gate_closure": "2025-10-25T10:00:00+00:00",
        "created_at": "2025-10-25T08:00:00+00:00",
        "late": False,
        "replay": False,
        "hindsight_weather": False,
        "version": 1,
        "run_id": "1",
        "rung": "todays_fit",
        "held": [],
        "checks": [],
        "market": {},
        "prices": {"method": "given", "scenarios": 11},
        "sha256": {},
        "fit": {
            "id": "2",
            "day": str(HISTORY.day),
            "facts": {MARKUP: MARKUP},
            "response_by_hour_kw": list(range(24)),
        },
        "data": {"sha256": "3", "metered_until": "2025-10-24", "coverage": coverage(HISTORY)},
        "configuration": {"file": "portfolio.yaml", "sha256": "4"},
        "code": {"version": "0", "sha256": "5"},
    } | changes
    others = {MARKUP: step_bid(HISTORY.day, 1.5)}
    yesterday = step_bid(HISTORY.day.shift(-1), 2).bid
    return Review(
        Manifest(**manifest),
        MARKET,
        HISTORY,
        week_in(HISTORY, OrderTerms.of(HISTORY, MARKET, Bidding())),
        step_bid(HISTORY.day, 2),
        others,
        yesterday,
        results(),
    )


def test_the_bid_report_works_offline(show):
    page = show(bid_report(review()))
    assert page.inner_text("h1") == NAME
    assert page.locator("b").count() == 0
    assert MARKUP in page.locator("#curve .legend button").all_text_contents()
    assert page.locator(".chart").count() == page.locator(".chart:has(.trace path)").count() > 0
    for text in ("50.0 MWh", "2,500 EUR", "25.0 to 75.0 MWh"):
        assert text in page.inner_text("#purchase")
    assert "Nothing unusual" in page.inner_text("#unusual")
    assert "25 Oct 2025, 12:00 CEST" in page.inner_text("header")

    chart = "document.getElementById('curve-chart').chart"
    for label, step in (("02:00 CEST", 102), ("02:00 CET", 103)):
        page.select_option("#curve-period", label=label)
        assert page.evaluate(f"{chart}.figure.traces[0].x") == [0, step, 4000]
    assert page.evaluate(f"{chart}.range") == [40, 60]
    page.check("#curve-whole")
    assert page.evaluate(f"{chart}.range") == [-600, 4000]


def test_a_fallback_and_all_three_answers_are_on_the_first_screen(show):
    troubled = review(fallback=MARKUP, late=True, hindsight_weather=True, warnings=["Stale."] * 9)
    page = show(bid_report(replace(troubled, yesterday=None, track_record=None)))
    assert page.inner_text("#fallback") == f"Fallback bid. {MARKUP}"
    for part in ("#fallback", "#purchase", "#unusual", "#verdict"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] < 768
    assert "Late" in page.inner_text("header")
    assert "Simulated" not in page.inner_text("header")
    assert "Hindsight weather" in page.inner_text("header")
    assert "No track record" in page.inner_text("#verdict")
    assert "nothing to compare with" in page.inner_text("#change")


def test_load_quantiles_include_replayed_errors_and_the_response_is_drawn(show):
    page = show(bid_report(review()))
    # Eleven scenarios from 1.5 to 2.5 MW, and ramp was 0.1 MW short on every replayed day.
    shown = hover(page, "#outlook .chart", 12)
    assert {"11:00", "Load, 10% to 90%: 1.7 to 2.5", "Median load: 2.1"} <= set(shown)
    assert "errors on 6 replayed days" in page.inner_text("#outlook")
    assert hover(page, "#learned .chart", 17) == ["17:00", "Load shed: 0.017"]
    assert MARKUP in page.inner_text("#learned")


def test_the_report_says_when_model_error_is_unknown_and_draws_no_unknown_response():
    plain = review(fit=review().manifest.fit.model_dump() | {"response_by_hour_kw": None})
    html = bid_report(replace(plain, track_record=None))
    assert "the band is too narrow" in html
    assert "Price response by hour" not in html


def test_a_large_change_is_flagged_and_a_replay_is_not_late():
    html = bid_report(replace(review(late=True, replay=True), model_bid=step_bid(HISTORY.day, 3)))
    assert "2 things to check" in html
    assert "Energy is 50% above yesterday" in html
    assert "Replay of a past day" in html
    assert "Late:" not in html


def test_the_backtest_report_gives_the_money_worked_by_hand(show):
    record = replace(
        results(),
        left_out={date(2025, 10, 20): "No meter data."},
        fallbacks=[(date(2025, 10, 22), "ramp", MARKUP)],
        choices={date(2025, 10, 22): ("ramp", "response", MARKUP)},
        weights={date(2025, 10, 22): {"ramp": 1.0}},
    )
    page = show(backtest_report(record))
    assert page.inner_text("h1") == NAME
    assert page.locator("b").count() == 0
    # 145 hours at a spread of 20: 0.1 MW short costs 290, and 0.5 MW costs 1,160 more.
    for text in ("5.0%", "290 EUR", "1,160 EUR", "clearly better", "assumed spread"):
        assert text in page.inner_text("#verdict")
    assert "No meter data." in page.inner_text("#remarks")
    assert hover(page, "#cumulative .chart", 5)[:2] == ["26 Oct 2025", "ramp: 290"]
    labels = page.evaluate("document.querySelector('#metered .chart').chart.figure.x.labels")
    assert len(set(map(tuple, labels))) == 145


def test_a_simulated_bid_says_so_at_the_top(show):
    page = show(bid_report(review(simulated=True)))
    assert "Simulated pool and market" in page.inner_text("header")
    assert "Simulated pool and market" in backtest_report(results(), simulated=True)


def test_one_day_is_too_few_to_tell():
    assert "too few days to tell" in backtest_report(results(days=1))
