"""A month of faulty nights breaks no rule, and the rules do notice damage."""

import hashlib
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.simulation.launcher import Launcher
from tests.simulation.nights import EVERY_FAULT, Stretch, Tally, play
from tests.simulation.world import World

# Seed and length. A seed also sets the opening, and these four have one each.
STRETCHES = {0: 20, 1: 3, 2: 4, 3: 3}


@pytest.fixture(scope="module")
def launcher():
    with Launcher() as launcher:
        yield launcher


def test_thirty_nights_with_every_fault(launcher, tmp_path):
    tally = Tally()
    for seed, nights in STRETCHES.items():
        play(launcher, tmp_path / str(seed), seed, nights, tally)
    assert not tally.violations, "\n".join(map(str, tally.violations))
    assert [fault for fault in EVERY_FAULT if not tally.faults[fault]] == []
    # A product that always fell back, or never did, would break no rule.
    rungs = ["todays_fit", "last_good_fit", "other_model", "fixed_volume"]
    expected = [*(f"bid on {rung}" for rung in rungs), "bid withheld", "run exits 2"]
    assert [outcome for outcome in expected if not tally.outcomes[outcome]] == []


@pytest.fixture
def night(launcher, tmp_path):
    """A sound bid, and a function that says which rules are broken after the folder changes."""
    with World(tmp_path.resolve(), 0) as world:
        stretch = Stretch(launcher, world, Tally())
        stretch.wait_until(-60)
        stretch.deliver({})
        run = stretch.run("--only")
        assert not stretch.tally.violations and stretch.standing_bid()["rung"] == "todays_fit"

        def audit():
            return " | ".join(map(": ".join, stretch.auditor.after(run)))

        assert audit() == ""
        yield stretch.auditor.own_folder(stretch.day), audit


def rewrite_manifest(folder, **changes):
    path = folder / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_damage_is_noticed(night, tmp_path):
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

    with closing(sqlite3.connect(tmp_path / "home" / "store.sqlite")) as store, store:
        store.execute("DELETE FROM readings WHERE start = (SELECT min(start) FROM readings)")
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
