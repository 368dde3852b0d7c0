"""Small portfolios of thermostats and of homes, for the tests of commands, DAGs and reports."""

from datetime import date

import pandas as pd

from benchmarks.homes_case import KIND, forecast
from bidder.market.days import DeliveryDay
from tests.support import simulated, write_portfolio

DAY = "2026-03-17"
# At a steady 5 °C outdoors it draws 500 × 15 / (5 × 3) = 500 kW, of 1,500.
FLEET = {
    "count": 500,
    "mode": "heating",
    "capacitance_kwh_c": 6,
    "resistance_c_kw": 5,
    "rated_power_kw": 3,
    "cop": 3,
    "setpoint_c": 20,
    "half_deadband_c": 0.25,
    "comfort_min_c": 19,
    "comfort_max_c": 21,
    "step_seconds": 60,
    "other_load_kw": 200,
}
SHORT, LONG = date(2026, 3, 29), date(2026, 10, 25)
ZONE = "Europe/Copenhagen"
TANK = {"name": "Små hus", "count": 700, "net_load": KIND["net_load"]}
TANK["water_heater"] = {"power_kw": 2, "initial_c": 55, "draws_l": {2: 10, 7: 60}}
BATTERY = {"name": "cell", "count": 3000, "net_load": KIND["net_load"]}
BATTERY["battery"] = {"capacity_kwh": 4, "charge_kw": 2, "discharge_kw": 2, "initial_soc": 0.9}


def fleet_table(**options):
    """A pool of 700 kW, with the fleet's steady weather."""
    return simulated(**options).assign(temperature_c=5.0, load_kw=700.0)


def fleet_portfolio(folder, table=None, fleet=None, **overrides):
    usual = {"auto": {"candidates": ["naive"]}}
    table = fleet_table() if table is None else table
    return write_portfolio(folder, table, thermostats=FLEET | (fleet or {}), **usual | overrides)


def write_awards(path, volumes_mw, start="2026-03-16T23:00Z", minutes=60):
    starts = pd.date_range(start, periods=len(volumes_mw), freq=f"{minutes}min")
    pd.DataFrame({"start": starts, "volume_mw": volumes_mw}).to_csv(path, index=False)
    return path


def homes_portfolio(folder, kinds, day=SHORT, zone=ZONE, **market):
    steps = DeliveryDay(day, zone, 15)
    columns = KIND["net_load"]["quantiles"].values()
    quantiles_kw = dict(zip(columns, forecast(steps.slots / 4).net_load_kw, strict=True))
    homes = {"kinds": kinds, "trajectories": 20, "scenarios": 10}
    market = {"max_blocks": 3} | market
    path = write_portfolio(folder, simulated(), homes=homes, market=market)
    pd.DataFrame(quantiles_kw, steps.starts.rename("start")).to_csv(folder / "net-load.csv")
    return path
