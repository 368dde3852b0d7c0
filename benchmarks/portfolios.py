"""Time one night of 2 portfolios and of 20, and measure what a night adds to the disk.

python -m benchmarks.portfolios [--candidates naive,ramp] [--minutes 60]

Each portfolio is a `bidder run` with one worker, and `--slots` of them run at once, as in Airflow's
solver pool. All share one store: SQLite, or a new database on `$BIDDER_TEST_POSTGRES_URL`. A first
night is bid beforehand, so that the timed one is an ordinary night. Airflow's own time is left out.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path

import sqlalchemy as sa

from bidder.data.store.database import Database
from bidder.market.days import DeliveryDay
from tests.support import simulated, write_portfolio

FIRST_NIGHT = date(2026, 3, 17)
TARGET = 1.2  # times the ratio of the counts: 12 for 20 against 2


@contextmanager
def new_store(folder: Path) -> Iterator[str]:
    if not (server := os.environ.get("BIDDER_TEST_POSTGRES_URL")):
        yield f"sqlite:///{folder / 'store.sqlite'}"
        return
    url = sa.make_url(server).set(drivername="postgresql+psycopg")
    name = f"bidder_benchmark_{uuid.uuid4().hex}"
    with sa.create_engine(url, poolclass=sa.NullPool, isolation_level="AUTOCOMMIT").connect() as db:
        db.exec_driver_sql(f"CREATE DATABASE {name}")
        try:
            yield url.set(database=name).render_as_string(hide_password=False)
        finally:
            db.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


def disk_kb(folder: Path, url: str) -> tuple[float, float]:
    """The size of the store, and of the output files."""
    with Database(url).reading() as connection:
        query = "SELECT pg_database_size(current_database())"
        if connection.dialect.name == "sqlite":
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        store = connection.exec_driver_sql(query).scalar_one()
    files = sum(path.stat().st_size for path in (folder / "home").rglob("*") if path.is_file())
    return store / 1e3, files / 1e3


def night(
    folder: Path, url: str, count: int, day: date, flags: argparse.Namespace
) -> tuple[float, float]:
    """Deliver the data up to `day` and bid it. Returns the seconds of wall time and of CPU."""
    table = simulated("2025-12-01", "2026-03-31", flags.minutes)
    table = table[table.index < DeliveryDay(day, "Europe/Copenhagen", flags.minutes).end]
    blocks: dict[str, object] = {"market": {"period_minutes": flags.minutes}}
    if flags.candidates:
        blocks["auto"] = {"candidates": flags.candidates.split(",")}
    home = folder / "home"
    settings = {"BIDDER_HOME": str(home), "BIDDER_STORE_URL": url, "BIDDER_WORKERS": "1"}
    names = [f"pool-{n}" for n in range(count)]
    for n, name in enumerate(names):
        own = table.assign(load_kw=table["load_kw"] * (1 + n / 100))
        write_portfolio(folder / name, own, name=name, **blocks)

    def bid(name: str) -> None:
        command = ["-m", "bidder", "run", str(folder / name / "portfolio.yaml"), "--day", str(day)]
        done = subprocess.run(
            [sys.executable, *command], env=os.environ | settings, capture_output=True, text=True
        )
        if done.returncode:
            raise SystemExit(f"{name} failed: {done.stderr}")
        # A fallback does less work, and would flatter the time.
        if reason := json.loads((home / f"bids/{name}/{day}/run.json").read_text())["fallback"]:
            raise SystemExit(f"{name} fell back: {reason}")

    started, before = time.monotonic(), os.times()
    with ThreadPoolExecutor(flags.slots) as slots:
        list(slots.map(bid, names))
    return time.monotonic() - started, sum(os.times()[2:4]) - sum(before[2:4])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--candidates", help="models, separated by commas; default: the usual ones")
    parser.add_argument("--counts", type=int, nargs=2, default=[2, 20])
    parser.add_argument("--minutes", type=int, choices=[15, 30, 60], default=15)
    parser.add_argument("--slots", type=int, default=2)
    flags = parser.parse_args()

    timed = []
    for count in flags.counts:
        with tempfile.TemporaryDirectory() as scratch, new_store(folder := Path(scratch)) as url:
            first_s, _ = night(folder, url, count, FIRST_NIGHT, flags)
            before = disk_kb(folder, url)
            wall_s, cpu_s = night(folder, url, count, FIRST_NIGHT + timedelta(days=1), flags)
            after = disk_kb(folder, url)
        timed.append((wall_s, cpu_s))
        store_kb, files_kb = ((b - a) / count for a, b in zip(before, after, strict=True))
        print(
            f"{count} portfolios on {sa.make_url(url).get_backend_name()}: {wall_s:.0f} s, "
            f"{cpu_s:.0f} s of CPU (their first night: {first_s:.0f} s). Each added "
            f"{store_kb:.0f} kB to the store and {files_kb:.0f} kB of files.",
            flush=True,
        )
    wall, cpu = (many / few for few, many in zip(*timed, strict=True))
    limit = TARGET * flags.counts[1] / flags.counts[0]
    print(f"{wall:.1f} times as long (target: at most {limit:g}), and {cpu:.1f} times the CPU")
    sys.exit(wall > limit)


if __name__ == "__main__":
    main()
