"""The keys of a thermostat fleet and the flags of `dispatch`, seen in its plan."""

import shutil
from pathlib import Path

import pandas as pd

from tests.fleets.portfolios import FLEET, write_awards
from tests.keys.effects import AFTERNOON, DEFAULT, Gives, Scene
from tests.keys.inputs import DAY, SHORT_HISTORY, WEATHER, portfolio, recent, store
from tests.keys.outputs import bid, near, read_json
from tests.keys.scenes import tables

# Few devices with a wide dead-band are quick to plan. They draw 20 kW.
SMALL = FLEET | {
    "count": 20,
    "capacitance_kwh_c": [5, 7],
    "half_deadband_c": 0.5,
    "other_load_kw": 0,
    "clusters": 1,
    "check_scenarios": 1,
}
UNEVEN_KW = [20] * 8 + [26] * 8 + [14] * 8  # which takes the set-point to both its limits
BOUGHT = portfolio(WEATHER | {"market.lot_mw": 0.001}, thermostats=SMALL)
AWARDED = BOUGHT | {"thermostats": SMALL | {"awarded": {"file": "uneven.csv"}}}
AWARDS_KW = tables.TODAY_KW + 270  # beyond the other load of every table
MISSES = ("Cannot be delivered", "and unsteered would draw")


def steady():
    return recent().assign(temperature_c=5.0, load_kw=20.0)


def with_awards(desk):
    write_awards("uneven.csv", [kw / 1000 for kw in UNEVEN_KW * 2])
    write_awards("even.csv", [0.02] * 72, "2026-03-15T23:00Z")
    # Without the day's prices, no time goes into finding the cheapest schedule to compare with.
    store(desk, steady().assign(price_eur_mwh=recent()["price_eur_mwh"][:"2026-03-15T22:00Z"]))
    desk.use(AWARDED)
    flags = "--day 2026-03-16 --awarded even.csv --start-setpoint 20.3 --out yesterday"
    desk.give(f"dispatch portfolio.yaml {flags}", at="2026-03-15T13:00Z")


def with_bids(desk):
    """The day's own bid buys 20 kW, and the one in other/ buys 21."""
    for load_kw, flags in {21.0: "--out other", 20.0: ""}.items():
        shutil.rmtree("home", ignore_errors=True)
        store(desk, steady().assign(load_kw=load_kw))
        desk.use(portfolio({"market.lot_mw": 0.001}))
        desk.give(f"run portfolio.yaml --day {DAY} --only {flags}")


def with_tables(desk):
    tables.write_tables()
    write_awards("awards.csv", AWARDS_KW / 1000, "2026-03-03T23:00Z")
    table = steady().shift(-13, freq="D")
    store(desk, table.assign(price_eur_mwh=table["price_eur_mwh"][:"2026-03-03T22:00Z"]))


def plan(desk, day=DAY):
    desk.give(f"dispatch portfolio.yaml --day {day}", at=AFTERNOON)
    folder = desk.folder_of("dispatch.json")
    desk.notes |= read_json(folder / "dispatch.json")
    periods, steps = (pd.read_csv(folder / f"{name}.csv") for name in ("dispatch", "setpoints"))
    return {
        "folder": str(folder),
        "start": periods["start"][0],
        "other_kw": periods["other_kw"].tolist(),
        "target_kw": periods["target_kw"].tolist(),
        "deliverable": periods["deliverable"].tolist(),
        "closed_loop_kw": periods["closed_loop_kw"].tolist(),
        "steps": len(steps),
        "setpoints_c": steps["setpoint_c"].tolist(),
        "range_c": (steps["setpoint_c"].min(), steps["setpoint_c"].max()),
    }


def follows_yesterday(desk):
    found = plan(desk)
    last_c = pd.read_csv(Path("yesterday/setpoints.csv"))["setpoint_c"].iloc[-1]
    desk.notes["from_yesterday_c"] = desk.notes["start_setpoint_c"] - last_c
    return found


def trials(desk):
    bid(desk)
    return {"missed": [each["undeliverable_periods"] for each in desk.notes.get("delivery", [])]}


SCENES = [
    Scene(
        "fleet",
        AWARDED,
        with_awards,
        follows_yesterday,
        {
            "thermostats.count": 22,
            "thermostats.mode": Gives(
                "cooling", says="has no cooling to do", deliverable=[False] * 24
            ),
            "thermostats.capacitance_kwh_c": 8,
            "thermostats.resistance_c_kw": 4.5,
            "thermostats.rated_power_kw": 2.5,
            "thermostats.cop": 2.8,
            "thermostats.setpoint_c": Gives(20.2, start_setpoint_c=near(20.2, 0.05)),
            "thermostats.half_deadband_c": Gives(0.6, range_c=near([19.6, 20.4], 0.05)),
            "thermostats.comfort_min_c": Gives(19.3, range_c=near([19.8, 20.5], 0.05)),
            "thermostats.comfort_max_c": Gives(20.7, range_c=near([19.5, 20.2], 0.05)),
            "thermostats.noise_c": 0.1,
            "thermostats.other_load_kw": Gives(1, target_kw=[kw - 1 for kw in UNEVEN_KW]),
            "thermostats.awarded.file": Gives("even.csv", target_kw=[20] * 24),
            "thermostats.tolerance": Gives(0.5, deliverable=[True] * 24),
            "thermostats.step_seconds": Gives(DEFAULT, steps=2880, step_seconds=30),
            "thermostats.clusters": 2,
            "thermostats.controller": "mpc",
            "bidder dispatch --awarded": Gives("even.csv", target_kw=[20] * 24, undeliverable=[]),
            "bidder dispatch --start-setpoint": Gives(20.25, start_setpoint_c=near(20.25, 0.02)),
            "bidder dispatch --after": Gives("yesterday", from_yesterday_c=near(0, 0.1)),
            "bidder dispatch --day": Gives("2026-03-18", start="2026-03-17T23:00:00Z"),
            "bidder dispatch --out": Gives("elsewhere", folder="elsewhere"),
        },
        usual={"target_kw": UNEVEN_KW, "steps": 1440, "range_c": near([19.5, 20.5], 0.05)},
        may_warn=MISSES,
    ),
    Scene(
        "fleet's bid",
        BOUGHT,
        with_bids,
        plan,
        {"bidder dispatch --bid": Gives("other", target_kw=[21] * 24)},
        usual={"target_kw": [20] * 24, "undeliverable": []},
    ),
    Scene(
        "other load",
        BOUGHT | {"awarded": {"file": "awards.csv"}, "checks": {"skip": ["awards"]}},
        with_tables,
        lambda desk: plan(desk, tables.DAY),
        {
            "thermostats.other_load_kw": tuple(
                Gives(
                    block,
                    other_kw=near(kw.reshape(24, -1).mean(axis=1)),
                    target_kw=near(AWARDS_KW - kw.reshape(24, -1).mean(axis=1)),
                )
                for _, block, kw, _ in tables.TABLES.values()
            )
        },
        may_warn=MISSES,
    ),
    Scene(
        "trials",
        BOUGHT,
        lambda desk: store(desk, steady()),
        trials,
        {"thermostats.check_scenarios": Gives(0, missed=[])},
        usual={"missed": [0]},
        may_warn=SHORT_HISTORY,
    ),
]
