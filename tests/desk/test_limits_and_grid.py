"""Limit prices, the order's exposure, and the grid that is pasted into Nord Pool's template."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.commands import command
from tests.desk.retailer import PENALTY, cleared_mw, exactly
from tests.orders.desk import edit_order


def give_scenarios(desk):
    """Eleven flat days at 50, 60, ... 150, whose median is 100 and whose 90% quantile is 140."""
    times = desk.table.loc[desk.day].index.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ")
    rows = [("2026-03-16T04:00Z", time, 50 + 10 * n, n) for n in range(11) for time in times]
    table = pd.DataFrame(rows, columns=["issued_at", "time", "price", "scenario"])
    table.to_csv(desk.directory / "vendor.csv", index=False)
    desk.settings["bidding"]["scenarios"] = {"file": "vendor.csv", "unit": "EUR/MWh"}


def test_the_exposure_without_a_limit(desk):
    give_scenarios(desk)
    desk.bid()
    costs = {"at_forecast": 24_720, "at_q90": 34_608, "at_max_price": 988_800}
    assert desk.run["exposure"] == pytest.approx(costs)
    assert "34,608 EUR" in desk.report and "988,800 EUR" in desk.report


def test_it_will_not_pay_any_price(desk):
    give_scenarios(desk)
    desk.settings["bidding"]["max_buy_price"] = 120
    desk.table.loc[desk.day, "price"] = np.where(dear := desk.between(17, 19), 300, desk.prices / 2)
    desk.table["imbalance"] = desk.table["price"] + PENALTY
    assert desk.bid() == exactly(desk.usual_mw * ~dear)
    assert cleared_mw(desk.folder / "bids.csv", 120) == exactly(desk.usual_mw)
    assert cleared_mw(desk.folder / "bids.csv", 120.01) == exactly(np.zeros(24))
    assert list(desk.run["exposure"].values()) == exactly([24_720, 0, 0])
    assert list(desk.run["unbought_mwh"].values()) == exactly([0, 247.2, 247.2])
    assert "Unbought above 120" in desk.report and "29,664 EUR" in desk.report  # at the limit

    desk.correct()
    assert any("beyond bidding.max_buy_price" in each for each in desk.said.warnings)
    assert cleared_mw(desk.afternoon / "bids.csv", 120.01) == exactly(np.zeros(96))
    assert cleared_mw(desk.afternoon / "bids.csv", 120) == exactly((desk.usual_mw * dear).repeat(4))
    assert desk.settle().rows["imbalance_cost"].sum() == exactly((11.4 + 11.6) * PENALTY)
    rows = desk.backtest("--models", "like_days", "--intraday").rows
    assert rows["corrected_kw"].to_numpy() == exactly(1000 * desk.usual_mw * ~dear)


def test_nothing_is_sold_below_the_limit(desk):
    desk.settings["market"]["allow_selling"] = True
    desk.settings["bidding"]["min_sell_price"] = 70
    desk.hold("contracted", {"2026-01-01": 10}, "MW")
    rest_mw = desk.usual_mw - 10
    assert desk.bid() == exactly(np.where(desk.prices < 70, rest_mw.clip(min=0), rest_mw))
    assert cleared_mw(desk.folder / "bids.csv", 69.99) == exactly(rest_mw.clip(min=0))
    assert cleared_mw(desk.folder / "bids.csv", 70) == exactly(rest_mw)
    assert desk.correct().min() < 0
    assert cleared_mw(desk.afternoon / "bids.csv", 69.99).min() == 0


def test_the_last_fallback_keeps_to_the_limit_and_the_hedge(desk):
    desk.table["price"] = desk.table["price"].where(desk.table.index < "2026-02-08T00:00Z")
    desk.settings["bidding"]["max_buy_price"] = 500
    desk.hold("contracted", {"2026-01-01": 2}, "MW")
    desk.give("run", "--only")
    assert desk.run["rung"] == "fixed_volume"
    assert cleared_mw(desk.folder / "bids.csv", 500) == exactly(desk.usual_mw - 2)
    assert desk.run["exposure"] == {"at_forecast": None, "at_q90": None, "at_max_price": 0}


def test_validate_refuses_an_edit_beyond_the_limit_and_blocks_take_none(desk):
    desk.settings["bidding"]["max_buy_price"] = 500
    desk.bid()
    edit_order(path := desk.folder / "nordpool-curve.json", lambda mw: mw + 1)
    said = command("validate", path, "--config", desk.write(), status=2).stdout
    assert "buys above bidding.max_buy_price (500)" in said
    assert "Blocks cannot be held to a limit" in desk.give("run", "--curve=blocks", status=2).stderr


@pytest.fixture
def grid(any_day):
    desk = any_day
    desk.table["load_kw"] -= 40 * (desk.table["price"] - 80)
    desk.settings |= {"model": "arx", "bidding": {"max_buy_price": 1000}}
    desk.settings["market"]["common_prices"] = True
    return desk


def on_grid(path, prices):
    """What Nord Pool would clear, with straight lines between the columns."""
    table = pd.read_csv(path).drop(columns=["start", "end"])
    pairs = zip(prices, table.to_numpy(), strict=True)
    return np.array([np.interp(price, table.columns.astype(float), row) for price, row in pairs])


def test_the_grid_is_the_order(grid):
    bought_mw, path = grid.bid(), grid.folder / "grid.csv"
    table = pd.read_csv(path)
    prices = table.columns[2:].astype(float)
    assert list(table.columns[:2]) == ["start", "end"] and len(table) == len(grid.hours)
    assert (prices[0], prices[-1]) == (-600, 4000) and 20 < len(prices) <= 200
    assert prices.is_monotonic_increasing and prices.is_unique
    assert on_grid(path, grid.prices) == exactly(bought_mw)
    assert on_grid(path, 0 * grid.prices + 1000.01) == exactly(0 * bought_mw)
    load_mw = grid.table.loc[grid.day, "load_kw"].to_numpy() / 1000
    assert np.abs(bought_mw - load_mw).mean() < 0.1
    sent = json.loads((grid.folder / "nordpool-curve.json").read_text())["curves"]
    assert {tuple(p["price"] for p in each["curvePoints"]) for each in sent} == {tuple(prices)}

    assert "It buys the same as bids.csv" in command("validate", path).stdout
    assert "No differences" in command("diff", path, grid.folder / "nordpool-curve.json").stdout
    trade_mw = grid.correct()
    quarters = on_grid(grid.afternoon / "grid.csv", grid.prices.repeat(4))
    assert quarters == exactly(trade_mw.repeat(4))


def test_a_grid_that_was_edited_in_excel_is_what_counts(desk):
    desk.settings["market"]["common_prices"] = True
    desk.bid()
    table = pd.read_csv(path := desk.folder / "grid.csv")
    table.iloc[5, 2:] += 1.5
    table.columns = [name.replace(".", ",") for name in table.columns]
    table.to_csv(path, sep=";", decimal=",", index=False, lineterminator="\r\n")
    assert "05:00" in command("diff", path, desk.folder / "bids.csv").stdout
    desk.give("status", at="10:00")
    assert desk.correct() == exactly(-1.5 * (desk.hours == 5))
    books = desk.settle()
    assert "edited" in books.entry["flags"] and books.rows["day_ahead_kw"][5] == 10_500


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Z,9.0,9.0", "Z,,9.0", "Line 7 (2026-03-17 05:00+01:00): the volume at -600 is empty"),
        ("Z,9.0,9.0", "Z,9.0,9.5", "Line 7"),
        ("Z,9.0,9.0", "Z,9.05,9.0", "Line 7"),
        ("Z,9.0,9.0", "Z,9,0,9,0", "more cells than the header"),
        (",4000.00", ",3000.00", "the prices end at 3000"),
        ("2026-03-17T04:00:00Z,2026-03-17T05:00:00Z,9.0,9.0\n", "", "the period has no rows"),
    ],
)
def test_validate_names_each_slip_in_a_grid(desk, old, new, words):
    desk.settings["market"]["common_prices"] = True
    desk.bid()
    path = desk.folder / "grid.csv"
    path.write_text(path.read_text().replace(old, new))
    assert words in command("validate", path, status=2).stdout
