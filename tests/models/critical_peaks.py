"""Heated homes on a flat tariff with critical peaks, whose thermostats follow a fixed rule."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bidder.data.history import LOAD, PRICE, TEMPERATURE

ZONE, HOMES = "America/Toronto", 200


def critical_peak_pool(seed=0, taking_part=0.5, tariff=70.0, peak=550.0, events=16):
    """Hours from October 2024 to March 2026. Each winter's events fall in its coldest peaks."""
    index = pd.date_range("2024-10-01", "2026-04-01", freq="h", tz=ZONE, inclusive="left")
    random, hour = np.random.default_rng(seed), index.hour.to_numpy()

    def drift(hours):
        keep = np.exp(-1 / hours)
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.normal(size=len(index)))

    season = np.cos(2 * np.pi * (index.day_of_year.to_numpy() - 20) / 365)
    outdoor_c = 6 - 15 * season + 5 * drift(70) + 3 * np.cos((hour - 15) * np.pi / 12)
    event = np.zeros(len(index), bool)
    for year in (2024, 2025):
        winter = (index >= f"{year}-12-01") & (index < f"{year + 1}-04-01")
        starts = np.flatnonzero(winter & np.isin(hour, [6, 17]) & (index.day_of_week < 5))
        need = outdoor_c[starts] + 4 * random.normal(size=len(starts))
        event[starts[np.argsort(need)[:events], None] + np.arange(4)] = True
    change_c = np.where(event, -3, 1.5 * np.roll(event, -2))  # two hours of preheating

    def homes(low, high):
        return random.uniform(low, high, HOMES)

    setpoint_c, setback_c, leak_kw_c = homes(19, 22), homes(-2, 3).clip(0), homes(0.08, 0.2)
    air_kwh_c, mass_kwh_c, link_kw_c = homes(1, 2.5), homes(8, 25), homes(0.4, 1)
    heater_kw, enrolled = leak_kw_c * homes(55, 80), homes(0, 1) < taking_part
    air_c, mass_c, load_kw = setpoint_c.copy(), setpoint_c.copy(), np.zeros(len(index))
    for t in range(len(index)):
        wanted_c = setpoint_c - setback_c * (hour[t] < 5 or hour[t] > 21) + enrolled * change_c[t]
        to_mass_kw = link_kw_c * (air_c - mass_c)
        lost_kw = leak_kw_c * (air_c - outdoor_c[t]) + to_mass_kw - 0.6
        heat_kw = np.clip(lost_kw + 0.7 * air_kwh_c * (wanted_c - air_c), 0, heater_kw)
        air_c, mass_c = air_c + (heat_kw - lost_kw) / air_kwh_c, mass_c + to_mass_kw / mass_kwh_c
        load_kw[t] = heat_kw.sum()
    is_weekend = index.day_of_week > 4
    load_kw += HOMES * (0.8 + 0.7 * np.exp(-(((hour - 18) / 3) ** 2)) + 0.1 * is_weekend)
    load_kw *= 1 + 0.04 * drift(4) + 0.03 * drift(48)
    table = {LOAD: load_kw, PRICE: np.where(event, peak, tariff), TEMPERATURE: outdoor_c}
    return pd.DataFrame(table, index)
