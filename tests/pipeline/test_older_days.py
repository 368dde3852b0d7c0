"""`auto` weighs the days that earlier nights and backtests have left in the store."""

import json
import re
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

FIRST, LAST = date(2026, 2, 9), date(2026, 3, 9)  # Mondays


@pytest.fixture
def pool(pool):
    """Until the last week, each day is a new draw. Then it lasts, which suits `naive`."""
    index = pd.date_range("2025-12-31T23:00Z", periods=70 * 24, freq="h", name="time")
    surprise_kw = np.random.default_rng(0).normal(0, 300, (70, 24))
    surprise_kw[60:] = 0.6 * surprise_kw[59] + 0.3 * surprise_kw[60:]
    columns = {"load_kw": 5000 + surprise_kw.ravel(), "price_eur_mwh": 60 + index.hour}
    pool.table = pd.DataFrame(columns | {"temperature_c": 5 + np.sin(index.hour)}, index)
    pool.table["imbalance_price_eur_mwh"] = pool.table["price_eur_mwh"]
    pool.settings = {"auto": {"candidates": ["like_days", "naive"], "window_days": 7}}
    pool.settings["bidding"] = {"scenarios": {"count": 20}}
    return pool


def night(pool, day, *flags):
    pool.run(*flags, day=day)
    return pool.manifest(str(day))


def days_weighed(manifest):
    return int(re.findall(r"Over (?:all|the last) (\d+)", manifest["choice"]["reason"])[-1])


def backtest(pool, first, last, out):
    pool.command("backtest", "--from", first, "--to", last, "--models", "auto", "--out", out)
    return json.loads((out / "backtest.json").read_text())["choices"]


def test_nights_build_a_record_that_a_backtest_builds_too(
    pool, either_store, tmp_path, monkeypatch
):
    nights = [night(pool, FIRST + timedelta(7 * week)) for week in range(5)]
    assert list(map(days_weighed, nights)) == [7, 14, 21, 28, 35]

    monkeypatch.delenv("BIDDER_STORE_URL", raising=False)
    monkeypatch.setenv("BIDDER_HOME", str(tmp_path / "second"))
    replayed = backtest(pool, FIRST, LAST, tmp_path / "out")[str(LAST)]
    assert replayed["weights"] == nights[-1]["weights"]
    assert replayed["reason"] == nights[-1]["choice"]["reason"]

    monkeypatch.setenv("BIDDER_HOME", str(tmp_path / "third"))
    forgetful = backtest(pool, LAST, LAST, tmp_path / "out")[str(LAST)]
    assert forgetful["weights"]["naive"] > replayed["weights"].get("naive", 0) + 0.25


def test_a_rerun_keeps_its_weights_whatever_was_stored_since(pool, tmp_path):
    first = night(pool, LAST)
    backtest(pool, FIRST, LAST - timedelta(7), tmp_path / "out")
    again = night(pool, LAST)
    assert (again["weights"], again["run_id"]) == (first["weights"], first["run_id"])
    assert days_weighed(night(pool, LAST + timedelta(1))) == 36


def test_a_rerun_with_other_candidates_does_not_lose_the_first_runs_days(pool):
    night(pool, LAST - timedelta(7))
    first = night(pool, LAST)
    assert days_weighed(night(pool, LAST, "--curve", "blocks")) == 7
    assert night(pool, LAST)["choice"] == first["choice"] and days_weighed(first) == 14


def test_days_on_which_a_fallback_stood_in_are_not_remembered(pool):
    """Without temperatures, arx has too few days for the fit of 23 February."""
    pool.table = pool.table["2026-02-07T23:00Z":].copy()
    pool.table.loc["2026-02-08T23:00Z":"2026-02-19T22:00Z", "temperature_c"] = np.nan
    pool.settings["auto"]["candidates"] = ["arx", "naive"]
    judged = "auto judged arx (response curve) on fallback bids"
    assert judged in " ".join(night(pool, date(2026, 3, 3))["warnings"])
    later = night(pool, date(2026, 3, 10))
    assert judged not in " ".join(later["warnings"]) and days_weighed(later) == 7


def test_a_trial_and_later_days_leave_no_trace(pool, tmp_path):
    pool.run("--out", tmp_path / "trial", day=LAST - timedelta(14))
    assert days_weighed(night(pool, LAST)) == 7
    assert days_weighed(night(pool, FIRST)) == 7


def test_days_of_other_settings_or_of_a_corrected_meter_do_not_count(pool):
    night(pool, LAST - timedelta(7))
    pool.table.loc["2026-02-22T23:00Z":"2026-02-24T22:00Z", "load_kw"] *= 1.2
    pool.command("ingest", "--restate")
    assert days_weighed(night(pool, LAST)) == 12
    pool.settings["bidding"] |= {"short_cost": 30, "long_cost": 10}
    assert days_weighed(night(pool, LAST + timedelta(1))) == 7
