"""`bidder intraday` and `backtest --intraday`, through the commands."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidder.bidding.correction import limit_order, trade_mw
from bidder.config.intraday import Intraday
from bidder.config.market import Market
from bidder.core.errors import BidderError
from bidder.market.days import DeliveryDay
from bidder.market.validation import validate
from bidder.pipeline import tasks
from tests.commands import command
from tests.support import simulated

DAY, DELIVERY = "2026-03-17", slice("2026-03-16T23:00Z", "2026-03-17T22:00Z")
IDS = {"product": "IDA", "contract_pattern": "{product}-{day:%Y%m%d}-{number}"}
HISTORY = {"file": "history.csv"}


@pytest.fixture
def pool(pool):
    """It draws more in the hours that are cheaper than their day, which no curve can know."""
    pool.table = simulated("2026-02-05", "2026-03-19")
    price = pool.table["price_eur_mwh"]
    days = price.index.tz_convert("Europe/Copenhagen").date
    pool.table["load_kw"] = 8000 - 40 * (price - price.groupby(days).transform("mean"))
    pool.settings = {"model": "arx", "intraday": dict(IDS), "bidding": {"scenarios": {"count": 20}}}
    return pool


def correct(pool, *flags, at="12:05", **options):
    return pool.command("intraday", "--day", DAY, *flags, at=at, **options)


def folder(pool):
    return pool.home / "intraday/test" / DAY


def manifest(pool):
    return json.loads((folder(pool) / "intraday.json").read_text())


def schedule(pool):
    return pd.read_csv(folder(pool) / "schedule.csv")


def awards(pool, volume_mw):
    starts = pool.table[DELIVERY].index.strftime("%Y-%m-%dT%H:%M:%SZ")
    pool.directory.mkdir(exist_ok=True)
    pd.DataFrame({"start": starts, "volume_mw": volume_mw}).to_csv(pool.directory / "won.csv")
    return "--awarded", pool.directory / "won.csv"


def traded_mw(order, prices):
    """Each quarter hour's first row that is at or above its price."""
    rows = [rows for _, rows in order.groupby("start")]
    return [
        r["volume_mw"][r["price"] >= p - 1e-9].iloc[0] for r, p in zip(rows, prices, strict=True)
    ]


def test_the_order_trades_the_difference_within_its_limits_and_a_replay_agrees(pool, tmp_path):
    pool.settings |= {"backtest": {"refit_days": 1}}
    pool.run("--only", at="05:00")
    assert correct(pool).warnings == []
    table, order = schedule(pool), pd.read_csv(folder(pool) / "bids.csv")
    assert list(table) == ["start", "end", "price", "bought_mw", "expected_mw", "trade_mw"]
    metered_mw, position_mw = pool.table["load_kw"][DELIVERY].to_numpy() / 1000, table["bought_mw"]
    corrected_mw = position_mw + table["trade_mw"]
    assert abs(corrected_mw - table["expected_mw"]).max() <= 0.05 + 1e-9
    assert abs(corrected_mw - metered_mw).mean() < 0.6 * abs(position_mw - metered_mw).mean()

    trade, price = (table[name].to_numpy().repeat(4) for name in ("trade_mw", "price"))
    assert trade.min() < 0 < trade.max()
    assert traded_mw(order, price + 20 * np.sign(trade)) == pytest.approx(trade)
    assert not any(traded_mw(order, price + 20.01 * np.sign(trade)))
    assert manifest(pool)["fits"] == {"arx": pool.manifest()["fit"]["id"]}
    for flags in ((), ("--config", pool.directory / "portfolio.yaml")):
        assert command("validate", folder(pool), *flags).stdout.count("Valid.") == 2

    pool.command("backtest", "--from", DAY, "--to", DAY, "--intraday", "--out", tmp_path / "b")
    rows = pd.read_csv(tmp_path / "b/backtest.csv").query("model == 'arx'")
    assert list(rows["corrected_kw"]) == pytest.approx(1000 * corrected_mw)
    summary = json.loads((tmp_path / "b/backtest.json").read_text())["intraday"]
    score, missed_mwh = summary["scores"]["arx"]["corrected"], abs(corrected_mw - metered_mw).sum()
    assert score["cost"]["single"] == pytest.approx(5 * abs(trade).sum() / 4 + 20 * missed_mwh)
    assert "Assumed intraday spread" in (tmp_path / "b/report.html").read_text()


def test_a_replay_trades_only_where_the_auction_had_a_price_within_the_limit(pool, tmp_path):
    pool.table["ida"] = pool.table["price_eur_mwh"] + 30
    pool.table.loc[DELIVERY, "ida"] = np.nan
    pool.settings["sources"] = {"intraday_price": HISTORY | {"column": "ida", "unit": "EUR/MWh"}}
    days = "--from", "2026-03-15", "--to", DAY, "--models", "arx"
    done = pool.command("backtest", *days, "--intraday", "--out", tmp_path / "b")
    assert "no result on 1 of 3 days" in done.stdout
    rows = pd.read_csv(tmp_path / "b/backtest.csv")
    trade_kw = (rows["corrected_kw"] - rows["cleared_kw"]).to_numpy()
    assert trade_kw.max() == 0 and trade_kw[:48].min() < 0 and not trade_kw[48:].any()
    scores = json.loads((tmp_path / "b/backtest.json").read_text())["intraday"]["scores"]["arx"]
    assert scores["corrected"]["trading_cost"] == pytest.approx(30 * trade_kw.sum() / 1000)


def test_values_count_up_to_the_intraday_gate_and_no_later(pool, monkeypatch, tmp_path):
    honest = pool.table.assign(issued=pool.table.index - pd.Timedelta(days=2))
    honest["metered"] = honest.index + pd.Timedelta(hours=1)
    columns = {"price": "price_eur_mwh", "temperature": "temperature_c", "load": "load_kw"}
    pool.settings["sources"] = {
        series: HISTORY | {"column": column, "known_at_column": "issued"}
        for series, column in columns.items()
    }
    pool.settings["sources"]["price"]["unit"] = "EUR/MWh"
    pool.settings["sources"]["load"] |= {"unit": "kW", "known_at_column": "metered"}
    orders = []
    for issued in (None, "14:00:01", "13:59:00"):
        moment = pd.Timestamp(f"2026-03-16T{issued or '00:00'}Z")
        nonsense = honest["2026-03-14":].assign(issued=moment, metered=moment)
        nonsense[list(columns.values())] *= 1.3
        pool.table = pd.concat([honest, nonsense[: len(nonsense) if issued else 0]])
        monkeypatch.setenv("BIDDER_HOME", str(home := tmp_path / str(len(orders))))
        pool.home = home
        pool.run("--only", at="05:00")
        correct(pool, at="20:00")
        orders.append([(folder(pool) / name).read_text() for name in ("schedule.csv", "bids.csv")])
    assert orders[0] == orders[1] != orders[2]


def test_prices_that_are_not_out_get_a_clear_message_and_count_once_they_are(pool):
    whole, pool.table = pool.table, pool.table[:"2026-03-16T22:00Z"]
    pool.run("--only", at="05:00")
    said = correct(pool, status=2).stderr
    assert f"no day-ahead price for {DAY}, 00:00–24:00. Wait for the auction's result" in said
    assert not folder(pool).exists()
    pool.table = whole
    correct(pool, at="12:30")
    assert list(schedule(pool)["price"]) == list(whole["price_eur_mwh"][DELIVERY])


@pytest.mark.parametrize(
    ("ids", "status", "words"),
    [
        ({}, 0, "ids are not known"),
        ({"product": "IDA"}, 0, "ids are not known"),
        ({"auction_file": "absent.json"}, 1, "withheld. intraday.auction_file:"),
    ],
)
def test_ids_are_never_guessed(pool, alerts, ids, status, words):
    pool.settings |= {"intraday": ids, "market": {"product": "DAY_AHEAD"}}
    assert words in correct(pool, *awards(pool, 8), status=status).stderr
    assert set(manifest(pool)["sha256"]) == {"schedule.csv", "bids.csv"}
    assert [alert["kind"] for alert in alerts] == ["withheld"] * status


def test_a_market_without_the_auction_gets_the_schedule_alone(pool):
    market = {"preset": "ercot", "area": "LZ_WEST", "timezone": "America/Chicago"}
    pool.table["usd"] = pool.table["price_eur_mwh"]
    price = HISTORY | {"column": "usd", "unit": "USD/MWh"}
    pool.settings |= {"market": market, "sources": {"price": price}}
    pool.run("--only", at="05:00")
    assert "no intraday auction" in correct(pool, at="22:00").stdout
    assert {p.name for p in folder(pool).iterdir()} == {
        "schedule.csv",
        "intraday.json",
        "report.html",
    }
    assert not manifest(pool)["late"]


def test_guards_hold_the_order_and_awards_in_the_wrong_unit_are_flagged(pool, alerts):
    assert "far from the expected" in correct(pool, *awards(pool, 8000)).stderr
    assert [alert["headline"] for alert in alerts] == [
        "the correction is far from the recent meter"
    ]
    before = (folder(pool) / "bids.csv").read_text()
    pool.settings["guards"] = {"max_volume_mw": 8}
    assert "guards.max_volume_mw is 8" in correct(pool, *awards(pool, 7), status=1).stderr
    assert (folder(pool) / "bids.csv").read_text() == before
    assert command("validate", folder(pool) / "held").stdout.count("Valid.") == 2


def test_versions_approval_and_the_record(pool, alerts):
    pool.run("--only", at="05:00")
    correct(pool)
    first = manifest(pool)
    pool.decide(True, "--intraday", at="12:05")
    correct(pool, at="12:10")
    assert manifest(pool) == first

    said = correct(pool, *awards(pool, 8), at="12:20").stderr
    assert "replaces version 1, which had been approved" in said
    assert [alert["headline"] for alert in alerts] == ["an approved correction was replaced"]
    assert (folder(pool) / "previous/v1/approval.json").exists()
    with pytest.raises(BidderError, match=r"The correction in .* was replaced"):
        waited_on = {"kind": "correction", "run_id": first["run_id"]}
        tasks.decide(str(pool.directory / "portfolio.yaml"), DAY, waited_on, True, "trader")

    assert "stays in" in correct(pool, *awards(pool, 7), at="14:01").stderr
    assert manifest(pool)["version"] == 2
    assert (pool.home / f"replays/test/{DAY}-intraday/bids.csv").exists()
    assert "holds a bid" in correct(pool, "--out", pool.folder(), status=2).stderr
    assert "holds a correction" in correct(pool, "--bid", folder(pool), status=2).stderr


def test_a_fit_on_corrected_data_is_not_asked(pool):
    pool.run("--only", at="05:00")
    pool.table["load_kw"] /= 2
    pool.command("ingest", "--restate", at="06:00")
    assert "arx was fitted anew" in correct(pool).stderr
    assert schedule(pool)["expected_mw"].mean() == pytest.approx(4, rel=0.1)


def test_a_missing_or_rejected_bid_is_not_corrected(pool):
    assert "There is no bid" in correct(pool, status=2).stderr
    pool.run("--only", at="05:00")
    pool.decide(False)
    assert "was rejected" in correct(pool, status=2).stderr


@given(
    st.lists(st.tuples(*[st.floats(-50, 50)] * 2, st.floats(-600, 4000)), min_size=23, max_size=23),
    st.floats(0, 20_000),
    st.booleans(),
)
def test_any_order_is_valid_and_sells_only_what_it_may(rows, premium, may_sell):
    market = Market(preset="nordpool", area="DK1", period_minutes=60, allow_selling=may_sell)
    day = DeliveryDay(pd.Timestamp("2026-03-29").date(), market.timezone, 60)
    bought_mw, wanted_mw, prices = np.array(rows).T
    bought_mw = bought_mw if may_sell else np.abs(bought_mw)
    volumes_mw, auction = trade_mw(bought_mw, wanted_mw, market), Intraday().market(market)
    assert may_sell or (bought_mw + volumes_mw).min() > -1e-6
    order = limit_order(day, volumes_mw, prices, premium, auction)
    validate(order, auction)
    assert order.clear(prices.round(2).repeat(4)) == pytest.approx(volumes_mw.repeat(4))
