"""Events that only the desk knows of, from the morning's bid to the settlement."""

import json
from datetime import date, datetime

import numpy as np
import openpyxl
import pytest

from tests.commands import command
from tests.desk.retailer import HEADER, LONG_DAY, PENALTY, SHORT_DAY, Retailer, cleared_mw, exactly

EVENING = "2026-03-17 17:00,2026-03-17 21:00,add,3,A customer's test run"


def test_a_customer_needs_3_mw_more_this_evening(any_day):
    desk = any_day
    desk.adjust(f"{desk.day} 17:00,{desk.day} 21:00,add,3,<b>Dairy</b>")
    desk.draws(load_mw := desk.usual_mw + 3 * desk.between(17, 21))
    desk.whole_day(load_mw)
    assert desk.steps == [("models", round(desk.usual_mw.sum(), 6)), ("adjustment", 12)]
    assert "Line 2, add 3 MW (&lt;b&gt;Dairy&lt;/b&gt;), at 17:00" in desk.report


def test_what_is_learned_after_the_gate_is_bought_in_the_afternoon(desk):
    desk.adjust()
    desk.draws(desk.usual_mw + (extra_mw := 3 * desk.between(17, 21)))
    assert desk.bid() == exactly(desk.usual_mw)
    desk.adjust(EVENING)
    assert desk.correct() == exactly(extra_mw)
    rows = desk.settle().rows
    assert rows["intraday_kw"].to_numpy() == exactly(1000 * extra_mw)
    assert rows["imbalance_mwh"].abs().sum() == exactly(0)


@pytest.mark.parametrize(
    ("row", "change"),
    [
        ("cap,2", lambda mw: 0 * mw + 2),
        ("cap,2.07", lambda mw: 0 * mw + 2),
        ("scale,0.5", lambda mw: mw / 2),
        ("scale,0", lambda mw: 0 * mw),
        ("add,-7.5", lambda mw: mw - 7.5),
    ],
)
def test_a_site_is_down_tomorrow_and_the_guards_allow_for_it(desk, row, change):
    desk.settings["guards"] = {"max_change": 0.1}
    desk.adjust(f"{desk.day},{desk.day},{row},Repairs")
    desk.draws(load_mw := change(desk.usual_mw))
    if row == "cap,2.07":  # no whole lot fits between the order and the cap
        assert desk.bid() == exactly(load_mw)
    else:
        desk.whole_day(load_mw)
    assert desk.run["held"] == []
    with desk.at("06:00"):
        assert command("validate", desk.folder, "--config", desk.write()).warnings == []


def test_rows_apply_in_order_but_caps_last_and_in_part_to_a_period_that_they_cut(desk):
    desk.adjust(
        f"{desk.day},,cap,20,",
        f"{desk.day},,add,1,",
        f"{desk.day},,scale,2,",
        f"{desk.day} 00:30,{desk.day} 01:15,add,-4,",
    )
    # (8 + 1) × 2 less half of 4, then (8.2 + 1) × 2 less a quarter of 4, and so on up to the cap.
    assert desk.bid() == exactly([16, 17.4, 18.8, 19.2, 19.6] + [20] * 19)


def test_the_guards_still_hold_an_order_that_the_adjustments_do_not_explain(desk):
    desk.settings["guards"] = {"max_volume_mw": 14}
    desk.adjust(EVENING)
    assert "max_volume_mw is 14" in desk.give("run", "--only", status=1).stderr


def test_kw_given_as_mw_are_flagged(desk, alerts):
    desk.adjust(f"{desk.day},,add,3000,")
    desk.bid()
    assert "Check their values and units" in desk.run["unusual_size"]
    assert [alert["kind"] for alert in alerts] == ["size"]


@pytest.mark.parametrize("row", ["ignore,", "scale,0.4", "cap,3", "add,-5"])
def test_last_weeks_outage_is_not_learned(desk, row):
    desk.table.loc["2026-03-09":"2026-03-15", "load_kw"] *= 0.4
    assert desk.bid().sum() < 0.9 * 247.2
    desk.adjust(f"2026-03-09,2026-03-15,{row},Outage")
    desk.whole_day(desk.usual_mw)


def test_the_guards_compare_an_outages_days_with_the_same_weekdays_before(desk):
    desk.table.loc[desk.table.index.day_of_week == 6, "load_kw"] *= 0.5
    desk.settings["guards"] = {"max_change": 0.1}  # a workday is 7/6.5 of the week's mean
    desk.adjust("2026-03-09,2026-03-13,ignore,,")
    assert desk.bid() == exactly(desk.usual_mw)


def test_a_row_that_leaves_nothing_to_learn_from_is_named(desk):
    desk.adjust("2026-03-02,,ignore,,", "2026-01-01,2026-12-31,cap,20,Grid connection")
    assert "Line 3, cap at 20 MW (Grid connection)" in desk.give("run", status=2).stderr


def test_an_outage_is_settled_as_it_was_metered(desk):
    desk.adjust(f"{desk.day},,ignore,,")
    desk.draws(desk.usual_mw - 2)
    desk.bid()
    assert desk.settle().rows["imbalance_cost"].sum() == exactly(-2 * 24 * PENALTY)


@pytest.mark.parametrize(
    ("day", "action", "less_mw"), [("2026-03-20", "holiday", 2), ("2026-03-21", "workday", 0)]
)
def test_a_bridge_day_is_bid_as_a_day_off(tmp_path, home, day, action, less_mw):
    desk = Retailer(tmp_path / "desk", home, day)
    desk.table.loc[desk.table.index.day_of_week >= 5, "load_kw"] -= 2000
    assert desk.bid() == exactly(desk.usual_mw - 2 + less_mw)
    desk.adjust(f"{day},,{action},,Agreed with the unions")
    desk.draws(desk.usual_mw - less_mw)
    desk.whole_day(desk.usual_mw - less_mw)
    assert f"the models take the day as a {action}" in desk.report


@pytest.mark.parametrize("model", ["boosting", "arx", "mixture"])
def test_a_bridge_day_reaches_the_models_that_learn_the_calendar(tmp_path, home, model):
    desk = Retailer(tmp_path / "desk", home, "2026-03-20")
    desk.table["load_kw"] += np.random.default_rng(0).normal(0, 50, len(desk.table)).round()
    desk.table.loc[desk.table.index.day_of_week >= 5, "load_kw"] -= 2000
    desk.settings |= {"model": model, "models": {"mixture": {"rounds": 1}}}
    desk.adjust(f"{desk.day},,holiday,,")
    assert desk.bid().mean() == pytest.approx(desk.usual_mw.mean() - 2, abs=0.5)
    assert desk.run["fallback"] is None


def test_times_around_a_change_of_the_clocks(tmp_path, home):
    long = Retailer(tmp_path / "long", home, LONG_DAY, "long")
    long.adjust(
        f"{LONG_DAY} 01:00,{LONG_DAY} 04:00,add,1,Four hours",
        f"{LONG_DAY}T02:00+01:00,{LONG_DAY} 03:00,add,2,The second two o'clock",
    )
    assert (long.bid() - long.usual_mw)[:6] == exactly([0, 1, 1, 3, 1, 0])
    short = Retailer(tmp_path / "short", home, SHORT_DAY, "short")
    short.adjust(f"{SHORT_DAY} 01:00,{SHORT_DAY} 04:00,add,1,", f"{SHORT_DAY},,scale,2,")
    assert short.bid() == exactly(2 * (short.usual_mw + np.isin(short.hours, [1, 3])))


def save_in_denmark(desk, form):
    """The evening's 2.5 MW, and a whole day at half the load, as Danish Excel saves them."""
    name = f"justeringer.{form}"
    desk.settings["adjustments"] = name
    if form == "csv":
        rows = [
            "start;end;action;value;reason",
            "04-03-2026;04-03-2026;scale;0,5;Påske",
            "04-03-2026 17:00;04-03-2026 21:00;add;2,5;Mejeriet på Ærø kører længere",
            ";;;;",
        ]
        (desk.directory / name).write_bytes("\r\n".join([*rows, ""]).encode("cp1252"))
        return
    book = openpyxl.Workbook()
    book.active.append(HEADER.split(","))
    book.active.append([date(2026, 3, 4), date(2026, 3, 4), "scale", 0.5, "Påske"])
    evening = [datetime(2026, 3, 4, hour) for hour in (17, 21)]
    book.active.append([*evening, "add", 2.5, "Mejeriet på Ærø kører længere"])
    book.save(desk.directory / name)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_the_table_as_excel_saves_it_in_denmark(tmp_path, home, form):
    desk = Retailer(tmp_path / "desk", home, "2026-03-04")  # which is also the 3rd of April
    save_in_denmark(desk, form)
    desk.draws(load_mw := desk.usual_mw / 2 + 2.5 * desk.between(17, 21))
    desk.whole_day(load_mw)
    assert "Mejeriet på Ærø kører længere" in desk.report


def test_a_bad_row_makes_a_fallback_on_the_last_good_version(desk, alerts):
    desk.adjust(EVENING)
    desk.give("ingest", days=-2)
    desk.adjust(EVENING, f"{desk.day},,add,lots,A slip")
    assert "adjustments.csv, line 3" in desk.give("status").stdout
    assert "adjustments.csv, line 3" in desk.give("ingest", status=2).stderr

    assert desk.bid() == exactly(desk.usual_mw + 3 * desk.between(17, 21))
    assert "line 3" in desk.run["fallback"] and "last good version" in desk.run["fallback"]
    assert [(a["kind"], "line 3" in a["detail"]) for a in alerts] == [("fallback", True)]
    assert desk.correct() == exactly(np.zeros(24))
    assert "line 3" in json.loads((desk.afternoon / "intraday.json").read_text())["fallback"]
    assert "fallback" in desk.settle().entry["flags"]
    span = "--from", desk.day, "--to", desk.day
    assert "line 3" in desk.give("backtest", *span, days=4, status=2).stderr


def test_a_row_that_goes_bad_after_the_bid_shows_in_the_rerun_and_mending_it_ends_that(desk):
    desk.adjust(EVENING)
    desk.bid()
    desk.adjust(EVENING, f"{desk.day},,plus,1,")
    desk.bid(at="06:00")
    assert (desk.run["version"], "line 3" in desk.run["fallback"]) == (2, True)
    desk.adjust(EVENING, f"{desk.day},,add,1,")
    assert desk.bid(at="07:00") == exactly(desk.usual_mw + 1 + 3 * desk.between(17, 21))
    assert (desk.run["version"], desk.run["fallback"]) == (3, None)


@pytest.mark.parametrize("content", [None, b"", b"\x00\x01"])
def test_a_table_that_is_gone_or_emptied_is_not_taken_for_no_adjustments(desk, content):
    desk.adjust(EVENING)
    desk.give("ingest", days=-2)
    (path := desk.directory / "adjustments.csv").unlink()
    if content is not None:
        path.write_bytes(content)
    assert desk.bid().sum() == exactly(247.2 + 12)
    assert "adjustments.csv" in desk.run["fallback"]


def test_a_backtest_uses_each_row_from_its_known_at_and_says_which_have_none(desk):
    desk.adjust(
        f"{desk.day},,add,1,In time,2026-03-16 11:59",
        f"{desk.day},,add,2,After the gate,2026-03-16 12:01",
        f"{desk.day},,add,4,After the intraday gate,2026-03-16 15:01",
        f"{desk.day},,add,8,Undated,",
        header=f"{HEADER},known_at",
    )
    books = desk.backtest("--models", "like_days", "--intraday")
    assert books.rows["cleared_kw"].to_numpy() == exactly(1000 * (desk.usual_mw + 9))
    assert books.rows["corrected_kw"].to_numpy() == exactly(1000 * (desk.usual_mw + 11))
    assert any("count as always known: 1 in all" in note for note in books.summary["notes"])


def test_an_adjustment_moves_a_curve_and_its_blocks_at_every_price(desk):
    desk.table["load_kw"] -= 40 * (desk.table["price"] - 80)
    desk.settings["model"] = "arx"
    desk.bid()
    before = [cleared_mw(desk.folder / "bids.csv", price) for price in (-600, 50, 110, 4000)]
    assert (before[1] - before[2]).mean() > 1
    desk.adjust(EVENING)
    desk.bid(at="06:00")
    for price, before_mw in zip((-600, 50, 110, 4000), before, strict=True):
        added_mw = cleared_mw(desk.folder / "bids.csv", price) - before_mw
        assert added_mw == pytest.approx(3 * desk.between(17, 21), abs=0.1001)
    desk.bid("--curve", "blocks", at="07:00")
    [added] = [mwh for kind, mwh in desk.steps if kind == "adjustment"]
    assert desk.run["blocks"] and added == 12
    assert desk.run["expected_mwh"] == pytest.approx(247.2 + 12, rel=0.03)
