from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.homes_case import KIND
from bidder.config import load_config
from bidder.core.errors import InputError
from bidder.fleets.homes.job import run_flexibility
from bidder.fleets.homes.net_load import read_profile, read_quantiles
from bidder.market.days import DeliveryDay
from tests.support import write_portfolio

STEPS = DeliveryDay(date(2026, 10, 25), "Europe/Copenhagen", 15)  # 25 hours
HOURS = DeliveryDay(STEPS.date, STEPS.timezone, 60).local_starts.rename("start")
TABLE = pd.DataFrame({"low": np.arange(25) / 8 - 1, "high": np.arange(25) / 8}, HOURS)
NET_LOAD = {"file": "net-{day}.csv", "unit": "kW", "quantiles": {0.9: "high", 0.1: "low"}}


def configure(folder, *kinds):
    homes = {"kinds": [KIND | {"net_load": NET_LOAD} | kind for kind in kinds or [{}]]}
    return load_config(write_portfolio(folder, pd.DataFrame(), homes=homes))


def read(folder, **keys):
    config = configure(folder, {"net_load": NET_LOAD | keys})
    return read_quantiles(config.homes.kinds[0].net_load, "net_load", config, STEPS)[1]


@pytest.mark.parametrize(
    ("part", "keys", "message"),
    [
        (
            "battery",
            {"initial_soc": 0.1},
            r"battery: initial_soc \(0.1\) is outside min_soc and max",
        ),
        ("battery", {"initial_soc": 60}, "battery.initial_soc: Input should be less"),
        ("battery", {"max_soc": 0.1}, "min_soc .* must be below max_soc"),
        ("battery", {"pv_room_kwh": 3}, "pv_room_kwh .* more than the 2.72 kWh"),
        ("water_heater", {"initial_c": 90}, "initial_c .* outside min_c and max_c"),
        ("water_heater", {"draws_l": {7: 200}}, "power_kw .* cannot cover draws_l .* in hour 7"),
        ("water_heater", {"draws_l": {24: 1}}, "draws_l.24"),
        ("water_heater", {"power_kw": 20}, "power_kw .* more than from min_c to max_c"),
        ("net_load", {"file": "{date}.csv"}, "only placeholder"),
        ("net_load", {"quantiles": {10: "low", 90: "high"}}, "quantiles.10"),
    ],
)
def test_impossible_parameters_are_named(tmp_path, part, keys, message):
    with pytest.raises(InputError, match=message):
        configure(tmp_path, {part: KIND[part] | keys})


@pytest.mark.parametrize(
    ("kinds", "message"),
    [
        ([{"name": "=1+1"}], "name: begin with a letter"),
        ([{}, {}], "two kinds have the name 'paper'"),
        ([{"battery": None, "water_heater": None}], "a battery, a water_heater or both"),
    ],
)
def test_kinds_need_a_plain_name_of_their_own_and_a_device(tmp_path, kinds, message):
    with pytest.raises(InputError, match=message):
        configure(tmp_path, *kinds)


def test_a_spreadsheets_hourly_forecast_is_read_onto_the_long_days_steps(tmp_path):
    local = (TABLE / 4).set_axis(HOURS.strftime("%d.%m.%Y %H:%M")).rename_axis("Tid")
    local.to_csv(tmp_path / f"net-{STEPS}.csv", sep=";", decimal=",", encoding="utf-8-sig")
    found_kw = read(tmp_path, timezone=STEPS.timezone)
    assert found_kw == pytest.approx(np.repeat(TABLE.to_numpy().T / 4, 4, axis=1))


def test_a_forecast_is_taken_as_of_gate_closure(tmp_path):
    times = ["2026-10-23T08:00Z", "2026-10-24T10:00Z", "2026-10-24T10:01Z"]
    issues = [(TABLE + n).assign(issued=time) for n, time in enumerate(times)]
    pd.concat(issues[::-1]).to_csv(tmp_path / f"net-{STEPS}.csv")
    assert read(tmp_path, known_at_column="issued")[1, ::4] == pytest.approx(TABLE["high"] + 1)
    issues[2].to_csv(tmp_path / f"net-{STEPS}.csv")
    with pytest.raises(InputError, match="no value for 2026-10-25 that was known at gate closure"):
        read(tmp_path, known_at_column="issued")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.drop(HOURS[6]), "4 of the 100 steps of 2026-10-25, first at 2026-10-25 05:00"),
        (TABLE.assign(low=TABLE["low"].mask(HOURS.hour == 9)), "'low' .* first at .* 09:00"),
        (TABLE.assign(high=1.0), "cross at 2026-10-25 16:00.*0.1 quantile is 1.125 kW"),
        (TABLE.shift(7, "D"), "has no value for 2026-10-25"),
        (pd.concat([TABLE, TABLE[-1:] + 1]), "different values for 2026-10-25 23:00"),
        (TABLE.rename(columns={"low": "lo"}), "net_load.quantiles: .* no column 'low'"),
    ],
)
def test_a_faulty_forecast_is_named(tmp_path, table, message):
    table.to_csv(tmp_path / f"net-{STEPS}.csv")
    with pytest.raises(InputError, match=message):
        read(tmp_path)


def test_a_profile_has_its_unit_in_its_columns_name(tmp_path):
    config, path = configure(tmp_path), tmp_path / "asked.csv"
    TABLE.rename(columns={"high": "Total MW"}).tz_localize(None).to_csv(path)
    assert read_profile(path, config, STEPS)[0][::4] == pytest.approx(1000 * TABLE["high"])
    assert "rows of 60 minutes, which are held" in read_profile(path, config, STEPS)[2][0]
    TABLE.to_csv(path)
    with pytest.raises(InputError, match=r"either total_kw or total_mw\. It has: start, low, high"):
        read_profile(path, config, STEPS)


def test_flags_that_do_not_fit_are_refused_before_any_work(tmp_path):
    config, path = configure(tmp_path, {}, {"name": "flat"}), tmp_path / "asked.csv"
    for flags, message in [
        ({"check": path}, "Add --fleet, or --kind with one of: paper, flat"),
        ({"check": path, "kind": "flats"}, "Did you mean 'flat'"),
        ({"check": path, "kind": "flat", "fleet": True}, "not both"),
        ({"fleet": True}, "Add --check"),
    ]:
        with pytest.raises(InputError, match=message):
            run_flexibility(config, **flags)
    with pytest.raises(InputError, match="no `homes` block"):
        run_flexibility(config.model_copy(update={"homes": None}))
