"""Scores learn nothing from the future, settle against the meter, and say what they left out."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from bidder.backtest.replay import Replayed, Replayer
from bidder.backtest.response.measure import measure
from bidder.backtest.selection import choose
from bidder.bidding.service import BidService
from bidder.config import load_config
from bidder.core.workers import Workers
from bidder.data.store import Store
from tests.commands import command
from tests.support import read_archive, simulated, write_portfolio

CHEAP = {"auto": {"candidates": ["naive", "like_days"], "window_days": 7}}
UNEQUAL = {"short_cost": 30, "long_cost": 10}


def backtest(config, first, last, models, *flags):
    out = config.parent / f"{first}_{last}"
    days = "--from", f"2026-03-{first}", "--to", f"2026-03-{last}"
    command("backtest", config, *days, "--models", models, "--out", out, *flags)
    return pd.read_csv(out / "backtest.csv"), json.loads((out / "backtest.json").read_text())


def live_meter(folder, extra_kw):
    """Each reading is known when its hour ends. `extra_kw` is added from 24 March on."""
    table = simulated()
    table["known"] = table.index + pd.Timedelta(hours=1)
    table.loc["2026-03-23T23:00Z":, "load_kw"] += extra_kw
    load = {"file": "history.csv", "column": "load_kw", "unit": "kW", "known_at_column": "known"}
    models = {"mixture": {"rounds": 0, "window_days": 7, "storage": False}}
    return write_portfolio(folder, table, name=folder.name, sources={"load": load}, models=models)


def test_fit_until_learns_nothing_from_the_first_scored_day(tmp_path):
    forecasts = [
        backtest(live_meter(tmp_path / name, kw), 24, 24, "arx", "--fit-until", "2026-03-23")[0]
        for name, kw in [("a", 0), ("b", 30)]
    ]
    assert list(forecasts[0]["observed_kw"] + 30) == pytest.approx(
        list(forecasts[1]["observed_kw"])
    )
    assert list(forecasts[0]["forecast_kw"]) == list(forecasts[1]["forecast_kw"])


def test_a_baseline_fitted_until_a_day_learns_nothing_later(tmp_path):
    baselines, day = [], date(2026, 3, 24)
    for name, kw in [("a", 0), ("b", 30)]:
        config = load_config(live_meter(tmp_path / name, kw))
        service = BidService(config, read_archive(config))
        with Workers(service, 600) as workers:
            found = measure(service, workers, "mixture", day, day, fit_until=date(2026, 3, 23))
        baselines.append(list(found.table["a_priori_kw"]))
    assert baselines[0] == baselines[1]


def test_recent_errors_use_no_load_from_after_each_gate(tmp_path):
    """The load rises by 1 MW a day. At a gate, the last whole day is two days old, so `naive`
    is 2 MW short, and its bid adds that error. With the whole eve it would add only 1 MW."""
    table = simulated()
    table["load_kw"] = 1000 * table.index.tz_convert("Europe/Copenhagen").day
    settings = {"delays": {"load_days": 1}, "bidding": UNEQUAL}
    rows, _ = backtest(write_portfolio(tmp_path, table, **settings), 25, 25, "naive")
    assert set(rows["forecast_kw"]) == {23_000}
    assert list(rows["fixed_kw"]) == pytest.approx([25_000] * 24)


def test_a_growing_pool_is_scored_as_the_backtest_scores_it(tmp_path):
    table = simulated().rename(columns={"load_kw": "m1"})
    table["m2"] = 3 * table.loc["2026-03-20T23:00Z":, "m1"]
    load = {"file": "history.csv", "meter_columns": "m*", "unit": "kW"}
    config = write_portfolio(tmp_path, table, sources={"load": load}, **CHEAP)
    command("run", config, "--day", "2026-03-26", "--out", tmp_path / "bid")
    nightly = {record.model: record.data for record in Store("test").records("score")}
    _, summary = backtest(config, 18, 24, "naive,like_days")
    mae_kw = {name: score["cleared"]["mae_kw"] for name, score in summary["scores"].items()}
    assert {name: nightly[name]["cleared_mae_kw"] for name in mae_kw} == pytest.approx(mae_kw)
    reason = json.loads((tmp_path / "bid" / "run.json").read_text())["choice"]["reason"]
    assert f"{mae_kw['naive']:,.1f} kW" in reason


@pytest.mark.parametrize(
    ("costs", "winner", "reason"),
    [
        ({}, "naive", "naive 100.0 kW, like_days 123.0 kW"),
        ({"short_cost": 7, "long_cost": 7}, "naive", "naive 100.0 kW, like_days 123.0 kW"),
        (UNEQUAL, "like_days", "cost-weighted imbalance was: naive 150.0 kW, like_days 61.5 kW"),
    ],
)
def test_auto_weighs_each_side_by_its_cost(tmp_path, monkeypatch, costs, winner, reason):
    """naive is 100 kW short, at weight 1.5. like_days is 120 to 126 kW long, at weight 0.5.

    Blocks have no mean, so one of them must win.
    """

    def replay(self, strategies, prices, until):
        bought_kw = {"naive": [900] * 7, "like_days": range(1120, 1127)}
        return {
            each: {
                day: Replayed(*[np.full(24, kw)] * 3)
                for day, kw in zip(prices, bought_kw[each.model], strict=True)
            }
            for each in strategies
        }

    monkeypatch.setattr(Replayer, "replay", replay)
    table = simulated().assign(load_kw=1000)
    config = load_config(write_portfolio(tmp_path, table, bidding=costs, **CHEAP))
    choice = choose(
        Replayer(BidService(config, read_archive(config)), None, print), date(2026, 3, 26), "blocks"
    )
    assert choice.strategies[0].model == winner and reason in choice.reason and not choice.findings


def test_a_backtest_ranks_by_the_unequal_costs(tmp_path):
    config = write_portfolio(tmp_path, simulated(), bidding=UNEQUAL, **CHEAP)
    rows, summary = backtest(config, 18, 26, "auto,naive")
    rows = rows[rows["model"] == "naive"][: 7 * 24]
    short_kw = rows["observed_kw"] - rows["cleared_kw"]
    loss_kw = np.maximum(1.5 * short_kw, -0.5 * short_kw).mean()
    reason = summary["choices"]["2026-03-26"]["reason"]
    assert "a shortfall costing 3 times as much" in reason and f"{loss_kw:,.1f} kW" in reason
    assert abs(loss_kw - short_kw.abs().mean()) > 0.1


@pytest.mark.parametrize(
    ("candidates", "warning"),
    [
        (["naive", "arx"], "auto dropped the challenger arx (response curve). It failed on"),
        (["arx", "naive"], "auto judged arx (response curve) on fallback bids from like_days."),
    ],
)
def test_a_backtest_says_which_candidate_failed_and_why(tmp_path, candidates, warning):
    table = simulated()
    # This leaves arx too few days for the fit of Monday 16 March.
    table.loc["2026-03-10T23:00Z":"2026-03-13T22:00Z", "temperature_c"] = np.nan
    config = write_portfolio(tmp_path, table, auto={"candidates": candidates, "window_days": 7})
    _, summary = backtest(config, 25, 26, "auto")
    [note] = [note for note in summary["notes"] if warning in note]
    assert note.startswith("On 2 of 2 days") and "Too little history" in note


def test_a_backtest_says_which_candidate_was_skipped(tmp_path):
    auto = {"candidates": ["naive", "homothetic"]}
    config = write_portfolio(tmp_path, simulated(), auto=auto, sources={"temperature": None})
    notes = " ".join(backtest(config, 25, 25, "auto")[1]["notes"])
    assert "auto skipped the candidate homothetic, which needs sources.temperature." in notes


def test_auto_says_which_candidate_lacks_the_curve(tmp_path):
    path = write_portfolio(tmp_path, simulated(), auto={"candidates": ["naive", "ramp"]})
    config = load_config(path)
    replayer = Replayer(BidService(config, read_archive(config)), None, print)
    findings = choose(replayer, date(2026, 3, 26), "utility").findings
    assert [finding.message for finding in findings] == [
        "auto skipped the candidate naive, which has no utility curve. "
        "Remove it from auto.candidates."
    ]
