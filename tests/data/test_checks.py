import os
import signal
import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

from bidder.config import load_config
from bidder.core.errors import InputError, NotEnoughHistory
from bidder.data.history import LOAD, PRICE
from bidder.data.history_checks import check_history
from bidder.data.ingest import ingest, load_archive
from bidder.data.source_checks import check_data
from bidder.data.store import Store
from tests.support import bidder, pool, read_archive, simulated, write_portfolio

DAY = date(2026, 3, 25)


def view(tmp_path, table, day=DAY, **overrides):
    return read_archive(load_config(write_portfolio(tmp_path, table, **overrides))).view(day)


def table():
    return simulated("2026-02-01")


def suspects(history, column=LOAD):
    return history.suspects[column]["check"].value_counts().to_dict() if history.suspects else {}


def names(history):
    return {finding.check for finding in check_history(history)}


def test_sound_data_raises_nothing(tmp_path):
    assert names(view(tmp_path, table())) == set()


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("buildings_similar", date(2017, 6, 12)),
        ("buildings_similar", date(2017, 8, 17)),
        ("buildings_diverse", date(2017, 8, 17)),
        ("london", date(2013, 12, 31)),
        ("dk1_homes", date(2022, 11, 30)),
        ("dk1_heat_pumps", date(2026, 4, 30)),
    ],
)
def test_real_flexibility_is_not_suspect(name, day):
    assert pool(name)[1].view(day).suspects == {}


def test_the_known_spike_in_real_data():
    spikes = pool("dk1_homes")[1].view(date(2020, 2, 13)).suspects[LOAD]
    assert list(spikes.index) == [pd.Timestamp("2020-02-11T00:00Z")]


@pytest.mark.parametrize(
    ("first", "last", "change", "check", "count"),
    [
        ("03-20T10:00", "03-20T10:00", lambda kw: kw * 40, "spike", 1),
        ("03-20T03:00", "03-20T11:00", lambda kw: 5000.0, "flat_line", 9),
        ("03-19T23:00", "03-20T22:00", lambda kw: 0.0, "flat_line", 24),
        ("03-20T23:00", "03-31T00:00", lambda kw: kw / 1000, "level_jump", 72),
        ("03-18T23:00", "03-20T22:00", lambda kw: kw * 1000, "level_jump", 48),
        ("03-08T23:00", "03-18T22:00", lambda kw: kw / 1000, "level_jump", 240),
        ("03-19T17:00", "03-20T22:00", lambda kw: kw * 1000, "level_jump", 48),
    ],
)
def test_a_suspect_reading_gets_no_weight(tmp_path, first, last, change, check, count):
    rows, span = table(), slice(f"2026-{first}Z", f"2026-{last}Z")
    rows.loc[span, "load_kw"] = change(rows.loc[span, "load_kw"])
    history = view(tmp_path, rows)
    assert suspects(history) == {check: count} and check in names(history)
    assert history.frame.loc[span, LOAD].isna().all()


@pytest.mark.parametrize(("change", "expected"), [("idle", {}), ("unit", {"level_jump": 24})])
def test_pumps_that_stand_for_most_of_a_day_have_not_changed_their_unit(tmp_path, change, expected):
    rows, day = table(), slice("2026-03-22T23:00Z", "2026-03-23T22:00Z")
    rows.loc[rows.index.hour >= 16, "load_kw"] = 0
    hours = day if change == "unit" else slice("2026-03-23T06:00Z", "2026-03-23T15:00Z")
    rows.loc[hours, "load_kw"] /= 1000
    assert suspects(view(tmp_path, rows, checks={"skip": ["spike"]})) == expected


@pytest.mark.parametrize(
    ("name", "day"),
    [("pt_pumped_storage", date(2025, 12, 14)), ("dk1_electric_boilers", date(2018, 10, 21))],
)
def test_no_day_of_real_pumps_or_boilers_is_suspect(name, day):
    assert suspects(pool(name)[1].view(day)) == {}


def test_a_real_jump_can_be_accepted(tmp_path):
    rows = table()
    rows.loc["2026-02-14T23:00Z":, "load_kw"] *= 1000
    with pytest.raises(NotEnoughHistory, match=r"add 2026-02-15 to checks\.accept_jumps"):
        check_history(view(tmp_path, rows))
    history = view(tmp_path, rows, checks={"accept_jumps": ["2026-02-15"]})
    expected_kw = 1000 * table()["load_kw"][:"2026-03-23T22:00Z"]
    assert list(history.frame[LOAD].dropna()) == pytest.approx(list(expected_kw))
    assert names(history) == set()


def test_energy_for_power_at_quarter_hours(tmp_path):
    rows = simulated("2026-03-01", minutes=15)
    rows.loc["2026-03-21T23:00Z":, "load_kw"] /= 4
    assert suspects(view(tmp_path, rows, market={"period_minutes": 15})) == {"level_jump": 192}


@pytest.mark.parametrize(("first", "last"), [("02-15", "03-01"), ("03-19", "03-31")])
def test_a_shutdown_is_real_load(tmp_path, first, last):
    rows = table()
    rows.loc[f"2026-{first}T23:00Z" : f"2026-{last}T22:00Z", "load_kw"] *= 0.15
    history = view(tmp_path, rows)
    assert suspects(history) == {}
    assert names(history) == ({"level_jump"} if first == "03-19" else set())


def test_a_day_of_prices_near_zero_is_kept(tmp_path):
    rows = table()
    rows.loc["2026-03-23T23:00Z":"2026-03-24T22:00Z", "price_eur_mwh"] /= 1000
    assert view(tmp_path, rows).suspects == {}


def test_load_is_never_known_before_it_is_drawn(tmp_path):
    history = view(tmp_path, table(), delays={"load_days": 1})
    assert history.frame[LOAD].last_valid_index() == pd.Timestamp("2026-03-24T10:00Z")


def test_a_price_spike_is_kept(tmp_path):
    rows = table()
    rows.loc["2026-03-20T17:00Z", "price_eur_mwh"] = 4000
    assert view(tmp_path, rows).frame[PRICE].max() == 4000


def test_duplicates_count_once_unless_they_conflict(tmp_path):
    rows = table()
    again = rows.loc["2026-03-20T10:00Z":"2026-03-20T12:00Z"].copy()
    again.iloc[0, 0] += 50
    history = view(tmp_path, pd.concat([rows, again]))
    assert suspects(history) == {"conflicting_duplicate": 1}
    assert list(history.frame.loc[again.index[1:], LOAD]) == list(again["load_kw"][1:])


def test_gaps_and_stale_feeds(tmp_path):
    rows = table()
    rows.loc["2026-03-18T10:00Z", "load_kw"] = np.nan
    rows.loc["2026-03-20T23:00Z":, "load_kw"] = np.nan
    gap, stale = sorted(check_history(view(tmp_path, rows)), key=lambda finding: finding.check)
    assert (
        "1 period, at 2026-03-18 11:00. If you can fill it" in gap.message and not gap.is_fallback
    )
    assert "3 days earlier" in stale.message and stale.is_fallback


def test_a_second_source_fills_in_for_the_first(tmp_path):
    rows = table().assign(spare=1.0)
    rows["spare"] += rows["price_eur_mwh"]
    rows.loc["2026-03-23T23:00Z":, "price_eur_mwh"] = np.nan
    block = {"file": "history.csv", "unit": "EUR/MWh"}
    sources = [block | {"column": name} for name in ("price_eur_mwh", "gone", "spare")]
    config = load_config(write_portfolio(tmp_path, rows, sources={"price": sources}))
    store = Store("test")
    ingest(config, store)
    archive = load_archive(config, store)
    expected = rows["price_eur_mwh"].fillna(rows["spare"])[:"2026-03-24T22:00Z"]
    assert list(archive.view(DAY).frame[PRICE].dropna()) == pytest.approx(list(expected))
    found = {finding.check: finding.message for finding in check_data(archive, store, DAY)}
    assert found["second_source"].startswith("24 ") and "'gone'" in found["source_down"]

    config = load_config(write_portfolio(tmp_path, rows, sources={"price": sources[1:2] * 2}))
    with pytest.raises(InputError, match="'gone'"):
        ingest(config, store)


def test_ingest_shows_what_changed_and_can_restate(tmp_path):
    rows = table()
    path = write_portfolio(tmp_path, rows)
    assert "Nothing is stored" in bidder("status", path).stdout
    assert bidder("ingest", path).returncode == 0
    rows.loc["2026-03-20T10:00Z", "load_kw"] += 123
    write_portfolio(tmp_path, rows)
    shown = bidder("ingest", path, "--day", DAY).stdout
    assert "123.0" in shown and "after_gate" in shown

    def seen():
        return (
            load_archive(load_config(path), Store("test"))
            .view(DAY)
            .frame[LOAD]["2026-03-20T10:00Z"]
        )

    before = seen()
    assert "after_gate" not in bidder("ingest", path, "--day", DAY, "--restate").stdout
    assert seen() == pytest.approx(before + 123)


KILL_AT_THE_LAST_SERIES = """
import os, sys, sqlalchemy as sa
from bidder.cli import main
inserts = []
@sa.event.listens_for(sa.Engine, "after_cursor_execute")
def die(connection, cursor, statement, *_):
    inserts.extend([1] * statement.startswith("INSERT INTO readings"))
    if len(inserts) == 3:
        os.kill(os.getpid(), 9)
main()
"""


def test_a_killed_ingest_leaves_the_store_as_it_was(tmp_path):
    config = load_config(write_portfolio(tmp_path, table()[:500]))
    ingest(config, Store("test"))
    write_portfolio(tmp_path, table())
    command = [sys.executable, "-c", KILL_AT_THE_LAST_SERIES, "ingest", config.path]
    assert subprocess.run(command, env=os.environ).returncode == -signal.SIGKILL
    assert len(load_archive(config, Store("test")).newest("load")) == 500
    assert {change.added for change in ingest(config, Store("test"))} == {len(table()) - 500}
