"""The keys of homes and the flags of `flexibility`, seen in what the homes can follow."""

import numpy as np
import pandas as pd

from tests.keys.effects import Gives, Scene, after
from tests.keys.inputs import DAY, SHORT_HISTORY, ZONE, portfolio, two_weeks
from tests.keys.outputs import has, last_entry, near, order, read_json

STEPS = pd.date_range(DAY, periods=2 * 96, freq="15min", tz=ZONE, name="start")
NET_KW = np.where(abs(STEPS.hour - 12) < 2, 0.7, 2.0)
SEARCH = {"trajectories": 20, "scenarios": 4}
# One home draws less than a lot, which spares each run the planning of a bid.
HOME = {
    "count": 1,
    "net_load": {"file": "net.parquet", "unit": "kW", "quantiles": {0.1: "low", 0.9: "high"}},
}
BATTERY = {"capacity_kwh": 4, "charge_kw": 2, "discharge_kw": 2, "initial_soc": 0.6}
HEATER = {"power_kw": 2, "initial_c": 55, "draws_l": {7: 60}, "max_c": 60}
# The sun makes a surplus around noon, for which the battery must keep room.
SUNNY = {"net_load": HOME["net_load"] | {"file": "sunny.parquet"}}
CELL = HOME | {"name": "cell", "battery": BATTERY}
TANK = HOME | {"name": "tank", "water_heater": HEATER}
# So many homes draw whole lots of any size, and need no search for a schedule that does.
MANY = CELL | {"count": 10**5}
SMALL_LOTS = {"market.max_blocks": 2, "market.lot_mw": 0.0001}
UNSURE = "stray from", "fresh scenarios"
NO_BID = ("draws at most",)
BID = "bid the homes' whole load", "If no block clears"


@after(two_weeks)
def prepare(_):
    quantiles_kw = pd.DataFrame({"low": NET_KW - 0.2, "high": NET_KW + 0.2}, STEPS)
    quantiles_kw.reset_index().to_parquet("net.parquet")
    (quantiles_kw - 1).reset_index().to_parquet("sunny.parquet")
    for name, total_kw in {"idle": 0.0, "much": 3.0}.items():
        pd.DataFrame({"total_kw": total_kw}, STEPS[:96]).to_csv(f"{name}.csv")


def trajectories(desk, flags=""):
    desk.give(f"flexibility portfolio.yaml --day {DAY} {flags}")
    folder = desk.folder_of("flexibility.json")
    desk.notes |= read_json(folder / "flexibility.json")
    paths, drawn = (pd.read_csv(folder / f"{name}.csv") for name in ("trajectories", "scenarios"))
    desk.notes |= {"paths": paths, "last_entry": last_entry()}
    desk.notes["net_kw"] = drawn.groupby("kind")["net_load_kw"].mean().tolist()
    desk.notes["homes"] = [(k["name"], k["count"], k["trajectories"]) for k in desk.notes["kinds"]]
    return {
        "folder": str(folder),
        "start": paths["start"][0],
        "found": paths.groupby("kind")["trajectory"].nunique().to_dict(),
        "total_kw": paths["total_kw"].tolist(),
        "battery_range_kw": (paths["battery_kw"].min(), paths["battery_kw"].max()),
        "heater_kw": set(paths["heater_kw"]),
        "drawn": drawn["scenario"].nunique(),
    }


def verdict(desk):
    trajectories(desk, "--check much.csv --kind cell")
    return {"verdict": desk.notes["check"]}


def fleet_verdict(desk):
    trajectories(desk, "--check much.csv")
    return {"verdict": desk.notes["check"]}


def blocks(desk):
    found = trajectories(desk)
    return found | order(desk, "flexibility.json")


def keeps_charge(**keys):
    """Whether a battery with these keys stays within its limits on every trajectory."""
    cell = BATTERY | {"min_soc": 0.15, "max_soc": 1, "efficiency": 0.925} | keys

    def is_right(paths):
        kw, kept = paths["battery_kw"], cell["efficiency"]
        stored_kwh = (kw * np.where(kw > 0, kept, 1 / kept)).groupby(paths["trajectory"]).cumsum()
        soc = cell["initial_soc"] + stored_kwh / 4 / cell["capacity_kwh"]
        return soc.between(cell["min_soc"] - 1e-3, cell["max_soc"] + 1e-3).all()

    return is_right


def scene(name, kinds, table, observe=trajectories, keys=(), **more):
    settings = portfolio(keys, homes=SEARCH | {"kinds": kinds})
    return Scene(name, settings, prepare, observe, table, **{"may_warn": NO_BID} | more)


CHARGE = {"capacity_kwh": 3, "initial_soc": 0.5, "min_soc": 0.3, "max_soc": 0.9, "efficiency": 0.8}
SCENES = [
    scene(
        "battery",
        [CELL],
        {
            "homes.trajectories": Gives(21, found={"cell": 21}),
            "homes.scenarios": Gives(3, drawn=3, scenarios=3),
            "homes.seed": 7,
            "homes.kinds.0.name": Gives("flat", found={"flat": 20}),
            "homes.kinds.0.battery.charge_kw": Gives(1.5, battery_range_kw=near([-2, 1.5], 0.05)),
            "homes.kinds.0.battery.discharge_kw": Gives(
                1.5, battery_range_kw=near([-1.5, 2], 0.05)
            ),
            **{
                f"homes.kinds.0.battery.{key}": Gives(value, paths=keeps_charge(**{key: value}))
                for key, value in CHARGE.items()
            },
            "homes.kinds.0.battery.taper_from_soc": 0.5,
            "homes.kinds.0.battery.taper_to": 0.9,
            "bidder flexibility --day": Gives("2026-03-18", start="2026-03-17T23:00:00Z"),
            "bidder flexibility --out": Gives("elsewhere", folder="elsewhere", last_entry="trial"),
        },
        usual={"paths": keeps_charge()},
    ),
    scene(
        "sun",
        [CELL | SUNNY],
        {
            "kinds.0.battery.pv_room_kwh": 0,
            "correlation_hours": 12,
            "feasible_share": Gives(0.5, scenarios_needed=2),
        },
        under="homes",
    ),
    scene(
        "heater",
        [TANK],
        {
            "power_kw": Gives(1.5, heater_kw={0, 1.5}),
            "initial_c": 50,
            "draws_l": {19: 60},
            "min_c": 50,
            "max_c": 70,
            "capacity_kwh_per_c": 0.2,
            "loss_kw_per_c": 0.003,
            "room_c": 5,
            "use_c": 45,
            "inlet_c": 5,
        },
        under="homes.kinds.0.water_heater",
        usual={"heater_kw": {0, 2}},
    ),
    scene(
        "profile",
        [CELL, TANK | SUNNY | {"count": 2}],
        {
            "bidder flexibility --check": Gives("idle.csv", verdict=has(exact="feasible")),
            "bidder flexibility --kind": Gives(
                "tank", verdict=has(kind="tank", constraint="power_kw")
            ),
        },
        verdict,
        usual={
            "verdict": has(kind="cell", exact="infeasible", constraint="charge_kw"),
            "homes": [("cell", 1, 20), ("tank", 2, 20)],
            "net_kw": near([NET_KW.mean(), NET_KW.mean() - 1], 0.1),
        },
    ),
    scene(
        "fleet's profile",
        [CELL | {"count": 2}],
        # Two homes can draw 3 kW for a while, which one cannot.
        {
            "bidder flexibility --fleet": Gives(
                True, verdict=has(kind=None, fails_at="2026-03-17T00:00:00Z")
            )
        },
        fleet_verdict,
        usual={"verdict": has(constraint="charge_kw", fails_at="2026-03-16T23:00:00Z")},
    ),
    scene(
        "homes' bid",
        [MANY],
        {"homes.kinds.0.count": 2 * 10**5},
        blocks,
        SMALL_LOTS,
        usual={"fallback": None, "blocks": 2},
        warns=BID,
        may_warn=(*SHORT_HISTORY, *UNSURE),
    ),
]
