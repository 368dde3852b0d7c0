"""Write the starter portfolio, with its simulated data."""

from datetime import datetime
from importlib.resources import files
from pathlib import Path
from string import Template
from zoneinfo import ZoneInfo

import numpy as np

from bidder.config.schema import write_portfolio_file
from bidder.core.arrays import Floats
from bidder.core.atomic_files import require_new_files, write_atomically
from bidder.market.days import DeliveryDay
from bidder.simulate.buildings import SimulatedBuilding, simulate_buildings
from bidder.simulate.market import Span, simulate_market

TIMEZONE = "Europe/Copenhagen"
PAST_DAYS, FUTURE_DAYS = 63, 14
HOMES = 6000
KINDS_OF_HOME, NEWER_KINDS = 16, 5
RESPONSIVE_SHARE = 0.5
GRID_TARIFF = 80.0  # per MWh, which homes pay on top of the market's price


def write_starter(directory: Path, demo: bool = False) -> Path:
    """Write `portfolio.yaml` and its data around today. Only the demo's may be overwritten."""
    today = DeliveryDay(datetime.now(ZoneInfo(TIMEZONE)).date(), TIMEZONE, 15)
    # Under a new name, another day's demo data is a new feed and not a revision of the old.
    data = directory / (f"history-{today}.csv" if demo else "history.csv")
    config = directory / "portfolio.yaml"
    require_new_files(directory, [] if demo else [config, data])
    span = Span(today.shift(-PAST_DAYS), today.shift(FUTURE_DAYS))
    table = simulate_market(span)
    price, temperature_c = table["price_eur_mwh"].to_numpy(), table["temperature_c"].to_numpy()
    table.insert(0, "load_kw", simulate_load_kw(span, price, temperature_c).round(1))
    write_atomically(data, table.to_csv(date_format="%Y-%m-%dT%H:%M:%SZ").encode())
    template = Template(files(__package__).joinpath("portfolio.yaml").read_text("utf-8"))
    name = "demo" if demo else "starter"
    text = template.substitute(name=name, data_file=data.name, last_day=span.last)
    write_portfolio_file(config, text)
    return config


def simulate_load_kw(span: Span, price: Floats, temperature_c: Floats) -> Floats:
    """A made-up pool of homes with heat pumps, some of which follow the market's prices."""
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
