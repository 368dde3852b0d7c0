"""No trade, plan or book rests on prices or awards that cannot be the auction's result."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.fleets.portfolios import FLEET
from tests.orders.desk import CURVE, HISTORY, edit_order, history
from tests.pipeline.faults import arm

BROKEN = {
    "all zero": (lambda p, _: 0 * p, "they are 0 throughout 00:00–24:00"),
    "all 9,999": (lambda p, _: 0 * p + 9999, "outside the market's limits"),
    "one 9,999": (lambda p, _: np.where(np.arange(24) == 17, 9999, p), "4000 at 17:00–18:00"),
    "padded": (
        lambda p, _: np.where(np.arange(24) < 12, p, 0),
        "drop to exactly 0 for 12:00–24:00",
    ),
    "padded first": (lambda p, _: np.where(np.arange(24) < 18, 0, p), "0 for 00:00–18:00"),
    "yesterday's": (lambda _, before: before, "repeat those of the day before"),
    "per kWh": (lambda p, _: p / 1000, "seem to be per kWh"),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_broken_prices_are_neither_traded_nor_settled(desk, fault):
    change, words = BROKEN[fault]
    real = desk.table["price_eur_mwh"].copy()
    before = real["2022-11-13T23:00Z":"2022-11-14T22:00Z"].to_numpy()
    desk.table.loc[desk.delivery, "price_eur_mwh"] = change(real[desk.delivery].to_numpy(), before)
    desk.bid()
    assert words in desk.correct(status=2).stderr and not desk.correction.exists()
    entry, rows = desk.settle()
    assert words in entry["notes"][0] and rows["bought_kw"].isna().all()

    desk.settings["checks"] = {"skip": ["flat_line", "price_limits", "level_jump"]}
    desk.correct(at="12:40")
    assert (desk.correction / "bids.csv").exists()


def test_a_price_beyond_the_limits_is_not_learned_from(desk):
    desk.table.loc["2022-11-12T16:00Z", "price_eur_mwh"] = 9999
    assert "The price is suspect (price limits) in 1 period" in desk.bid().stderr


def test_a_replay_trades_nothing_on_such_a_day(desk):
    desk.table.loc[desk.delivery, "price_eur_mwh"] = 0
    days, out = ("--from", desk.day, "--to", desk.day), desk.directory / "replay"
    desk(
        "backtest",
        desk.config,
        *days,
        "--models",
        "arx",
        "--intraday",
        "--out",
        out,
        day="2022-11-20",
    )
    rows = pd.read_csv(out / "backtest.csv")
    assert list(rows["corrected_kw"]) == list(rows["cleared_kw"])


def test_nothing_is_traded_or_planned_before_the_auction_has_closed(desk):
    desk.settings["thermostats"] = FLEET | {"check_scenarios": 0}
    desk.bid()
    words = (
        "has not closed, so nothing has been bought yet. Its gate closes at 2022-11-14 12:00 CET"
    )
    for flags in ((), desk.awards(desk.cleared_mw())):
        assert words in desk.correct(*flags, at="08:00", status=2).stderr
    assert words in desk("dispatch", desk.config, at="08:00", status=2).stderr
    desk.table.loc[desk.delivery, "price_eur_mwh"] = 0
    assert "they are 0 throughout" in desk("dispatch", desk.config, at="12:00", status=2).stderr
    assert not desk.correction.exists() and not (desk.home / "dispatch").exists()


@pytest.mark.parametrize(
    ("factor", "cause"),
    [
        (-1, "sign is probably reversed"),
        (1000, "kW for MW"),
        (300, "kW for MW"),
        (1.5, "changed at the exchange"),
    ],
)
def test_awards_that_the_order_cannot_have_won_are_refused(desk, factor, cause):
    desk.settings["market"] = {"allow_selling": True}
    desk.bid()
    won_mw = desk.cleared_mw()
    assert cause in desk.correct(*desk.awards(factor * won_mw), status=2).stderr
    assert not desk.correction.exists()
    assert list(desk.settle()[1]["day_ahead_kw"]) == pytest.approx(1000 * won_mw.to_numpy())

    # The books take the exchange's word for a larger purchase, and not a misread file's.
    desk.settings["awarded"] = {"file": "won.csv"}
    entry, rows = desk.settle()
    assert cause in " ".join(entry["notes"])
    assert rows["day_ahead_kw"].notna().all() == (factor == 1.5)

    desk.settings["checks"] = {"skip": ["awards"]}
    desk.correct()


def test_reversed_awards_are_refused_without_an_order_too(desk):
    desk.settings["market"] = {"allow_selling": True}
    load_mw = desk.table["load_kw"][desk.delivery] / 1000
    assert "sign is probably reversed" in desk.correct(*desk.awards(-load_mw), status=2).stderr
    assert desk.settle()[1]["day_ahead_kw"].isna().all()
    desk.settings["awarded"] = {"file": "won.csv"}
    assert "sign is probably reversed" in desk.settle()[0]["notes"][0]
    del desk.settings["awarded"]
    desk.correct(*desk.awards(load_mw))
    assert list(desk.settle()[1]["day_ahead_kw"]) == pytest.approx(1000 * load_mw.to_numpy())


def test_awards_in_the_wrong_unit_are_refused_when_every_bid_was_held(desk):
    desk.settings["guards"] = {"max_volume_mw": 10}
    desk.bid(status=1)
    del desk.settings["guards"]
    assert (
        "kW for MW"
        in desk.correct(*desk.awards(desk.table["load_kw"][desk.delivery] * 0.8), status=2).stderr
    )


@pytest.mark.parametrize(
    "market",
    [
        {"preset": "ercot", "area": "LZ_WEST", "currency": "USD", "max_price": 2000},
        {"preset": "generic", "timezone": "America/Chicago", "currency": "USD"},
    ],
)
def test_a_spike_beyond_limits_that_do_not_bind_is_settled(desk, market):
    desk.table["usd"] = desk.table["price_eur_mwh"]
    desk.table.loc["2022-11-15T18:00Z", "usd"] = 9000
    desk.settings |= {
        "market": market,
        "sources": {"price": HISTORY | {"column": "usd", "unit": "USD/MWh"}},
    }
    desk.bid()
    assert "far from what was written" not in desk.validate(desk.folder())
    assert desk.settle()[1]["imbalance_cost"].notna().all()


def test_reversed_awards_of_a_pool_that_buys_and_sells_are_refused(desk):
    meter, market = history("dk1_prosumers", "meter.csv"), history("dk1_heat_pumps", "market.csv")
    desk.table, desk.day = market.join(meter["load_kw"])["2026-02-20":"2026-04-10"], "2026-04-08"
    desk.settings["market"] = {"allow_selling": True, "period_minutes": 15}
    desk.bid()
    won_mw = desk.cleared_mw()
    assert won_mw.min() < 0 < won_mw.max()
    assert "sign is probably reversed" in desk.correct(*desk.awards(-won_mw), status=2).stderr
    desk.correct(*desk.awards(won_mw))


def test_partial_awards_and_those_of_an_edited_or_earlier_order_are_taken(desk):
    def is_taken(volumes_mw):
        desk.correct(*desk.awards(volumes_mw))
        bought_mw = pd.read_csv(desk.correction / "schedule.csv")["bought_mw"]
        return list(bought_mw) == pytest.approx(list(volumes_mw))

    desk.bid("--model", "naive")
    first_mw = desk.cleared_mw()
    desk.bid(at="06:00")
    won_mw = desk.cleared_mw()
    assert is_taken(first_mw) and is_taken(won_mw - 10) and is_taken(won_mw * (np.arange(24) % 2))
    edit_order(desk.folder() / CURVE, lambda mw: mw + 30)
    assert is_taken(won_mw + 30)


def test_a_fault_in_the_report_does_not_prevent_the_correction(desk, monkeypatch):
    desk.bid()
    arm("bidder.reports.intraday", "intraday_report", "raise", replace=monkeypatch.setattr)
    assert "The report could not be drawn" in desk.correct().stderr
    assert "The report could not be drawn" in (desk.correction / "report.html").read_text()
    assert "Valid." in desk.validate(desk.correction)


def test_a_failure_to_store_the_weather_does_not_prevent_the_correction(desk, monkeypatch):
    desk.bid()
    arm("bidder.data.store", "Store.add", "full", "1", replace=monkeypatch.setattr)
    assert "sources.temperature could not be stored" in desk.correct().stderr
    assert "Valid." in desk.validate(desk.correction)


def test_the_bid_is_published_before_the_predictors_are_weighed(desk, monkeypatch):
    from bidder.bidding.price_service import PriceService

    desk.table["wind"] = 500 - desk.table["price_eur_mwh"]
    desk.settings["sources"] = {"predictors": {"wind": HISTORY | {"column": "wind"}}}
    weigh, published = PriceService.contributions, []

    def watched(*arguments):
        published.append((desk.folder() / CURVE).exists())
        return weigh(*arguments)

    monkeypatch.setattr(PriceService, "contributions", watched)
    desk.bid()
    assert published == [True]
    manifest = json.loads((desk.folder() / "run.json").read_text())
    assert (list(manifest["prices"]["predictors"]["each"]), manifest["version"]) == (["wind"], 1)
