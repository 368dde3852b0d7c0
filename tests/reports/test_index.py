"""The index, as real runs, decisions and the gate watch leave it."""

import json
from datetime import date, datetime
from html import escape

import numpy as np
import pandas as pd
import pytest
import time_machine

from bidder.data.store import Store
from bidder.data.store.entries import Entry
from bidder.operations.monitoring import refresh_index
from tests.desk.retailer import Retailer
from tests.pipeline.conftest import Pool
from tests.support import write_portfolio

MORNING = datetime.fromisoformat("2026-03-16T07:00Z")  # the gate closes at 11:00
NAME = "<b>a & b</b>"


@pytest.fixture
def pool(tmp_path, home):
    pool = Pool(tmp_path / "config" / "test", home)
    pool.run(at="05:00")
    return pool


@pytest.fixture
def index(visit, home):
    def index(at=MORNING):
        """The page, by a reader's clock."""
        visit(home / "index.html").clock.set_fixed_time(at)
        return visit(home / "index.html")

    return index


@pytest.fixture
def tasks(index):
    return lambda at=MORNING: index(at).locator("#tasks tbody tr").all_inner_texts()


@pytest.fixture
def rows(index):
    return lambda at=MORNING: index(at).locator("#portfolios tbody tr").all_inner_texts()


def decide(pool, approved):
    pool.decide(approved, at="07:00")


def watch(pool, at=MORNING):
    with time_machine.travel(at):
        refresh_index(pool.directory.parent)


def test_the_page_follows_a_bid_from_its_writing_to_the_next_morning(pool, tasks, rows, home):
    [task] = tasks()
    for text in ("Mon 16 Mar 2026, 12:00 CET", "for Tue 17 Mar 2026", "nordpool-curve.json"):
        assert text in task
    assert "No bid" not in task and "No decision" in rows()[0]
    assert "Mon 16 Mar 2026, 05:00 UTC" in (home / "index.html").read_text()
    decide(pool, True)
    assert "Approved by ann" in rows()[0] and "This bid is approved" in tasks()[0]
    assert "Approved by ann" in (home / "bids/test/index.html").read_text()

    correction, bid = tasks(MORNING.replace(hour=12))  # the same file
    assert "No correction yet" in correction and "Mon 16 Mar 2026, 15:00 CET" in correction
    assert "No bid for the next gate yet" in bid
    next_morning = MORNING.replace(day=17)
    [task] = tasks(next_morning)
    assert "No bid for the next gate\n" in task and "for Wed 18 Mar 2026" in task
    assert "out of date" in tasks(MORNING.replace(day=18))[0]
    watch(pool, next_morning)
    static = (home / "index.html").read_text().partition('id="later-tasks"')[0]
    assert 'bad">No bid for the next gate' in static


def test_the_watch_adds_portfolios_that_never_bid_and_problems_come_first(pool, tasks, monkeypatch):
    monkeypatch.setenv("BIDDER_APPROVAL", "reject")
    write_portfolio(pool.directory.parent / "new", pool.table, name=f"z{NAME}")
    (pool.directory.parent / "broken.yaml").write_text("name: [")
    watch(pool)
    broken, new, test = tasks()
    assert "Unusable portfolio file" in broken and "broken.yaml" in broken
    assert NAME in new and "No bid for the next gate" in new
    assert "awaits approval" in test
    decide(pool, False)
    assert ["rejected. Do not submit" in task for task in tasks()] == [False, True, False]
    missed = [task for task in tasks(MORNING.replace(hour=12)) if "closed with no bid" in task]
    assert len(missed) == 2 and all("for Tue 17 Mar 2026" in task for task in missed)


def test_a_bid_made_further_ahead_does_not_hide_that_for_the_next_gate(pool, tasks, rows):
    pool.run("--only", day="2026-03-18", at="06:00")
    first, second = tasks()
    assert "for Tue 17 Mar" in first and "for Wed 18 Mar" in second
    assert "17 Mar" in rows()[0] and "18 Mar" not in rows()[0]


def test_an_entry_of_an_earlier_release_is_listed_also_without_its_folder(pool, tasks, rows):
    old = {"model": "arx", "flags": [], "energy_mwh": 190.0, "at": 0}
    old["report"] = f"bids/old/{pool.DAY}/report.html"
    Store("old").entries.add(
        "bid", date.fromisoformat(pool.DAY), [Entry("migrated", 0, None, {"index": old})]
    )
    watch(pool)
    assert "Next gate not known" in tasks()[0] and "17 Mar 2026" in rows()[0] and "190" in rows()[0]


def test_an_index_that_cannot_be_written_costs_no_decision_and_no_watch(pool, home):
    (home / "index.html").unlink()
    (home / "index.html").mkdir()
    decide(pool, True)
    watch(pool)
    assert '"approved"' in (pool.folder() / "approval.json").read_text()


def test_a_correction_is_listed_with_its_gate_and_its_file(tmp_path, home, index):
    desk = Retailer(tmp_path / "desk", home)
    desk.bid()
    desk.adjust(f"{desk.day} 10:00,{desk.day} 14:00,add,-2,Outage")
    desk.correct()
    page = index(MORNING.replace(hour=13, minute=20))
    task = page.locator("#tasks tbody tr").first
    assert "This correction can be submitted" in task.inner_text()
    due = task.locator("[data-due]")
    assert due.inner_text() == "Mon 16 Mar 2026, 15:00 CET"
    assert (due.get_attribute("data-left"), due.get_attribute("class")) == ("in 40 min", "near")
    link = task.locator(".to-submit a").get_attribute("href")
    assert home / link == desk.afternoon / "nordpool-curve.json"
    assert "Buy 0, sell 8.00 MWh" in page.inner_text("#portfolios")
    assert "correction" not in index(MORNING.replace(hour=14, minute=1)).inner_text("#tasks")


def test_late_meter_data_is_named_with_what_to_do_on_both_pages(tmp_path, home, index, visit):
    desk = Retailer(tmp_path / "desk", home)
    desk.table.loc["2026-03-12 01:00":, "load_kw"] = np.nan  # it should end with 15 March
    desk.bid()
    assert not any("gap" in warning for warning in desk.run["warnings"])
    said = "ends on 2026-03-12 at 01:00, 4 days earlier", "Update sources.load", "can be submitted"
    for text in (index().inner_text("main"), visit(desk.folder / "report.html").inner_text("main")):
        assert [text.count(words) for words in said] == [1, 1, 1]
    assert said[0] in index(MORNING.replace(hour=12)).inner_text("#portfolios")


def test_the_index_has_the_reports_energy_and_its_warnings(tmp_path, home, index, visit):
    desk = Retailer(tmp_path / "desk", home, "2026-03-16")
    desk.hold("contracted", {"2026-01-01": 3}, "MW")
    desk.bid()
    desk.day = "2026-03-17"
    desk.table.loc["2026-03-15", "load_kw"] *= 1.5
    desk.bid("--model", "naive")
    # Half as much again as 247.2 MWh, less 24 hours of 3 MW.
    assert "299 MWh bought" in index().inner_text("#portfolios")
    listed = index().locator("#tasks .findings li").all_text_contents()
    page = visit(desk.folder / "report.html")
    assert "299 MWh bought" in page.inner_text("#purchase")
    assert listed == page.locator("#unusual .alert").all_text_contents()
    assert any("above the last metered week" in text for text in listed)


def test_a_live_record_of_the_last_release_gives_the_day_ahead_error_and_no_mixed_saving(
    pool, rows
):
    live = {"days": 9, "mae_kw": 100.0, "wape_percent": 2.0, "day_ahead_mae_kw": 213.0}
    live |= {"fixed_days": 9, "saving": -1538.0, "days_without_bid": 2, "drift": None}
    manifest = json.loads((pool.folder() / "run.json").read_text())
    manifest |= {"live_record": live, "warnings": [f"{NAME} 462,074.7 kW"]}
    (pool.folder() / "run.json").write_text(json.dumps(manifest))
    watch(pool)
    [row] = rows()
    assert "4.3% off" in row and "No usable bid on 2 days" in row and "1,538" not in row
    assert f"{escape(NAME)} 462 MW" in (pool.home / "index.html").read_text()


@pytest.mark.parametrize(("gap", "is_news"), [("2026-03-02", False), ("2026-03-14", True)])
def test_only_what_can_be_acted_on_is_a_warning(tmp_path, home, visit, gap, is_news):
    desk = Retailer(tmp_path / "desk", home)
    load_kw = desk.table.loc[:"2026-03-15", "load_kw"]
    meters = pd.DataFrame({f"m{n}": load_kw / 16 for n in range(16)})
    meters.loc[gap, "m3"] = np.nan
    rows = meters.reset_index().melt("time", var_name="meter", value_name="kw")
    rows.to_csv(desk.directory / "meters.csv", index=False)
    desk.sources["load"] = {
        "file": "meters.csv",
        "column": "kw",
        "meter_column": "meter",
        "unit": "kW",
    }
    for _ in range(2):  # the second run does not read the unchanged file again
        desk.bid()
        assert ["missing readings" in text for text in desk.said.warnings] == [True] * is_news
    page = visit(desk.folder / "report.html")
    assert "Summed 16 meters" in page.inner_text("#coverage")
    assert ("missing readings" in page.inner_text("#coverage")) != is_news
    assert ("Check sources.load" in page.inner_text("#unusual")) == is_news
    assert "Summed 16 meters" in desk.give("status").stdout
