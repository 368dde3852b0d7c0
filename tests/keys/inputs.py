"""The portfolio and the data that most scenes start from."""

import json
from pathlib import Path

import pandas as pd

from tests.keys.effects import with_key
from tests.support import simulated

DAY = "2026-03-17"
ZONE = "Europe/Copenhagen"
HISTORY = {"file": "history.parquet"}  # which is read much faster than text
TEMPERATURE = HISTORY | {"column": "temperature_c"}
IMBALANCE = HISTORY | {"column": "imbalance_price_eur_mwh", "unit": "EUR/MWh"}
USUAL = {
    "name": "test",
    "market": {"preset": "nordpool", "area": "DK1", "period_minutes": 60},
    "sources": {
        "load": HISTORY | {"column": "load_kw", "unit": "kW"},
        "price": HISTORY | {"column": "price_eur_mwh", "unit": "EUR/MWh"},
    },
    "model": "naive",
    "auto": {"candidates": ["naive"], "window_days": 7},
    "bidding": {"scenarios": {"count": 10}},
}
WEATHER = {"sources.temperature": TEMPERATURE}
RAMP = {"window_days": 10, "blocks": 3, "features": "few", "penalty": 0.02, "forgetting": 0}
SHORT_HISTORY = ("scenarios rest",)  # the warning that comes of `recent`


def portfolio(keys=(), **blocks):
    """The usual one with these blocks, and with `keys` by their dotted paths."""
    found = USUAL | blocks
    for path, value in dict(keys).items():
        found = with_key(found, path, value)
    return found


def history():
    """Long enough for the price forecast to have its past errors, so that it does not warn."""
    return simulated("2026-02-05", "2026-03-19")


def recent(days=14):
    """So many days before `DAY`, that day and the next."""
    return history()[:"2026-03-18T22:00Z"][-24 * (days + 2) :]


def on(day, column):
    """The values of one local day."""
    return history()[column].tz_convert(ZONE)[day:day].to_numpy()


def iso(times):
    return times.strftime("%Y-%m-%dT%H:%M:%SZ")


def write_history(table):
    table.reset_index().to_parquet(HISTORY["file"])


def write_auction(name, minutes):
    starts = iso(pd.date_range("2026-03-16T23:00Z", "2026-03-17T23:00Z", freq=f"{minutes}min"))
    contracts = [
        {"id": f"C{n}", "deliveryStart": starts[n], "deliveryEnd": starts[n + 1]}
        for n in range(len(starts) - 1)
    ]
    reply = {"id": "THE-AUCTION", "contracts": [{"areaCode": "DK1", "contracts": contracts}]}
    Path(name).write_text(json.dumps(reply))


def store(desk, table):
    """Readings that are in the store already make each run quicker."""
    write_history(table)
    desk.use(portfolio(WEATHER))
    desk.give(f"ingest portfolio.yaml --day {DAY}")


def two_weeks(desk):
    store(desk, recent())


def nothing(_):
    pass
