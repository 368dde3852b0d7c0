"""What the release 202138e wrote opens whole. make.py says what the archive holds."""

import json
import re
import sqlite3
import tarfile
from contextlib import closing
from dataclasses import replace
from datetime import date

import pandas as pd
import pytest
import time_machine
import yaml

from bidder import load_config
from bidder.bidding.fits import _first_release_checksums, why_stale
from bidder.bidding.pins import read_pin
from bidder.data.ingest import load_archive
from bidder.data.store import Store
from tests.commands import command
from tests.released.make import ARCHIVE, FIRST, NEXT, SECOND, SETTINGS, fix_scenarios

MODELS = list(SETTINGS)
# The release's own columns, so that a later schema may add to them.
TABLES = {
    "feeds": "id, portfolio, series, identity",
    "readings": "feed_id, start, revision, value, known_at, arrived_at, late, flag",
    "records": "portfolio, kind, key, model, day, created_at, data",
}


@pytest.fixture
def pool(tmp_path, home):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    assert (home / "store.sqlite").is_file()
    return tmp_path / "pool"


def sql(home, query, *values):
    with closing(sqlite3.connect(home / "store.sqlite")) as store:
        return store.execute(query, values).fetchall()


def rows(home, table):
    return set(sql(home, f"SELECT {TABLES[table]} FROM {table}"))


def day_files(home):
    paths = (path for day in (FIRST, SECOND) for path in home.glob(f"bids/*/{day}/**/*"))
    return {path: path.read_bytes() for path in paths if path.is_file()}


def manifest(folder):
    return json.loads((folder / "run.json").read_text())


def test_the_store_keeps_every_reading_revision_and_record(pool, home):
    assert sql(home, "SELECT * FROM bidder_version") == [("0001",)]
    before = {table: rows(home, table) for table in TABLES}
    hours = len(pd.read_csv(pool / "history.csv"))
    assert len(before["readings"]) == len(MODELS) * (3 * hours + 1)
    assert {"fit", "pin", "bid", "index", "score"} <= {row[1] for row in before["records"]}

    for model in MODELS:
        config, fit = pool / f"{model}.yaml", manifest(home / "bids" / model / SECOND)["fit"]["id"]
        shown = command("status", config, "--day", NEXT)
        assert len(re.findall(rf" {hours} +0 *$", shown.stdout, re.MULTILINE)) == 3
        assert shown.warnings == []
        listed = command("models", config, "--all").stdout
        assert re.search(rf"{fit} +{model} +{SECOND}", listed)
        assert re.search(rf"{model} +response ", listed)  # its score
        assert f"Pinned: {model}, fit {fit}" in listed
    for table in TABLES:
        assert before[table] <= rows(home, table)

    # Today's code finds the release's feeds, so the same file adds nothing.
    command("ingest", pool / "mixture.yaml", "--day", NEXT)
    for table in ("feeds", "readings"):
        assert rows(home, table) == before[table]


def test_the_bid_folders_can_be_validated_and_compared(pool, home):
    folders = [path.parent for path in home.glob("bids/**/run.json")]
    assert len(folders) == 2 * len(MODELS) + 1
    for folder in folders:
        shown = command("validate", folder).stdout
        assert shown.count("Valid.") == 2
        # The release's contract ids have no suffix, and nothing else is amiss.
        assert shown.count("Warning") == shown.count("Warning: Contract ids") == 1
        assert "run.json" in shown  # which gave the market
    day = home / "bids" / "mixture" / SECOND
    assert "of 24 periods differ" in command("diff", day / "previous" / "v1", day).stdout
    assert "No differences" in command("diff", day / "bids.csv", day / "nordpool-curve.json").stdout


@pytest.mark.parametrize("model", MODELS)
def test_a_pinned_fit_bids_as_it_did_in_the_release(pool, home, model):
    before, theirs = day_files(home), pool.parent / "next" / model
    assert home / "bids" / "mixture" / SECOND / "approval.json" in before
    fix_scenarios(pool / f"{model}.yaml")
    # The review is alike for every model, so only the cheapest has one.
    command("run", pool / f"{model}.yaml", "--day", NEXT, *["--only"] * (model != "ramp"))

    ours = home / "bids" / model / NEXT
    bid = manifest(ours)
    assert (bid["model"], bid["choice"]["by"], bid["fallback"]) == (model, "pin", None)
    assert (bid["fit"]["id"], bid["fit"]["day"]) == (manifest(theirs)["fit"]["id"], SECOND)
    assert (ours / "bids.csv").read_text() == (theirs / "bids.csv").read_text()

    assert day_files(home) == before
    days = (ours.parent / "index.html").read_text()
    assert all(f'"{day}/report.html"' in days for day in (FIRST, SECOND, NEXT))
    portfolios = (home / "index.html").read_text()
    for name in MODELS:
        assert f"bids/{name}/{NEXT if name == model else SECOND}/report.html" in portfolios


def test_expiry_keeps_the_record_that_a_pin_finds_its_origin_in(pool, home):
    config, theirs = pool / "ramp.yaml", pool.parent / "next" / "ramp"
    config.write_text(config.read_text() + "retention: {cache_days: 1}\n")
    # The same pool goes on for six weeks, so that no run reads the release's days any more.
    table = pd.read_csv(pool / "history.csv", index_col=0, parse_dates=True)
    starts = pd.date_range(table.index[0], periods=len(table) + 42 * 24, freq="h")
    longer = table.iloc[[n % len(table) for n in range(len(starts))]].set_axis(starts)
    longer.rename_axis(table.index.name).to_csv(
        pool / "history.csv", date_format="%Y-%m-%dT%H:%M:%SZ"
    )
    fits = "SELECT day FROM records WHERE portfolio = 'ramp' AND kind = 'fit' AND day <= ?"
    assert {(FIRST,), (SECOND,)} <= set(sql(home, fits, SECOND))
    [(newest,)] = sql(home, "SELECT max(created_at) FROM records")
    later = pd.Timestamp(NEXT).date() + pd.Timedelta(days=40)
    with time_machine.travel(max(newest + 2 * 86400, starts[-1].timestamp())):
        command("run", config, "--day", later, "--only")
    assert set(sql(home, fits, SECOND)) == {(SECOND,)}
    bid = manifest(home / "bids" / "ramp" / str(later))
    assert bid["fit"]["id"] == manifest(theirs)["fit"]["id"]


def correct_the_unit(pool, config):
    # The column's name must agree with the unit.
    for path in (config, pool / "history.csv"):
        path.write_text(
            path.read_text().replace("load_kw", "load_w").replace("unit: kW", "unit: W")
        )
    config.write_text(config.read_text().replace("area: DK1", "area: DK1\n  lot_mw: 0.0001"))
    return 0.001


def restate(pool, config):
    table = pd.read_csv(pool / "history.csv")
    table.assign(load_kw=table["load_kw"] / 4).to_csv(pool / "history.csv", index=False)
    command("ingest", config, "--day", NEXT, "--restate")
    return 0.25


@pytest.mark.parametrize("correct", [correct_the_unit, restate])
def test_a_pinned_fit_does_not_bid_after_its_data_is_corrected(pool, home, correct):
    config, theirs = pool / "ramp.yaml", pool.parent / "next" / "ramp"
    factor = correct(pool, config)
    done = command("run", config, "--day", NEXT, "--only")

    ours = home / "bids" / "ramp" / NEXT
    assert manifest(ours)["fit"]["id"] != manifest(theirs)["fit"]["id"]
    assert manifest(ours)["fallback"]
    assert "fallback" in done.stderr
    new_mw, old_mw = (pd.read_csv(f / "bids.csv")["volume_mw"].mean() for f in (ours, theirs))
    assert new_mw == pytest.approx(factor * old_mw, rel=0.4)


def test_the_releases_bids_are_corrected_and_settled(pool, home, tmp_path):
    before, config = day_files(home), pool / "mixture.yaml"
    command("intraday", config, "--day", SECOND)
    correction = json.loads((home / f"intraday/mixture/{SECOND}/intraday.json").read_text())
    assert correction["fits"] == {"mixture": manifest(home / "bids/mixture" / SECOND)["fit"]["id"]}
    assert correction["fallback"] is None

    command("settle", config, "--out", tmp_path / "books")
    rows = pd.read_csv(tmp_path / "books/settlement.csv")
    assert (len(rows), set(rows["state"])) == (48, {"replay"})
    assert rows["imbalance_cost"].notna().all() and rows["fixed_kw"].isna().all()
    bids = pd.read_csv(home / "bids/mixture" / SECOND / "bids.csv").merge(rows, on="start")
    accepted = bids[bids["price_x"] >= bids["price_y"]].groupby("start").first()
    assert list(accepted["day_ahead_kw"]) == pytest.approx(1000 * accepted["volume_mw"])
    assert day_files(home) == before


@pytest.mark.parametrize("iterations", [None, 30])
def test_ipopts_new_default_limit_puts_no_pin_out_of_date(pool, iterations):
    """Earlier releases had a default of 30, and stored the key only if it had another value."""
    path = pool / "homothetic.yaml"

    def configured(iterations):
        settings = yaml.safe_load(path.read_text())
        settings["models"]["homothetic"] = {"nlp_iterations": iterations} if iterations else {}
        path.write_text(yaml.safe_dump(settings))
        return load_config(path)

    basis = _first_release_checksums(configured(30), "homothetic")[0]
    config, store = configured(iterations), Store("homothetic")
    archive, pinned = load_archive(config, store), read_pin(store).fit
    for then in ({"basis": basis}, {"basis": None, "settings": {"models.homothetic": {}}}):
        assert why_stale(replace(pinned, **then), archive, date.fromisoformat(NEXT)) is None
