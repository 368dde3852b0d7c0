"""The deployment in docker/, run without Docker."""

import importlib.util
import json
import os
import re
import subprocess
from datetime import date

import pandas as pd
import pytest
import requests
import sqlalchemy as sa

from bidder.data.store import Store
from tests.airflow.compose import SERVICES, WORKERS, Deployment, make_env
from tests.support import ROOT, absent, bidder, simulated, write_portfolio

DAY = "2026-03-17"


def test_ports_are_on_loopback_and_images_are_pinned():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:8080:8080", "127.0.0.1:8081:8081"]
    for name in ("postgres", "redis"):
        assert re.match(rf"{name}:\d+\.\d+", SERVICES[name]["image"])
    dockerfile = (ROOT / "docker/Dockerfile").read_text()
    assert re.match(r"FROM \S+@sha256:", dockerfile)
    assert int(re.findall(r"^USER (.*)", dockerfile, re.M)[-1]) > 0


def test_every_secret_is_required_and_new_for_each_deployment(tmp_path_factory):
    folders = [tmp_path_factory.mktemp("env") for _ in range(2)]
    first, second = map(make_env, folders)
    assert len({*first.values(), *second.values()}) == 2 * len(first)
    assert set(re.findall(r"\$\{(\w+):\?", json.dumps(SERVICES))) == set(first)
    for service in SERVICES.values():
        for name, value in service.get("environment", {}).items():
            if re.search("(PASSWORD|SECRET|KEY|CLI_AUTH)$", name) or "@" in value:
                assert re.search(r"\$\{\w+:\?", value), name
    assert (folders[0] / ".env").stat().st_mode & 0o777 == 0o600
    with pytest.raises(subprocess.CalledProcessError):
        make_env(folders[0])


@pytest.fixture
def databases(new_database):
    return new_database(), new_database()


@pytest.fixture
def deployment(tmp_path, databases):
    if not all(map(importlib.util.find_spec, ["airflow", "celery"])):
        absent("the extra 'celery' is not installed")
    redis_url = os.environ.get("BIDDER_TEST_REDIS_URL") or absent(
        "no Redis: set BIDDER_TEST_REDIS_URL, or use .ci/with-servers"
    )
    with Deployment(tmp_path, *databases, redis_url, BIDDER_APPROVAL="reject") as deployment:
        yield deployment


def test_two_workers_bid_two_portfolios_beside_a_broken_one(deployment, databases, tmp_path, home):
    airflow_url, store_url = databases
    table, quick = simulated(), {"candidates": ["naive"]}
    sizes = {"north": 1, "south": 3}
    for name, size in sizes.items():
        scaled = table.assign(load_kw=table["load_kw"] * size)
        write_portfolio(tmp_path / "config" / name, scaled, name=name, auto=quick)
    write_portfolio(tmp_path / "config/broken", table, name="broken", pool={"mode": "boiling"})

    deployment.start_all()
    assert deployment.column("SELECT slots FROM slot_pool WHERE pool = 'bidder_solvers'") == [4]
    assert deployment.log_in("admin").status_code == 401
    assert all(deployment.is_healthy("worker", name) for name in WORKERS)
    answers = ("north", "Approve"), ("south", "Reject")
    assert deployment.run_nightly(DAY, 1800, answers) == "failed"

    assert sorted(path.name for path in (home / "bids").iterdir()) == list(sizes)
    volume_mw = {}
    for name in sizes:
        folder = home / "bids" / name / DAY
        run = json.loads((folder / "run.json").read_text())
        assert (run["portfolio"], run["model"], run["fallback"]) == (name, "naive", None)
        config = tmp_path / "config" / name / "portfolio.yaml"
        checked = bidder("validate", folder / "nordpool-curve.json", "--config", config)
        assert checked.returncode == 0, checked.stdout + checked.stderr
        [entries] = Store(name, store_url).entries.by_day("bid", date.min, date.max).values()
        decided = [(e.event, e.author) for e in entries if e.event in ("approved", "rejected")]
        assert decided == [("approved" if name == "north" else "rejected", "admin")]
        assert json.loads((folder / "approval.json").read_text())["decision"] == decided[0][0]
        volume_mw[name] = pd.read_csv(folder / "bids.csv")["volume_mw"].mean()
    assert volume_mw["south"] == pytest.approx(3 * volume_mw["north"], rel=0.1)
    assert not (home / "store.sqlite").exists()

    events = "SELECT e.extra::json FROM asset_event e JOIN asset a ON asset_id = a.id WHERE name = "
    [approved] = deployment.column(f"{events} 'bidder_approved_orders'")
    assert (approved["portfolio"], approved["day"], approved["kind"]) == ("north", DAY, "bid")
    links = [event["report"] for event in deployment.column(f"{events} 'bidder_bids'")]
    assert [requests.get(link, timeout=120).content for link in sorted(links)] == [
        (home / "bids" / name / DAY / "report.html").read_bytes() for name in sizes
    ]
    assert all(" succeeded in " in deployment.output(name) for name in WORKERS)
    # The others' answers must not count for a worker that is gone.
    assert not deployment.is_healthy("worker", "gone", {"--timeout 20": "--timeout 2"})
    assert deployment.listening() == {"127.0.0.1"}
    logs = "".join(path.read_text(errors="replace") for path in tmp_path.rglob("*.log"))
    assert "pool.mode" in logs
    for secret in (*deployment.secrets.values(), sa.make_url(airflow_url).password):
        assert not secret or secret not in logs
