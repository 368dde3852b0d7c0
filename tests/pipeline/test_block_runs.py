import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import bidder
from bidder.backtest.replay import Replayed
from bidder.backtest.results import BlockDays
from bidder.backtest.selection import contenders
from bidder.backtest.study import _block_days
from tests import support

DAY = date(2026, 3, 29)


@pytest.fixture
def portfolio(tmp_path):
    return support.write_portfolio(
        tmp_path / "pool",
        support.simulated(),
        market={"lot_mw": 0.001, "max_blocks": 8},
        bidding={"scenarios": {"count": 40}},
        auto={"candidates": ["naive"], "window_days": 7},
    )


def test_a_pinned_run_writes_blocks_and_a_later_one_removes_them(portfolio, tmp_path):
    out, config = tmp_path / "out", bidder.load_config(portfolio)
    assert support.bidder("models", portfolio, "--pin", "arx", "--curve", "blocks").returncode == 0
    result = bidder.run(config, day=DAY, out=out)
    manifest = json.loads((out / "run.json").read_text())
    order = json.loads((out / "nordpool-blocks.json").read_text())["blocks"]
    table = pd.read_csv(out / "blocks.csv")
    assert manifest["curve"] == "blocks" and {"blocks.csv"} < set(manifest["sha256"])
    assert 2 <= result.blocks == manifest["blocks"] == len(order) == len(table) / 23 <= 8
    assert "only the base load" in manifest["notes"][0]
    report = (out / "report.html").read_text()
    assert all(f'id="{name}"' in report for name in ("blocks", "block_days"))
    assert "Submit both the curves and the blocks" in report

    result = bidder.run(config, day=DAY, model="naive", curve="blocks", out=out)
    assert not list(out.glob("*blocks*")) and len(list(out.glob("previous/v1/*blocks*"))) == 2
    assert json.loads((out / "run.json").read_text())["blocks"] == 0
    assert all(text in " ".join(result.warnings) for text in ("No blocks are", "cancel them"))


def test_a_backtest_counts_what_became_of_the_blocks(portfolio, tmp_path):
    flags = [
        "--from",
        "2026-03-28",
        "--to",
        "2026-03-29",
        "--models",
        "arx,naive",
        "--curve",
        "blocks",
    ]
    result = support.bidder("backtest", portfolio, *flags, "--out", tmp_path / "out")
    assert result.returncode == 0 and "No block cleared" in result.stdout, result.stderr
    summary = json.loads((tmp_path / "out" / "backtest.json").read_text())
    assert summary["blocks"] == {
        "arx": {"cleared": 2, "none_cleared": 0, "none_offered": 0},
        "naive": {"cleared": 0, "none_cleared": 0, "none_offered": 2},
    }
    # The base load alone would fall short of the response in nearly every period.
    rows = pd.read_csv(tmp_path / "out" / "backtest.csv").query("model == 'arx'")
    assert (rows["cleared_kw"] > rows["forecast_kw"]).mean() > 0.15


def test_days_without_a_cleared_block_are_counted():
    outcomes = [True, False, False, None, None, None]
    days = {n: Replayed(*np.zeros((3, 1)), cleared) for n, cleared in enumerate(outcomes)}
    assert _block_days(days) == BlockDays(cleared=1, none_cleared=2, none_offered=3)


def test_auto_considers_blocks_only_when_asked(portfolio):
    config = bidder.load_config(portfolio)
    assert [each.curve for each in contenders(config, None)] == ["response"]
    assert [each.curve for each in contenders(config, "blocks")] == ["blocks"]
