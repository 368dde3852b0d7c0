"""The paper's home on a made-up sunny day. The paper's own forecasts are not published."""

import numpy as np
from scipy.special import ndtri

from bidder.config.homes import HomeKind
from bidder.fleets.homes.model import Home
from bidder.fleets.homes.net_load import NetLoadForecast

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
KIND = {
    "name": "paper",
    "count": 5000,
    "net_load": {
        "file": "net-load.csv",
        "unit": "kW",
        "quantiles": {float(level): f"q{100 * level:02.0f}" for level in LEVELS},
    },
    "battery": {
        "capacity_kwh": 3.2,
        "charge_kw": 1.5,
        "discharge_kw": 1.5,
        "initial_soc": 0.6,
        "pv_room_kwh": 2.72,  # all of it, as in (11)
    },
    "water_heater": {"power_kw": 0.5, "initial_c": 60, "draws_l": {7: 40, 12: 10, 19: 20, 21: 30}},
}


def forecast(clock: np.ndarray) -> NetLoadForecast:
    """As in the paper's Fig. 6, most scenarios have a surplus from about 08:00 to 13:00."""
    load_kw = 0.35 + 0.25 * np.exp(-((clock - 7) ** 2)) + 0.7 * np.exp(-((clock - 19.5) ** 2) / 5)
    pv_kw = 0.8 * np.cos(np.clip((clock - 10.5) / 4.5, -1, 1) * np.pi / 2)
    spread_kw = np.hypot(0.2 * load_kw, 0.2 * pv_kw)
    return NetLoadForecast(LEVELS, load_kw - pv_kw + ndtri(LEVELS)[:, None] * spread_kw)


def home(first_hour: int = 0, last_hour: int = 24, seed: int = 0, scenarios: int = 100) -> Home:
    clock = np.arange(first_hour, last_hour, 0.25)
    net_load_kw = forecast(clock).draw(scenarios, 8, np.random.default_rng(seed))
    return Home.of(HomeKind(**KIND), clock.astype(int), net_load_kw, round(0.9 * scenarios))
