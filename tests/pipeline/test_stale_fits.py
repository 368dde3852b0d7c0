"""A fit that learned from data or settings which have since been corrected does not bid."""

import pandas as pd
import pytest

from tests.pipeline.faults import arm

EARLIER = "2026-03-16"


def source(unit):
    return {"load": {"file": "history.csv", "column": "load", "unit": unit}}


def correct(pool, change):
    """Each but the last two leaves the load a thousand times as large."""
    if change == "unit":
        pool.settings["sources"] = source("kW")
    elif change == "pool":
        pool.settings["pool"] = {"mode": "both"}
    elif change == "one reading":
        pool.table.loc["2026-03-12T10:00Z", "load"] += 1
    else:
        pool.table["load"] *= 1000
    restate = ["--restate"] if change in ("restated", "one reading") else []
    pool.command("ingest", *restate, at="04:00")


@pytest.fixture
def fit_id(pool):
    pool.table = pool.table.rename(columns={"load_kw": "load"})
    pool.settings |= {"model": "arx", "sources": source("W")}
    pool.run("--only", day=EARLIER, at="01:00")
    return pool.manifest(EARLIER)["fit"]["id"]


@pytest.mark.parametrize("change", ["unit", "restated", "revised", "pool", "one reading"])
def test_a_pinned_fit_gives_way_to_a_new_one(pool, fit_id, change):
    pool.command("models", "--pin", fit_id, at="02:00")
    correct(pool, change)
    pool.run("--only", at="05:00")
    manifest = pool.manifest()
    assert f"The pinned fit {fit_id} does not bid" in manifest["fallback"]
    assert (manifest["model"], manifest["fit"]["day"]) == ("arx", pool.DAY)
    if change in ("unit", "restated", "revised"):
        volume_mw = pd.read_csv(pool.folder() / "bids.csv")["volume_mw"].mean()
        assert 5 < volume_mw < 50
    assert "does not bid" in pool.command("models", at="06:00").stderr
    assert "cannot bid" in pool.command("models", "--pin", fit_id, status=2, at="06:00").stderr


def test_routine_revisions_and_unrelated_settings_leave_a_pin_in_force(pool, fit_id):
    pool.command("models", "--pin", fit_id, at="02:00")
    pool.table.loc["2026-03-14T00:00Z":, "load"] *= 1.03
    pool.table.loc["2026-03-15T00:00Z":, "temperature_c"] += 1
    spare = {"file": "history.csv", "column": "price_eur_mwh", "unit": "EUR/MWh"}
    pool.settings["sources"] |= {"imbalance_price": spare}
    pool.settings["guards"] = {"max_volume_mw": 99}
    pool.run("--only", at="05:00")
    assert (pool.manifest()["fit"]["id"], pool.manifest()["fallback"]) == (fit_id, None)


@pytest.mark.parametrize(("change", "rung"), [(None, "last_good_fit"), ("restated", "other_model")])
def test_the_last_good_fit_is_not_one_on_restated_data(pool, fit_id, monkeypatch, change, rung):
    if change:
        correct(pool, change)
    arm("bidder.models.benchmarks.arx", "ArxModel.fit", "raise", replace=monkeypatch.setattr)
    pool.run("--only", at="05:00")
    assert pool.manifest()["rung"] == rung
