"""Write the starter portfolio, with its simulated data."""

from datetime import datetime
from importlib.resources import files
from pathlib import Path
from string import Template
from zoneinfo import ZoneInfo

from bidder.config.schema import write_portfolio_file
from bidder.core.atomic_files import require_new_files, write_atomically
from bidder.market.days import DeliveryDay
from bidder.simulate.market import Span, simulate_market
from bidder.simulate.pool import simulate_load_kw

TIMEZONE = "Europe/Copenhagen"
PAST_DAYS, FUTURE_DAYS = 63, 14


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
