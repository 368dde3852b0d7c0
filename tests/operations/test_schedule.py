from datetime import datetime, timedelta

import pytest

from bidder.core.errors import InputError
from bidder.operations import schedule
from tests.fleets.portfolios import fleet_portfolio
from tests.support import simulated, write_portfolio


def at(text):
    return datetime.fromisoformat(text + "Z")


def write(folder, name, zone="Europe/Copenhagen", start="05:00", file=None):
    path = folder / (file or f"{name}.yaml")
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        f"name: {name}\nmarket: {{preset: generic, timezone: {zone}}}\n"
        f"sources: {{load: {{file: a.csv}}, price: {{file: a.csv}}}}\nschedule: {{start: {start}}}"
    )


def replay(folder, first, hours, live=True, **options):
    ticks = [at(first) + timedelta(hours=hour) for hour in range(hours)]
    return [
        (f"{tick:%d %H}", scheduled["day"])
        for tick in ticks
        for scheduled in schedule.due(folder, tick, str(tick) if live else None, **options)
    ]


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize(
    ("zone", "start", "first", "ticks"),
    [
        ("Europe/Copenhagen", "05:00", "2026-03-27T23:00", ["28 04", "29 03", "30 03"]),
        ("Europe/Copenhagen", "02:30", "2026-03-27T23:00", ["28 02", "29 02", "30 01"]),  # skipped
        ("Europe/Copenhagen", "02:00", "2026-10-23T22:00", ["24 00", "25 00", "26 01"]),  # repeated
        ("America/Chicago", "05:00", "2026-03-07T06:00", ["07 11", "08 10", "09 10"]),
        ("Asia/Kolkata", "05:00", "2026-03-06T19:00", ["07 00", "08 00", "09 00"]),
        (
            "Europe/Copenhagen",
            "11:15",
            "2026-01-04T23:00",
            ["05 10", "06 10", "07 10"],
        ),  # gate near
    ],
)
def test_each_day_is_started_once_on_its_own_clock(tmp_path, live, zone, start, first, ticks):
    write(tmp_path, "a", zone, start)
    days = [f"{first[:8]}{int(tick[:2]) + 1:02d}" for tick in ticks]
    assert replay(tmp_path, first, 70, live) == list(zip(ticks, days, strict=True))


def test_a_missed_tick_is_made_up_and_a_retry_keeps_its_turn(tmp_path):
    write(tmp_path, "a")
    tick = at("2026-03-16T09:00")
    counts = [len(schedule.due(tmp_path, tick, run)) for run in ("one", "one", "two")]
    assert counts == [1, 1, 0]
    assert len(schedule.due(tmp_path, at("2026-03-16T04:00"), None)) == 1  # a backfill bids again


def test_tuning_comes_two_hours_before_mondays_bid(tmp_path):
    write(tmp_path, "a", start="01:00")
    assert replay(tmp_path, "2026-03-12T00:00", 168, weekly=True) == [("14 22", "2026-03-16")]
    (scheduled,) = schedule.requested(tmp_path, at("2026-03-11T12:00"), None, None, weekly=True)
    assert scheduled["day"] == "2026-03-16"


def test_unusable_files_spoil_only_themselves(tmp_path):
    write(tmp_path, "good", file="sub/portfolio.yaml")
    write(tmp_path, "twin")
    write(tmp_path, "twin", file="copy.yaml")
    (tmp_path / "bad.yaml").write_text("name: [")
    scheduled_runs = schedule.requested(tmp_path, at("2026-03-16T23:30"), None, None)
    assert [(t["portfolio"], t["day"]) for t in scheduled_runs if not t["error"]] == [
        ("good", "2026-03-18")
    ]
    assert sum("share the name" in (scheduled["error"] or "") for scheduled in scheduled_runs) == 2
    assert len(replay(tmp_path, "2026-03-16T00:00", 23)) == 4  # once a day each


def test_a_mended_file_is_bid_on_the_next_tick(tmp_path):
    (tmp_path / "a.yaml").write_text("name: [")
    assert replay(tmp_path, "2026-03-16T04:00", 2) == [("16 04", None)]
    write(tmp_path, "a")
    assert replay(tmp_path, "2026-03-16T06:00", 2) == [("16 06", "2026-03-17")]


def test_an_empty_folder_or_unknown_name_is_refused(tmp_path):
    with pytest.raises(InputError, match="BIDDER_CONFIG_DIR"):
        schedule.find(tmp_path)
    write(tmp_path, "a")
    with pytest.raises(InputError, match="It has: a"):
        schedule.requested(tmp_path, at("2026-03-16T04:00"), "b", None)


def test_a_fleet_has_a_turn_of_its_own_after_the_auction(tmp_path):
    write(tmp_path, "plain")
    with pytest.raises(InputError, match="has a `thermostats` block"):
        schedule.requested(tmp_path, at("2026-03-16T12:00"), None, None, block="thermostats")
    fleet_portfolio(tmp_path / "fleet", fleet={"start": "14:30"})
    (tmp_path / "bad.yaml").write_text("[")
    assert len(replay(tmp_path, "2026-03-16T04:00", 1)) == 3
    scheduled_runs = replay(tmp_path, "2026-03-16T00:00", 24, block="thermostats")
    assert scheduled_runs == [("16 13", "2026-03-17")]


def test_the_correction_starts_an_hour_after_the_gate_for_those_who_opt_in(tmp_path):
    for name, scheduled in {"in": True, "out": False}.items():
        block = {"scheduled": scheduled}
        write_portfolio(tmp_path / name, simulated()[:1], name=name, intraday=block)
    ticks = {hour: at(f"2026-03-16T{hour:02}:00") for hour in range(24)}
    due = {h: schedule.due(tmp_path, tick, None, block="intraday") for h, tick in ticks.items()}
    assert [(hour, run["label"]) for hour in due for run in due[hour]] == [(12, "in 2026-03-17")]
