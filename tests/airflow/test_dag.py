import importlib.util
import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import date

import pandas as pd
import pytest
import yaml

from tests.fleets.portfolios import (
    SHORT,
    TANK,
    fleet_portfolio,
    fleet_table,
    homes_portfolio,
    write_awards,
)
from tests.inbox import Webhook, inbox
from tests.support import ROOT, absent, simulated, write_portfolio
from tests.warm import WarmPython

DAY = "2026-03-17"
# `dag.test` would spend seconds on building Airflow's API, in every process.
SETUP = """
import airflow.dag_processing.dagbag, bidder.pipeline.tasks
from airflow.sdk.execution_time.supervisor import in_process_api_server
in_process_api_server().app._cadwyn_initialize()
"""
PRELUDE = """
import json, sys
from datetime import datetime, timedelta
from airflow.dag_processing.dagbag import DagBag
bag = DagBag()
assert not bag.import_errors, bag.import_errors

def tell(value):
    print("\\nTOLD", json.dumps(value), file=sys.__stdout__, flush=True)

def run(name, at=None, **conf):
    from bidder.core import workers
    workers.can_fork = lambda: sys.platform == "linux"  # in spite of the threads of `dag.test`
    dag = bag.dags[name]
    for task in dag.tasks:
        task.retry_delay = timedelta(0)
    done = dag.test(logical_date=at and datetime.fromisoformat(at), run_conf=conf)
    tasks = {
        f"{ti.task_id.split('.')[-1]} {ti.rendered_map_index}": [ti.state, ti.try_number]
        for ti in done.get_task_instances()
    }
    tell({"state": done.state} | tasks)
"""


def told(done):
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]
    assert "s3cret" not in done.stdout + done.stderr
    return [json.loads(line[5:]) for line in done.stdout.splitlines() if line.startswith("TOLD ")]


@pytest.fixture(scope="session")
def migrated(tmp_path_factory):
    if not importlib.util.find_spec("airflow"):
        absent("Airflow is not installed")
    folder = tmp_path_factory.mktemp("airflow")
    environment = {
        "AIRFLOW_HOME": str(folder),
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{folder}/airflow.db",
        "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "dags"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
        "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "dags")]),
        "no_proxy": "127.0.0.1",
    }
    python = WarmPython(SETUP, environment)
    migrate = "from airflow.__main__ import main; main()"
    told(python.run(migrate, "db", "migrate", environment=environment))
    return python, environment


def connection(secret):
    return json.dumps({"conn_type": "generic", "password": secret})


@pytest.fixture
def alerts(monkeypatch):
    """What the webhook receives. Its address is known only as an Airflow connection."""
    for name in ("BIDDER_ALERT_WEBHOOK", "BIDDER_ALERT_SMTP", "BIDDER_APPROVAL"):
        monkeypatch.delenv(name, raising=False)
    with inbox(Webhook) as server:
        secret = connection(f"http://{server.address}/s3cret")
        monkeypatch.setenv("AIRFLOW_CONN_BIDDER_ALERT_WEBHOOK", secret)
        yield server.received


@pytest.fixture
def airflow(migrated, alerts, tmp_path):
    python, settings = migrated

    def script(text, anew=False, **environment):
        environment = settings | {"BIDDER_CONFIG_DIR": str(tmp_path / "config")} | environment
        if not anew:
            return told(python.run(PRELUDE + text, environment=environment))
        command, options = [sys.executable, "-c", PRELUDE + text], {"text": True, "timeout": 600}
        return told(
            subprocess.run(command, env=os.environ | environment, capture_output=True, **options)
        )

    return script


def portfolio(tmp_path, table, name="good"):
    return write_portfolio(
        tmp_path / "config" / name, table, name=name, auto={"candidates": ["naive"]}
    )


def test_the_dags_parse_without_numerical_libraries(airflow):
    dags, heavy, last, url = airflow(
        """
tell(sorted(bag.dags))
tell([name for name in ("pandas", "pyomo", "numpy") if name in sys.modules])
tell(sorted(task.task_id for task in bag.dags["bidder_nightly"].leaves))
from bidder.core.secrets import find_secret
tell(find_secret("METERS"))
""",
        anew=True,
        BIDDER_APPROVAL="reject",
        AIRFLOW_CONN_METERS="postgres://me:p%40ss@db:5433/meters?sslmode=require",
    )
    names = "backtest baseline dispatch flexibility intraday nightly settlement tuning watch"
    assert dags == [f"bidder_{name}" for name in names.split()]
    assert heavy == []
    assert last == ["portfolio.approved", "portfolio.review"]
    assert url == "postgresql://me:p%40ss@db:5433/meters?sslmode=require"


def test_a_broken_portfolio_fails_the_run_and_the_other_is_bid(airflow, alerts, tmp_path, home):
    path = portfolio(tmp_path, simulated())
    with closing(sqlite3.connect(tmp_path / "meters.db")) as database:
        load = simulated()["load_kw"]
        load.set_axis(load.index.strftime("%Y-%m-%dT%H:%M:%SZ").rename("time")).to_sql(
            "meter", database
        )
    config = yaml.safe_load(path.read_text())
    config["sources"]["load"] = {
        "query": "select time, load_kw from meter",
        "url_secret": "METERS",
        "column": "load_kw",
        "unit": "kW",
    }
    path.write_text(yaml.safe_dump(config))
    (tmp_path / "config/bad.yaml").write_text("name: bad\nmarkt: {}")
    (run,) = airflow(
        'run("bidder_nightly", at="2026-03-15T23:30Z")',  # the 16th in Denmark
        AIRFLOW_CONN_METERS=connection(f"sqlite:///{tmp_path}/meters.db"),
    )
    assert run["state"] == "failed"
    assert run["bid bad (unusable)"] == ["failed", 1]
    assert [state for name, state in run.items() if "good" in name] == [["success", 1]] * 4
    order = json.loads((home / f"bids/good/{DAY}/nordpool-curve.json").read_text())
    assert len(order["curves"]) == 24
    assert [(alert["kind"], alert["portfolio"]) for alert in alerts] == [("failure", "bad")]
    assert "Did you mean 'market'?" in alerts[0]["detail"]


def test_a_missing_file_and_a_failed_review_leave_a_labelled_bid(airflow, alerts, tmp_path, home):
    path = portfolio(tmp_path, simulated("2026-03-01", "2026-03-12"))
    # The override must reach every task, since the configured model cannot run.
    config = yaml.safe_load(path.read_text()) | {"model": "homothetic"}
    del config["sources"]["temperature"]
    path.write_text(yaml.safe_dump(config))
    (tmp_path / "config/bad.yaml").write_text("[")
    (run,) = airflow(f"""
import os
from bidder.pipeline import tasks
tasks.ingest({str(path)!r}, "{DAY}")
os.remove({str(path.with_name("history.csv"))!r})
tasks.review = lambda *_: 1 / 0
run("bidder_nightly", portfolio="good", day="{DAY}", model="naive")
""")
    assert run[f"report good {DAY}"] == ["success", 1]
    assert run[f"review good {DAY}"] == ["failed", 1]
    bid = json.loads((home / f"bids/good/{DAY}/run.json").read_text())
    assert "source_down" in bid["checks"] and bid["choice"]["by"] == "user"
    assert [alert["headline"] for alert in alerts] == [
        "a source failed, and the bid goes on",
        "the bid is a fallback",
        "review failed in bidder_nightly, and the bid stands",
    ]
    assert alerts[1]["detail"] == bid["fallback"]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ('arm("bidder.data.store", "Store.add", "full")', "sources.load could not be stored"),
        ("tasks.ingest = lambda *_: 1 / 0", "The task ingest did not finish"),
    ],
)
def test_a_failure_to_store_the_readings_reaches_the_bid(
    airflow, alerts, tmp_path, home, fault, words
):
    path = portfolio(tmp_path, simulated())
    (run,) = airflow(f"""
from bidder.pipeline import tasks
from tests.pipeline.faults import arm
tasks.ingest({str(path)!r}, "{DAY}")
tasks.review = lambda *_: None
{fault}
run("bidder_nightly", day="{DAY}")
""")
    assert run[f"report good {DAY}"] == ["success", 1]
    assert (
        words in json.loads((home / f"bids/good/{DAY}/run.json").read_text())["failed_sources"][0]
    )
    assert alerts[-1]["headline"] == "a source failed, and the bid goes on"
    assert words in alerts[-1]["detail"]


def test_work_on_past_days_stays_out_of_the_bids_pool(airflow):
    (pools,) = airflow("""
tell({name: sorted({task.pool for task in dag.tasks}) for name, dag in bag.dags.items()})
""")
    for name in ("backtest", "baseline", "settlement"):
        assert pools[f"bidder_{name}"] == ["default_pool"]
    # Existing deployments have no other pool, and a task in an unknown one would never start.
    assert {pool for each in pools.values() for pool in each} == {"default_pool", "bidder_solvers"}


def test_a_bid_that_cannot_be_written_or_submitted_fails_the_run(airflow, alerts, tmp_path, home):
    portfolio(tmp_path, simulated())
    market, quick = {"auction_file": "absent.json"}, {"candidates": ["naive"]}
    write_portfolio(tmp_path / "config/no", simulated(), name="no", market=market, auto=quick)
    (home / "bids").mkdir(parents=True)
    (home / "bids/good").write_text("in the way")
    (run,) = airflow(f'run("bidder_nightly", day="{DAY}")')
    assert run["state"] == "failed"
    assert (run[f"bid good {DAY}"], run[f"report no {DAY}"]) == (["failed", 3], ["failed", 1])
    assert (home / f"bids/no/{DAY}/bids.csv").exists()
    assert sorted(alert["headline"] for alert in alerts) == [
        "bid failed in bidder_nightly",
        "the exchange's file is withheld",
    ]


def test_tuning_backtest_and_watch(airflow, alerts, tmp_path, home):
    portfolio(tmp_path, simulated())
    tuning, backtest, watch = airflow(f"""
run("bidder_tuning", at="2026-03-19T12:00Z")
run("bidder_backtest", models=["naive"], **{{"from": "{DAY}", "to": "2026-03-18"}})
run("bidder_watch", at="2026-03-16T10:15Z")
""")
    assert tuning["tune good 2026-03-23"] == ["success", 1]
    assert backtest["state"] == watch["state"] == "success"
    rows = (home / f"backtests/good/{DAY}_2026-03-18/backtest.csv").read_text().splitlines()
    assert len(rows) == 1 + 48
    assert [(alert["kind"], alert["day"]) for alert in alerts] == [("gate", DAY)]


def test_baseline(airflow, alerts, tmp_path, home):
    quick = {"mixture": {"rounds": 0}}
    write_portfolio(tmp_path / "config/good", simulated("2026-03-01"), name="good", models=quick)
    (run,) = airflow(
        f'run("bidder_baseline", model="mixture", **{{"from": "{DAY}", "to": "{DAY}"}})'
    )
    assert run["state"] == "success" and not alerts
    rows = (home / f"backtests/good/baseline_mixture_{DAY}_{DAY}/baseline.csv").read_text()
    assert len(rows.splitlines()) == 1 + 24


def test_each_fleets_dag_takes_its_own_portfolios(airflow, alerts, tmp_path, home):
    homes_portfolio(tmp_path / "config/homes", [TANK])
    awarded = {"file": "won.csv"}
    path = fleet_portfolio(tmp_path / "config/fleet", fleet={"awarded": awarded}, name="fleet")
    late = write_awards(tmp_path / "late.csv", [0.4] * 24)
    gave_up, run, homes = airflow(f"""
import shutil
from bidder.pipeline import tasks
look = tasks.purchase_is_known
tasks.purchase_is_known = lambda path, day, until: look(path, day, until - timedelta(hours=2))
run("bidder_dispatch", at="2026-03-16T13:00Z")

def look_and_publish(*arguments):
    with open({str(tmp_path / "looks")!r}, "a") as looks:
        is_first = not looks.tell()
        print(out := look(*arguments), arguments[-1].isoformat(), file=looks)
    if not is_first:
        shutil.copy({str(late)!r}, {str(path.with_name("won.csv"))!r})
    return out
tasks.purchase_is_known = look_and_publish
bag.dags["bidder_dispatch"].get_task("portfolio.wait_for_prices").poke_interval = 0
run("bidder_dispatch", at="2026-03-16T14:00Z")
run("bidder_flexibility", day="{SHORT}")
""")
    assert run["state"] == homes["state"] == "success" and (len(run), len(homes)) == (5, 4)
    assert (home / f"flexibility/test/{SHORT}/nordpool-blocks.json").exists()
    assert gave_up[f"wait_for_prices fleet {DAY}"] == ["failed", 1]
    looks = (tmp_path / "looks").read_text().split()
    assert looks[::2] == ["False", "False", "True"]
    assert looks[3] == looks[5]  # the end of the wait does not move from look to look
    assert run[f"dispatch fleet {DAY}"] == ["success", 1]
    assert (home / f"dispatch/fleet/{DAY}/setpoints.csv").exists()
    assert [alert["kind"] for alert in alerts] == ["failure", "undeliverable"]
    assert "The wait has ended" in alerts[0]["detail"] and "won.csv" in alerts[0]["detail"]
    assert "02:00–24:00" in alerts[1]["detail"]


def test_a_failure_that_no_task_reported_is_alerted(airflow, alerts):
    (run,) = airflow("""
bag.dags["bidder_watch"].get_task("watch").on_failure_callback = []  # as if it were killed
run("bidder_watch")
""")
    assert run["state"] == "failed"
    assert [alert["headline"] for alert in alerts] == ["a run of bidder_watch failed"]


def test_the_morning_the_afternoon_and_the_settlement(airflow, alerts, tmp_path, home):
    whole, folder = simulated(), tmp_path / "config/good"
    ids = {"scheduled": True, "product": "IDA", "contract_pattern": "{product}-{day}-{number}"}
    early = whole.assign(price_eur_mwh=whole["price_eur_mwh"][:"2026-03-16T22:00Z"])
    for name, table in {"later": whole, "config/good": early}.items():
        write_portfolio(tmp_path / name, table, name="good", model="arx", intraday=ids)
    portfolio(tmp_path, whole, "other")  # which has not opted in, and never bids
    morning, gave_up, afternoon, books = airflow(f"""
import shutil, time_machine
from bidder.pipeline import tasks
def at(clock, function):
    def moved(*arguments):
        with time_machine.travel(datetime.fromisoformat(f"2026-03-16T{{clock}}Z")):
            return function(*arguments)
    return moved
tasks.ingest, tasks.bid = at("04:00", tasks.ingest), at("04:01", tasks.bid)
tasks.review = lambda *_: None
run("bidder_nightly", portfolio="good", day="{DAY}")

look = tasks.result_is_out
tasks.result_is_out = at("13:51", look)
run("bidder_intraday", day="{DAY}")

def look_and_publish(*arguments):
    with open({str(tmp_path / "looks")!r}, "a") as looks:
        print(out := at("12:30", look)(*arguments), file=looks)
    shutil.copy({str(tmp_path / "later/history.csv")!r}, {str(folder)!r})
    return out
tasks.result_is_out, tasks.intraday = look_and_publish, at("12:35", tasks.intraday)
bag.dags["bidder_intraday"].get_task("portfolio.wait_for_prices").poke_interval = 0
run("bidder_intraday", day="{DAY}")
run("bidder_settlement", to="{DAY}")
""")
    assert morning["state"] == afternoon["state"] == books["state"] == "success"
    assert gave_up[f"wait_for_prices good {DAY}"] == ["failed", 1]
    assert [alert["kind"] for alert in alerts] == ["failure"]
    assert "The wait has ended" in alerts[0]["detail"]
    assert (tmp_path / "looks").read_text().split() == ["False", "True"]
    assert not any("other" in name for name in afternoon)
    order = json.loads((home / f"intraday/good/{DAY}/nordpool-curve.json").read_text())
    assert len(order["curves"]) == 96
    settled = json.loads((home / f"settlements/good/{DAY}_{DAY}/settlement.json").read_text())
    assert (settled["days"][DAY]["state"], settled["days"][DAY]["flags"]) == (
        "in_time",
        ["corrected"],
    )
    assert settled["totals"]["live"]["mae_kw"] < settled["totals"]["live"]["day_ahead_mae_kw"]


def test_every_dag_on_a_portfolio_of_pools(airflow, alerts, tmp_path, home):
    """Its pools' files lie where the DAGs look, and are not bid on their own."""
    table, folder = fleet_table(first="2026-03-01"), tmp_path / "config"
    quick = {"model": "naive", "models": {"mixture": {"rounds": 0}}}
    market = {"preset": "nordpool", "area": "DK1", "period_minutes": 60}
    fleet_portfolio(folder / "fleet", table, {"check_scenarios": 0}, name="fleet", **quick)
    homes = homes_portfolio(folder / "homes", [TANK], date.fromisoformat(DAY))
    homes.write_text(
        yaml.safe_dump(
            yaml.safe_load(homes.read_text()) | quick | {"auto": {"candidates": ["naive"]}}
        )
    )
    pools = ["fleet/portfolio.yaml", "homes/portfolio.yaml"]
    desk = {"name": "desk", "market": market, "pools": pools, "intraday": {"scheduled": True}}
    (folder / "desk.yaml").write_text(yaml.safe_dump(desk))
    runs = airflow(f"""
span = {{"from": "{DAY}", "to": "{DAY}"}}
for name in ("tuning", "nightly", "intraday", "dispatch", "flexibility"):
    run(f"bidder_{{name}}", day="{DAY}")
run("bidder_settlement", **span)
run("bidder_backtest", models=["naive"], **span)
run("bidder_baseline", model="mixture", **span)
run("bidder_watch", at="2026-03-16T10:15Z")
""")
    assert [run["state"] for run in runs] == ["success"] * 9
    assert {name.split()[1] for run in runs for name in run if DAY in name} == {"desk"}
    assert [path.parent.name for path in home.glob(f"bids/*/{DAY}")] == ["desk"]
    assert json.loads((home / f"bids/desk/{DAY}/run.json").read_text())["review"]["state"] == "done"
    for path in (
        f"bids/desk/{DAY}/pools/fleet/report.html",
        f"intraday/desk/{DAY}/schedule.csv",
        f"flexibility/test/{DAY}/nordpool-blocks.json",
        f"settlements/desk/{DAY}_{DAY}/pools.csv",
        f"backtests/desk/{DAY}_{DAY}/pools/test/report.html",
        f"backtests/fleet/baseline_mixture_{DAY}_{DAY}/baseline.csv",
    ):
        assert (home / path).exists(), path
    followed = pd.read_csv(home / f"dispatch/fleet/{DAY}/dispatch.csv")
    assert followed["cleared_kw"].tolist() == [700] * 24  # its own part, and not the whole order
    assert {alert["kind"] for alert in alerts} <= {"late"}
