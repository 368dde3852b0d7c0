"""Utility curves as the default, and the files that show the utilities."""

import json
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
import time_machine

from bidder.data.store import Store
from bidder.pipeline import tasks
from tests.commands import command
from tests.pipeline.faults import arm
from tests.support import write_portfolio

DAY = "2026-03-29"  # which has 23 hours
QUICK = {
    "market": {"lot_mw": 0.001},
    "backtest": {"refit_days": 28},
    "bidding": {"scenarios": {"count": 20}},
    "models": {"mixture": {"rounds": 1}, "ramp": {"penalty": 0.05, "forgetting": 0}},
}


def with_candidates(pool, *candidates, **settings):
    pool.settings = QUICK | {"auto": {"window_days": 7, "candidates": list(candidates)}} | settings
    return pool


def test_a_small_pool_by_hand_from_its_utilities_to_the_exchanges_file(pool):
    """1 MW always runs, and three blocks of 1.2 MW are worth 150.505, 90.255 and 20.125."""
    pool.table["load_kw"] = np.where(np.arange(len(pool.table)) % 2, 1000, 4600)
    pool.settings = {"model": "ramp", "models": {"ramp": {"blocks": 3, "penalty": 0.05}}}
    pool.run("--only", "--out", pool.directory / "first")
    fit_id = json.loads((pool.directory / "first/run.json").read_text())["fit"]["id"]
    pool.command("models", "--pin", fit_id, at="08:00")
    store = Store("test")
    pin = store.get("pin", "pin")
    fit, limits = pin["fit"], pin["fit"]["limits"]

    def constant(value, like):
        return [value] + [0] * (len(like) - 1)

    for scale in ("load_scale", "price_scale"):  # so that the numbers below are kW and EUR/MWh
        fit[scale] = {key: int(key == "spread") for key in fit[scale]}
    fit["marginal"] = {
        "intercept": [150.505, 90.255, 20.125],
        "slope": constant(0, fit["marginal"]["slope"]),
    }
    for key, kw in {"middle": 2800, "reach": 1800, "drift": 100, "play": 3900}.items():
        limits[key] = constant(kw, limits[key])
    store.put("pin", "pin", "ramp", date.min, pin)
    pool.run("--only", at="09:00")

    assert (pool.manifest()["curves"], pool.manifest()["fallback"]) == ({"ramp": "utility"}, None)
    # Each block is bought up to the tick below its utility, and Nord Pool's step takes one tick.
    expected = [(-600, 4.6), (20.12, 4.6), (20.13, 3.4), (90.25, 3.4), (90.26, 2.2)]
    expected += [(150.5, 2.2), (150.51, 1), (4000, 1)]
    curves = json.loads((pool.folder() / "nordpool-curve.json").read_text())["curves"]
    points = [[(p["price"], p["volume"]) for p in curve["curvePoints"]] for curve in curves]
    assert points == [expected] * 24

    table = pd.read_csv(pool.folder() / "utilities.csv")
    assert list(table) == ["start", "end", "model", "block", "volume_mw", "utility"]
    assert set(table["model"]) == {"ramp"} and list(table["block"]) == [0, 1, 2, 3] * 24
    assert list(table["volume_mw"]) == [1, 1.2, 1.2, 1.2] * 24
    assert list(table["utility"]) == pytest.approx(
        [np.nan, 150.505, 90.255, 20.125] * 24, abs=1e-3, nan_ok=True
    )
    assert (pool.folder() / "complex-bid.csv").read_text().splitlines()[:3] == [
        "start,end,min_mw,max_mw,pick_up_mw,drop_off_mw",
        "2026-03-16T23:00:00Z,2026-03-17T00:00:00Z,1.000000,4.600000,,",
        "2026-03-17T00:00:00Z,2026-03-17T01:00:00Z,1.000000,4.600000,4.000000,3.800000",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("curve", "kinds"),
    [
        (None, {"mixture": "utility", "naive": "response"}),
        ("response", {"mixture": "response", "naive": "response"}),
        ("utility", {"mixture": "utility"}),
    ],
)
def test_each_model_in_a_blend_bids_its_own_kind_of_curve(pool, curve, kinds):
    with_candidates(pool, "mixture", "naive")
    pool.settings["bidding"] = QUICK["bidding"] | {"curve": curve}
    # As an earlier release stored its choice, which --only goes by.
    choice = {"curve": "response", "weights": [["mixture", 0.6], ["naive", 0.4]]}
    Store("test").put("choice", DAY, "mixture", date.fromisoformat(DAY), choice)
    pool.run("--only", day=DAY)
    manifest = pool.manifest(DAY)
    assert (manifest["curves"], manifest["choice"]["curve"]) == (kinds, curve)
    assert manifest["curve"] == kinds["mixture"] and manifest["fallback"] is None
    assert set(pd.read_csv(pool.folder(DAY) / "utilities.csv")["model"]) == {"mixture"}
    assert not (pool.folder(DAY) / "complex-bid.csv").exists()


@pytest.mark.slow
def test_a_night_shows_the_alternatives_utilities_and_the_yardstick(pool):
    with_candidates(pool, "naive", "mixture", "ramp", model="naive")
    done = pool.run(day=DAY)
    folder, manifest = pool.folder(DAY), pool.manifest(DAY)
    assert (manifest["curves"], manifest["warnings"]) == ({"naive": "response"}, [])
    assert done.stderr.index("The bid is in") < done.stderr.index("arx as of")
    assert "<th>arx <small>response</small>" in (folder / "report.html").read_text()
    assert {"utilities.csv", "complex-bid.csv"} < set(manifest["sha256"])
    assert str(folder / "utilities.csv") in done.stdout

    table = pd.read_csv(folder / "utilities.csv")
    assert table.groupby(["model", "start"]).ngroups == 2 * 23
    assert table["utility"].isna().equals(table["block"] == 0)
    assert (table.groupby(["model", "start"])["utility"].diff().dropna() <= 0).all()
    # The alternative is a utility curve, although the bid itself is not.
    steps = pd.read_csv(folder / "alternatives/ramp.csv").query("price < 4000")
    pairs = steps.merge(table[table["model"] == "ramp"], on="start")
    gaps = (pairs["utility"] - pairs["price"]).abs().groupby([pairs["start"], pairs["price"]]).min()
    assert len(gaps) > 23 and (gaps <= 0.0101).mean() > 0.8  # the rest are where ramp limits bind


def test_the_added_files_are_no_part_of_the_order(pool):
    with_candidates(pool, "ramp")
    pool.run(at="09:00")
    before = pool.files()
    assert pool.folder() / "complex-bid.csv" in before
    assert "Nothing has changed" in pool.run(at="09:10").stderr
    assert pool.files() == before
    assert command("validate", pool.folder()).stdout.count("Valid.") == 2

    (pool.folder() / "utilities.csv").unlink()
    pool.command("intraday", "--day", pool.DAY, at="12:30")
    correction = json.loads((pool.home / "intraday/test" / pool.DAY / "intraday.json").read_text())
    assert "utilities" not in json.dumps(correction)

    pool.run("--model", "naive", "--only", at="09:20")
    assert (pool.folder() / "utilities.csv").read_text().count("\n") == 1
    assert not (pool.folder() / "complex-bid.csv").exists()
    assert (pool.folder() / "previous/v1/complex-bid.csv").exists()


def test_a_fault_in_showing_the_utilities_costs_only_a_warning(pool, monkeypatch):
    arm("bidder.models.ramp.fitted", "FittedRamp.complex_bid", "raise", replace=monkeypatch.setattr)
    with_candidates(pool, "ramp").run("--only")
    manifest = pool.manifest()
    assert (manifest["curves"], manifest["fallback"]) == ({"ramp": "utility"}, None)
    assert manifest["review"]["warnings"][0].startswith("The utilities of ramp are not shown.")
    assert not (pool.folder() / "utilities.csv").exists()


def test_a_review_just_before_the_gate_still_shows_the_utilities(pool):
    config = str(write_portfolio(pool.directory, pool.table, **QUICK, model="ramp"))
    with time_machine.travel(datetime.fromisoformat("2026-03-16T09:00Z")):
        written = tasks.bid(config, pool.DAY, unstored=tasks.ingest(config, pool.DAY))
    assert not (pool.folder() / "utilities.csv").exists()  # the bid does not wait for it
    with time_machine.travel(datetime.fromisoformat("2026-03-16T10:59Z")):
        tasks.review(config, pool.DAY, written)
    assert set(pd.read_csv(pool.folder() / "utilities.csv")["model"]) == {"ramp"}


def test_beside_blocks_the_other_models_bid_response_curves(pool):
    with_candidates(pool, "ramp").run("--model", "naive", "--curve", "blocks")
    pool.run("--model", "ramp", "--curve", "response", "--only", "--out", pool.directory / "own")
    own = (pool.directory / "own/bids.csv").read_text()
    assert (pool.folder() / "alternatives/ramp.csv").read_text() == own


@pytest.mark.parametrize(
    ("earlier_release", "configured", "kind"),
    [(False, None, "utility"), (True, None, "response"), (True, "utility", "utility")],
)
def test_a_fit_that_an_earlier_release_pinned_keeps_its_curve(
    pool, earlier_release, configured, kind
):
    with_candidates(pool, "ramp", bidding={"curve": configured}).run("--only", at="07:00")
    pool.command("models", "--pin", pool.manifest()["fit"]["id"], at="08:00")
    if earlier_release:
        pin = (store := Store("test")).get("pin", "pin")
        del pin["default_curve"]
        store.put("pin", "pin", "ramp", date.min, pin)
    pool.run("--only", at="09:00")
    assert (pool.manifest()["choice"]["by"], pool.manifest()["curves"]) == ("pin", {"ramp": kind})
