"""Access to the reference data, and small histories made by hand."""

import os
import subprocess
import sys
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from bidder.config.market import Market
from bidder.data import history as columns
from bidder.data.as_of import AsOf
from bidder.data.history import History
from bidder.data.ingest import archive_of, feeds, read_feed
from bidder.data.sources.readings import Request
from bidder.data.store.revisions import COLUMNS, new_revisions
from bidder.market.days import DeliveryDay
from tests.warm import WarmPython

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("BIDDER_SHARED", ROOT.parent / "shared"))


def absent(reason):
    """Skip for want of data or a server, except in CI, where everything must run."""
    if os.environ.get("BIDDER_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(*parts):
    path = SHARED.joinpath(*parts)
    if not path.exists():
        absent(f"the reference data has no {'/'.join(parts)}; set BIDDER_SHARED")
    return path


def read_archive(config):
    """The sources as they stand now, without a store."""
    nothing, readings = pd.DataFrame(columns=COLUMNS).astype({"start": "int64"}), {}
    for feed in feeds(config):
        request = Request(feed.series, feed.key, config.market, config.directory)
        arrival = int(request.now.timestamp())
        for batch in read_feed(config, feed, request):
            rows = new_revisions(nothing, batch, None, arrival)
            readings[replace(feed, series=batch.series)] = rows
    return archive_of(config, readings)


@cache
def pool(name):
    """A reference pool's configuration and archive: `archive.view(date, hindsight=False)`."""
    from bidder.config import load_config

    config = load_config(shared("data", name, "portfolio.yaml"))
    return config, read_archive(config)


def make_history(day="2026-02-10", days=30, timezone="Europe/Copenhagen", minutes=60, **series):
    """The view for `day`, from constants or functions of the UTC index, by column name."""
    delivery = DeliveryDay(date.fromisoformat(day), timezone, minutes)
    index = pd.date_range(
        delivery.shift(-days).start, delivery.end, freq=delivery.period, inclusive="left", unit="s"
    )
    names = [columns.LOAD, columns.PRICE, columns.IMBALANCE_PRICE, columns.TEMPERATURE]
    frame = pd.DataFrame(np.nan, index=index, columns=[*names, columns.INDOOR_TEMPERATURE])
    frame[columns.TEMPERATURE_FILL] = 0.0
    for name, values in series.items():
        frame[name] = np.asarray(values(index) if callable(values) else values, dtype=float)
    market = Market(preset="generic", timezone=timezone, period_minutes=minutes)
    return History(delivery, frame, AsOf(market)).rewind(delivery)


def write_portfolio(directory, table, **overrides):
    """Write `table` as history.csv, with a portfolio file that reads it. Blocks are merged."""
    source = {"file": "history.csv"}
    config = {
        "name": "test",
        "market": {"preset": "nordpool", "area": "DK1", "period_minutes": 60},
        "sources": {
            "load": source | {"column": "load_kw", "unit": "kW"},
            "price": source | {"column": "price_eur_mwh", "unit": "EUR/MWh"},
            "temperature": source | {"column": "temperature_c"},
        },
        "pool": {"mode": "heating"},
    }
    for key, value in overrides.items():
        config[key] = config.get(key, {}) | value if isinstance(value, dict) else value
    directory.mkdir(parents=True, exist_ok=True)
    table.to_csv(directory / "history.csv", date_format="%Y-%m-%dT%H:%M:%SZ")
    (directory / "portfolio.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    return directory / "portfolio.yaml"


@cache
def _simulated(first, last, minutes):
    from tests.pools import simulate_pool

    days = [DeliveryDay(date.fromisoformat(d), "Europe/Copenhagen", minutes) for d in (first, last)]
    return simulate_pool(*days)


def simulated(first="2026-03-08", last="2026-03-31", minutes=60):
    """A simulated pool's table. The default spans the short day 2026-03-29."""
    return _simulated(first, last, minutes).copy()


@cache
def warm_python():
    return WarmPython("import bidder.cli, bidder.pipeline.daily")


def bidder(*arguments, prelude="", cwd=None, **environment):
    """Run the command in a process of its own, which first runs the code in `prelude`."""
    code = f"{prelude}\nfrom bidder.cli import main\nmain()"
    return warm_python().run(code, *arguments, environment=environment, cwd=cwd)


def bidder_anew(*arguments):
    """Run the command as a user would, in a new interpreter. Its imports take seconds."""
    command = [sys.executable, "-m", "bidder", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=900)
