"""Ingest many meters from one long CSV, at two sizes, with this code and the second release.

python -m benchmarks.meters [METERS]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import yaml
from pyarrow import csv

from benchmarks.common import LAST_RELEASE, measure, release
from bidder.config import load_config
from bidder.data.ingest import load_archive
from bidder.data.store import Store

DAYS, MAX_S, MAX_GB, MAX_RATIO = 35, 60, 2, 1.05
EMPTY_SHARE = 0.001  # gives nearly every meter a gap, which is the slow case


def write_pool(folder: Path, meters: int) -> np.ndarray:
    """Local times through the autumn clock change, ordered by time. Returns the true kW."""
    index = pd.date_range("2025-10-01", periods=DAYS * 96, freq="15min", tz="Europe/Copenhagen")
    random = np.random.default_rng(0)
    ids, level = pa.array([f"{n:08d}" for n in range(meters)]), random.lognormal(-2, 0.5, meters)
    schema = pa.schema({"meter": pa.string(), "time": pa.string(), "kwh": pa.float64()})
    options = csv.WriteOptions(quoting_style="none")
    true_kw = []
    with csv.CSVWriter(folder / "meters.csv", schema, write_options=options) as writer:
        for time in index:
            kwh = (level * (1.5 + np.sin(time.hour / 4)) * random.gamma(4, 0.25, meters)).round(3)
            true_kw.append(4 * kwh.sum())
            values = pa.array(kwh, mask=random.random(meters) < EMPTY_SHARE)
            writer.write(pa.table([ids, pa.repeat(f"{time:%F %R}", meters), values], schema=schema))
    prices = pd.DataFrame({"price": random.uniform(20, 120, len(index))}, index.tz_convert("UTC"))
    prices.to_csv(folder / "prices.csv", index_label="time")
    load = {"file": "meters.csv", "meter_column": "meter", "column": "kwh", "unit": "kWh"}
    config = {
        "name": "meters",
        "market": {"preset": "nordpool", "area": "DK1", "period_minutes": 15},
        "sources": {
            "load": load | {"timezone": "Europe/Copenhagen", "time_label": "start"},
            "price": {"file": "prices.csv", "column": "price", "unit": "EUR/MWh"},
        },
    }
    (folder / "portfolio.yaml").write_text(yaml.safe_dump(config))
    return np.array(true_kw)


def main(full: int = 10_000) -> None:
    for meters in (full // 10, full):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            true_kw = write_pool(folder, meters)
            with release(LAST_RELEASE) as code:
                measure(folder / "warm", "status", folder / "portfolio.yaml", code=code)
                before = measure(folder / "old", "ingest", folder / "portfolio.yaml", code=code)
            usage = measure(folder / "var", "ingest", folder / "portfolio.yaml")
            config = load_config(folder / "portfolio.yaml")
            store = Store(config.name, f"sqlite:///{folder / 'var' / 'store.sqlite'}")
            stored = load_archive(config, store).newest("load")
            error = np.abs(stored["value"].to_numpy() / true_kw - 1).max()
            size_gb = (folder / "meters.csv").stat().st_size / 1e9
        print(f"{meters * len(true_kw):,} rows, {size_gb:.2f} GB: {usage}; worst error {error:.2%}")
        ratios = usage.cpu_s / before.cpu_s, usage.peak_gb / before.peak_gb
        print(f"  {LAST_RELEASE}: {before}. Ratios: CPU {ratios[0]:.2f}, memory {ratios[1]:.2f}")
    if usage.wall_s > MAX_S or usage.peak_gb > MAX_GB or error > 0.01:
        sys.exit(f"Missed the target of {MAX_S} s, {MAX_GB} GB and 1% error.")
    if ratios[0] > MAX_RATIO:
        sys.exit(f"Missed the target of {MAX_RATIO} times the CPU of {LAST_RELEASE}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
