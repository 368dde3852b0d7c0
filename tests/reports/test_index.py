"""The morning view, as real runs, decisions and the gate watch leave it."""

from datetime import date, datetime

import pytest
import time_machine

from bidder.data.store import Store
from bidder.data.store.entries import Entry
from bidder.operations.monitoring import refresh_index
from bidder.reports.index import Gate, ListedBid, Standing, morning_page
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
def rows(visit, home):
    def rows(at=MORNING):
        """Each row's text, by a reader's clock."""
        visit(home / "index.html").clock.set_fixed_time(at)
        return visit(home / "index.html").locator("tbody tr").all_inner_texts()

    return rows


def decide(pool, approved):
    pool.decide(approved, at="07:00")


def watch(pool, at=MORNING):
    with time_machine.travel(at):
        refresh_index(pool.directory.parent)


def test_the_page_follows_a_bid_from_its_writing_to_the_next_morning(pool, rows, home):
    [row] = rows()
    for text in ("Mon 16 Mar 2026, 12:00 CET", "for Tue 17 Mar 2026", "No decision"):
        assert text in row
    assert "No bid" not in row
    assert "Mon 16 Mar 2026, 05:00 UTC" in (home / "index.html").read_text()
    decide(pool, True)
    assert "Approved by ann" in rows()[0]
    assert "Approved by ann" in (home / "bids/test/index.html").read_text()

    next_morning = MORNING.replace(day=17)
    [row] = rows(next_morning)  # the same file
    assert "No bid for the next gate" in row and "for Wed 18 Mar 2026" in row
    assert "out of date" in rows(MORNING.replace(day=18))[0]
    watch(pool, next_morning)
    assert 'bad">No bid for the next gate' in (home / "index.html").read_text()


def test_the_watch_adds_portfolios_that_never_bid_and_problems_come_first(pool, rows, monkeypatch):
    monkeypatch.setenv("BIDDER_APPROVAL", "reject")
    write_portfolio(pool.directory.parent / "new", pool.table, name=f"z{NAME}")
    (pool.directory.parent / "broken.yaml").write_text("name: [")
    watch(pool)
    broken, new, test = rows()
    assert "Unusable portfolio file" in broken and "broken.yaml" in broken
    assert NAME in new and "No bid for the next gate" in new
    assert "Awaiting approval" in test
    decide(pool, False)
    assert ["Rejected by ann" in row for row in rows()] == [False, True, False]


def test_a_bid_made_further_ahead_does_not_hide_that_for_the_next_gate(pool, rows):
    pool.run("--only", day="2026-03-18", at="06:00")
    [row] = rows()
    assert "No bid" not in row and "18 Mar" not in row


def test_an_entry_of_an_earlier_release_is_listed_also_without_its_folder(pool, rows):
    old = {"model": "arx", "flags": [], "energy_mwh": 190.0, "at": 0}
    old["report"] = f"bids/old/{pool.DAY}/report.html"
    Store("old").entries.add(
        "bid", date.fromisoformat(pool.DAY), [Entry("migrated", 0, None, {"index": old})]
    )
    watch(pool)
    assert "Next gate not known" in rows()[0] and "17 Mar 2026" in rows()[0] and "190" in rows()[0]


def test_an_index_that_cannot_be_written_costs_no_decision_and_no_watch(pool, home):
    (home / "index.html").unlink()
    (home / "index.html").mkdir()
    decide(pool, True)
    watch(pool)
    assert '"approved"' in (pool.folder() / "approval.json").read_text()


def test_warnings_and_the_live_record_are_shown_and_luck_has_no_colour(show):
    def standing(name, interval):
        live = {"days": 9, "wape_percent": 4.26, "fixed_days": 9, "saving": -1538.0}
        live |= {"saving_interval": interval, "assumed_spread_share": 0, "drift": None}
        day, warnings = date(2026, 3, 17), [f"{NAME} 462,074.7 kW"]
        bid = ListedBid(
            day,
            "arx",
            ["warnings"],
            11_090,
            "r",
            None,
            None,
            None,
            warnings,
            live,
            {"currency": "EUR"},
            True,
        )
        return Standing(name, None, [Gate(day, MORNING, "UTC")] * 2, bid)

    page = show(morning_page([standing("a", [-3e3, 500]), standing("b", [-3e3, -5])], MORNING))
    lucky, clear = page.locator("tbody tr").all()
    for text in ("11.1 GWh", f"{NAME} 462 MW", "4.3% off", "−1,538 EUR", "Simulated pool"):
        assert text in lucky.text_content()
    assert [row.locator("strong.bad").count() for row in (lucky, clear)] == [0, 1]
