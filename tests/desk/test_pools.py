"""A portfolio of pools, through every command."""

import io
import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from bidder.operations import schedule
from bidder.operations.monitoring import watch_gates
from tests.commands import command
from tests.desk.retailer import (
    LONG_DAY,
    PENALTY,
    TUESDAY,
    Retailer,
    TwoPools,
    cleared_mw,
    column,
    exactly,
)


@pytest.mark.parametrize(("day", "minutes"), [(TUESDAY, 60), (LONG_DAY, 15)])
def test_two_pools_in_one_area_write_one_order(tmp_path, home, either_store, day, minutes):
    two = TwoPools(tmp_path / "desk", home, day, minutes)
    two.settings["guards"] = {"max_change": 0.1}
    two.shops.adjust(f"{day} 17:00,{day} 21:00,add,3,", f"{day},,holiday,,Easter")
    two.shops.draws(shops_mw := two.usual_mw / 2 + 3 * two.between(17, 21))
    two.homes.hold("contracted", {"2026-01-01": 1}, "MW")
    two.hold("contracted", {"2026-01-01": 5}, "MW")
    books = two.whole_day(two.usual_mw + shops_mw - 6)
    assert [path.name for path in (home / "bids").iterdir()] == ["desk"]
    assert [path.parent.name for path in two.folder.rglob("bids.csv")] == [day]
    assert "Line 2, add 3 MW" in two.report and "Line 3, holiday (Easter)" in two.report
    assert "Part of the bid" in (two.folder / "pools/shops/report.html").read_text()
    shares = books.summary["pools"]
    assert shares["shops"]["bought_mwh"] == exactly(two.mwh(shops_mw))
    assert shares["homes"]["bought_mwh"] == exactly(two.mwh(two.usual_mw))


def test_the_sum_is_rounded_once(two):
    """Each pool alone would be rounded to whole MW, and together they draw exactly 20."""
    two.homes.table["load_kw"] = 10_400 + 100 * two.table.index.hour
    two.shops.table["load_kw"] = 9_600 - 100 * two.table.index.hour
    for each in (two, *two.pools):
        each.settings["market"]["lot_mw"] = 1
    assert two.bid() == exactly(np.full(24, 20))


def test_one_pools_export_meets_the_others_load(two):
    two.shops.table["load_kw"] *= -1
    two.whole_day(two.usual_mw / 2)


def test_each_pool_keeps_its_model_and_all_see_the_same_prices(two):
    two.homes.table["load_kw"] -= 40 * (two.table["price"] - 80)
    two.homes.settings |= {"model": "arx", "bidding": {"scenarios": {"count": 30}}}
    two.settings["bidding"] = {}
    load_mw = sum(pool.table.loc[two.day, "load_kw"].to_numpy() for pool in two.pools) / 1000
    assert np.abs(two.bid(full=True) - load_mw).mean() < 0.1
    assert {name: pool["weights"] for name, pool in two.run["pools"].items()} == {
        "homes": {"arx": 1},
        "shops": {"like_days": 1},
    }
    assert two.run["review"] == {"state": "done", "warnings": []}
    assert "200 scenarios" in (two.folder / "pools/homes/report.html").read_text()
    assert two.run["replayed_mae_kw"] < 100

    bought_mw = cleared_mw(two.folder / "bids.csv", two.prices)
    books = two.backtest("--intraday")
    rows = books.rows[books.rows["model"] == "pools"]
    assert rows["observed_kw"].to_numpy() == exactly(1000 * load_mw)
    assert rows["cleared_kw"].to_numpy() == pytest.approx(1000 * bought_mw, abs=101)
    assert rows["corrected_kw"].to_numpy() == pytest.approx(1000 * load_mw, abs=100)
    assert books.summary["pools"]["shops"]["like_days"]["cleared"]["mae_kw"] == exactly(0)
    assert (books.folder / "pools/homes/report.html").exists()


def test_settlement_shows_each_pools_share(two):
    two.bid()
    two.homes.draws(two.usual_mw + 3)
    two.shops.draws(two.usual_mw / 2 - 1)
    books = two.settle()
    costs = {name: share["imbalance_cost"] for name, share in books.summary["pools"].items()}
    assert costs == pytest.approx({"homes": 72 * PENALTY, "shops": -24 * PENALTY, "(rest)": 0})
    assert books.rows["imbalance_cost"].sum() == exactly(48 * PENALTY)
    rows = pd.read_csv(books.folder / "pools.csv")
    assert rows.groupby("pool")["imbalance_mwh"].sum()[["homes", "shops"]].tolist() == [72, -24]
    assert "Each pool's share" in two.said.stdout


def test_a_pool_without_readings_leaves_the_day_unsettled(two):
    two.shops.table.loc[two.day :, "load_kw"] = np.nan
    two.bid()
    assert two.settle().rows["imbalance_mwh"].isna().all()


def test_a_pool_that_falls_back_makes_the_order_a_fallback(two, alerts):
    two.shops.table.loc["2026-03-13":, "load_kw"] = np.nan
    assert two.bid() == exactly(1.5 * two.usual_mw)
    assert two.run["fallback"].startswith("shops: The valid meter data ends on 2026-03-12")
    assert [(alert["kind"], alert["portfolio"]) for alert in alerts] == [("fallback", "desk")]
    assert "only as a fallback" in two.give("status").stdout.split("== Portfolio desk ==")[1]


def test_a_pool_that_fails_is_bid_as_it_last_was(two, alerts):
    two.bid()
    two.move_to("2026-03-18")
    two.shops.sources["load"]["file"] = "renamed.csv"
    assert two.bid() == exactly(1.5 * two.usual_mw)
    assert "The pool shops made no bid" in two.run["fallback"]
    assert "Its bid for 2026-03-17 stands in" in two.run["fallback"]
    assert "fallback" in [alert["kind"] for alert in alerts]
    two.give("run", "--only", "--out", trial := two.directory / "trial", at="06:00")
    two.give("intraday", "--bid", trial, "--out", two.directory / "other", at="12:00")
    assert two.correct() == exactly(np.zeros(24))  # and its part is not sold back
    assert "not corrected" in json.loads((two.afternoon / "intraday.json").read_text())["fallback"]


def test_a_pool_that_never_bid_is_left_out_aloud_and_a_good_order_stays(two):
    two.shops.sources["load"]["file"] = "renamed.csv"
    assert two.bid() == exactly(two.usual_mw)
    assert "too small by its whole load" in two.run["fallback"] and "Left out" in two.report
    two.shops.sources["load"]["file"] = "history.csv"
    assert two.bid(at="06:00") == exactly(1.5 * two.usual_mw)
    assert two.run["fallback"] is None
    for pool in two.pools:
        pool.sources["load"]["file"] = "renamed.csv"
    said = two.give("run", "--only", at="07:00", status=2).stderr
    assert "homes" in said and "shops" in said and two.run["version"] == 2


@pytest.mark.parametrize("shops", ["history.csv", "renamed.csv"])
def test_a_worse_rerun_leaves_the_order_until_a_pools_data_is_corrected(two, shops):
    two.shops.sources["load"]["file"] = shops
    order_mw = two.bid()
    two.settings["market"]["auction_file"] = "absent.json"  # so the exchange's file is withheld
    two.give("run", "--only", at="06:00", status=None)
    assert (two.run["version"], two.run["withheld"]) == (1, None)
    two.homes.table["load_kw"] *= 2
    two.give("run", "--only", at="07:00", status=1)
    assert cleared_mw(two.folder / "bids.csv", 80) == exactly(order_mw + two.usual_mw)


def test_the_portfolios_guards_and_limits_hold_the_sum(two):
    two.settings["bidding"]["max_buy_price"] = 90
    two.shops.settings["bidding"]["max_buy_price"] = 70
    two.bid()
    for price, share in ((70, 1.5), (70.01, 1), (90, 1), (90.01, 0)):
        assert cleared_mw(two.folder / "bids.csv", price) == exactly(share * two.usual_mw)
    two.settings["guards"] = {"max_volume_mw": 15}  # which neither pool reaches alone
    assert "max_volume_mw is 15" in two.give("run", "--only", at="06:00", status=1).stderr


def test_the_other_commands_work_on_a_portfolio(two):
    for pool in two.pools:
        pool.table["own"] = pool.table["load_kw"] + 300
        pool.sources["reference_forecast"] = column("own")
    said = two.give("ingest").stdout
    assert said.count("The bid for 2026-03-17 can be made.") == 3
    said = two.give("readings", "load", "--from", two.day, "--to", two.day).stdout
    assert pd.read_csv(io.StringIO(said))["value"].to_numpy() == exactly(1500 * two.usual_mw)

    two.give("models", "--pin", "reference")
    assert two.bid() == exactly(1.5 * two.usual_mw + 0.6)
    assert two.give("models").stdout.count("reference") >= 2
    two.give("models", "--unpin")
    assert two.bid(at="06:00") == exactly(1.5 * two.usual_mw)
    with two.at("07:00"):
        assert command("validate", two.folder, "--config", two.write()).warnings == []
    two.give("approve", "--by", "ann", at="08:00")
    assert json.loads((two.folder / "approval.json").read_text())["version"] == 2
    assert two.settle().summary["reference_forecast"]["reference"]["mae_kw"] == exactly(600)
    index = (two.home / "index.html").read_text()
    assert "bids/desk/" in index and "bids/homes/" not in index


def test_the_baseline_is_measured_for_each_pool(two):
    for pool in two.pools:
        pool.settings["models"] = {"mixture": {"rounds": 1, "window_days": 14}}
    span = "--from", "2026-03-16", "--to", two.day
    two.give("baseline", *span, "--model", "mixture", "--out", out := two.directory / "b", days=4)
    assert sorted(path.parent.name for path in out.rglob("report.html")) == ["homes", "shops"]


def test_a_pool_that_joins_later_is_not_booked_for_earlier_orders(two):
    for pool in two.pools:
        pool.sources["reference_forecast"] = column("load_kw")
    two.shops.hold("contracted", {"2026-01-01": 3}, "MW")
    both, two.pools = two.pools, two.pools[:1]
    two.bid()
    two.pools = both
    assert two.correct() == exactly(np.zeros(24))
    assert "shops: It was not in the morning's order" in two.said.stderr
    two.move_to("2026-03-18")
    two.bid()
    books = two.settle(first=TUESDAY)
    assert books.rows["imbalance_mwh"].to_numpy() == exactly(np.zeros(48))
    assert books.summary["pools"]["shops"]["observed_mwh"] == exactly(123.6)
    assert books.summary["reference_forecast"]["reference"]["mae_kw"] == exactly(0)


def test_what_was_bought_for_a_pool_that_is_no_longer_listed_is_not_sold(two):
    two.shops.hold("contracted", {"2026-01-01": 3}, "MW")
    two.bid()
    two.pools.pop()
    assert two.correct() == exactly(np.zeros(24)) and "no longer lists it" in two.said.stderr


def test_a_failed_pools_stand_in_has_the_days_own_hedge_and_adjustments(two):
    two.shops.hold("contracted", {"2026-01-01": 3, "2026-03-19": 1}, "MW")
    two.shops.adjust("2026-03-18,,add,5,", "2026-03-19,,scale,2,")
    for day in ("2026-03-17", "2026-03-18"):
        two.move_to(day)
        two.bid()
    two.move_to("2026-03-19")
    two.shops.sources["load"]["file"] = "renamed.csv"
    assert two.bid() == exactly(2 * two.usual_mw - 1)
    assert "Its bid for 2026-03-17 stands in" in two.run["fallback"]


def test_the_correction_keeps_to_each_pools_limit_and_guards(two):
    two.shops.settings["bidding"]["max_buy_price"] = 90
    two.homes.adjust()
    two.bid()
    starts = two.table.loc[two.day].index.tz_convert("UTC").rename("start")
    pd.Series(1.5 * two.usual_mw, starts, name="volume_mw").to_csv(won := two.directory / "won.csv")
    two.give("intraday", "--awarded", won, "--out", out := two.directory / "trial", at="12:00")
    assert set(pd.read_csv(out / "schedule.csv")["trade_mw"]) == {0}  # it sells nothing back

    two.homes.adjust(f"{two.day},,add,3,")
    assert two.correct() == exactly(np.full(24, 3))
    beyond_mw = cleared_mw(two.afternoon / "bids.csv", 90.01)[::4]
    assert beyond_mw == exactly(3 * (two.prices > 90))  # where none of the trade is for the shops
    two.homes.settings["guards"] = {"max_volume_mw": 15}
    said = two.give("intraday", at="12:40", status=1).stderr
    assert "held for review" in said and "homes: it buys up to 15.6 MW" in said


def test_the_dags_do_not_bid_its_pools_on_their_own(two):
    two.write()
    assert [entry.name for entry in schedule.find(two.directory.parent)] == ["desk"]
    (two.directory / "portfolio.yaml").rename(two.directory / "desk.yaml")
    assert [entry.name for entry in schedule.find(two.directory)] == ["desk"]
    with (two.directory / "desk.yaml").open("a") as file:
        file.write("slip: 1\n")
    assert [bool(entry.error) for entry in schedule.find(two.directory)] == [True]


def test_a_pool_that_is_also_bid_by_hand_is_warned_of(two, alerts):
    two.bid()
    two.homes.bid(at="06:00")
    assert "'desk' and 'homes' both bid the pool 'homes'" in two.homes.run["clash"]
    assert [alert["kind"] for alert in alerts] == ["clash"]


def test_two_portfolios_that_would_write_the_same_order(tmp_path, home, alerts):
    one, other, third = (Retailer(tmp_path / n, home, name=n) for n in ("one", "other", "third"))
    for each in (one, other, third):
        each.settings["market"]["portfolio"] = "ACME"
    third.settings["market"]["area"] = "DK2"
    one.bid(), third.bid()
    assert alerts == []
    other.bid()
    both = "'one' and 'other' both write the order of 'ACME' in DK1"
    assert any(both in each for each in other.said.warnings) and "Two orders clash" in other.report
    assert [(alert["kind"], both in alert["detail"]) for alert in alerts] == [("clash", True)]

    alerts.clear()
    for _ in range(2):  # the watch sees it before either has bid, and says so once
        watch_gates(tmp_path, datetime(2026, 3, 17, 1, tzinfo=UTC))
    assert [(alert["kind"], both in alert["detail"]) for alert in alerts] == [("clash", True)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda two: two.shops.settings["market"].update(area="DK2"), "market.area is DK2 in"),
        (
            lambda two: two.shops.settings["market"].update(period_minutes=15),
            "period_minutes is 15",
        ),
        (lambda two: two.shops.settings.update(name="homes"), "share the name 'homes'"),
        (lambda two: two.shops.settings.update(modle="arx"), "modle"),
        (lambda two: two.pools.append(two.homes), "is listed twice"),
        (lambda two: two.shops.settings.update(pools=["../portfolio.yaml"]), "has pools itself"),
        (lambda two: two.settings.update(model="arx"), "Move it to a pool's file"),
        (lambda two: two.adjust(), "Move it to a pool's file"),
        (lambda two: two.sources.update(load=column("load_kw")), "Move it to a pool's file"),
        (lambda two: two.settings["bidding"].update(curve="blocks"), "cannot be summed"),
    ],
)
def test_what_cannot_be_one_order(two, change, words):
    change(two)
    said = two.give("run", status=2).stderr
    assert words in said and "portfolio.yaml, line" in said
