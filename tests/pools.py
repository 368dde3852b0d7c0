"""A made-up pool of heat pumps in a plain market, whose numbers many tests rest on."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bidder.core.arrays import Floats
from bidder.market.days import DeliveryDay
from bidder.simulate.buildings import simulate_buildings
from bidder.simulate.starter import _home

HOMES = 6000
KINDS_OF_HOME = 24
GRID_TARIFF = 80.0  # per MWh, which homes pay on top of the market's price


def simulate_pool(
    first: DeliveryDay, last: DeliveryDay, seed: int = 0, responsive_share: float = 0.6
) -> pd.DataFrame:
    """Load, prices and temperature for every period, in a heating season whatever the dates."""
    index = pd.date_range(first.start, last.end, freq=first.period, inclusive="left", name="time")
    local = index.tz_convert(first.timezone)
    hour, weekend = np.asarray(local.hour + local.minute / 60), np.asarray(local.day_of_week >= 5)
    random = np.random.default_rng(seed)

    def drift(memory_hours: float) -> Floats:
        keep = np.exp(-first.period_hours / memory_hours)
        return np.asarray(
            lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.normal(size=len(hour)))
        )

    def peak(at_hour: float) -> Floats:
        return np.asarray(np.exp(-(((hour - at_hour) / 2.2) ** 2)))

    temperature_c = 4 + 3 * drift(72) + 2.5 * np.cos((hour - 15) * np.pi / 12)
    shape = (35 * peak(8) + 60 * peak(18) - 20 * peak(3)) * np.where(weekend, 0.6, 1)
    price = 80 + shape * (1 + 0.3 * drift(24)) + 22 * drift(36) + 7 * drift(2)

    homes = [_home(random) for _ in range(KINDS_OF_HOME)]
    following_kw, steady_kw = (
        simulate_buildings(homes, seen, temperature_c, "heating", first.period_minutes, 0.2).load_kw
        for seen in (price + GRID_TARIFF, np.full(len(price), 80 + GRID_TARIFF))
    )
    heating_kw = responsive_share * following_kw + (1 - responsive_share) * steady_kw
    household_kw = 0.35 + 0.25 * peak(7.5) + 0.5 * peak(18.5) + 0.08 * weekend
    load_kw = HOMES * (heating_kw / KINDS_OF_HOME + household_kw) * (1 + 0.02 * drift(3))
    table = {
        "load_kw": load_kw,
        "price_eur_mwh": price,
        "imbalance_price_eur_mwh": price + 25 * drift(2),
        "temperature_c": temperature_c,
    }
    return pd.DataFrame(table, index=index).round(2)
