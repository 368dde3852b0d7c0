"""The example portfolio, with the commands of its guide."""

import json
import re

import pytest

from scripts.retailer_example import write_example
from tests.commands import command
from tests.support import ROOT


@pytest.mark.slow
def test_the_guides_week(tmp_path, home, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_example(tmp_path / "week")
    homes = tmp_path / "week/homes.yaml"
    homes.write_text(homes.read_text().replace("[mixture, boosting]", "[arx]"))  # which is quicker
    for line in re.findall(r"(?m)^bidder (.*)", (ROOT / "docs/guides/desk.md").read_text()):
        command(*line.split())

    def steps(day, pool=None):
        run = json.loads((home / f"bids/retailer/{day}/run.json").read_text())
        assert run["fallback"] is None and "grid.csv" in run["sha256"]
        own = run["pools"][f"retailer-{pool}"] if pool else run
        return {step["kind"]: step["mwh"] for step in own["breakdown"]}

    assert steps("2026-03-31", "industry")["adjustment"] == pytest.approx(3 * 4)
    assert [steps(day)["contracted"] for day in ("2026-03-31", "2026-04-01")] == [-192, -120]
    joined = steps("2026-04-01", "homes")
    assert joined["size"] == pytest.approx(0.15 * joined["models"])
    assert steps("2026-04-01", "industry")["models"] == pytest.approx(24 * 3.5, rel=0.03)
    assert steps("2026-04-04", "industry")["adjustment"] == pytest.approx(-12 * 1.5, rel=0.1)
    books = json.loads((home / "settlements/retailer/all/settlement.json").read_text())
    assert books["pools"]["retailer-industry"]["mae_kw"] < 200
    assert books["reference_forecast"]["days"] == 3
