"""Cached results expire under `retention`, and nothing else does."""

import json
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta

import pytest
import sqlalchemy as sa
import time_machine

import bidder
from bidder.data.store import Store
from bidder.data.store.database import Database
from bidder.data.store.schema import readings, records
from bidder.pipeline import tasks
from tests.commands import command
from tests.support import simulated, write_portfolio

DAY, LONG_AGO = date(2026, 3, 17), date(2025, 1, 1)
CACHED = {"fit", "tuning", "replay", "scenarios", "price_score", "draft"}
LASTING = {"bid", "choice", "score", "trial", "a_later_kind"}


@contextmanager
def morning_before(day):
    with time_machine.travel(datetime(day.year, day.month, day.day, 6, tzinfo=UTC) - timedelta(1)):
        yield


def plant(key, kinds, day, age_days, portfolio="test", data=None):
    with morning_before(DAY - timedelta(age_days)):
        for kind in kinds:
            Store(portfolio).put(kind, key, "arx", day, data or {})


def stored(*columns, **equal):
    with Database().reading() as connection:
        query = sa.select(*(records.c[name] for name in columns)).filter_by(**equal)
        return set(map(tuple, connection.execute(query)))


def kinds_left(key):
    return {kind for (kind,) in stored("kind", key=key)}


def all_readings():
    with Database().reading() as connection:
        return set(connection.execute(sa.select(readings)))


def through_the_command(config):
    command("run", config, "--day", DAY, "--only")


def through_the_tasks(config):
    tasks.ingest(str(config), str(DAY))
    tasks.review(str(config), str(DAY), tasks.bid(str(config), str(DAY)))


def portfolio(tmp_path, table=None, **settings):
    table = simulated() if table is None else table
    usual = {"model": "naive", "auto": {"candidates": ["naive"], "window_days": 7}}
    return write_portfolio(tmp_path / "pool", table, **usual | settings)


@pytest.mark.parametrize("run", [through_the_command, through_the_tasks])
def test_only_this_portfolios_old_cached_results_expire(tmp_path, either_store, run):
    config = portfolio(tmp_path, retention={"cache_days": 10})
    with morning_before(DAY):
        command("ingest", config, "--day", DAY)
    plant("old", CACHED | LASTING, LONG_AGO, age_days=11)
    plant("backtest", CACHED, LONG_AGO, age_days=9)
    plant("fallback", {"fit"}, DAY - timedelta(14), age_days=15)
    plant("theirs", CACHED, LONG_AGO, age_days=400, portfolio="other")
    before = all_readings()
    with morning_before(DAY):
        run(config)
    assert kinds_left("old") == LASTING
    assert kinds_left("backtest") == kinds_left("theirs") == CACHED
    assert kinds_left("fallback") == {"fit"}
    assert before and before <= all_readings()


def test_nothing_expires_until_the_key_is_set_and_setting_it_makes_no_new_version(tmp_path, home):
    plant("old", CACHED, LONG_AGO, age_days=400)
    folder = home / "bids/test" / str(DAY)
    with morning_before(DAY):
        through_the_command(portfolio(tmp_path))
        assert kinds_left("old") == CACHED
        files = {path: path.read_bytes() for path in folder.iterdir()}
        fits = stored("key", "created_at", "data", kind="fit", model="naive")
        through_the_command(portfolio(tmp_path, retention={"cache_days": 1}))
    assert kinds_left("old") == set()
    assert {path: path.read_bytes() for path in folder.iterdir()} == files
    assert stored("key", "created_at", "data", kind="fit") == fits


def test_the_smallest_setting_makes_a_night_compute_nothing_again(tmp_path):
    config = portfolio(
        tmp_path,
        simulated(first="2026-01-10"),
        auto={"candidates": ["naive"], "window_days": 30},
        backtest={"refit_days": 21},
        bidding={"scenarios": {"count": 20}},
        retention={"cache_days": 1},
    )
    with morning_before(DAY):
        command("run", config, "--day", DAY)
    before = stored("kind", "key", "day", "created_at")
    assert min(day for kind, _, day, _ in before if kind == "replay") < DAY - timedelta(28)
    with morning_before(DAY + timedelta(5)):
        command("run", config, "--day", DAY, "--only")
    cached = {row for row in before if row[0] in CACHED}
    assert cached <= stored("kind", "key", "day", "created_at")


def test_a_failure_to_expire_costs_only_a_warning(tmp_path, home):
    plant("old", {"fit"}, LONG_AGO, age_days=400)
    with Database().writing() as connection:
        connection.exec_driver_sql(
            "CREATE TRIGGER refuse BEFORE DELETE ON records WHEN old.key = 'old' "
            "BEGIN SELECT RAISE(ABORT, 'not allowed'); END"
        )
    with morning_before(DAY):
        done = command("run", portfolio(tmp_path, retention={"cache_days": 1}), "--day", DAY)
    [warning] = [text for text in done.warnings if "were not deleted" in text]
    assert "not allowed" in warning
    manifest = json.loads((home / "bids/test" / str(DAY) / "run.json").read_text())
    assert (manifest["fallback"], manifest["review"]["state"]) == (None, "done")


def test_the_sqlite_file_stops_growing(home):
    sizes = []
    for night in range(12):
        day = DAY + timedelta(night)
        with morning_before(day):
            store = Store("test")
            store.put("fit", str(day), "arx", day, {"fit": "x" * 200_000})
            store.expire(["fit"], 2**40, day - timedelta(3))
        sizes.append((home / "store.sqlite").stat().st_size)
    assert sizes[0] < sizes[3] < sizes[4] == sizes[-1]


def test_the_starter_portfolio_sets_it(tmp_path, monkeypatch):
    monkeypatch.setattr("bidder.simulate.starter.PAST_DAYS", 1)
    command("init", tmp_path / "new")
    assert bidder.load_config(tmp_path / "new/portfolio.yaml").retention.cache_days == 30
