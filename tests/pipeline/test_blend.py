"""auto blends its candidates, in the daily run and in backtests alike."""

import json

import numpy as np
import pandas as pd
import pytest

from bidder.core.errors import BidderError
from bidder.core.workers import Workers

DAY = "2026-03-30"  # a Monday, so the replay and the run use the same fits


@pytest.fixture
def pool(pool):
    """Half of each day's surprise lasts two days, so naive and like_days both know something."""
    days = (pool.table.index - pool.table.index[0]).days
    surprise_kw = np.random.default_rng(3).normal(0, 300, (days.max() + 1, 24))
    for day in range(2, len(surprise_kw)):
        surprise_kw[day] += 0.5 * surprise_kw[day - 2]
    pool.table["load_kw"] = 5000 + surprise_kw.ravel()[: len(days)]
    pool.settings = {"auto": {"candidates": ["naive", "like_days"], "window_days": 7}}
    return pool


def fixed_mw(path):
    return pd.read_csv(path)["volume_mw"].to_numpy()


def test_the_bid_is_the_weighted_mean_and_a_replay_buys_the_same(pool, tmp_path):
    assert "with a blend of " in pool.run(day=DAY).stdout
    manifest, folder = pool.manifest(DAY), pool.folder(DAY)
    weights = manifest["weights"]
    assert len(weights) == 2 and sum(weights.values()) == pytest.approx(1)
    assert manifest["model"] == max(weights, key=weights.get) and manifest["fallback"] is None
    assert {manifest["model"], *manifest["other_fits"]} == set(weights)
    mean_mw = sum(w * fixed_mw(folder / f"alternatives/{name}.csv") for name, w in weights.items())
    assert fixed_mw(folder / "bids.csv") == pytest.approx(mean_mw, abs=0.0999)
    assert f"naive {weights['naive']:.0%}" in (folder / "report.html").read_text()

    pool.command("backtest", "--from", DAY, "--to", DAY, "--out", tmp_path / "replay")
    rows = pd.read_csv(tmp_path / "replay/backtest.csv").query("model == 'auto'")
    assert list(rows["cleared_kw"]) == pytest.approx(1000 * fixed_mw(folder / "bids.csv"))
    summary = json.loads((tmp_path / "replay/backtest.json").read_text())
    assert summary["choices"][DAY]["weights"] == weights

    pool.run("--only", day="2026-03-31")
    assert pool.manifest("2026-03-31")["weights"] == weights
    pool.run("--model", "naive", "--only", day="2026-03-31")
    assert pool.manifest("2026-03-31")["weights"] == {"naive": 1}


def test_the_others_share_the_weight_of_a_model_that_fails_tonight(pool, monkeypatch):
    def run(self, jobs, until=float("inf")):
        for job in jobs:
            fails = job.arguments[0] == "todays_fit" and job.arguments[1].model == "naive"
            yield (
                job,
                BidderError("It hung.") if fails else job.function(self._context, *job.arguments),
            )

    monkeypatch.setattr(Workers, "run", run)
    outcome = pool.run(day=DAY)
    manifest = pool.manifest(DAY)
    assert (manifest["model"], manifest["weights"]) == ("like_days", {"like_days": 1})
    assert manifest["fallback"] == "The blend is bid without naive, which made no bid: It hung."
    assert manifest["fallback"] in outcome.stderr
