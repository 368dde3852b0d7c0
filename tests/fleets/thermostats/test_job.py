import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import bidder as api
from bidder.bidding.blocks_group import group_bid
from bidder.core.errors import InputError, NotPublished
from bidder.market.bid import Bid, StepCurve
from bidder.market.days import DeliveryDay
from bidder.market.export import render
from tests.fleets.portfolios import DAY, fleet_portfolio, fleet_table, write_awards
from tests.support import bidder, simulated, write_portfolio

DATE = date.fromisoformat(DAY)


def plan(path, day=DATE, **options):
    return api.run_dispatch(api.load_config(path), day=day, **options)


def periods(result):
    return pd.read_csv(result.directory / "dispatch.csv")


def save(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder


def step_bid(path, folder, low_mw=0.6, high_mw=0.8):
    """`high_mw` up to a price of 90, and `low_mw` above."""
    config = api.load_config(path)
    day = DeliveryDay(DATE, config.market.timezone, 60)
    curve = StepCurve([90, config.market.max_price], [high_mw, low_mw])
    return save(folder, render(Bid(day, (curve,) * 24), config.market, "test", folder).files)


def test_a_bid_is_checked_before_export_and_followed_after_the_auction(tmp_path, home):
    path = fleet_portfolio(tmp_path)
    bid = api.run(api.load_config(path), day=DATE, model="naive")
    checked = json.loads((bid.directory / "run.json").read_text())["delivery"]
    assert [trial["undeliverable_periods"] for trial in checked] == [0, 0, 0]
    assert not [warning for warning in bid.warnings if "fleet" in warning]

    done = bidder("dispatch", path, "--day", DAY)
    assert done.returncode == 0 and "cannot be delivered: none" in done.stdout
    folder = home / "dispatch/test" / DAY
    table, steps = (pd.read_csv(folder / name) for name in ("dispatch.csv", "setpoints.csv"))
    assert table["cleared_kw"].tolist() == [700] * 24 and table["target_kw"].tolist() == [500] * 24
    assert table["deliverable"].all() and table["expected_error_kw"].abs().max() < 2
    assert steps["start"].iloc[[0, -1]].tolist() == ["2026-03-16T23:00:00Z", f"{DAY}T22:59:00Z"]
    assert (steps["setpoint_c"] - 20).abs().max() < 0.1  # it would draw this anyway
    assert "The bound is too wide to use." in (folder / "report.html").read_text()

    result = plan(path)
    assert not (folder / "previous").exists()
    assert result.summary == json.loads((folder / "dispatch.json").read_text())
    cost = result.summary["cost"]
    assert cost["planned"]["paid"] == pytest.approx(0.5 * table["price"].sum(), rel=0.01)
    assert cost["cheapest"]["paid"] - cost["cheapest"]["stored"] < cost["unsteered"]["paid"]
    assert result.controller().step(100) > 20  # a fleet that draws too little is told to heat
    with pytest.raises(InputError, match="holds a bid"):
        plan(path, out=bid.directory)

    (bid.directory / "approval.json").write_text('{"decision": "rejected"}')
    with pytest.raises(InputError, match="was rejected"):
        plan(path)


@pytest.mark.parametrize(
    ("fleet", "words"),
    [
        ({"other_load_kw": 500}, "could not follow this bid in 3 of 3 trials"),
        ({"rated_power_kw": 0.5}, "not tried on the thermostat fleet. The fleet cannot hold"),
    ],
)
def test_the_check_warns_and_never_costs_the_bid(tmp_path, fleet, words):
    path = fleet_portfolio(tmp_path, fleet_table(first="2026-03-09"), fleet)
    bid = api.run(api.load_config(path), day=DATE, model="naive")
    assert words in " ".join(bid.warnings) and words in (bid.directory / "report.html").read_text()
    assert pd.read_csv(bid.directory / "bids.csv")["volume_mw"].unique().tolist() == [0.7]


def test_the_submission_file_is_cleared_with_its_edits(tmp_path):
    path = fleet_portfolio(tmp_path)
    order_file = step_bid(path, tmp_path / "bid") / "nordpool-curve.json"
    order = json.loads(order_file.read_text())
    for point in order["curves"][3]["curvePoints"]:
        point["volume"] = 0.5
    order_file.write_text(json.dumps(order))
    result = plan(path, bid=tmp_path / "bid")
    prices = fleet_table()["price_eur_mwh"]["2026-03-16 23:00":][:24]
    expected_kw = np.where(prices <= 90, 800, 600)
    expected_kw[3] = 500
    assert len(set(expected_kw)) == 3 and periods(result)["cleared_kw"].tolist() == list(
        expected_kw
    )
    assert "It differs from bids.csv at 03:00" in " ".join(result.warnings)

    with pytest.raises(InputError, match=f"is a bid for {DAY}, not 2026-03-18"):
        plan(path, date(2026, 3, 18), bid=tmp_path / "bid")
    order["curves"].pop()
    order_file.write_text(json.dumps(order))
    with pytest.raises(InputError, match="no valid bid"):
        plan(path, bid=tmp_path / "bid")


def test_an_ercot_bid_buys_nothing_above_its_last_point(tmp_path):
    table = fleet_table()
    price = {"file": "history.csv", "column": "usd", "unit": "USD/MWh"}
    path = fleet_portfolio(
        tmp_path,
        table.assign(usd=table["price_eur_mwh"]),
        market={"preset": "ercot", "area": "LZ_HOUSTON"},
        sources={"price": price},
    )
    found = periods(plan(path, bid=step_bid(path, tmp_path / "bid", 0, 1.2)))
    assert found["cleared_kw"].tolist() == np.where(found["price"] <= 90, 1200, 0).tolist()
    assert set(found["cause"][found["price"] > 90]) == {"less than the other load"}


def test_the_winning_block_comes_on_top_of_the_base_load(tmp_path):
    path = fleet_portfolio(tmp_path)
    config, profiles_mw = api.load_config(path), np.full((2, 24), 0.6)
    profiles_mw[0, 17:20] = profiles_mw[1, 2:5] = 0.9  # the night is cheaper
    day = DeliveryDay(DATE, config.market.timezone, 60)
    bid = group_bid(day, profiles_mw, np.full(2, 500.0), config.market)
    group = render(bid, config.market, "test", tmp_path)
    result = plan(path, bid=save(tmp_path / "bid", group.files))
    assert periods(result)["cleared_kw"].tolist() == pytest.approx(1000 * profiles_mw[1])
    assert "Which block cleared is inferred" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("day", "first", "start", "hours"),
    [
        ("2026-03-29", "2026-03-25", "2026-03-28T23:00Z", 23),
        ("2025-10-26", "2025-10-22", "2025-10-25T22:00Z", 25),
    ],
)
def test_awards_need_no_bid_or_prices_on_days_of_any_length(tmp_path, day, first, start, hours):
    table = fleet_table(first=first, last=day, minutes=15)
    table.loc[start:, "price_eur_mwh"] = np.nan
    fleet = {
        "other_load_kw": [100] * 23 + [300],
        "awarded": {"file": "won-{day}.csv"},
    }
    path = fleet_portfolio(tmp_path, table, fleet, market={"period_minutes": 15})
    with pytest.raises(NotPublished, match=f"won-{day}.csv"):
        plan(path, date.fromisoformat(day))
    write_awards(tmp_path / f"won-{day}.csv", [0.6] * hours, start)
    result = plan(path, date.fromisoformat(day))
    assert periods(result)["target_kw"].tolist() == [500] * (4 * hours - 4) + [300] * 4
    assert len(pd.read_csv(result.directory / "setpoints.csv")) == 60 * hours
    assert result.summary["cost"] is None and not result.summary["undeliverable"]
    assert result.warnings == [f"Each row of won-{day}.csv is taken to hold for 60 minutes."]


def test_a_missed_day_is_flagged_and_the_next_starts_where_it_ends(tmp_path):
    path = fleet_portfolio(tmp_path)
    awards = write_awards(tmp_path / "won.csv", [0.4] * 24 + [0.7] * 24)
    result = plan(path, awarded=awards)
    # 300 kW too little empties 0.75 °C of 1,000 kWh/°C in 2.5 hours.
    assert result.warnings[0] == "Cannot be delivered (lower comfort limit): 02:00–24:00."
    assert "Check thermostats.count and other_load_kw" in result.warnings[1]
    assert result.summary["undeliverable"][0] == f"{DAY}T01:00:00Z"
    assert periods(result)["planned_kw"].iloc[-1] == pytest.approx(500 * 14.25 / 15, rel=0.01)
    prices = periods(result)["price"]
    assert result.summary["cost"]["planned"] == pytest.approx(
        {"paid": prices @ periods(result)["planned_kw"] / 1000, "stored": -0.75 * prices.mean()},
        rel=0.03,
    )
    after, steady = date(2026, 3, 18), write_awards(tmp_path / "steady.csv", [0.7] * 24)
    trial = plan(path, awarded=steady, out=tmp_path / "trial")
    assert plan(path, after, awarded=awards).summary["start_setpoint_c"] == 19.25
    again = plan(path, after, awarded=awards, after=trial.directory)
    assert again.summary["start_setpoint_c"] == pytest.approx(20, abs=0.1)
    assert (again.directory / "previous/v1/setpoints.csv").exists()
    with pytest.raises(InputError, match="is not a plan for 2026-03-16"):
        plan(path, awarded=awards, after=trial.directory)
    (result.directory / "setpoints.csv").write_text("torn")
    assert (
        "starts from the usual set-point, because" in plan(path, after, awarded=awards).warnings[0]
    )


def test_the_usual_bid_is_cleared_and_a_later_trial_is_mentioned(tmp_path, home):
    path = fleet_portfolio(tmp_path, fleet_table(first="2026-03-09"), {"check_scenarios": 0})
    api.run(api.load_config(path), day=DATE, model="naive", only=True)
    step_bid(path, home / "bids/test" / DAY)
    api.run(api.load_config(path), day=DATE, model="naive", out=tmp_path / "trial", only=True)
    result = plan(path, start_setpoint_c=20.5)
    assert set(periods(result)["cleared_kw"]) == {600, 800}
    assert f"A trial was written to {tmp_path / 'trial'}" in " ".join(result.warnings)
    assert result.summary["start_setpoint_c"] == 20.5


def test_awards_are_read_in_the_blocks_layout_and_never_stretched(tmp_path):
    path = fleet_portfolio(tmp_path, fleet={"awarded": {"timezone": "Europe/Copenhagen"}})
    starts = pd.date_range(DAY, periods=24, freq="h")
    table = pd.DataFrame({"start": starts, "end": starts.shift(1), "volume_mw": [0.6] + [0.7] * 23})
    table.to_csv(tmp_path / "won.csv", index=False)
    assert periods(plan(path, awarded=tmp_path / "won.csv"))["cleared_kw"][:2].tolist() == [
        600,
        700,
    ]
    with pytest.raises(InputError, match="has a row every 2 hours"):
        plan(path, awarded=write_awards(tmp_path / "won.csv", [0.7] * 12, minutes=120))


@pytest.mark.parametrize(
    ("fleet", "volumes_mw", "options", "message"),
    [
        (
            {},
            [0.7] * 5 + [np.nan] + [0.7] * 18,
            {},
            "no awarded volume for 2026-03-17, 05:00–06:00",
        ),
        ({}, [-0.7] * 24, {}, "negative volumes at 00:00–24:00"),
        ({}, None, {}, "no bid for 2026-03-17"),
        ({}, None, {"start_setpoint_c": 21}, "--start-setpoint: 21 °C is outside 19.25 to 20.75"),
        ({"cop": 0.9}, None, {}, "rated_power_kw times cop is 13.5 °C.*no further than 18.5"),
        ({"setpoint_c": 21}, None, {}, "setpoint_c and half_deadband_c.*comfort_max_c \\(21\\)"),
        ({"capacitance_kwh_c": 0.1}, None, {}, "capacitance_kwh_c moves a room 1.5 °C"),
        ({"cop": [3, 2]}, None, {}, "thermostats.cop: give a positive number, or a range"),
        ({"other_load_kw": [1, 2]}, None, {}, "other_load_kw: give one number, 24"),
        ({"other_load_kw": {"fil": "a"}}, None, {}, "other_load_kw.fil: unknown key"),
        (
            {"other_load_kw": {"file": "won.csv", "column": "volume_mw", "unit": "MW"}},
            [0.1] * 20,
            {},
            "other_load_kw: won.csv has no value for 2026-03-17, 20:00–24:00",
        ),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(
    tmp_path, home, fleet, volumes_mw, options, message
):
    path = fleet_portfolio(tmp_path, fleet=fleet)
    awarded = volumes_mw and write_awards(tmp_path / "won.csv", volumes_mw)
    with pytest.raises(InputError, match=message):
        plan(path, awarded=awarded, **options)
    assert not (home / "dispatch").exists()


def test_missing_prices_weather_and_fleet_are_named(tmp_path):
    table = fleet_table()
    table.loc[f"{DAY} 10:00", "price_eur_mwh"] = np.nan
    table.loc[f"{DAY} 12:00" :, "temperature_c"] = np.nan
    path = fleet_portfolio(tmp_path / "gaps", table, {"mode": "cooling"})
    with pytest.raises(NotPublished, match="no day-ahead price for 2026-03-17, 11:00–12:00"):
        plan(path, bid=step_bid(path, tmp_path / "bid"))
    warnings = " ".join(plan(path, awarded=write_awards(tmp_path / "a.csv", [0.2] * 24)).warnings)
    assert "copied from another day at 13:00–24:00" in warnings and "no cooling to do" in warnings
    stuck = simulated()
    stuck.loc["2026-03-16":, "temperature_c"] = 5.0
    flat = plan(fleet_portfolio(tmp_path / "flat", stuck, name="flat"), awarded=tmp_path / "a.csv")
    assert "fail the check flat_line: see checks.skip" in " ".join(flat.warnings)
    with pytest.raises(InputError, match="temperature has nothing usable for 2026-05-01"):
        plan(path, date(2026, 5, 1))
    with pytest.raises(InputError, match="has no `thermostats` block"):
        plan(write_portfolio(tmp_path / "plain", table))
