"""A few days of a desk's life break no rule, and the rules do notice damage."""

import hashlib
import json
import shutil
import subprocess
import sys

import pytest

from tests.simulation import sabotage
from tests.simulation.days import INPUT_FAULTS, Plan, play
from tests.simulation.desk import Desk, Tally
from tests.simulation.launcher import Launcher
from tests.simulation.ledger import BID
from tests.simulation.statements import ADJUSTMENTS, HEDGES
from tests.simulation.world import World
from tests.support import ROOT

# Seed, days and whether the store is PostgreSQL. A seed also sets the opening and the market.
STRETCHES = [(0, 4, False), (4, 4, True), (1, 1, False), (2, 1, False), (3, 1, False)]


@pytest.fixture(scope="module")
def launcher():
    with Launcher() as launcher:
        yield launcher


def test_days_on_both_stores_with_every_fault(launcher, tmp_path, new_database):
    tally, plan = Tally(), Plan(3, is_rough=True)
    for seed, days, is_postgres in STRETCHES:
        url = new_database() if is_postgres else None
        play(launcher, tmp_path / str(seed), seed, days, tally, store_url=url, plan=plan)
    assert not tally.violations, "\n".join(map(str, tally.violations))
    assert [fault for fault in [*INPUT_FAULTS, *sabotage.FAULTS] if not tally.faults[fault]] == []
    # A product that always fell back, or never bought or traded anything, would break no rule.
    expected = [
        *(f"bid on {rung}" for rung in ("todays_fit", "other_model", "fixed_volume")),
        *(f"booked as {each}" for each in ("in_time", "awarded", "corrected", "edited_late")),
        *("bid withheld", "run exits 2", "edit left standing", "afternoon starts from named_bid"),
    ]
    assert [outcome for outcome in expected if not tally.outcomes[outcome]] == []


def test_days_of_a_desk_with_a_hedge_and_pools(launcher, tmp_path, new_database):
    tally, plan = Tally(), Plan(1)
    for seed, days, is_postgres in [(16, 5, False), (6, 1, True), (5, 2, False)]:
        url = new_database() if is_postgres else None
        play(launcher, tmp_path / str(seed), seed, days, tally, store_url=url, plan=plan)
    assert not tally.violations, "\n".join(map(str, tally.violations))
    expected = [
        *(f"order on the last good {name}.csv" for name in ("hedges", "adjustments")),
        *("a failed pool stands in", "a failed pool is left out"),
        *("hedged position corrected", "shares booked"),
    ]
    assert [outcome for outcome in expected if not tally.outcomes[outcome]] == []


def test_statements_that_the_product_does_not_follow_are_noticed(launcher, tmp_path):
    with World(tmp_path.resolve(), 16) as world:
        desk = Desk(launcher, world, Tally())
        desk.wait_until(-120)
        desk.deliver({}, has_result=True)
        for name in (HEDGES, ADJUSTMENTS):
            desk.statements.state(name, desk.day, 3)  # and the files are not saved
        desk.command("run", "--only")
        desk.wait_until(60)
        desk.command("intraday")
        desk.command("settle")
    found = " | ".join(map(str, desk.tally.violations))
    for rule in ("order: the hedge", "order: the plant", "position: the afternoon's", "books"):
        assert f"wrong {rule}" in found


def test_the_ledger_uses_none_of_the_product():
    script = "import sys, tests.simulation.days; sys.exit('bidder' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


@pytest.fixture
def desk(launcher, tmp_path):
    with World(tmp_path.resolve(), 0) as world:
        desk = Desk(launcher, world, Tally())
        desk.wait_until(-120)
        desk.deliver({})
        yield desk


@pytest.fixture
def night(desk):
    """A sound bid, and a function that says which rules are broken after the folder changes."""
    run = desk.command("run", "--only")
    folder, bid = desk.newest(BID)
    assert not desk.tally.violations and bid["rung"] == "todays_fit"

    def audit():
        return " | ".join(map(": ".join, desk.auditor.after(run)))

    assert audit() == ""
    return folder, audit


def test_books_that_differ_from_the_ledger_are_noticed(desk, night):
    folder, _ = night

    def broken_by(verb):
        desk.tally.violations.clear()
        desk.command(verb)
        return " | ".join(map(str, desk.tally.violations))

    desk.wait_until(60)
    desk.deliver({}, has_result=True)
    assert broken_by("status") == ""
    desk.edit(BID, "more")
    assert broken_by("status") == ""
    # The store forgets that the order was closed, so the late edit counts.
    desk.world.store.execute("DELETE FROM order_entries WHERE event = 'closed'")
    found = broken_by("intraday")
    for rule in ("record changed", "wrong position: the purchase", "wrong books"):
        assert rule in found
    (folder / "approval.json").write_text('{"decision": "rejected"}')  # unknown to the ledger
    assert "wrong alert" in broken_by("watch")


def rewrite_manifest(folder, **changes):
    path = folder / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_damage_is_noticed(desk, night, tmp_path):
    folder, audit = night
    sound = shutil.copytree(folder, tmp_path / "sound")

    def mend():
        shutil.copytree(sound, folder, dirs_exist_ok=True)
        assert audit() == ""

    for name in ("bids.csv", "nordpool-curve.json", "report.html", "run.json"):
        (folder / name).write_bytes((sound / name).read_bytes()[:-200])
        assert "partial folder" in audit()
        (folder / name).unlink()
        assert "partial folder" in audit()
        mend()

    short = b"".join((sound / "bids.csv").read_bytes().splitlines(keepends=True)[:10])
    (folder / "bids.csv").write_bytes(short)
    checksums = json.loads((sound / "run.json").read_text())["sha256"]
    rewrite_manifest(folder, sha256=checksums | {"bids.csv": hashlib.sha256(short).hexdigest()})
    assert "does not have the day's periods" in audit()
    mend()

    rewrite_manifest(folder, rung="fixed_volume")
    assert "not labelled as a fallback" in audit()
    mend()

    desk.world.store.execute("DELETE FROM readings WHERE start = (SELECT min(start) FROM readings)")
    assert "reading lost" in audit()


def test_a_displaced_bid_is_noticed(night, tmp_path):
    folder, audit = night
    shutil.copytree(shutil.copytree(folder, tmp_path / "first"), folder / "previous" / "v1")
    # Any word of the report will do as the reason, which the report must name.
    rewrite_manifest(folder, version=2, run_id="worse", rung="fixed_volume", fallback="pool")
    assert "bid displaced: the fallback fixed_volume bid" in audit()
    rewrite_manifest(folder, run_id="another")
    assert "version 2 was overwritten" in audit()
    shutil.rmtree(folder)
    assert "held a bid, and is gone" in audit()
