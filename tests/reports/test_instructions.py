"""What the index and an order's report tell a trader to submit, as a day's events follow."""

import json
from datetime import datetime

import pandas as pd
import pytest

from tests.desk.retailer import Retailer

CURVE = "nordpool-curve.json"
OUTDATED = "What was bought has changed since this correction was made. Do not submit it."


@pytest.fixture
def desk(tmp_path, home):
    return Retailer(tmp_path / "desk", home)


@pytest.fixture
def page(visit):
    def page(path, at):
        visit(path).clock.set_fixed_time(datetime.fromisoformat(f"2026-03-16T{at}Z"))
        return visit(path)

    return page


@pytest.fixture
def said(desk, page):
    def said(folder=None, at="07:00", is_listed=True):
        """A report's headline and its files to submit. The index must have the same task."""
        report = page((folder or desk.folder) / "report.html", at)
        found = report.inner_text(".headline"), report.locator(".to-submit a").all_inner_texts()
        index = page(desk.home / "index.html", at)
        rows = index.locator("#tasks tbody tr").all()
        tasks = [
            (r.locator(".headline").inner_text(), r.locator(".to-submit a").all_inner_texts())
            for r in rows
        ]
        assert (found in tasks) == is_listed
        return found

    return said


def give_awards(desk, share, **options):
    starts = desk.table.loc[desk.day].index.rename("start")
    pd.Series(share * desk.usual_mw, starts, name="volume_mw").to_csv(desk.directory / "awards.csv")
    desk.settings["awarded"] = {"file": "awards.csv"}
    return desk.give("intraday", at="12:40", **options)


def test_each_version_says_whether_it_is_the_one_to_submit(desk, said):
    desk.bid()
    assert said() == ("This bid can be submitted.", [CURVE])
    desk.give("approve", at="05:10")
    assert said() == ("This bid is approved.", [CURVE])
    desk.adjust(f"{desk.day},{desk.day},add,1,Fair")
    desk.bid(at="05:20")
    first = desk.folder / "previous/v1"
    assert said(first, is_listed=False) == (
        "Version 2 has replaced this bid. Do not submit it.",
        [],
    )

    (path := desk.folder / "bids.csv").write_text(path.read_text().replace(",9.0\n", ",9.5\n"))
    desk.give("status", at="05:30")
    assert "edited by hand" in said()[0]
    assert "The edit of bids.csv does not change the exchange" in desk.report
    desk.give("reject", at="05:40")
    assert said(is_listed=False) == ("This bid was rejected. Do not submit it.", [])
    assert said(first) == ("This earlier bid is the one to submit.", [CURVE])

    desk.give("reject", "--version", "1", at="05:50")
    desk.settings["market"]["auction_file"] = "missing.json"
    desk.give("run", "--only", at="06:00", status=1)
    assert said() == ("This bid has no exchange's file, so it cannot be submitted as it is.", [])


@pytest.mark.parametrize("name", ["grid.csv", CURVE])
def test_only_the_file_with_the_edit_is_offered_and_an_invalid_one_is_not(desk, said, name):
    desk.settings["market"]["common_prices"] = True
    desk.bid()
    desk.give("approve", at="05:10")
    assert said()[1] == [CURVE, "grid.csv"]
    (path := desk.folder / name).write_text(path.read_text().replace("8.6", "9.6"))
    desk.give("status", at="05:30")
    assert said() == ("This bid was edited by hand. Validate it before you submit it.", [name])
    assert "It was approved before the edit" in desk.report
    path.write_text("{oops")
    desk.give("status", at="05:40")
    assert said() == ("This bid was edited into an invalid order. Do not submit it.", [])


def test_a_held_rerun_is_named_beside_the_bid_that_stays(desk, said, page):
    desk.bid()
    desk.settings["guards"] = {"max_volume_mw": 5}
    desk.give("run", "--only", at="06:00", status=1)
    assert said() == ("The guards held a later bid. Check that this one is still right.", [CURVE])
    desk.give("reject", at="06:30")
    assert "guards.max_volume_mw is 5" in page(desk.home / "index.html", "07:00").inner_text(
        "#tasks"
    )
    after = page(desk.folder / "report.html", "11:01").inner_text("#standing")
    assert "was rejected" in after and "gate has closed" in after and "before the gate" not in after


@pytest.mark.parametrize("event", ["rejection", "awards", "another version"])
def test_a_correction_for_another_purchase_is_not_to_be_submitted(desk, said, event):
    desk.bid()
    desk.give("approve", at="05:10")
    desk.adjust(f"{desk.day},{desk.day},add,1,Fair")
    desk.bid(at="05:20")
    desk.adjust(f"{desk.day},{desk.day},add,0.5,Fair")
    desk.correct()
    assert said(desk.afternoon, "13:00") == ("This correction can be submitted.", [CURVE])
    if event == "awards":
        desk.settings["guards"] = {"max_volume_mw": 7}
        give_awards(desk, 0.5, status=1)  # whose own correction is held
    else:
        desk.give("reject", at="12:40")
    if event == "rejection":
        desk.give("reject", "--version", "1", at="12:41")
    assert said(desk.afternoon, "13:00") == (OUTDATED, [])


def test_awards_that_confirm_the_purchase_leave_its_correction_alone(desk, said):
    desk.bid()
    desk.adjust(f"{desk.day},{desk.day},add,0.5,Fair")
    desk.correct()
    desk.give("approve", "--intraday", at="12:35")
    give_awards(desk, 1)
    assert json.loads((desk.afternoon / "intraday.json").read_text())["version"] == 1
    assert said(desk.afternoon, "13:00") == ("This correction is approved.", [CURVE])


def test_a_late_bid_is_covered_as_the_index_says(desk, said, page):
    desk.bid(at="11:30")
    assert said(at="11:45", is_listed=False)[0].endswith(
        "after gate closure, and cannot be submitted."
    )
    first = page(desk.home / "index.html", "11:45").locator("#tasks tbody tr").first.inner_text()
    assert "15:00 CET" in first and "a file of zeros" in first
    desk.correct()
    assert any("taken as bought" in warning for warning in desk.said.warnings)
    assert "only if the exchange took the late bid" in said(desk.afternoon, "13:00")[0]
    give_awards(desk, 0)
    assert "Check this correction's size" in said(desk.afternoon, "13:00")[0]
    index = page(desk.home / "index.html", "13:00").inner_text("main")
    assert "Buy 247, sell 0 MWh" in index and "closed with no bid" not in index


def test_a_correction_without_trades_is_no_order_to_submit(desk, said):
    desk.bid()
    desk.correct()
    assert said(desk.afternoon, "13:00") == ("There is nothing to trade.", [])


def test_no_trial_and_no_run_after_the_gate_passes_for_the_order(desk, tmp_path, said):
    out = tmp_path / "out"
    desk.bid()
    desk.give("run", "--only", "--out", out)
    assert said(out, is_listed=False) == ("This bid is a trial.", [])
    desk.give("run", "--only", "--out", out, "--day", "2026-03-18")
    assert said(out / "previous/v1", is_listed=False)[0] == "A later run has replaced this trial."
    desk.give("run", "--only", "--model", "naive", at="11:30")
    assert "cannot be submitted" in said(desk.home / "replays/test" / desk.day, "11:45", False)[0]
