"""Write the starter portfolio."""

from datetime import datetime
from importlib.resources import files
from pathlib import Path
from string import Template
from zoneinfo import ZoneInfo

from bidder.core.atomic_files import write_atomically
from bidder.core.errors import InputError
from bidder.market.days import DeliveryDay
from bidder.simulate.pool import simulate_pool

TIMEZONE = "Europe/Copenhagen"
PAST_DAYS, FUTURE_DAYS = 75, 14


def write_starter(directory: Path, demo: bool = False) -> Path:
    """Write `portfolio.yaml` and its data around today. Only the demo's may be overwritten."""
    today = DeliveryDay(datetime.now(ZoneInfo(TIMEZONE)).date(), TIMEZONE, 60)
    # Under a new name, another day's demo data is a new feed and not a revision of the old.
    data = directory / (f"history-{today}.csv" if demo else "history.csv")
    config = directory / "portfolio.yaml"
    if directory.is_file():
        raise InputError(f"{directory} is a file. Name a folder.")
    for path in (config, data):
        if path.exists() and not demo:
            raise InputError(f"{path} exists already. Name a new or empty folder.")
    last = today.shift(FUTURE_DAYS)
    table = simulate_pool(today.shift(-PAST_DAYS), last)
    write_atomically(data, table.to_csv(date_format="%Y-%m-%dT%H:%M:%SZ").encode())
    template = Template(files(__package__).joinpath("portfolio.yaml").read_text("utf-8"))
    name = "demo" if demo else "starter"
    write_atomically(
        config, template.substitute(name=name, data_file=data.name, last_day=last).encode()
    )
    return config
