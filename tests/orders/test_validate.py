"""`bidder validate --config` holds an edited order to the checks that a night's bid must pass."""

import json

import pandas as pd

from tests.commands import command
from tests.fleets.portfolios import SHORT, TANK, homes_portfolio
from tests.orders.desk import CURVE, IDS, edit_order
from tests.pipeline.faults import arm

GUARDS = {"max_volume_mw": 150, "max_daily_spend": 400_000, "max_change": 0.5}
FAR = "The edit is far from what was written"


def test_each_guard_refuses_an_edit_that_breaks_it(desk):
    desk.settings["guards"] = GUARDS
    desk.bid()
    assert "Warning" not in desk.validate(desk.folder())
    edit_order(order := desk.folder() / CURVE, lambda mw: mw + 3)
    assert FAR not in desk.validate(order)

    edit_order(order, lambda _: 350)
    assert f"{FAR}. In 2022-11-15" in command("validate", order).stdout
    for guard, limit in GUARDS.items():
        desk.settings["guards"] = {guard: limit}
        said = desk.validate(order, status=2)
        assert f"guards.{guard} is" in said and "Not valid: 1 violation." in said
        assert FAR in said and "far above" in said


def test_a_lone_table_is_checked_as_far_as_there_is_data(desk, monkeypatch, tmp_path):
    desk.settings["guards"] = GUARDS
    desk.bid()
    rows = pd.read_csv(desk.folder() / "bids.csv")
    monkeypatch.setenv("BIDDER_HOME", str(tmp_path / "elsewhere"))
    rows.assign(volume_mw=350).to_csv(lone := tmp_path / "lone.csv", index=False)
    said = desk.validate(lone, status=2)
    assert "guards.max_volume_mw is 150" in said
    assert "max_daily_spend could not be checked" in said and "max_change could not be" in said
    assert not (tmp_path / "elsewhere").exists()


def test_blocks_count_together_with_their_base_load(desk):
    desk.bid("--curve", "blocks")
    desk.settings["guards"] = {"max_volume_mw": 150}
    assert desk.validate(desk.folder()).count("Valid.") == 4
    order = json.loads((blocks := desk.folder() / "nordpool-blocks.json").read_text())
    order["blocks"][0]["periods"][0]["volume"] = 140
    blocks.write_text(json.dumps(order))
    for path in (blocks, desk.folder() / CURVE):
        said = desk.validate(path, status=2)
        assert "guards.max_volume_mw is 150" in said and FAR in said


def test_a_correction_counts_together_with_what_was_bought(desk):
    desk.settings |= {"guards": {"max_volume_mw": 150}, "intraday": IDS}
    desk.bid()
    desk.correct()
    assert "Warning" not in desk.validate(desk.correction)
    edit_order(desk.correction / CURVE, lambda mw: mw + 120)
    said = desk.validate(desk.correction / CURVE, status=2)
    assert "guards.max_volume_mw is 150" in said and FAR in said


def test_the_homes_order_keeps_to_the_guard_on_change_too(tmp_path):
    config = homes_portfolio(tmp_path, [TANK])
    config.write_text(config.read_text() + "guards: {max_change: 0.3}\n")
    said = command("flexibility", config, "--day", SHORT, "--out", tmp_path / "out", status=1)
    assert "guards.max_change is 30%" in said.stderr
    assert (tmp_path / "out/held" / CURVE).exists() and not (tmp_path / "out" / CURVE).exists()


def test_a_fault_in_the_report_does_not_prevent_the_homes_order(tmp_path, monkeypatch):
    import bidder.fleets.homes.job  # noqa: F401

    arm("bidder.fleets.homes.report", "homes_report", "raise", replace=monkeypatch.setattr)
    config, out = homes_portfolio(tmp_path, [TANK]), tmp_path / "out"
    said = command("flexibility", config, "--day", SHORT, "--out", out).stderr
    assert "The report could not be drawn" in said
    assert FAR not in command("validate", out, "--config", config).stdout
    edit_order(out / CURVE, lambda mw: mw + 3)
    assert FAR in command("validate", out / CURVE).stdout
