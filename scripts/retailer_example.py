"""Copy config/examples/retailer to a new folder, and simulate the data that it reads.

python scripts/retailer_example.py DIR
"""

import shutil
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from bidder.market.days import DeliveryDay
from bidder.simulate.market import Span, simulate_market
from bidder.simulate.starter import GRID_TARIFF, HOMES, TIMEZONE, simulate_load_kw

EXAMPLE = Path(__file__).parents[1] / "config/examples/retailer"
FIRST, LAST = date(2026, 1, 26), date(2026, 4, 5)


def held(name: str, span: Span) -> "pd.Series[float]":
    """One of the example's dated series, in every period."""
    rows = pd.read_csv(EXAMPLE / name, index_col="from", parse_dates=True).iloc[:, 0]
    return rows.tz_localize(TIMEZONE).reindex(span.local, method="ffill")


def homes(span: Span, market: pd.DataFrame) -> pd.DataFrame:
    paid = market["price_eur_mwh"].to_numpy() + held("tariff.csv", span).to_numpy()
    load_kw = simulate_load_kw(span, paid - GRID_TARIFF, market["temperature_c"].to_numpy())
    reported = held("customers.csv", span).astype(float)
    reported["2026-03-29":"2026-03-29"] *= 0.8  # one grid company's readings are late
    return pd.DataFrame({"load_kw": load_kw * reported / HOMES, "meters_reported": reported})


def industry(span: Span) -> pd.DataFrame:
    """What the large customers really draw, with the events of adjustments.csv."""
    is_open = pd.Series((span.weekend == 0) & (abs(span.hour - 11.9) < 6), span.local)
    is_open["2026-04-01":"2026-04-03"] = False
    load_kw = (3500 + 4000 * is_open) * (1 + 0.03 * span.noise("industry", 4))
    load_kw["2026-03-24":"2026-03-25"] *= 0.4
    load_kw["2026-03-31 17:00":"2026-03-31 20:45"] += 3000
    load_kw["2026-04-04 06:00":"2026-04-04 17:45"] = 1900 + 30 * np.sin(np.arange(48))
    return load_kw.to_frame("load_kw")


def write_example(folder: Path) -> None:
    shutil.copytree(EXAMPLE, folder)
    span = Span(*(DeliveryDay(day, TIMEZONE, 15) for day in (FIRST, LAST)))
    market = simulate_market(span)
    tables = {"market": market, "homes": homes(span, market), "industry": industry(span)}
    # The desk's own forecast is the load of a week before.
    total_kw = tables["homes"]["load_kw"] + tables["industry"]["load_kw"]
    tables["desk-forecast"] = (total_kw.shift(7 * 96) / 1000).dropna().to_frame("load_mw")
    (folder / "data").mkdir()
    for name, table in tables.items():
        table = table.tz_convert("UTC").rename_axis("time")
        path = folder / "data" / f"{name}.csv"
        table.to_csv(path, date_format="%Y-%m-%dT%H:%M:%SZ", float_format="%.2f")


if __name__ == "__main__":
    if len(sys.argv) != 2 or Path(sys.argv[1]).exists():
        sys.exit("Name a folder that does not exist yet: python scripts/retailer_example.py DIR")
    write_example(Path(sys.argv[1]))
    print(f"Wrote {Path(sys.argv[1], 'portfolio.yaml')}, with its pools and their data.")
