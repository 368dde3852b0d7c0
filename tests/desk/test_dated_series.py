"""Sizes, the tariff, contracts and the desk's own forecast, from the bid to the settlement."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.commands import command
from tests.desk.retailer import PENALTY, TUESDAY, Retailer, cleared_mw, column, exactly
from tests.fleets.portfolios import fleet_portfolio


@pytest.mark.parametrize(("customers", "factor"), [(1500, 1.5), (500, 0.5), (3000, 3)])
def test_customers_join_or_leave_tomorrow(desk, customers, factor):
    desk.settings["guards"] = {"max_change": 0.1}
    desk.hold("pool_size", {"2026-01-01": 1000, desk.day: customers})
    desk.table.loc[desk.day :, "load_kw"] *= factor
    books = desk.whole_day(factor * desk.usual_mw)
    assert desk.steps == [("models", 247.2), ("size", round((factor - 1) * 247.2, 6))]
    assert f"Pool size, from 1,000 to {customers:,}" in desk.report
    assert books.entry["flags"] == ["corrected"] and books.summary["notes"][1:] == []


def test_customers_who_joined_last_week_or_join_at_noon(any_day):
    desk = any_day
    desk.hold("pool_size", {"2026-01-01T00:00Z": 2, f"{desk.shifted(-5)}T00:00Z": 4})
    with (desk.directory / "pool_size.csv").open("a") as file:
        file.write(f"{desk.table.loc[desk.day].index[-12].isoformat()},6\n")
    desk.table.loc[desk.table.index >= f"{desk.shifted(-5)}T00:00Z", "load_kw"] *= 2
    desk.draws(load_mw := desk.usual_mw * np.where(desk.hours < 12, 2, 3))
    desk.whole_day(load_mw)


def test_a_pinned_fit_follows_the_size(desk):
    desk.settings["model"] = "arx"
    desk.hold("pool_size", {"2026-01-01": 1000, "2026-03-18": 2000})
    desk.bid()
    desk.give("models", "--pin", fit := desk.run["fit"]["id"], at="06:00")
    desk.day = "2026-03-18"
    assert desk.bid() == exactly(2 * desk.usual_mw)
    assert (desk.run["fit"]["id"], desk.run["fallback"]) == (fit, None)


def test_a_stated_size_is_not_applied_on_top_of_the_growth_that_the_meters_show(desk):
    desk.table["a"] = desk.table["load_kw"]
    desk.table["b"] = desk.table["load_kw"].where(desk.table.index >= "2026-03-10T00:00+01:00")
    desk.sources["load"] = {"file": "history.csv", "meter_columns": ["a", "b"], "unit": "kW"}
    assert desk.bid() == exactly(2 * desk.usual_mw)
    desk.hold("pool_size", {"2026-01-01": 1, "2026-03-10": 2, desk.day: 3})
    assert desk.bid(at="06:00") == exactly(3 * desk.usual_mw)
    # Before the first stated size, the meters still tell.
    desk.hold("pool_size", {"2026-03-12": 2, desk.day: 4})
    desk.sources["pool_size"]["time_column"] = "from"  # a new source, without the old one's values
    assert desk.bid(at="07:00") == exactly(4 * desk.usual_mw)


def test_only_part_of_the_meters_have_reported(desk):
    desk.settings["model"] = "naive"
    desk.hold("pool_size", {"2026-01-01": 1000})
    desk.table["reported"] = 1000
    for day in ("2026-03-15", desk.day):
        desk.table.loc[day, ["load_kw", "reported"]] *= 0.75
    desk.sources["metered_size"] = column("reported", None)
    assert desk.bid() == exactly(desk.usual_mw)
    assert any("cover as little as 75% of the pool" in each for each in desk.run["warnings"])
    assert desk.correct() == exactly(np.zeros(24))
    books = desk.settle()
    assert books.rows["observed_kw"].to_numpy() == exactly(1000 * desk.usual_mw)
    assert "estimated" in books.entry["flags"]


def test_the_grid_tariff_changes_tomorrow(desk):
    """The pool draws 40 kW less for each EUR/MWh that it pays, and the tariff falls by 20."""
    desk.settings |= {"model": "arx", "bidding": {"scenarios": {"count": 200}}}
    tariff = np.where(desk.table.index < "2026-03-17T00:00+01:00", 70, 50)
    tariff[: 24 * 25] = 50  # so the model has seen prices as low, as arx needs to
    desk.table["load_kw"] -= 40 * (desk.table["price"] + tariff - 150)
    load_mw = desk.table.loc[desk.day, "load_kw"].to_numpy() / 1000
    assert (load_mw - desk.bid()).mean() > 0.5
    desk.hold("tariff", {"2026-01-01": 50, "2026-03-02": 70, desk.day: 50}, "EUR/MWh")
    assert (load_mw - desk.bid(at="06:00")).mean() == pytest.approx(0, abs=0.1)
    desk.correct()
    books = desk.settle()
    assert books.rows["imbalance_mwh"].abs().max() < 0.1
    assert books.rows["price"].to_numpy() == exactly(desk.prices)


def test_utilities_are_in_the_markets_prices(desk):
    """A tariff that never changes is no news, so the utilities are those without it."""
    desk.table["load_kw"] += 1500 * (desk.table["price"] < 80)
    desk.settings |= {"model": "simple_inv"}
    desk.bid()
    without = pd.read_csv(desk.folder / "utilities.csv")
    desk.hold("tariff", {"2026-01-01": 500}, "EUR/MWh")
    desk.bid(at="06:00")
    known = pd.read_csv(desk.folder / "utilities.csv")
    assert known["utility"].mean() == pytest.approx(without["utility"].mean(), abs=1)


def test_a_tariff_adder_that_a_model_does_not_read_is_said_so(desk):
    desk.settings["pool"] = {"tariff_adder": 50}
    desk.bid()
    assert any("tariff_adder does not reach like_days" in each for each in desk.said.warnings)


def test_part_of_the_load_is_hedged(any_day):
    desk = any_day
    desk.settings["guards"] = {"max_change": 0.1}
    desk.hold("contracted", {"2026-01-01": 0, desk.day: 7.5}, "MW")
    books = desk.whole_day(desk.usual_mw - 7.5)
    assert desk.steps[1:] == [("contracted", -7.5 * len(desk.hours))]
    assert books.rows["contracted_kw"].to_numpy() == exactly([7500] * len(desk.hours))
    assert books.rows["fixed_imbalance_cost"].abs().sum() == exactly(0)
    rows = desk.backtest("--models", "like_days", "--intraday").rows
    for name in ("cleared_kw", "fixed_kw", "corrected_kw"):
        assert rows[name].to_numpy() == exactly(1000 * desk.usual_mw)


def test_a_hedge_larger_than_the_load_sells_the_rest(desk):
    desk.settings["market"]["allow_selling"] = True
    desk.hold("contracted", {"2026-01-01": 10}, "MW")
    desk.whole_day(desk.usual_mw - 10)


def test_without_selling_that_surplus_is_a_warning_and_then_imbalance(desk):
    desk.hold("contracted", {"2026-01-01": 10}, "MW")
    assert desk.bid() == exactly(np.maximum(desk.usual_mw - 10, 0))
    # 2 + 1.8 + ... + 0.2 MW in the ten hours before the load reaches 10 MW.
    assert any(
        "by 11 MWh in all" in each and "allow_selling" in each for each in desk.said.warnings
    )
    assert desk.correct() == exactly(np.zeros(24))
    assert desk.settle().rows["imbalance_cost"].sum() == exactly(-11 * PENALTY)


def test_a_hedge_that_is_made_after_the_gate_is_sold_in_the_afternoon(desk):
    desk.hold("contracted", {"2026-01-01": 2}, "MW")
    desk.bid()
    desk.hold("contracted", {"2026-01-01": 2, desk.day: 5}, "MW")
    assert desk.correct() == exactly(np.full(24, -3))
    books = desk.settle()
    assert books.rows["imbalance_mwh"].abs().sum() == exactly(0)
    assert "not what the order counted on" in " ".join(books.entry["notes"])
    rows = desk.backtest("--models", "like_days").rows
    assert rows["contracted_kw"].to_numpy() == exactly(np.full(24, 2000))  # as known at the gate


def test_a_hedge_that_is_missing_for_tomorrow_makes_a_fallback(desk, alerts):
    desk.table["hedge"] = np.where(desk.table.index.hour < 8, 1.0, 4.0)
    desk.table.loc[desk.day :, "hedge"] = np.nan
    desk.sources["contracted"] = column("hedge", "MW")
    assert "sources.contracted has no value for 2026-03-17" in desk.give("ingest").stdout
    assert desk.bid() == exactly(desk.usual_mw - np.where(desk.hours < 8, 1, 4))
    assert "sources.contracted has no value" in desk.run["fallback"]
    assert [alert["kind"] for alert in alerts] == ["fallback"]
    assert desk.correct() == exactly(np.zeros(24))
    assert json.loads((desk.afternoon / "intraday.json").read_text())["fallback"]
    books = desk.settle()
    assert {"fallback", "uncontracted"} <= set(books.entry["flags"])
    assert books.rows["imbalance_mwh"].abs().sum() == exactly(0)


@pytest.mark.parametrize("series", ["contracted", "pool_size", "tariff"])
def test_a_bad_row_in_a_dated_series_makes_a_fallback_on_the_last_good_version(desk, series):
    unit = {"contracted": "MW", "tariff": "EUR/MWh"}.get(series)
    desk.hold(series, {"2026-01-01": 2}, unit)
    desk.give("ingest", days=-2)
    desk.hold(series, {"2026-01-01": 2, desk.day: "three"}, unit)
    assert desk.bid() == exactly(desk.usual_mw - 2 * (series == "contracted"))
    assert f"sources.{series} could not be read" in desk.run["fallback"]
    assert f"{series}.csv, line 3" in desk.give("status").stdout


def test_an_empty_value_is_not_a_hedge_of_zero(desk):
    desk.hold("contracted", {"2026-01-01": 2, desk.day: ""}, "MW")
    assert desk.bid() == exactly(desk.usual_mw - 2)
    assert "sources.contracted has no value" in desk.run["fallback"]


def test_a_held_value_counts_from_when_it_was_known(desk):
    rows = ["from,mw,agreed", "2026-01-01,1,2025-12-01", "2026-03-16,3,2026-03-16T08:00Z"]
    (desk.directory / "hedges.csv").write_text("\n".join(rows))
    keys = {"hold": True, "known_at_column": "agreed", "time_column": "from"}
    desk.sources["contracted"] = column("mw", "MW", "hedges.csv") | keys
    by_day = desk.backtest("--models", "naive", first="2026-03-15").rows["contracted_kw"][::24]
    assert by_day.tolist() == [1000, 1000, 3000]


def test_the_desks_forecast_is_scored_beside_ours_and_can_be_bid(tmp_path, home):
    desk = Retailer(tmp_path / "desk", home)
    desk.table["own"] = desk.table["load_kw"] + 700
    desk.sources["reference_forecast"] = column("own")
    desk.draws(desk.usual_mw + 0.2)
    assert desk.bid(full=True) == exactly(desk.usual_mw)
    assert "Beside the reference forecast" in desk.report

    books = desk.settle()
    both = books.summary["reference_forecast"]
    assert (both["ours"]["mae_kw"], both["reference"]["mae_kw"]) == exactly([200, 500])
    assert "its error is 500.0 kW" in desk.said.stdout
    assert "Beside the reference forecast" in (books.folder / "report.html").read_text()

    summary = desk.backtest(first="2026-03-16").summary
    both = summary["reference_forecast"]["like_days"]
    assert (both["ours"]["mae_kw"], both["reference"]["mae_kw"]) == exactly([100, 600])
    assert summary["scores"]["reference"]["cleared"]["mae_kw"] == exactly(600)

    desk.day = "2026-03-23"
    desk.hold("contracted", {"2026-01-01": 2}, "MW")
    desk.bid("--model", "reference", full=True)
    assert cleared_mw(desk.folder / "bids.csv", 4000) == exactly(desk.usual_mw + 0.7 - 2)
    assert desk.run["live_record"]["reference_forecast"]["reference"]["mae_kw"] == exactly(500)


def test_the_model_reference_needs_its_source_and_falls_back_where_that_has_a_gap(desk):
    desk.settings["model"] = "reference"
    assert "needs sources.reference_forecast" in desk.give("run", status=2).stderr
    desk.table["own"] = (desk.table["load_kw"] + 700).mask(desk.table.index.hour == 5)
    desk.sources["reference_forecast"] = column("own")
    assert desk.bid() == exactly(desk.usual_mw)
    assert "does not cover all of 2026-03-17" in desk.run["fallback"]


@pytest.mark.parametrize(
    ("series", "keys", "words"),
    [
        ("load", {"unit": "kW"}, "a measured value says nothing of later periods"),
        ("contracted", {"unit": "MWh"}, "energy needs an interval"),
        ("contracted", {"unit": "MW", "time_label": "end"}, "Remove time_label"),
        ("pool_size", {}, "line 2: sources.pool_size must be positive"),
        ("metered_size", {}, "metered_size is a part of pool_size"),
    ],
)
def test_what_cannot_be_held(desk, series, keys, words):
    desk.hold(series, {"2026-01-01": 0})
    desk.sources[series] |= keys
    assert words in desk.give("ingest", status=2).stderr


def test_a_thermostat_fleet_follows_the_purchase_with_the_hedge(tmp_path):
    (tmp_path / "hedge.csv").write_text("from,kw\n2026-01-01,300\n")
    hedge = column("kw", "kW", "hedge.csv") | {"hold": True}
    path = fleet_portfolio(tmp_path, fleet={"check_scenarios": 0}, sources={"contracted": hedge})
    command("run", path, "--day", TUESDAY, "--only")
    command("dispatch", path, "--day", TUESDAY, "--out", tmp_path / "plan")
    assert cleared_mw(tmp_path / f"home/bids/test/{TUESDAY}/bids.csv", 80) == exactly([0.4] * 24)
    assert pd.read_csv(tmp_path / "plan/dispatch.csv")["cleared_kw"].tolist() == [700] * 24


def state_hedges(desk, *lines, **keys):
    (desk.directory / "hedges.csv").write_text("\n".join([*lines, ""]))
    desk.sources["contracted"] = column("mw", "MW", "hedges.csv") | keys


@pytest.mark.parametrize("later", [[], ["2026-04-17,5,2026-03-10"]])
def test_a_held_row_that_is_deleted_or_moved_no_longer_counts(desk, either_store, later):
    keys = {"hold": True, "known_at_column": "agreed", "time_column": "from"}
    first = "from,mw,agreed", "2026-01-01,1,2025-12-01"
    state_hedges(desk, *first, "2026-03-16,5,2026-03-10", **keys)
    desk.give("ingest", days=-3)
    state_hedges(desk, *first, *later, **keys)
    desk.whole_day(desk.usual_mw - 1)
    by_day = desk.backtest("--models", "naive", first="2026-03-16").rows["contracted_kw"][::24]
    assert by_day.tolist() == [5000, 1000]  # the first day's gate came before the change


@pytest.mark.parametrize(
    "row", [",4", "17 marts,4", "tomorrow,4", "2026-03-17;4", "2026-01-01,4", "2026-13-17,4"]
)
def test_a_slip_in_the_last_row_is_not_taken_for_a_footer(desk, row):
    state_hedges(desk, "from,mw", "2026-01-01,2", row, hold=True)
    assert "hedges.csv, line 3" in desk.give("ingest", status=2).stderr


def test_an_empty_value_with_a_known_at_is_refused(desk):
    rows = "from,mw,agreed", "2026-01-01,5,2025-12-01", "2026-03-17,,2026-03-10"
    state_hedges(desk, *rows, hold=True, known_at_column="agreed", time_column="from")
    assert "line 3: it has no value" in desk.give("ingest", status=2).stderr


@pytest.mark.parametrize(
    "rows",
    [
        ["2026-02-01,2026-03-10,1", "2026-03-10,2026-03-17,2", "2026-03-17,2026-12-01,5"],
        ["2026-02-01,2026-03-09,1", "2026-03-10,2026-03-17,5", "2026-03-18,2026-03-20,2"],
        ["2026-03-16,2026-03-16,1", "2026-03-17,2026-03-17,5", "2026-03-18,2026-03-20,2"],
        ["2026-03-01T00:00Z,2026-03-16T23:00Z,1", "2026-03-16T23:00Z,2026-03-17T23:00Z,5"],
        ["01.03.2026,31.03.2026,5"],
    ],
)
def test_hedges_with_a_start_and_an_end(desk, rows):
    state_hedges(desk, "start,end,mw", *rows)
    assert desk.bid() == exactly(desk.usual_mw - 5) and desk.run["fallback"] is None


def test_hedges_that_overlap_are_refused(desk):
    state_hedges(desk, "start,end,mw", "2026-03-01,2026-04-01,2", "2026-03-16,2026-03-23,3")
    assert "line 3: it overlaps another row" in desk.give("ingest", status=2).stderr


def test_a_metered_size_that_is_cleared_when_the_rest_report(desk, either_store):
    desk.settings["model"] = "naive"
    desk.hold("pool_size", {"2026-01-01": 1000})
    whole, desk.sources["metered_size"] = (
        desk.table.assign(reported=np.nan),
        column("reported", None),
    )
    desk.table.loc["2026-03-15", "load_kw"] *= 0.75
    desk.table.loc["2026-03-15", "reported"] = 750
    assert desk.bid() == exactly(desk.usual_mw)
    desk.table = whole
    desk.whole_day(desk.usual_mw)


def test_a_metered_size_beyond_the_pools_makes_a_fallback(desk):
    desk.hold("pool_size", {"2026-01-01": 1000, "2026-03-12": 800})
    desk.hold("metered_size", {"2026-01-01": 1000})
    desk.bid()
    assert "up to 125% of sources.pool_size from 2026-03-12" in desk.run["fallback"]
    assert "exceeds pool_size" in " ".join(desk.settle().entry["notes"])


def test_a_backtest_says_that_it_ignores_a_hedge_that_was_corrected_later(desk):
    desk.hold("contracted", {"2026-01-01": 3}, "MW")
    desk.give("ingest", days=-3)
    desk.hold("contracted", {"2026-01-01": 3, desk.day: 5}, "MW")
    books = desk.backtest("--models", "naive", first="2026-03-16")
    assert set(books.rows["contracted_kw"]) == {3000}
    assert any("ingest --restate" in note for note in books.summary["notes"])
