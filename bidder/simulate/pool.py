"""A made-up pool of homes with heat pumps, some of which follow the market's prices."""

import numpy as np

from bidder.core.arrays import Floats
from bidder.simulate.buildings import SimulatedBuilding, simulate_buildings
from bidder.simulate.market import Span

HOMES = 6000
KINDS_OF_HOME, NEWER_KINDS = 16, 5
RESPONSIVE_SHARE = 0.5
GRID_TARIFF = 80.0  # per MWh, which homes pay on top of the market's price


def simulate_load_kw(span: Span, price: Floats, temperature_c: Floats) -> Floats:
    random = np.random.default_rng(0)
    homes = [_home(random) for _ in range(KINDS_OF_HOME)]
    # Older controllers plan by the hour, at each hour's mean price.
    periods, following_kw = 60 // span.first.period_minutes, np.zeros(len(price))
    for group, step in ((homes[:NEWER_KINDS], 1), (homes[NEWER_KINDS:], periods)):
        seen = (
            each.reshape(-1, step).mean(axis=1) for each in (price + GRID_TARIFF, temperature_c)
        )
        minutes = step * span.first.period_minutes
        plan = simulate_buildings(group, next(seen), next(seen), "heating", minutes, 0.2)
        following_kw += plan.load_kw.repeat(step)
    steady_kw = sum(
        np.clip((h.setpoint_c - temperature_c) / (h.resistance_c_kw * h.cop), 0, h.rated_power_kw)
        for h in homes
    )
    # Owners override their controllers, so the share that follows prices comes and goes.
    share = RESPONSIVE_SHARE * (1 + 0.12 * span.noise("overrides", 12))
    heating_kw = (share * following_kw + (1 - share) * steady_kw) / KINDS_OF_HOME
    household_kw = 0.35 + 0.25 * span.peak(7.5) + 0.5 * span.peak(18.5) + 0.08 * span.weekend
    whim = 1 + 0.025 * span.noise("habits", 6) + 0.01 * span.noise("meter", 0.25)
    return np.asarray(HOMES * (heating_kw + household_kw) * whim)


def _home(random: np.random.Generator) -> SimulatedBuilding:
    setpoint_c = random.uniform(20, 22)
    return SimulatedBuilding(
        capacitance_kwh_c=random.uniform(3, 10),
        resistance_c_kw=random.uniform(4, 8),
        rated_power_kw=random.uniform(2.2, 3.2),
        cop=random.uniform(2.6, 3.4),
        setpoint_c=setpoint_c,
        initial_temperature_c=setpoint_c,
        half_deadband_c=random.uniform(0.3, 1.2),
    )
