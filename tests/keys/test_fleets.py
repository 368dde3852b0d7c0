"""The keys and flags of thermostat fleets and of homes."""

from datetime import time

import numpy as np
import pandas as pd
import pytest

import bidder
from tests.commands import command
from tests.fleets.portfolios import FLEET
from tests.keys.cases import DAY, USUAL, case, history, read_json, write_yaml
from tests.keys.layouts import LAYOUTS

ZONE = "Europe/Copenhagen"
HOURS = pd.date_range(DAY, periods=24, freq="h", tz=ZONE).tz_convert("UTC")
STEPS = pd.date_range(DAY, periods=96, freq="15min", tz=ZONE).tz_convert("UTC")
SMALL_FLEET = FLEET | {"clusters": 2}


def steady(user):
    """The weather in which the fleet draws 500 kW, in a pool of 700 kW."""
    user.write_history(history().assign(temperature_c=5.0, load_kw=700.0))


def plan(user, *flags, day=DAY, out="plan", warns=()):
    folder = user.folder / out
    user("dispatch", user.config, "--day", day, "--out", folder, *flags, warns=warns)
    summary = read_json(folder / "dispatch.json")
    assert summary["undeliverable"] == []
    return summary, pd.read_csv(folder / "dispatch.csv"), pd.read_csv(folder / "setpoints.csv")


@case(
    "dispatch --day --bid --start-setpoint --awarded --after --out",
    thermostats=FLEET
    | {
        "capacitance_kwh_c": [5.5, 6.5],
        "noise_c": 0.1,
        "tolerance": 0.1,
        "clusters": 2,
        "controller": "mpc",
        "check_scenarios": 1,
        "start": "15:30",
    },
    market={"lot_mw": 0.01},
)
@pytest.mark.slow
def test_a_fleet_follows_its_bid_and_then_the_next_days_awards(user):
    steady(user)
    manifest, _ = user.bid()
    assert [trial["undeliverable_periods"] for trial in manifest["delivery"]] == [0]
    summary, periods, setpoints = plan(
        user, "--bid", user.folder / "bid", "--start-setpoint", 20.25
    )
    assert (summary["start_setpoint_c"], summary["step_seconds"]) == (
        pytest.approx(20.25, abs=0.02),
        60,
    )
    assert set(periods["target_kw"]) == {500}
    assert setpoints["setpoint_c"].between(19.25, 20.75).all()

    awards = pd.DataFrame({"start": HOURS + pd.Timedelta(days=1), "volume_mw": 0.71})
    awards.to_csv(user.folder / "awards.csv", index=False)
    flags = "--awarded", user.folder / "awards.csv", "--after", user.folder / "plan"
    summary, periods, _ = plan(user, *flags, day="2026-03-18", out="next")
    assert set(periods["target_kw"]) == {510}
    assert summary["start_setpoint_c"] == pytest.approx(setpoints["setpoint_c"].iloc[-1], abs=0.1)
    assert bidder.load_config(user.config).thermostats.start == time(15, 30)  # for the DAG


def fleet_files(layout):
    files = {"awarded": layout.block("awards"), "other_load_kw": layout.block("other")}
    return case(thermostats=SMALL_FLEET | files)


@pytest.mark.parametrize(
    "layout", [pytest.param(v, id=name, marks=fleet_files(v)) for name, v in LAYOUTS.items()]
)
def test_awards_and_other_load_from_files(user, layout):
    steady(user)
    other_kw = pd.DataFrame({"value": 200.5 + np.arange(24)}, HOURS)
    layout.write(user.folder, "other", other_kw)
    layout.write(user.folder, "awards", other_kw + 500)
    summed = any(key.startswith("meter_") for key in layout.keys)
    _, periods, _ = plan(user, warns=["Summed 2 meters"] * summed)
    assert periods["other_kw"].tolist() == pytest.approx(other_kw["value"].tolist())
    assert periods["target_kw"].tolist() == pytest.approx([500] * 24)


def net_load(name, stem):
    block = LAYOUTS[name].block(stem) | {"quantiles": {0.1: "low", 0.9: "high"}}
    return {key: value for key, value in block.items() if key != "column"}


CELL = {
    "name": "cell",
    "count": 3000,
    "net_load": net_load("local", "cell"),
    "battery": {
        "capacity_kwh": 4,
        "charge_kw": 2,
        "discharge_kw": 1.5,
        "initial_soc": 0.6,
        "min_soc": 0.2,
        "max_soc": 0.95,
        "efficiency": 0.9,
        "taper_from_soc": 0.7,
        "taper_to": 0.3,
        "pv_room_kwh": 0.5,
    },
}
TANK = {
    "name": "tank",
    "count": 700,
    "net_load": net_load("issued", "tank"),
    "water_heater": {
        "power_kw": 2,
        "initial_c": 55,
        "draws_l": {7: 60},
        "min_c": 48,
        "max_c": 75,
        "capacity_kwh_per_c": 0.2,
        "loss_kw_per_c": 0.001,
        "room_c": 18,
        "use_c": 40,
        "inlet_c": 10,
    },
}
SEARCH = {"trajectories": 20, "scenarios": 10, "feasible_share": 0.8, "correlation_hours": 3}
STANDING_WARNINGS = "bid the homes' whole load", "If no block clears"


@case(
    "flexibility --day --check --kind --fleet --out",
    homes={"kinds": [CELL, TANK], "seed": 7} | SEARCH,
    market={"max_blocks": 2},
)
@pytest.mark.slow
def test_homes(user):
    quantiles_kw = pd.DataFrame({"low": 1.9, "high": 2.1}, STEPS)
    LAYOUTS["local"].write(user.folder, "cell", quantiles_kw)
    LAYOUTS["issued"].write(user.folder, "tank", quantiles_kw + 1)
    out, profile = user.folder / "offer", user.folder / "profile.csv"

    def check(total_kw, *flags):
        pd.DataFrame({"start": STEPS, "total_kw": total_kw}).to_csv(profile, index=False)
        flags = "--day", DAY, "--out", out, "--check", profile, *flags
        # Ten scenarios are too few to be sure of a profile, which the command may say.
        user(
            "flexibility",
            user.config,
            *flags,
            warns=STANDING_WARNINGS,
            may_warn=["fresh scenarios"],
        )
        return read_json(out / "flexibility.json")

    found = check(0.0, "--kind", "cell")
    assert (found["check"]["kind"], found["check"]["exact"]) == ("cell", "feasible")
    assert (found["fallback"], found["blocks"]) == (None, 2)
    assert (found["scenarios"], found["scenarios_needed"]) == (10, 8)
    kinds = [(kind["name"], kind["count"], kind["trajectories"]) for kind in found["kinds"]]
    assert kinds == [("cell", 3000, 20), ("tank", 700, 20)]
    net_kw = pd.read_csv(out / "scenarios.csv").groupby("kind")["net_load_kw"].mean()
    assert net_kw.tolist() == pytest.approx([2, 3], abs=0.05)
    paths = pd.read_csv(out / "trajectories.csv")
    assert set(paths["heater_kw"]) == {0, 2}
    cell = paths[paths["kind"] == "cell"]
    assert cell["battery_kw"].between(-1.5, 2).all()
    stored_kw = cell["battery_kw"] * np.where(cell["battery_kw"] > 0, 0.9, 1 / 0.9)
    soc = 0.6 + stored_kw.groupby(cell["trajectory"]).cumsum() / 4 / 4
    assert soc.between(0.2 - 1e-3, 0.95 + 1e-3).all()

    # All homes together can draw 3,000 × 2 + 700 × 2 kW.
    found = check(7500.0, "--fleet")["check"]
    assert (found["kind"], found["exact"], found["constraint"]) == (None, "infeasible", "ratings")


# So many homes draw whole lots of any size, and need no search for a schedule that does.
@case(
    homes={"kinds": [CELL | {"count": 10**5, "net_load": net_load("numbered", "cell")}]} | SEARCH,
    market={"max_blocks": 2, "lot_mw": 0.0001},
)
def test_a_net_load_in_numbered_intervals(user):
    hourly_kw = 2 + np.arange(24) / 10
    quantiles_kw = pd.DataFrame({"low": hourly_kw - 0.01, "high": hourly_kw + 0.01}, HOURS)
    LAYOUTS["numbered"].write(user.folder, "cell", quantiles_kw)
    out = user.folder / "offer"
    flags = "--day", DAY, "--out", out
    user("flexibility", user.config, *flags, warns=STANDING_WARNINGS, may_warn=["stray from"])
    net_kw = pd.read_csv(out / "scenarios.csv").groupby("start")["net_load_kw"].mean()
    assert net_kw.tolist() == pytest.approx(np.repeat(hourly_kw, 4), abs=0.03)


REFUSED = {
    "column": "low",
    "cumulative": True,
    "meter_column": "id",
    "meter_columns": "m*",
    "period_columns": "h*",
}


@pytest.mark.parametrize("key", REFUSED)
def test_a_net_load_refuses_the_keys_of_a_single_series(tmp_path, key):
    kind = CELL | {"net_load": CELL["net_load"] | {key: REFUSED[key]}}
    path = write_yaml(tmp_path / "portfolio.yaml", USUAL | {"homes": {"kinds": [kind]}})
    assert f"{key} has no use here" in command("flexibility", path, status=2).stderr
