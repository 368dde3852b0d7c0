import re
import sys
from datetime import date
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

from bidder import InputError, load_config
from bidder.data.store import Store
from bidder.market.days import DeliveryDay
from bidder.pipeline.baseline import CSV_COLUMNS, run_baseline
from tests.pools import simulate_pool
from tests.support import absent, bidder, simulated, write_portfolio

QUICK = {"models": {"mixture": {"rounds": 1}}}


def march(day):
    return date(2026, 3, day)


@pytest.mark.slow
def test_the_baseline_of_a_simulated_pool_is_recovered(tmp_path):
    table = simulated("2026-02-20", "2026-03-31")
    span = (DeliveryDay(d, "Europe/Copenhagen", 60) for d in (date(2026, 2, 20), march(31)))
    true_kw = simulate_pool(*span, responsive_share=0)["load_kw"]
    table.loc["2026-03-24T23:00Z":"2026-03-26T00:00Z", "load_kw"] = np.nan  # a day and two hours
    config = write_portfolio(tmp_path, table, backtest={"refit_days": 14}, **QUICK)
    flags = "--from", "2026-03-16", "--to", "2026-03-29", "--model", "mixture"
    done = bidder("baseline", config, *flags, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert "Days left out: 1." in done.stderr and "no total includes: 2." in done.stderr
    assert "Delivered over 13 days" in done.stdout and "They leave out" in done.stdout
    assert "No meter data." in (tmp_path / "out/report.html").read_text()

    rows = pd.read_csv(tmp_path / "out/baseline.csv")
    assert list(rows) == CSV_COLUMNS and len(rows) == 13 * 24 - 1
    assert rows["start"][0] == "2026-03-15T23:00:00Z"
    unmetered = rows[rows["observed_kw"].isna()]
    assert unmetered[["ex_post_kw", "response_kw", "value"]].isna().all(axis=None)
    rows = rows.dropna(subset="observed_kw")
    true_kw = true_kw[pd.to_datetime(rows["start"])].to_numpy()
    error_kw = rows.filter(like="_kw").sub(true_kw, axis=0).abs().mean()
    true_value = ((true_kw - rows["observed_kw"]) * rows["price"]).sum() / 1000
    assert error_kw["ex_post_kw"] < 0.6 * min(error_kw["observed_kw"], error_kw["ten_day_kw"])
    assert rows["value"].sum() == pytest.approx(true_value, rel=0.35)
    printed = re.search(r"Value at market prices, EUR +\S+ +(\S+) to (\S+)", done.stdout)
    low, high = (float(text.replace(",", "")) for text in printed.groups())
    assert 0 < low < true_value < high
    assert all(record.day <= march(16) for record in Store("test").records("fit"))


@pytest.mark.jax
def test_the_default_model_recovers_a_linear_response(tmp_path):
    if not find_spec("jax"):
        absent("JAX is not installed")
    table = simulated("2026-02-01", "2026-03-22")
    random = np.random.default_rng(0)
    table["price_eur_mwh"] = random.normal(80, 20, len(table))
    hour = table.index.tz_convert("Europe/Copenhagen").hour.to_numpy()
    true_kw = 1000 + 200 * np.sin(hour * np.pi / 12) + random.normal(0, 20, len(table))
    table["load_kw"] = true_kw - 3 * (table["price_eur_mwh"] - 80)
    result = run_baseline(load_config(write_portfolio(tmp_path, table)), march(16), march(22))
    rows, true_kw = result.flexibility.table, true_kw[-7 * 24 :]
    assert result.flexibility.model == "end_to_end"
    assert result.flexibility.scale.estimate == pytest.approx(1, abs=0.15)
    error_kw = rows[["ex_post_kw", "observed_kw"]].sub(true_kw, axis=0).abs().mean()
    assert error_kw["ex_post_kw"] < 0.2 * error_kw["observed_kw"]


def test_without_the_extra_the_install_command_is_given(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    config = load_config(write_portfolio(tmp_path, simulated("2026-03-08", "2026-03-10")))
    with pytest.raises(InputError, match="pip install"):
        run_baseline(config, march(17), march(18))


def test_a_tariff_that_repeats_every_day_identifies_nothing(tmp_path):
    table = simulated("2026-03-01", "2026-03-20")
    table["price_eur_mwh"] = 80 + 5 * table.index.tz_convert("Europe/Copenhagen").hour
    config = load_config(write_portfolio(tmp_path, table, models={"mixture": {"rounds": 0}}))
    result = run_baseline(config, march(17), march(18), model="mixture")
    assert "Prices varied too little" in (result.directory / "report.html").read_text()
    assert pd.read_csv(result.directory / "baseline.csv")["response_low_kw"].isna().all()


@pytest.mark.parametrize(
    ("days", "model", "marker", "message"),
    [
        ((18, 17), "mixture", "other", "is after --to"),
        ((17, 18), "naive", "other", "'naive' has no baseline"),
        ((17, 18), "mixture", "run.json", "holds a bid"),
        ((17, 18), "mixture", "backtest.json", "holds a backtest"),
        ((1, 2), "mixture", "other", "No meter data"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, days, model, marker, message):
    config = load_config(write_portfolio(tmp_path, simulated("2026-03-08", "2026-03-10")))
    (tmp_path / marker).touch()
    with pytest.raises(InputError, match=message):
        run_baseline(config, *map(march, days), model=model, out=tmp_path)
    assert not (tmp_path / "report.html").exists()
