import numpy as np
import pandas as pd
import pytest

from bidder.core.errors import InputError
from bidder.simulate.buildings import SimulatedBuilding, simulate_buildings
from tests.support import shared

HOUSE = SimulatedBuilding(
    10, 2, 5.4, 2.5, setpoint_c=20, initial_temperature_c=20, half_deadband_c=0
)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["buildings_similar", "buildings_diverse"])
def test_it_reproduces_the_authors_load(name):
    truth = pd.read_csv(shared("data", name, "history.csv"))
    rows = pd.read_csv(shared("data", name, "true_buildings.csv")).to_dict("records")
    buildings = [SimulatedBuilding(**row) for row in rows]
    run = simulate_buildings(
        buildings, truth["price_eur_mwh"], truth["temperature_c"], "cooling", euler=True
    )
    assert np.sqrt(np.nanmean((run.load_kw - truth["load_kw"]) ** 2)) < 0.1


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize(("mode", "outdoor_c"), [("heating", 10), ("cooling", 30)])
def test_holding_ten_degrees_takes_the_steady_state_power(minutes, mode, outdoor_c):
    run = simulate_buildings([HOUSE] * 3, np.full(8, 50), np.full(8, outdoor_c), mode, minutes, 10)
    assert run.load_kw == pytest.approx(3 * 10 / (2 * 2.5))
    assert run.indoor_temperature_c == pytest.approx(20)


def test_a_gap_is_refused():
    with pytest.raises(InputError, match="without gaps"):
        simulate_buildings([HOUSE], np.array([50, np.nan]), np.zeros(2), "heating")
