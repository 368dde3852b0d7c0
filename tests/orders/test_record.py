"""What a desk does to an order is remembered, and every command agrees on what was bought."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.orders.desk import CURVE, HISTORY, IDS, edit_order


def decide(desk, name, *flags, at="06:00", **options):
    return desk(name, desk.config, "--day", desk.day, *flags, at=at, **options)


def add_3_mw(desk):
    edit_order(desk.folder() / CURVE, lambda mw: mw + 3)


def booked_mw(desk, column="day_ahead_kw"):
    return pytest.approx(list(desk.settle()[1][column] / 1000), abs=1e-6)


def started_from_mw(desk):
    """What the correction takes as bought, by hour."""
    bought_mw = pd.read_csv(desk.correction / "schedule.csv")["bought_mw"]
    return pytest.approx(list(bought_mw.to_numpy().reshape(24, -1).mean(axis=1)))


def text_of(path):
    page = re.sub(r"(?s)<(script|style).*?</\1>", "", path.read_text())
    return re.sub(r"\s+", " ", re.sub(r"<[^>]+>", " ", page))


def index(desk):
    return text_of(desk.home / "bids/test/index.html")


def test_an_edit_stays_unless_it_is_replaced(desk):
    desk.bid()
    written_mw = desk.cleared_mw()
    add_3_mw(desk)
    edited = (desk.folder() / CURVE).read_bytes()
    for flags in ([], ["--model", "like_days"]):
        said = desk.bid(*flags, at="06:00").stderr
        assert f"It was edited by hand, in {CURVE}" in said and "add --replace" in said
        assert (desk.folder() / CURVE).read_bytes() == edited

    assert "its edits are now in previous/" in desk.bid("--replace", at="07:00").stderr
    assert (desk.folder() / "previous/v1" / CURVE).read_bytes() == edited
    assert list(written_mw) == booked_mw(desk)


def test_an_edit_before_the_gate_is_what_was_bought(desk):
    desk.bid()
    add_3_mw(desk)
    desk.correct()
    assert list(desk.cleared_mw() + 3) == started_from_mw(desk)
    assert list(desk.cleared_mw() + 3) == booked_mw(desk)


def test_awards_are_remembered(desk):
    desk.bid()
    desk.correct(*desk.awards(awarded_mw := desk.cleared_mw() - 10))
    order = (desk.correction / "bids.csv").read_bytes()
    (desk.directory / "won.csv").unlink()
    desk.correct(at="12:40")
    assert (desk.correction / "bids.csv").read_bytes() == order
    assert list(awarded_mw) == started_from_mw(desk) and list(awarded_mw) == booked_mw(desk)


def test_a_trial_is_never_an_order(desk, tmp_path):
    desk.bid(day="2022-11-14")
    desk.bid("--out", tmp_path / "trial")
    entry, rows = desk.settle()
    assert entry["state"] == "no_bid" and rows["bought_kw"].isna().all()
    assert f"A trial was written to {tmp_path / 'trial'}" in " ".join(entry["notes"])
    assert "nothing in it counts as submitted" in text_of(tmp_path / "trial/report.html")
    assert "There is no bid" in desk.correct(status=2).stderr
    assert "no bid" in decide(desk, "approve", status=2).stderr


@pytest.mark.parametrize("kind", ["trial", "held"])
def test_the_awards_of_a_trial_or_a_held_correction_are_not_booked(desk, tmp_path, kind):
    desk.bid()
    flags = desk.awards(desk.cleared_mw() - 10)
    if kind == "trial":
        desk.correct(*flags, "--out", tmp_path / "trial")
    else:
        desk.settings["guards"] = {"max_volume_mw": 1}
        desk.correct(*flags, status=1)
        assert "The guards held the correction" in text_of(desk.correction / "report.html")
    assert list(desk.cleared_mw()) == booked_mw(desk, "bought_kw")


def test_the_books_keep_what_stood_at_the_gate(desk):
    desk.bid()
    written_mw = desk.cleared_mw()
    desk("status", desk.config, at="11:30")
    add_3_mw(desk)
    entry, _ = desk.settle()
    assert "edited_late" in entry["flags"] and list(written_mw) == booked_mw(desk)
    assert f"{CURVE} was edited after gate closure" in " ".join(entry["notes"])
    assert "The gate had closed, so this does not count" in text_of(desk.folder() / "report.html")

    shutil.rmtree(desk.folder())
    assert list(written_mw) == booked_mw(desk)


def test_awards_outlive_their_file_and_can_be_corrected(desk):
    desk.settings["awarded"] = {"file": "won.csv"}
    desk.bid()
    desk.awards(awarded_mw := desk.cleared_mw() - 10)
    desk.correct()
    desk.awards(desk.cleared_mw().shift(24, freq="h"))
    assert list(awarded_mw) == booked_mw(desk)

    desk.awards(awarded_mw + 1)
    assert list(awarded_mw + 1) == booked_mw(desk)
    energies = re.findall(r"Awarded \S+ ([\d,.]+) MWh", text_of(desk.folder() / "report.html"))
    assert energies == [f"{awarded_mw.sum() + more:,.1f}" for more in (0, 24)]


def test_a_correction_without_an_exchange_file_counts_once_approved_or_awarded(desk):
    desk.bid()
    desk.correct(*desk.awards(desk.cleared_mw() - 10))
    entry, rows = desk.settle()
    assert "unsent" in entry["flags"] and not rows["intraday_kw"].any()

    decide(desk, "approve", "--intraday", at="12:40")
    assert desk.settle()[1]["intraday_kw"].mean() == pytest.approx(10_000, rel=0.1)

    traded_mw = pd.Series(2.5, desk.cleared_mw().index, name="volume_mw")
    traded_mw.to_csv(desk.directory / "traded.csv")
    desk.settings["intraday"] = {"awarded": {"file": "traded.csv"}}
    assert list(traded_mw) == booked_mw(desk, "intraday_kw")


@pytest.mark.parametrize(
    "content",
    [
        "{'decision': 'rejected'}",
        '{"decision": "no"}',
        '["rejected"]',
        "",
        '{"decision": "approved", "run_id": "another"}',
    ],
)
def test_an_unreadable_decision_is_named(desk, content):
    desk.bid()
    (path := desk.folder() / "approval.json").write_text(content)
    assert str(path) in desk.bid(at="06:00").stderr
    assert "decision on this bid cannot be read" in text_of(desk.folder() / "report.html")
    assert str(path) in desk.correct(status=2).stderr
    entry, rows = desk.settle()
    assert str(path) in " ".join(entry["notes"]) and rows["bought_kw"].isna().all()

    path.write_text('{"decision": "rejected"}', encoding="utf-8-sig")
    assert desk.settle()[0]["state"] == "rejected"


@pytest.mark.parametrize("until", [None, "2022-11-15T22:00Z"])
@pytest.mark.parametrize("silent", [5, 1])
def test_silent_meters_are_not_settled_as_no_load(desk, silent, until):
    names, true_kw = [f"m{n}" for n in range(10)], desk.table["load_kw"][desk.delivery]
    desk.table = desk.table.assign(**dict.fromkeys(names, desk.table["load_kw"] / 10))
    desk.settings["sources"] = {"load": HISTORY | {"meter_columns": names, "unit": "kW"}}
    desk.bid()
    desk.table.loc[desk.delivery.start : until, names[:silent]] = None
    entry, rows = desk.settle()
    if silent == 5:
        assert "unmetered" in entry["flags"]
        assert rows["observed_kw"].isna().all() and rows["imbalance_cost"].isna().all()
    else:
        assert "estimated" in entry["flags"]
        assert list(rows["observed_kw"]) == pytest.approx(list(true_kw), rel=0.01)


def test_meters_that_a_short_export_lacks_are_missed_until_they_are_said_to_have_left(desk):
    names = [f"m{n}" for n in range(6)]
    desk.table = desk.table.assign(**dict.fromkeys(names, desk.table["load_kw"] / 6))
    desk.settings["sources"] = {"load": HISTORY | {"meter_columns": names, "unit": "kW"}}
    desk.bid()
    desk.table = desk.table[desk.delivery.start :].assign(m0=None, m1=None, m2=None)
    entry, rows = desk.settle()
    assert "unmetered" in entry["flags"] and rows["observed_kw"].isna().all()

    desk.settings["checks"] = {"accept_jumps": [desk.day]}
    assert list(desk.table["load_kw"][desk.delivery] / 2000) == booked_mw(desk, "observed_kw")


@pytest.mark.parametrize(("days_gone", "returns"), [(1, False), (9, True), (9, False)])
def test_one_meter_that_a_short_export_lacks_is_estimated_unless_it_has_left(
    desk, days_gone, returns
):
    names, true_kw = [f"m{n}" for n in range(6)], desk.table["load_kw"][desk.delivery]
    desk.table = desk.table.assign(**dict.fromkeys(names, desk.table["load_kw"] / 6))
    desk.settings["sources"] = {"load": HISTORY | {"meter_columns": names, "unit": "kW"}}
    desk.bid()
    day = desk.table[desk.delivery]
    for n in range(days_gone + returns):  # each export has one day
        export = day.set_axis(day.index + pd.Timedelta(days=n))
        desk.table = export.assign(m0=None) if n < days_gone else export
        entry, rows = desk.settle()
    has_left = days_gone > 7 and not returns
    assert ("estimated" in entry["flags"]) != has_left
    assert list(rows["observed_kw"]) == pytest.approx(list(true_kw * (5 / 6 if has_left else 1)))


def test_a_what_if_does_not_make_a_withheld_bid_count(desk, tmp_path):
    desk.settings["market"] = {"auction_file": "absent.json"}
    desk.bid(status=1)
    desk.bid("--out", tmp_path / "trial", status=1)
    desk.correct("--bid", tmp_path / "trial", at="15:00")
    assert desk.settle()[1]["bought_kw"].isna().all()


def test_the_next_command_makes_up_for_a_store_or_an_index_that_failed(desk, tmp_path, monkeypatch):
    desk.bid("--out", tmp_path / "trial")
    with monkeypatch.context() as patch:
        patch.setenv("BIDDER_STORE_URL", f"sqlite:///{tmp_path}/spare.sqlite")
        desk.bid()
    (listing := desk.home / "bids/test/index.html").unlink()
    listing.mkdir()
    assert "The index" in decide(desk, "reject").stderr
    listing.rmdir()
    desk("status", desk.config, at="11:30")
    assert "Rejected" in index(desk)

    decide(desk, "approve", at="11:40")
    add_3_mw(desk)
    assert list(desk.cleared_mw()) == booked_mw(desk)


def test_each_quarter_hour_trades_at_its_own_price(desk):
    starts = pd.date_range(desk.delivery.start, periods=96, freq="15min", name="start")
    day_ahead = desk.table["price_eur_mwh"].reindex(starts, method="ffill")
    # Each hour's mean is the day-ahead price, and its last quarter is too dear to buy in.
    prices = (day_ahead + np.tile([-100, -100, -100, 300], 24)).rename("price")
    prices.to_csv(desk.directory / "ida.csv")
    desk.settings["sources"] = {
        "intraday_price": {"file": "ida.csv", "column": "price", "unit": "EUR/MWh"}
    }
    desk.settings["intraday"] = IDS
    desk.bid()
    desk.correct(*desk.awards(desk.cleared_mw() - 10))

    order = pd.read_csv(desk.correction / "bids.csv", parse_dates=["start"])
    accepted = order[order["price"] >= prices[order["start"]].to_numpy()]
    traded_mwh = accepted.groupby("start")["volume_mw"].first() / 4
    assert traded_mwh.sum() == pytest.approx(0.75 * 240, rel=0.1)
    rows = desk.settle()[1]
    assert rows["intraday_kw"].sum() / 1000 == pytest.approx(traded_mwh.sum())
    assert rows["intraday_cost"].sum() == pytest.approx((traded_mwh * (prices - day_ahead)).sum())


def test_a_held_day_has_a_report_and_a_row_in_the_index(desk):
    desk.settings["guards"] = {"max_volume_mw": 1}
    desk.bid(status=1)
    for page in (text_of(desk.folder() / "report.html"), index(desk)):
        assert "held" in page.lower() and "guards.max_volume_mw" in page
    entry, rows = desk.settle()
    assert "guards.max_volume_mw" in " ".join(entry["notes"]) and rows["bought_kw"].isna().all()


def test_the_approved_version_counts_when_its_successor_is_rejected(desk):
    desk.bid()
    first_mw = desk.cleared_mw()
    decide(desk, "approve", "--by", "<b>night desk")
    approval = json.loads((desk.folder() / "approval.json").read_text())
    assert "Do not submit" not in text_of(desk.folder() / "report.html")
    assert (approval["decision"], approval["by"]) == ("approved", "<b>night desk")
    desk.bid("--model", "naive", at="07:00")
    assert not desk.cleared_mw().equals(first_mw)
    assert "Version 1 counts as submitted" in decide(desk, "reject", at="08:00").stdout

    desk.correct()
    assert list(first_mw) == started_from_mw(desk) and list(first_mw) == booked_mw(desk)
    history = text_of(desk.folder() / "report.html")
    assert "This bid was rejected. Do not submit it. Version 1 counts in its place" in history
    events = ["1 written", "1 approved", "2 written", "2 rejected"]
    assert re.findall(r"Version (\d (?:written|approved|rejected))", history) == events
    assert "&lt;b&gt;night desk" in history and " arx" in index(desk)


def test_an_invalid_edit_cannot_be_approved(desk):
    desk.bid()
    (desk.folder() / CURVE).write_text("{")
    assert str(desk.folder() / CURVE) in decide(desk, "approve", status=2).stderr
    assert not (desk.folder() / "approval.json").exists()
