"""A good bid stays, and the one that stood at gate closure is the day's record."""

import json
import re
from datetime import date

import pytest

from bidder.data.store import Store

IN_RESERVE, AFTER_GATE = "10:55", "13:00"


def record(pool):
    day = date.fromisoformat(pool.DAY)
    entries = Store("test").entries.by_day("bid", day, day)[day]
    index = (pool.home / "bids/test/index.html").read_text()
    # The portfolio's page lists what a later run wrote to replays/, and shows the same bid.
    index = re.sub(r'<a href="../../replays/.*?</a> ', "", index)
    return [each for each in entries if each.event not in ("trial", "closed")], index


def test_a_rerun_inside_the_reserve_leaves_an_approved_bid(pool, alerts):
    pool.run(at="05:00")
    pool.decide(True)
    before = pool.files()
    pool.table.loc["2026-03-17T10:00Z", "temperature_c"] += 1  # a newer forecast corrects nothing
    done = pool.run(at=IN_RESERVE)
    assert pool.files() == before and not alerts
    assert "Version 1 of the bid stays" in done.stderr and "naive" in done.stdout


@pytest.mark.parametrize("change", ["rejected", "restated", "revised", "guard", "unit", "id"])
def test_a_fallback_does_replace_a_bid_that_no_longer_holds(pool, change):
    pool.run("--only", at="05:00")
    if change == "rejected":
        pool.decide(False)
    elif change == "guard":
        pool.settings["guards"] = {"max_volume_mw": 1000}
    elif change == "id":
        pool.settings["market"] = {"portfolio": "ACME"}
    elif change == "unit":
        pool.table = pool.table.rename(columns={"load_kw": "load"})
        pool.settings["sources"] = {"load": {"file": "history.csv", "column": "load", "unit": "W"}}
    else:
        pool.table["load_kw"] *= 0.5
        pool.command("ingest", *["--restate"] * (change == "restated"), at="06:00")
    pool.run("--only", at=IN_RESERVE)
    assert (pool.manifest()["rung"], pool.manifest()["version"]) == ("fixed_volume", 2)


def test_a_bid_without_the_exchanges_file_does_not_replace_one_with_it(pool):
    pool.run("--only", at="05:00")
    before = pool.files()
    pool.settings["market"] = {"auction_file": "absent.json"}
    assert "could not write the exchange's file" in pool.run("--only", at="06:00").stderr
    assert pool.files() == before


def test_replacing_an_approved_bid_warns_and_alerts(pool, alerts):
    pool.run("--only", at="05:00")
    pool.decide(True)
    done = pool.run("--model", "like_days", at="06:00")
    assert "replaces version 1, which had been approved" in done.warnings[0]
    assert [alert["kind"] for alert in alerts] == ["replaced"]
    assert (pool.folder() / "previous/v1/approval.json").exists()
    assert not (pool.folder() / "approval.json").exists()


def test_the_bid_that_stood_at_the_gate_outlasts_replays_and_trials(pool, tmp_path):
    pool.run("--only", at="05:00")
    before = pool.files(), record(pool)
    pool.run("--model", "like_days", "--only", "--out", tmp_path / "trial", at="06:00")
    late = pool.run("--model", "like_days", "--only", at=AFTER_GATE)
    pool.run("--only", at=AFTER_GATE)
    pool.run("--model", "arx")
    assert (pool.files(), record(pool)) == before
    replays = pool.home / "replays/test" / pool.DAY
    assert str(replays / "bids.csv") in late.stdout and "as the day's record" in late.stderr
    assert json.loads((replays / "run.json").read_text())["model"] == "arx"


def test_an_approval_outlasts_a_rerun_with_the_same_bid_and_a_failed_source(pool, alerts):
    pool.run(at="05:00")
    pool.decide(True)
    before = pool.files()
    pool.settings["sources"] = {"imbalance_price": {"file": "gone.csv", "unit": "EUR/MWh"}}
    assert "gone.csv" in pool.run("--only", at="06:00").stderr
    assert pool.files() == before and [alert["kind"] for alert in alerts] == ["failure"]


def test_every_later_version_warns_of_the_approved_one(pool):
    pool.run("--only", at="05:00")
    pool.decide(True)
    for model in ("like_days", "arx"):
        pool.run("--model", model, "--only", at="06:00")
    assert (pool.manifest()["version"], pool.manifest()["replaces_approved"]) == (3, 1)


def test_held_bids_after_the_gate_stay_out_of_the_record(pool):
    pool.run("--only", at="05:00")
    before, pool.settings["guards"] = pool.files(), {"max_volume_mw": 1}
    pool.run("--only", at=AFTER_GATE, status=1)
    assert pool.files() == before and (pool.home / "replays/test" / pool.DAY / "held").is_dir()
