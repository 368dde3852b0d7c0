"""The pages as one site: what real commands leave under $BIDDER_HOME, followed in a browser."""

import json
import shutil
import tarfile
from datetime import date, datetime

import pandas as pd
import pytest
import time_machine

import bidder
from bidder.fleets.homes.job import run_flexibility
from tests.commands import command
from tests.desk.retailer import Retailer, TwoPools
from tests.fleets.portfolios import DAY, SHORT, TANK, fleet_portfolio, fleet_table, homes_portfolio
from tests.released.make_desk import ARCHIVE, AWARDED, DAYS
from tests.reports.crawl import crawl
from tests.reports.pointer import hover

CURVE = "nordpool-curve.json"
ORDER_FILES = "bids.csv", "blocks.csv", "grid.csv", "schedule.csv", "nordpool-*.json", "ercot-*.xml"
MORNING = datetime.fromisoformat("2026-03-16T07:00Z")


@pytest.fixture
def desk(tmp_path, home):
    return Retailer(tmp_path / "desk", home)


@pytest.fixture
def at_seven(visit, tmp_path):
    """Open a page on the morning before delivery."""
    (blank := tmp_path / "blank.html").write_text("<link rel=icon href='data:,'>")
    visit(blank).clock.set_fixed_time(MORNING)
    return visit


def assert_all_is_reached(visit, home):
    made = {path for name in ("*.html", *ORDER_FILES) for path in home.rglob(name)}
    assert made - crawl(visit, home / "index.html") == set()
    return made


def work_a_week(desk):
    """An ordinary day, one with three versions, a held one, a late one, and one with no bid."""
    desk.day = "2026-03-12"
    desk.bid(full=True)
    desk.give("approve", "--by", "ann", at="08:00")
    desk.correct()
    desk.give("run", "--only", "--model", "naive", at="11:30")  # which goes to replays/
    desk.day = "2026-03-13"
    for extra_mw in (1, 2, 3):
        desk.adjust(f"{desk.day},{desk.day},add,{extra_mw},Fair")
        desk.bid(at=f"0{4 + extra_mw}:00")
        if extra_mw == 2:
            desk.give("approve", at="06:30")
    desk.give("reject", at="08:00")
    desk.correct()
    desk.day, desk.settings["guards"] = "2026-03-14", {"max_volume_mw": 5}
    desk.give("run", "--only", status=1)
    desk.day, desk.settings["guards"] = "2026-03-15", {}
    desk.bid(at="11:30")
    desk.day = "2026-03-17"
    desk.bid(full=True)
    desk.give("settle", at="05:30")
    desk.give("settle", "--from", "2026-03-12", "--to", "2026-03-13", at="05:40")
    desk.give("backtest", "--from", "2026-03-08", "--to", "2026-03-13", "--intraday", at="05:50")


def test_the_index_leads_to_every_report_and_every_orders_file(desk, tmp_path, home, at_seven):
    desk.settings["market"]["common_prices"] = True
    work_a_week(desk)
    two = TwoPools(tmp_path / "two", home)
    two.name = "a/b #1 & <c> 50%"
    two.give("run")
    two.give("backtest", "--from", "2026-03-10", "--to", "2026-03-11")
    made = {path.relative_to(home).as_posix() for path in assert_all_is_reached(at_seven, home)}
    assert made > {
        "bids/test/2026-03-13/previous/v1/report.html",
        f"bids/test/2026-03-14/held/like_days-todays_fit/{CURVE}",
        f"intraday/test/2026-03-12/{CURVE}",
        "replays/test/2026-03-12/report.html",
        "settlements/test/2026-03-12_2026-03-13/report.html",
        "backtests/test/2026-03-08_2026-03-13/report.html",
    }
    assert sum(name.endswith("pools/homes/report.html") for name in made) == 2

    # Old folders are pruned, and the next command's pages no longer lead to them.
    shutil.rmtree(home / "bids/test/2026-03-12")
    shutil.rmtree(home / "settlements/test/2026-03-12_2026-03-13")
    desk.give("status", at="06:00")
    assert "2026-03-12/report.html" not in (home / "bids/test/2026-03-13/report.html").read_text()
    desk.give("settle", at="06:10")
    assert_all_is_reached(at_seven, home)


def test_the_fleets_pages_and_a_baseline_are_reached_too(desk, tmp_path, home, visit):
    table, fleet = fleet_table(first="2026-03-09"), {"other_load_kw": 500, "check_scenarios": 0}
    config = bidder.load_config(fleet_portfolio(tmp_path / "fleet", table, fleet, name="fleet"))
    bidder.run(config, day=date.fromisoformat(DAY), model="naive", only=True)
    bidder.run_dispatch(config, day=date.fromisoformat(DAY))
    (tmp_path / "homes").mkdir()
    with time_machine.travel(datetime.fromisoformat("2026-03-28T06:00Z").timestamp()):
        homes = bidder.load_config(homes_portfolio(tmp_path / "homes", [TANK]))
        run_flexibility(homes, day=SHORT)
    assert "only if no other bid covers the same meters" in (home / "index.html").read_text()
    desk.name = "measured"
    desk.give("baseline", "--from", "2026-03-12", "--to", "2026-03-13", "--model", "mixture")
    jobs = {path.relative_to(home).parts[0] for path in assert_all_is_reached(visit, home)}
    assert jobs == {"index.html", "bids", "dispatch", "flexibility", "backtests"}


def test_a_day_leads_from_its_bid_to_its_settlement(desk, home, visit):
    desk.bid()
    desk.give("approve", "--by", "ann", at="08:00")
    awards = pd.Series(desk.usual_mw / 2, desk.table.loc[desk.day].index.rename("start"))
    awards.rename("volume_mw").to_csv(desk.directory / "awards.csv")
    desk.give("intraday", "--awarded", desk.directory / "awards.csv", at="12:30")
    desk.give("settle", days=4)
    # Half is bought at the day-ahead prices, and half at the assumed spread of 5 above them.
    bill = (
        desk.usual_mw @ desk.prices
        + 5 * pd.read_csv(desk.afternoon / "schedule.csv").trade_mw.sum()
    )
    page = visit(desk.folder / "report.html")
    bid, approval, awarded, correction, settled = page.locator("#steps li").all_inner_texts()
    assert (
        "247 MWh bought" in bid and "Approved by ann" in approval and "124 MWh awarded" in awarded
    )
    assert "Buy 124, sell 0 MWh" in correction and CURVE in correction and "awards.csv" in awarded
    assert f"{bill:,.0f} EUR whole bill" in settled and "assumed spread" in settled

    page.click("#steps a:has-text('Buy 124')")
    assert page.url == (desk.afternoon / "report.html").as_uri()
    page.click("#steps a:has-text('whole bill')")
    assert f"{bill:,.0f}" in page.inner_text("tr:target")
    page.click("tr:target a")
    assert page.url == (desk.folder / "report.html").as_uri()


def test_back_and_forward_keep_the_curve_that_was_picked(desk, at_seven):
    desk.day = "2026-03-16"
    desk.bid()
    desk.day = "2026-03-17"
    desk.bid()
    page = at_seven(desk.folder / "report.html")

    def assert_shows_five_in_the_afternoon():
        page.wait_for_selector("body[data-drawn]")
        assert page.input_value("#curve-period") == page.input_value("#curve-slider") == "17"
        assert "At 17:00 the curve buys 11.4 MW" in page.inner_text("#curve-summary")
        assert page.inner_text("#curve-rows").split() == ["4,000", "11.4"]
        assert hover(page, "#curve-chart", 3000)[1].endswith("11.4 MW up to 4,000")

    at_seven(desk.home / "index.html").click("#tasks a:text('Open the report')")
    page.select_option("#curve-period", label="17:00")
    page.check("#curve-whole")
    page.go_back()
    page.go_forward()
    assert_shows_five_in_the_afternoon()
    page.click("nav a:text('Heat map')")
    page.click("a[rel=prev]")
    assert "Mon 16 Mar 2026" in page.inner_text("header")
    page.go_back()
    assert_shows_five_in_the_afternoon()


def test_the_file_to_submit_and_the_unverified_ids_are_on_the_first_screen(desk, at_seven):
    desk.table.loc["2026-03-12":, "load_kw"] = None
    desk.bid(full=True)
    page = at_seven(desk.folder / "report.html")
    assert page.inner_text(".to-submit a") == CURVE
    assert "pattern that is unverified" in page.inner_text("#standing")
    for part in ("#fallback", ".to-submit a", "#steps", "#purchase"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] < 768
    page.clock.set_fixed_time(MORNING.replace(hour=11, minute=1))
    page = at_seven(desk.folder / "report.html")
    assert "The gate has closed.\n\nVersion 1 counts as submitted." in page.inner_text("#standing")
    assert page.locator(".to-submit").count() == 0


def test_a_report_in_out_or_mailed_alone_has_no_dead_link(tmp_path, home, visit):
    two, outs = TwoPools(tmp_path / "two", home), tmp_path / "out 1"
    two.bid()
    for job in ("run", "intraday", "backtest", "settle"):
        flags, out = (
            ["--from", "2026-03-10", "--to", "2026-03-11"] * (job == "backtest"),
            outs / job,
        )
        when = {"at": "05:00" if job == "run" else "12:30", "days": 4 if job == "settle" else -1}
        two.give(job, *flags, **when)
        two.give(job, *flags, "--out", out, **when)
        files = {path for path in out.rglob("*") if path.is_file()}
        assert crawl(visit, out / "report.html") == files, job

    (mailed := tmp_path / "mail" / "report.html").parent.mkdir()
    reports = [*outs.glob("*/report.html"), *home.rglob("report.html")]
    assert len(reports) >= 12
    for report in reports:
        shutil.copy(report, mailed)
        page = visit(mailed)
        assert "away from its folder" in page.inner_text(".site"), report
        assert crawl(lambda _, page=page: page, mailed) == {mailed}, report


def test_the_intraday_table_has_the_orders_side_volume_and_limit(desk, visit):
    desk.settings["bidding"]["max_buy_price"] = 115
    desk.bid()
    desk.adjust(
        f"{desk.day} 03:00,{desk.day} 04:00,add,-2,Outage",
        f"{desk.day} 12:00,{desk.day} 13:00,add,1.5,Fair",
    )
    desk.settings["intraday"]["premium"] = 60
    desk.correct()
    page = visit(desk.afternoon / "report.html")
    rows = [row.split("\t") for row in page.locator(".trades tbody tr").all_inner_texts()]
    assert rows[3][:4] == ["03:00–04:00", "Sell", "2.0", "−0.57"]
    assert desk.prices[12] + 60 > 115 and rows[12][:4] == ["12:00–13:00", "Buy", "1.5", "115.00"]
    assert rows[0][1:4] == ["–"] * 3
    points = json.loads((desk.afternoon / CURVE).read_text())["curves"][12]["curvePoints"]
    assert (
        min(each["price"] for each in points if each["volume"] == -2)
        == -0.57
        == round(desk.prices[3] - 60, 2)
    )

    page.locator(".trades tbody tr").last.evaluate("row => row.scrollIntoView({block: 'center'})")
    heading = page.locator(".trades th:text('Side')").bounding_box()
    assert (
        page.evaluate(
            "([x, y]) => document.elementFromPoint(x, y).textContent",
            [heading["x"] + 5, heading["y"] + 5],
        )
        == "Side"
    )


def test_the_last_releases_results_join_the_site_as_they_are(tmp_path, home, visit):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    for trial in ("trial", "other"):  # made with --out, so they are no part of it
        shutil.rmtree(home / trial)
    before = {path: path.read_bytes() for path in home.rglob("report.html")}
    command("settle", tmp_path / "pool/portfolio.yaml", "--to", AWARDED)
    assert len(assert_all_is_reached(visit, home)) > len(DAYS)
    assert {path: path.read_bytes() for path in before} == before
