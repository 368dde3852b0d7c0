import json
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bidder as api
from bidder.data.store import Store
from tests.support import bidder, shared, simulated, write_portfolio

QUICK = {"auto": {"candidates": ["naive", "arx"]}}


def march(day):
    return date(2026, 3, day)


def backtest(config, first, last, **options):
    result = api.run_backtest(api.load_config(config), march(first), march(last), **options)
    return pd.read_csv(result.directory / "backtest.csv"), result.summary


def replays():
    return sorted((record.day.day, record.model) for record in Store("test").records("replay"))


@pytest.mark.parametrize(
    ("name", "printed"), [("buildings_similar", (177.5, 90.4)), ("buildings_diverse", (36.9, 24.2))]
)
def test_naive_reproduces_the_paper(tmp_path, name, printed):
    flags = [
        "--from",
        "2017-08-11",
        "--to",
        "2017-08-17",
        "--models",
        "naive",
        "--hindsight",
        "--out",
    ]
    done = bidder("backtest", shared("data", name, "portfolio.yaml"), *flags, tmp_path / "out")
    assert done.returncode == 0, done.stderr
    rows = pd.read_csv(tmp_path / "out" / "backtest.csv")
    assert list(rows) == ["start", "model", "observed_kw", "forecast_kw", "cleared_kw", "fixed_kw"]
    error = rows["forecast_kw"] - rows["observed_kw"]
    assert (round((error**2).mean() ** 0.5, 1), round(error.abs().mean(), 1)) == printed


def test_a_replay_buys_what_the_nightly_file_would(tmp_path):
    table = simulated()
    settings = QUICK | {"backtest": {"refit_days": 1}}
    config = write_portfolio(tmp_path, table, **settings)
    rows, summary = backtest(config, 29, 29, models=["auto"])
    night = api.run(api.load_config(config), day=march(29))
    bid = pd.read_csv(night.directory / "bids.csv")
    price = table["price_eur_mwh"].reindex(pd.to_datetime(bid["start"])).to_numpy()
    bought_mw = bid[bid["price"] >= price].groupby("start")["volume_mw"].first()
    assert len(rows) == 23 and list(rows["cleared_kw"]) == pytest.approx(list(1000 * bought_mw))
    manifest = json.loads((night.directory / "run.json").read_text())
    assert manifest["choice"]["reason"] == summary["choices"]["2026-03-29"]["reason"]
    assert "settled days" in manifest["choice"]["reason"]


def test_days_are_reused_until_their_inputs_change(tmp_path):
    table = simulated()
    config = write_portfolio(tmp_path, table)
    before, _ = backtest(config, 24, 25, models=["naive"])
    backtest(config, 24, 26, models=["naive"])
    assert replays() == [(24, "naive"), (25, "naive"), (26, "naive")]

    table.loc["2026-03-24T10:00Z", "load_kw"] += 100
    table.loc["2026-03-25T10:00Z", "price_eur_mwh"] += 5
    after, _ = backtest(write_portfolio(tmp_path, table), 24, 25, models=["naive"])
    assert (after["observed_kw"] - before["observed_kw"]).sum() == pytest.approx(100)
    assert [day for day, _ in replays()] == [24, 25, 25, 26]

    config = write_portfolio(tmp_path, table, market={"lot_mw": 1})
    coarse, _ = backtest(config, 24, 25, models=["naive"])
    assert (coarse["cleared_kw"] % 1000 == 0).all() and (before["cleared_kw"] % 1000).any()


def test_days_without_meter_data_are_left_out_and_counted(tmp_path):
    table = simulated()
    table.loc["2026-03-23T23:00Z":"2026-03-25T01:00Z", "load_kw"] = np.nan
    rows, summary = backtest(write_portfolio(tmp_path, table), 23, 25, models=["naive"])
    assert summary["left_out"] == {"2026-03-24": "No meter data."}
    assert len(rows) == 48 and rows["observed_kw"].isna().sum() == 3
    score = summary["scores"]["naive"]
    assert score["days"] == 2 and summary["assumed_spread_share"] == 1
    error_kw = (rows["cleared_kw"] - rows["observed_kw"]).abs()
    assert score["cleared"]["mae_kw"] == pytest.approx(error_kw.mean())
    assert score["money"]["dual"]["imbalance_cost"] == pytest.approx(20 * error_kw.sum() / 1000)


def test_stale_meters_and_spikes_are_named(tmp_path):
    table = simulated()
    table.loc["2026-03-20T23:00Z":"2026-03-23T22:00Z", "load_kw"] = np.nan
    table.loc["2026-03-25T10:00Z", "load_kw"] = 987_654
    _, summary = backtest(write_portfolio(tmp_path, table), 25, 26, models=["naive"])
    [fallback] = summary["fallbacks"]
    assert fallback["day"] == "2026-03-25" and "3 days earlier" in fallback["reason"]
    assert any("2026-03-25 11:00 on fail the spike check" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fit_until": march(24)}, "must be before --from"),
        ({"out": Path(__file__) / "out"}, "is a file"),
        ({"models": ["niave"]}, "Did you mean 'naive'"),
    ],
)
def test_bad_requests(tmp_path, options, message):
    with pytest.raises(api.InputError, match=message):
        backtest(write_portfolio(tmp_path, simulated()), 24, 25, **options)


def test_auto_says_so_before_it_has_evidence(tmp_path):
    config = api.load_config(write_portfolio(tmp_path, simulated(), **QUICK))
    result = api.run(config, day=march(18))
    choice = json.loads((result.directory / "run.json").read_text())["choice"]
    assert result.model == "naive" and "Only 1 recent days" in choice["reason"]


def test_a_pinned_fit_bids_until_it_is_unpinned(tmp_path, home):
    name = '<b>&"=1+1/../x'
    path = write_portfolio(tmp_path, simulated(), name=name, **QUICK)

    def run(day):
        result = api.run(api.load_config(path), day=march(day))
        assert result.directory.parent.parent == home / "bids"
        return json.loads((result.directory / "run.json").read_text())

    fit_id = run(17)["fit"]["id"]
    assert fit_id in bidder("models", path).stdout
    assert bidder("models", path, "--pin", "nothing").returncode == 2
    assert bidder("models", path, "--pin", fit_id).returncode == 0
    pinned = run(18)
    assert (pinned["fit"]["id"], pinned["choice"]["by"]) == (fit_id, "pin")
    assert run(16)["choice"]["by"] == "auto"  # that fit did not exist yet
    assert bidder("models", path, "--unpin").returncode == 0
    assert run(18)["choice"]["by"] == "auto"
    index = (home / "index.html").read_text()
    assert "2026-03-18" in index and "<b>&" not in index
