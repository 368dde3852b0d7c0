import numpy as np
import pytest

from bidder.prices.intra_hour import IntraHourShape


def test_scenarios_stray_within_the_hour_as_far_as_past_prices_did():
    random, hourly = np.random.default_rng(0), np.full((40, 24), 50.0)
    zigzag = np.tile([1, -1], 48)
    prices = 50 + 3 * random.choice([-1, 1], (40, 1)) * zigzag
    within = IntraHourShape(1.0, np.zeros((24, 4, 4)), np.zeros((40, 24, 4)))
    paths = np.array([40 + 6.0 * zigzag, 70 - 6.0 * zigzag])
    found = within.calibrated(paths, np.full(96, 50.0), prices, hourly, np.ones(40))
    assert found == pytest.approx(np.array([40 + 3 * zigzag, 70 - 3 * zigzag]))
