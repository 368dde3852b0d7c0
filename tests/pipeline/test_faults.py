"""Every fault ends in a valid labelled bid or a clear failure, and the next run recovers."""

import json
import re
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bidder as api
from bidder.data.ingest import load_archive
from bidder.data.store import Store
from tests.pipeline.test_run import valid_bid
from tests.support import bidder, bidder_anew, simulated, write_portfolio

DAY = "2026-03-17"  # too early for any day to be replayed, which keeps these tests quick
SOLVER = "bidder.solvers.highs:LinearProgramme.solve"
RAMP = {"model": "ramp", "models": {"ramp": {"penalty": 0.1, "forgetting": 0, "blocks": 2}}}


@pytest.fixture
def run(tmp_path):
    def run(fault=None, day=DAY, table=None, **overrides):
        settings = {"auto": {"candidates": ["naive"]}} | overrides
        config = write_portfolio(tmp_path, simulated() if table is None else table, **settings)
        prelude = f"from tests.pipeline.faults import arm; arm(*{fault!r}.split(':'))"
        flags = "--day", day, "--out", tmp_path / "out"
        return bidder("run", config, *flags, prelude=prelude if fault else "")

    return run


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def labelled(done, out, rung, reason):
    assert done.returncode == 0, done.stderr
    _, manifest = valid_bid(out, 24)
    assert manifest["rung"] == rung and reason in manifest["fallback"]
    assert reason in done.stderr and "Traceback" not in done.stderr
    assert reason in (out / "report.html").read_text()
    return manifest


def recovered(done, out):
    assert done.returncode == 0, done.stderr
    assert valid_bid(out, 24)[1]["fallback"] is None
    assert not list(out.parent.glob(".*")) and not list(out.glob(".*"))


@pytest.mark.parametrize(
    ("action", "reason"),
    [("raise", "an injected fault"), ("kill", "process died"), ("hang", "ran out of time")],
)
def test_a_failing_solver_gives_way_to_another_model(run, out, home, action, reason):
    limit = {"fit_time_limit_s": 6} if action == "hang" else {}
    done = run(f"{SOLVER}:{action}", schedule=limit, **RAMP)
    assert labelled(done, out, "other_model", reason)["model"] == "naive"
    [log] = (home / "logs").iterdir()
    assert str(log) in done.stderr
    assert action == "kill" or re.search(r'ramp/estimate.py", line \d+', log.read_text())
    if action == "kill":
        recovered(run(**RAMP), out)
        assert json.loads((out / "previous/v1/run.json").read_text())["model"] == "naive"


def test_the_last_good_fit_comes_before_another_model(run, out):
    recovered(run(day="2026-03-16", **RAMP), out)
    done = run("bidder.models.ramp.model:RampModel.fit:raise", **RAMP)
    manifest = labelled(done, out, "last_good_fit", "from 2026-03-16")
    assert (manifest["model"], manifest["fit"]["day"]) == ("ramp", "2026-03-16")


def test_a_fit_from_before_a_corrected_unit_is_not_a_good_one(run, out):
    table, source = (
        simulated().rename(columns={"load_kw": "load"}),
        {"file": "history.csv", "column": "load"},
    )
    wrong, right = ({"load": source | {"unit": unit}} for unit in ("MW", "kW"))
    recovered(run(day="2026-03-16", table=table, sources=wrong, model="arx"), out)
    fault = "bidder.models.benchmarks.arx:ArxModel.fit:raise"
    labelled(run(fault, table=table, sources=right, model="arx"), out, "other_model", "injected")


def test_with_no_worker_at_all_like_days_are_bid(run, out):
    labelled(run("bidder.core.workers:serve:kill"), out, "fixed_volume", "recent like days")
    rows = pd.read_csv(out / "bids.csv")
    load_kw = simulated()["load_kw"][:"2026-03-15T22:00Z"]
    working_kw = load_kw[load_kw.index.tz_convert("Europe/Copenhagen").day_of_week < 5]
    assert len(rows) == 24
    assert rows["volume_mw"].mean() == pytest.approx(working_kw.mean() / 1000, abs=0.05)


def test_close_to_the_gate_nothing_is_fitted(tmp_path):
    day = datetime.now(UTC).date() + timedelta(days=2)
    table = simulated(str(day - timedelta(days=20)), str(day))
    config = write_portfolio(tmp_path, table, schedule={"reserve_minutes": 3 * 24 * 60})
    result = api.run(api.load_config(config), day=day)
    assert result.model == "like_days" and not result.late
    assert "No time was left before gate closure" in result.fallback
    assert not Store("test").records("fit", model="mixture")


@pytest.mark.parametrize(
    "stage",
    [
        "bidder.data.store:Store._put",
        "bidder.data.history_checks:check_history",
        "bidder.core.workers:Workers._collect",
        "bidder.backtest.selection:choose",
        "bidder.bidding.guards:check_order",
        "bidder.market.export:render",
        "bidder.reports.bid:bid_report",
        "os:fsync",
        "os:rename",
        "bidder.backtest.study:track_record",
        "os:replace",
        "bidder.data.store.entries:OrderEntries.add",
    ],
)
def test_a_kill_in_any_stage_leaves_whole_files_or_none(run, out, stage):
    assert run(f"{stage}:kill").returncode == -signal.SIGKILL
    if out.exists():
        valid_bid(out, 24)
    recovered(run(), out)


@pytest.mark.parametrize(
    "fault", ["os:fsync:full:1", "shutil:copymode:full", "shutil:rmtree:kill:3"]
)
def test_a_failed_rewrite_loses_nothing(run, out, fault):
    recovered(run(), out)
    first = (out / "bids.csv").read_bytes()
    done = run(fault, model="like_days")
    if "full" in fault:
        assert done.returncode == 1 and "No space left" in done.stderr
        assert "Traceback" not in done.stderr and (out / "bids.csv").read_bytes() == first
    recovered(run(model="like_days"), out)
    assert (out / "previous/v1/bids.csv").read_bytes() == first != (out / "bids.csv").read_bytes()


def test_a_broken_report_does_not_cost_the_bid(run, out):
    done = run("bidder.reports.bid:bid_report:raise")
    assert done.returncode == 0 and "report could not be drawn" in done.stderr
    valid_bid(out, 24)


@pytest.mark.parametrize(
    ("stage", "warning"),
    [
        ("bidder.backtest.study:track_record", "There is no track record"),
        ("bidder.backtest.selection:choose", "The candidates could not be compared"),
        ("bidder.prices.scores:price_record", "The price forecast has no record"),
        ("bidder.data.store.entries:OrderEntries.add", "not noted in the order's record"),
        ("bidder.data.sources.vendor_prices:_read", "Our own price forecast is used"),
    ],
)
def test_an_unexpected_error_in_an_optional_part_costs_only_that_part(run, out, stage, warning):
    vendor = {"scenarios": {"file": "vendor.csv", "unit": "EUR/MWh"}}
    done = run(f"{stage}:raise", bidding=vendor)
    recovered(done, out)
    assert warning in done.stderr and "Traceback" not in done.stderr
    log = re.search(r"The traceback is in (\S+)\.(\s|$)", done.stderr)[1]
    assert "RuntimeError: an injected fault" in Path(log).read_text()


def test_a_source_that_is_down(run, out):
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        service = {"provider": "energidataservice", "base_url": url, "retries": 0}
        labelled(run(sources={"price": service}), out, "fixed_volume", "no price scenarios")
        spare = {"file": "history.csv", "column": "price_eur_mwh", "unit": "EUR/MWh"}
        assert run(sources={"price": [service, spare]}).returncode == 0
    assert {"source_down", "second_source"} <= set(valid_bid(out, 24)[1]["checks"])


def test_a_meter_that_is_ten_days_stale(run, out):
    table = simulated()
    table.loc["2026-03-15T23:00Z":, "load_kw"] = np.nan
    labelled(run(day="2026-03-27", table=table), out, "todays_fit", "10 days earlier")
    recovered(run(day="2026-03-27"), out)


def test_no_weather(run, out):
    table = simulated()
    table.loc["2026-03-16T23:00Z":, "temperature_c"] = np.nan
    labelled(run(table=table, **RAMP), out, "todays_fit", "have no temperature")


def test_two_runs_at_once(tmp_path, out):
    table = simulated()
    config = write_portfolio(tmp_path, table, auto={"candidates": ["naive"]})

    def start(model):
        return bidder_anew("run", config, "--day", DAY, "--model", model, "--out", out)

    with ThreadPoolExecutor() as pool:
        assert [done.returncode for done in pool.map(start, ["naive", "like_days"])] == [0, 0]
    manifests = [valid_bid(folder, 24)[1] for folder in (out / "previous/v1", out)]
    assert [manifest["version"] for manifest in manifests] == [1, 2]
    assert {manifest["model"] for manifest in manifests} == {"naive", "like_days"}
    stored = load_archive(api.load_config(config), Store("test")).newest("load")
    assert len(stored) == len(table) and not stored["revision"].any()


def unusual_sunday():
    """naive repeats a last metered day that is half as high again as the rest."""
    table = simulated()
    table["load_kw"] = 10_000 + np.arange(len(table)) % 7
    table.loc["2026-03-14T23:00Z":, "load_kw"] += 5000
    table["price_eur_mwh"] = 100.0
    return table


@pytest.mark.parametrize(
    ("guard", "reason"),
    [
        ({"max_volume_mw": 12}, "guards.max_volume_mw is 12"),
        ({"max_daily_spend": 30_000}, "it costs 36,0"),
        ({"max_change": 0.2}, "against 10.72 MW"),
    ],
)
def test_a_bid_that_breaks_a_guard_is_held(run, out, guard, reason):
    manifest = labelled(run(table=unusual_sunday(), guards=guard), out, "fixed_volume", reason)
    [held] = manifest["held"]
    assert pd.read_csv(out / held["folder"] / "bids.csv")["volume_mw"].min() == 15
    assert pd.read_csv(out / "bids.csv")["volume_mw"].max() < 10.2


def test_when_every_rung_breaks_a_guard_nothing_is_offered(run, out):
    done = run(guards={"max_volume_mw": 1})
    assert done.returncode == 1 and "No bid keeps within the guards" in done.stderr
    assert sorted(path.name for path in out.iterdir()) == ["held", "report.html"]


def test_the_stages_give_what_one_run_gives(tmp_path, out):
    from bidder.pipeline import tasks

    path = str(write_portfolio(tmp_path, simulated(), auto={"candidates": ["naive", "arx"]}))
    tasks.ingest(path, DAY)
    written = tasks.bid(path, DAY, "arx")
    staged = Path(written["directory"])
    assert not (staged / "alternatives").exists()
    tasks.review(path, DAY, written)
    api.run(api.load_config(path), day=date.fromisoformat(DAY), model="arx", out=out)
    manifests = [valid_bid(folder, 24)[1] for folder in (staged, out)]
    for manifest in manifests:
        del manifest["created_at"], manifest["inputs"]["read_at"]
    assert manifests[0] == manifests[1] and "alternatives/naive.csv" in manifests[0]["sha256"]
