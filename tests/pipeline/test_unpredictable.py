"""The reports say when no model predicts a pool."""

import json

import numpy as np
import pytest

DAY, SPAN = "2026-03-30", ("--from", "2026-03-23", "--to", "2026-03-29")
WARNING = "This pool cannot be predicted well."


@pytest.fixture
def pool(pool):
    pool.settings = {"auto": {"candidates": ["like_days", "arx"], "window_days": 7}}
    return pool


def backtest(pool, out, *flags):
    printed = pool.command("backtest", *SPAN, "--out", out, *flags).stdout
    summary = json.loads((out / "backtest.json").read_text())
    places = printed, " ".join(summary["notes"]), (out / "report.html").read_text()
    assert len({WARNING in text for text in places}) == 1
    return summary["scores"], next((note for note in summary["notes"] if WARNING in note), None)


def test_a_load_that_switches_at_random_is_called_unpredictable(pool, tmp_path):
    is_on = np.random.default_rng(0).random(len(pool.table) // 3 + 1).repeat(3) < 0.4
    pool.table = pool.table.assign(load_kw=500 + 5000 * is_on[: len(pool.table)])
    scores, note = backtest(pool, tmp_path / "out")
    best = min(score["forecast"]["wape_percent"] for score in scores.values())
    curve, fixed = (scores["auto"][kind]["wape_percent"] for kind in ("cleared", "fixed"))
    assert f"Over 7 days, even the best model missed the meter by {best:.0f}% of the mean" in note
    assert f"it missed by {curve:.0f}%, and a fixed volume by {fixed:.0f}%" in note
    assert "The curve gains" in note

    pool.run(day=DAY)
    assert WARNING in (pool.folder(DAY) / "report.html").read_text()


def test_a_pool_that_follows_prices_is_not_blamed_for_a_model_that_ignores_them(pool, tmp_path):
    price = np.random.default_rng(0).choice([20.0, 120.0], len(pool.table))
    pool.table = pool.table.assign(price_eur_mwh=price, load_kw=6500 - 50 * price)
    scores, note = backtest(pool, tmp_path / "blind", "--models", "like_days")
    assert scores["like_days"]["forecast"]["wape_percent"] > 70 and note is None
    assert backtest(pool, tmp_path / "all")[1] is None

    pool.run(day=DAY)
    assert WARNING not in (pool.folder(DAY) / "report.html").read_text()
