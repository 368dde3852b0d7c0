import hashlib
import json

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.commands import command
from tests.support import bidder, shared, simulated, write_portfolio

DAY = "2026-03-29"
# Short windows and searches. The models have tests of their own.
QUICK = {
    "backtest": {"refit_days": 28},
    "bidding": {"scenarios": {"count": 20}},
    "models": {
        "boosting": {"window_days": 14},
        "homothetic": {"window_days": 10, "nlp_iterations": 5},
        "mixture": {"window_days": 14, "baseline_days": 28, "rounds": 1},
        "ramp": {"window_days": 14, "penalty": 0.1, "forgetting": 0},
    },
}


def valid_bid(directory, periods):
    """Check the files against the format's description, without the product's own validator."""
    rows = pd.read_csv(directory / "bids.csv")
    assert list(rows) == ["start", "end", "price", "volume_mw"]
    assert rows["start"].nunique() == periods
    for _, curve in rows.groupby("start"):
        assert (np.diff(curve["price"]) > 0).all() and curve["price"].iloc[-1] == 4000
        assert (np.diff(curve["volume_mw"]) <= 0).all() and curve["volume_mw"].min() >= 0
    manifest = json.loads((directory / "run.json").read_text())
    for name, checksum in manifest["sha256"].items():
        assert hashlib.sha256((directory / name).read_bytes()).hexdigest() == checksum
    if manifest["market"]["preset"] == "nordpool":
        curves = json.loads((directory / "nordpool-curve.json").read_text())["curves"]
        assert len(curves) == periods
        for curve in curves:
            prices = [point["price"] for point in curve["curvePoints"]]
            assert (prices[0], prices[-1]) == (-600, 4000) and len(prices) <= 200
    return rows, manifest


def run(config, out, *flags, day=DAY, **environment):
    result = bidder("run", config, "--day", day, "--out", out, *flags, **environment)
    assert result.returncode == 0, result.stderr
    return result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "day", "periods"), [("dk1_homes", "2022-10-30", 25), ("dk1_heat_pumps", DAY, 92)]
)
def test_each_model_and_curve_on_a_clock_change_day(tmp_path, name, day, periods):
    config, pool = tmp_path / "portfolio.yaml", shared("data", name).absolute()
    text = (pool / config.name).read_text().replace("file: ", f"file: {pool}/")
    text += yaml.safe_dump(QUICK)
    candidates = ["homothetic", "ramp", "mixture", "boosting"]
    for model, other in [("homothetic", "ramp"), ("ramp", "homothetic")]:
        for curve in ("response", "utility"):
            out = tmp_path / model / curve
            config.write_text(f"{text}auto: {{window_days: 7, candidates: {candidates}}}")
            run(config, out, "--model", model, "--curve", curve, day=day)
            assert len(list(out.glob("alternatives/*"))) == len(candidates) - 1
            candidates = candidates[:2]  # the others' bids would be the same again
            rows, manifest = valid_bid(out, periods)
            assert (manifest["model"], manifest["curve"]) == (model, curve)
            assert manifest["fallback"] is None and manifest["replay"]
            assert (out / "alternatives" / f"{other}.csv").exists()
            assert rows.groupby("start")["volume_mw"].last().min() > 1  # the load that must run


@pytest.mark.slow
def test_nothing_unknown_at_the_gate_reaches_the_bid(tmp_path):
    honest, nonsense = simulated(), simulated()
    noise = np.random.default_rng(0).normal(0, 1e6, len(nonsense))
    unknown_from = {
        "load_kw": "2026-03-27T23:00Z",
        "price_eur_mwh": "2026-03-28T23:00Z",
        "temperature_c": "2026-03-29T22:00Z",
    }
    for column, moment in unknown_from.items():
        nonsense[column] = np.where(nonsense.index >= moment, noise, nonsense[column])
    bids = []
    # One has a second worker, which must change nothing either.
    for name, table in [("honest", honest), ("nonsense", nonsense)]:
        quick = QUICK | {"auto": {"window_days": 8}, "models": QUICK["models"] | {"ramp": {}}}
        config = write_portfolio(tmp_path / name, table, **quick)
        out = tmp_path / name / "out"
        run(config, out, BIDDER_HOME=tmp_path / name / "home", BIDDER_WORKERS=len(bids) + 1)
        bids.append({path.name: path.read_bytes() for path in out.rglob("*.csv")})
    assert bids[0] == bids[1] and len(bids[0]) > 1

    manifest = (out / "run.json").read_bytes()
    run(config, out, BIDDER_HOME=tmp_path / "nonsense" / "home")
    assert (out / "run.json").read_bytes() == manifest
    assert not (out / "previous").exists()


@pytest.mark.parametrize(
    ("change", "day", "message"),
    [
        ({"file": "gone.csv"}, DAY, "gone.csv"),
        ({"column": "load_kv"}, DAY, "Did you mean 'load_kw'?"),
        ({"unit": "EUR/MWh"}, DAY, "sources.load.unit"),
        ({}, "2026-03-12", "Too little history"),
        ({}, "2026-06-01", "ends on 2026-03-31"),
        ({}, "2020-01-01", "No load"),
    ],
)
def test_bad_input_gets_one_message_and_no_files(tmp_path, change, day, message):
    source = {"file": "history.csv", "column": "load_kw", "unit": "kW"} | change
    config = write_portfolio(tmp_path, simulated(), sources={"load": source})
    result = bidder("run", config, "--day", day, "--out", tmp_path / "out")
    assert result.returncode == 2
    assert message in result.stderr and result.stderr.count("Error") == 1
    assert not (tmp_path / "out").exists()


def test_init_never_overwrites(tmp_path, monkeypatch):
    monkeypatch.setattr("bidder.simulate.starter.PAST_DAYS", 1)
    command("init", tmp_path / "new")
    (tmp_path / "new" / "portfolio.yaml").write_text("mine")
    command("init", tmp_path / "new", status=2)
    assert (tmp_path / "new" / "portfolio.yaml").read_text() == "mine"
