"""An ordinary night of 20 portfolios through Airflow on Celery, with the default candidates.

.ci/with-servers python -m benchmarks.portfolios [--count 20]

The services are those of docker/compose.yaml, run as plain processes with two workers of one slot.
Every portfolio is a copy of dk1_heat_pumps. One of them bids the night before, and the others get
a copy of its part of the store, since no result is shared between portfolios.
"""

import argparse
import json
import os
import tempfile
import time
from pathlib import Path

import sqlalchemy as sa
import yaml

from benchmarks.common import measure, portfolio_file
from bidder.data.store.database import Database
from bidder.data.store.schema import feeds, readings, records
from tests.airflow.compose import Deployment
from tests.servers import databases

POOL = portfolio_file("dk1_heat_pumps")
NIGHT_BEFORE, NIGHT = "2026-03-24", "2026-03-25"


def write_portfolios(folder: Path, names: list[str]) -> None:
    config = yaml.safe_load(POOL.read_text())
    for source in config["sources"].values():
        source["file"] = str(POOL.parent.absolute() / source["file"])
    folder.mkdir()
    for name in names:
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(config | {"name": name}))


def copy_store(url: str, original: str, name: str) -> None:
    def copy(table: sa.Table, where: sa.ColumnElement[bool], **changes: object) -> sa.Insert:
        columns = [sa.literal(changes[c.name]) if c.name in changes else c for c in table.c]
        return table.insert().from_select(table.c.keys(), sa.select(*columns).where(where))

    with Database(url).writing() as store:
        store.execute(copy(records, records.c.portfolio == original, portfolio=name))
        for feed in store.execute(sa.select(feeds).filter_by(portfolio=original)).mappings().all():
            values = {key: value for key, value in feed.items() if key != "id"} | {
                "portfolio": name
            }
            feed_id = store.scalar(feeds.insert().values(values).returning(feeds.c.id))
            store.execute(copy(readings, readings.c.feed_id == feed["id"], feed_id=feed_id))


def disk_mb(home: Path, url: str) -> tuple[float, float]:
    """The size of the store, and of the output files."""
    with Database(url).reading() as store:
        size = store.exec_driver_sql("SELECT pg_database_size(current_database())").scalar_one()
    return size / 1e6, sum(p.stat().st_size for p in home.rglob("*") if p.is_file()) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20)
    names = [f"pool-{n:02}" for n in range(parser.parse_args().count)]
    with (
        tempfile.TemporaryDirectory() as scratch,
        databases(os.environ["BIDDER_TEST_POSTGRES_URL"]) as new_database,
    ):
        folder, airflow_url, store_url = Path(scratch), new_database(), new_database()
        home, os.environ["BIDDER_STORE_URL"] = folder / "home", store_url
        write_portfolios(folder / "config", names)
        measure(home, "run", folder / f"config/{names[0]}.yaml", "--day", NIGHT_BEFORE)
        for name in names[1:]:
            copy_store(store_url, names[0], name)

        redis_url = os.environ["BIDDER_TEST_REDIS_URL"]
        with Deployment(folder, airflow_url, store_url, redis_url) as deployment:
            deployment.start_all()
            before, cpu_before = disk_mb(home, store_url), deployment.cpu_s()
            started = time.monotonic()
            state = deployment.run_nightly(NIGHT, limit_s=7200)
            wall_s, cpu_s = time.monotonic() - started, deployment.cpu_s()
            peak_gb = deployment.peak_gb

        for name in names:
            run = json.loads((home / f"bids/{name}/{NIGHT}/run.json").read_text())
            # A fallback or a missing review does less work, and would flatter the time.
            if (
                state != "success"
                or run["fallback"]
                or run["review"] != {"state": "done", "warnings": []}
            ):
                raise SystemExit(f"{name}: {state}, {run['fallback']}, {run['review']}")
        after = disk_mb(home, store_url)

    print(f"{len(names)} portfolios: {wall_s:.0f} s")
    for service, seconds in cpu_s.items():
        each_s = (seconds - cpu_before[service]) / len(names)
        print(f"  {service}: {each_s:.1f} s of CPU for each, peak {peak_gb[service]:.2f} GB")
    store_mb, files_mb = ((b - a) / len(names) for a, b in zip(before, after, strict=True))
    print(f"Each added {store_mb:.2f} MB to the store and {files_mb:.2f} MB of files.")


if __name__ == "__main__":
    main()
