"""`bidder settle` against a week that is worked out by hand, and the nightly live record."""

import json
from datetime import date, datetime, timedelta

import pandas as pd
import pytest
import time_machine

from bidder.config.market import Market
from bidder.core.checksums import sha256
from bidder.market.bid import Bid, Block, StepCurve
from bidder.market.days import DeliveryDay
from bidder.market.export import render_neutral
from tests.commands import command
from tests.support import write_portfolio

ZONE, HISTORY = "Europe/Copenhagen", {"file": "history.csv"}


class Desk:
    """A pool of 10 MW, at a price of 50 and an imbalance price of 80, unless a test edits it."""

    def __init__(self, directory, home):
        index = pd.date_range("2026-03-01", "2026-04-05", freq="h", inclusive="left", tz=ZONE)
        values = {"load_kw": 10_000.0, "price_eur_mwh": 50.0, "imbalance": 80.0, "ida": 54.0}
        self.table = pd.DataFrame(values | {"temperature_c": 5.0}, index.rename("time"))
        self.directory, self.home = directory, home
        prices = {"imbalance_price": "imbalance", "intraday_price": "ida"}
        self.settings = {
            "market": {"preset": "generic", "timezone": ZONE, "lot_mw": 0.1},
            "sources": {s: HISTORY | {"column": c, "unit": "EUR/MWh"} for s, c in prices.items()},
            "model": "naive",
            "auto": {"candidates": ["naive"], "window_days": 7},
            "checks": {"skip": ["flat_line", "spike", "level_jump"]},
            "bidding": {"scenarios": {"count": 10}},
        }

    def __call__(self, name, day, clock, *flags, status=0):
        """At this time in UTC on the day before `day`."""
        config = write_portfolio(self.directory, self.table.tz_convert("UTC"), **self.settings)
        eve = date.fromisoformat(day) - timedelta(days=1)
        with time_machine.travel(datetime.fromisoformat(f"{eve}T{clock}Z").timestamp()):
            return command(name, config, *flags, status=status)

    def bid(self, day, clock="05:00"):
        self("run", day, clock, "--day", day, "--only")
        return self.home / "bids/test" / day

    def decide(self, name, day, clock, *flags):
        return self(name, day, clock, "--day", day, *flags)

    def settle(self, *flags):
        out = self.directory / "books"
        said = self("settle", "2026-04-05", "09:00", "--out", out, *flags)
        summary = json.loads((out / "settlement.json").read_text())
        return pd.read_csv(out / "settlement.csv"), summary, said


@pytest.fixture
def desk(tmp_path, home):
    return Desk(tmp_path / "pool", home)


def buy_instead(folder, volume_mw):
    bids = pd.read_csv(folder / "bids.csv")
    bids.assign(volume_mw=volume_mw).to_csv(folder / "bids.csv", index=False)


def test_a_week_by_hand(desk):
    # Tue 24: the bid of 10 MW is cut by hand to 9, so 24 MWh are short at 30 over the price.
    buy_instead(desk.bid("2026-03-24"), 9)
    # Wed 25: rejected, so what was bought is unknown. Thu 26: no bid.
    desk.bid("2026-03-25")
    desk.decide("reject", "2026-03-25", "06:00")
    # Fri 27: raised by hand to 12 MW, and 2 MW are sold back at 54. One hour's 20 is under the
    # limit of 30, so 2 MWh stay long there, and are paid 30 over the price.
    buy_instead(desk.bid("2026-03-27"), 12)
    desk.table.loc["2026-03-27 03:00", "ida"] = 20
    desk("intraday", "2026-03-27", "12:30", "--day", "2026-03-27")
    # Sat 28: in time, and replayed later with a bid that must not count.
    desk.bid("2026-03-28")
    # Sun 29 has 23 hours, at a price of -20 and an imbalance price of -50. 11 MW are bought.
    desk.table.loc["2026-03-29", ["price_eur_mwh", "imbalance"]] = -20, -50
    buy_instead(desk.bid("2026-03-29"), 11)
    # Mon 30: late. Tue 31: only a replay.
    desk.bid("2026-03-30", "11:30")
    desk("run", "2026-04-02", "05:00", "--day", "2026-03-31", "--only")
    desk("run", "2026-04-02", "05:10", "--day", "2026-03-28", "--only", "--model", "like_days")
    buy_instead(desk.home / "replays/test/2026-03-28", 99)

    rows, summary, said = desk.settle()
    days, live = summary["days"], summary["totals"]["live"]
    assert [each["state"] for each in days.values()] == (
        ["in_time", "rejected", "no_bid", "in_time", "in_time", "in_time", "late", "replay"]
    )
    assert [each["imbalance_cost"] for each in days.values()] == pytest.approx(
        [24 * 30, None, None, -2 * 30, 0, 23 * 30, 0, 0]
    )
    assert days["2026-03-27"]["intraday_cost"] == pytest.approx(-23 * 2 * 4)
    assert days["2026-03-27"]["flags"] == ["edited", "corrected"]
    assert (live["days"], summary["totals"]["all"]["days"]) == (4, 6)
    assert (live["imbalance_mwh"], live["imbalance_cost"]) == pytest.approx((24 + 2 + 23, 1350))
    assert live["saving"] == pytest.approx(0 - 1350 + 184)  # a fixed 10 MW would have been exact
    assert len(rows) == 8 * 24 - 1 and rows["bought_kw"].isna().sum() == 48
    assert said.warnings[0].endswith("If anything was bought, give the awarded volumes.")
    assert [warning.partition(".")[0] + "." for warning in said.warnings] == [
        "Late bid: 2026-03-30.",
        "Only a replay: 2026-03-31.",
        "Rejected: 2026-03-25.",
        "No bid: 2026-03-26.",
    ]

    # Saturday noon is revised up by 3 MWh, and the market now prices imbalance dually.
    desk.table.loc["2026-03-28 12:00", "load_kw"] = 13_000
    desk.settings["settlement"] = {"pricing": "dual"}
    days = desk.settle("--from", "2026-03-27", "--to", "2026-03-29")[1]["days"]
    assert [each["imbalance_cost"] for each in days.values()] == pytest.approx([0, 90, 690])
    assert days["2026-03-28"]["fixed_imbalance_cost"] == pytest.approx(90)


def test_what_could_not_be_submitted_or_read_is_not_counted(desk):
    desk.table.loc["2026-03-25", "ida"] = float("nan")
    for day in ("2026-03-24", "2026-03-25"):
        buy_instead(desk.bid(day), 9)
    desk("intraday", "2026-03-24", "14:01", "--day", "2026-03-24")
    desk("intraday", "2026-03-25", "12:30", "--day", "2026-03-25")
    buy_instead(desk.bid("2026-03-26"), "many")
    days = desk.settle("--to", "2026-03-26")[1]["days"]
    assert "written after its gate" in days["2026-03-24"]["notes"][-1]
    assert "No intraday price is known for 00:00–24:00" in days["2026-03-25"]["notes"][-1]
    assert [days[day]["imbalance_mwh"] for day in list(days)[:2]] == pytest.approx([24, 24])
    assert (days["2026-03-26"]["state"], days["2026-03-26"]["imbalance_cost"]) == (
        "unreadable",
        None,
    )


def test_awards_settle_a_day_without_a_bid_and_a_gap_in_the_meter_is_not_zero(desk):
    desk.table.loc["2026-03-24 05:00", "load_kw"] = float("nan")
    desk.settings["awarded"] = {"file": "won.csv"}
    desk.directory.mkdir()
    awards = pd.DataFrame({"start": desk.table.loc["2026-03-24"].index, "volume_mw": 9.5})
    awards.to_csv(desk.directory / "won.csv", index=False)
    assert "has no bid" in desk("settle", "2026-04-05", "09:00", status=2).stderr
    rows, summary, _ = desk.settle("--from", "2026-03-24", "--to", "2026-03-25")
    assert summary["totals"]["live"]["imbalance_cost"] == pytest.approx(23 * 0.5 * 30)
    assert rows["imbalance_cost"].notna().sum() == 23


@pytest.mark.parametrize("volume_mw", [10, 12])
def test_the_report_shows_the_live_record_and_drift_is_alerted(desk, alerts, volume_mw):
    days = [f"2026-03-{day}" for day in range(20, 28)]
    desk("run", days[0], "05:00", "--day", days[0])
    assert "replayed days" in (desk.home / "bids/test" / days[0] / "report.html").read_text()
    for day in days[1:6]:
        buy_instead(desk.bid(day), volume_mw)
    said = desk("run", days[-1], "05:00", "--day", days[-1])
    folder = desk.home / "bids/test" / days[-1]
    record = json.loads((folder / "run.json").read_text())["live_record"]
    assert (record["days"], record["days_without_bid"]) == (6, 1)
    assert record["mae_kw"] == pytest.approx(1000 * (volume_mw - 10) * 5 / 6)
    assert "live record of day-ahead bids, 6 days" in (folder / "report.html").read_text()
    drifted = volume_mw > 10
    assert ("missed the meter by 1,666.7 kW" in said.stderr) == drifted
    assert [alert["kind"] for alert in alerts] == ["drift"] * drifted


@pytest.mark.parametrize("edited", [True, False])
def test_the_block_that_wins_is_bought_whether_or_not_the_files_were_edited(desk, edited):
    day, market = DeliveryDay(date(2026, 3, 24), ZONE, 60), Market(**desk.settings["market"])
    blocks = Block(40, [5] * 24), Block(60, [2] * 24)  # the first is out of the money
    files = render_neutral(Bid(day, (StepCurve([4000], [8]),) * 24, blocks), market).files
    folder = desk.bid(str(day))
    for name, content in files.items():
        (folder / name).write_bytes(content)
    if not edited:  # as if a run had written them
        manifest = json.loads((folder / "run.json").read_text()) | {"version": 2}
        manifest["sha256"] = {name: sha256(content) for name, content in files.items()}
        (folder / "run.json").write_text(json.dumps(manifest))
    rows, summary, _ = desk.settle("--to", day)
    assert set(rows["bought_kw"]) == {10_000} and summary["listed"]["edited"] == [str(day)] * edited


def test_neither_a_trials_bid_nor_a_held_corrections_awards_count(desk):
    day, trial, won = "2026-03-24", desk.directory / "trial", desk.directory / "won.csv"
    desk.bid(day)
    desk("run", "2026-04-02", "05:00", "--day", day, "--only", "--out", trial)
    buy_instead(trial, 7)
    desk("intraday", "2026-04-02", "06:00", "--day", day, "--bid", trial, "--out", trial / "try")
    assert desk.settle("--to", day)[1]["totals"]["live"]["imbalance_cost"] == 0

    desk.bid(day := "2026-03-25")
    pd.DataFrame({"start": desk.table.loc[day].index, "volume_mw": 9}).to_csv(won, index=False)
    desk.settings["guards"] = {"max_volume_mw": 9.5}
    desk("intraday", day, "12:30", "--day", day, "--awarded", won, status=1)
    assert "Valid." in command("validate", desk.home / f"intraday/test/{day}/held").stdout
    assert desk.settle()[1]["days"][day]["imbalance_cost"] == 0


def test_a_guard_that_the_purchase_is_beyond_does_not_hold_a_sale(desk):
    buy_instead(desk.bid(day := "2026-03-24"), 12)
    desk.table.loc[day, "price_eur_mwh"] = 150
    desk.settings["guards"] = {"max_daily_spend": 20_000}
    assert "What was bought is beyond" in desk("intraday", day, "12:30", "--day", day).stderr
    assert set(pd.read_csv(desk.home / f"intraday/test/{day}/schedule.csv")["trade_mw"]) == {-2}


def test_a_rejection_leaves_an_approved_version_and_a_replacement_standing(desk):
    buy_instead(desk.bid(day := "2026-03-24"), 12)
    desk.decide("approve", day, "05:30")
    desk("run", day, "06:00", "--day", day, "--only", "--model", "like_days", "--replace")
    desk.decide("reject", day, "06:30")
    desk("intraday", day, "12:30", "--day", day)
    desk.decide("reject", day, "12:32", "--intraday")
    assert "was rejected" in desk("intraday", day, "12:35", "--day", day).stderr
    assert set(desk.settle("--to", day)[0]["bought_kw"]) == {12_000}
    desk.settings["intraday"] = {"premium": 25}
    desk("intraday", day, "12:40", "--day", day)
    assert set(desk.settle("--to", day)[0]["bought_kw"]) == {10_000}
