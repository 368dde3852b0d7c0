"""Meters that fall to zero together are a broken feed, until the user says otherwise."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidder.config.market import Market
from bidder.config.sources import Checks
from bidder.data.sources.meters.periods import Meter, Periods
from bidder.data.sources.meters.pool import sum_meters
from bidder.data.sources.readings import Request
from tests.orders.desk import HISTORY

SINCE = "2022-11-04T23:00Z"  # nine days before the meter data for the bid ends


def split(desk, meters, zero, span=slice(SINCE, None)):
    names = [f"m{n}" for n in range(meters)]
    desk.table = desk.table.assign(**dict.fromkeys(names, desk.table["load_kw"] / meters))
    desk.table.loc["2022-11-13T23:00Z":, names] = None
    desk.table.loc[span, names[:zero]] *= 0
    desk.settings["sources"] = {"load": HISTORY | {"meter_columns": names, "unit": "kW"}}


def readings(desk):
    return pd.read_csv(io.StringIO(desk("readings", desk.config, "load").stdout))


def test_half_the_meters_at_zero_are_named_and_not_bid_until_they_are_accepted(desk):
    split(desk, 8, 4)
    said = desk.bid().stderr
    assert "4 meters fell to zero together, from 2022-11-05 00:00" in said
    assert "m0, m1, m2, m3" in said and "add 2022-11-05 to checks.accept_jumps" in said
    assert "Several meters read zero" in desk.manifest()["fallback"]
    assert desk.cleared_mw().mean() == pytest.approx(47.3, rel=0.15)
    assert (readings(desk)["flag"] == "zero_meters").sum() == 9 * 24

    for checks in ({"accept_jumps": ["2022-11-05"]}, {"skip": ["zero_meters"]}):
        desk.settings["checks"] = checks
        assert "fell to" not in desk.bid(at="12:00").stderr  # after the gate, and yet it counts
        replay = pd.read_csv(desk.home / "replays/test" / desk.day / "bids.csv")
        assert replay["volume_mw"].mean() == pytest.approx(47.3 / 2, rel=0.15)


def test_a_few_meters_at_zero_are_estimated_and_have_not_left(desk):
    split(desk, 20, 3)
    assert "3 meters fell to zero together" in desk.bid().stderr
    assert desk.manifest()["fallback"] is None
    true_kw = desk.table["load_kw"][:"2022-11-13T22:00Z"]
    assert readings(desk)["value"].to_numpy() == pytest.approx(true_kw.to_numpy(), nan_ok=True)


def test_a_fall_is_not_forgotten_when_the_export_no_longer_shows_its_start(desk):
    split(desk, 8, 4, slice(SINCE, "2022-11-12T22:00Z"))
    whole = desk.table
    for first, last in (("10-01", "11-07"), ("11-06", "11-10"), ("11-09", "11-13")):
        desk.table = whole[f"2022-{first}" : f"2022-{last}"]
        said = desk("readings", desk.config, "load").stderr
    assert "from 2022-11-05 00:00 to 2022-11-13 00:00: m0, m1, m2, m3" in said
    assert list(readings(desk)["flag"].dropna()) == ["zero_meters"] * 8 * 24


def test_one_site_that_is_shut_is_taken_at_its_word(desk):
    split(desk, 8, 1)
    assert "zero" not in desk.bid().stderr
    last_kw = desk.table.loc["2022-11-13T22:00Z", "load_kw"]
    assert readings(desk)["value"].iloc[-1] == pytest.approx(last_kw * 7 / 8)


def summed(load_kw):
    """Hourly meters (M, T) from a Monday's midnight on."""
    start = 1767567600 + 3600 * np.arange(load_kw.shape[1])
    seconds, calm = np.full(len(start), 3600), np.zeros(len(start), dtype=bool)
    meters = [Meter(f"m{n}", start, seconds, kw, calm) for n, kw in enumerate(load_kw)]
    market = Market(preset="nordpool", area="DK1", period_minutes=60)
    request = Request("load", "sources.load", market, Path(), checks=Checks())
    return sum_meters(meters, Periods(start, seconds, market), request).rows


def test_shops_that_shut_at_night_and_over_easter_are_no_broken_feed():
    hour = np.arange(8 * 168)
    is_open = (hour % 24 >= 8) & (hour % 24 < 18) & (hour % 168 < 120)
    is_open[6 * 168 + 72 : 7 * 168 + 24] = False
    load_kw = np.outer([1, 2, 3, 4], is_open).astype(float)
    assert summed(load_kw)["flag"].isna().all()
    load_kw[2:, -12 * 24 :] = 0
    assert summed(load_kw)["flag"].iloc[-1] == "zero_meters"


def test_a_fall_is_found_after_a_gap_in_steps_and_after_earlier_falls():
    blank, stepped, flaky = np.ones((3, 8, 5 * 168))
    for n in range(4):
        blank[n, 600:] = 0
        blank[n, 600 : 601 + 12 * n] = np.nan
        stepped[n, 600 + 7 * n :] = 0
        flaky[n, np.r_[100:124, 300:324, 5 * 168 - 72 : 5 * 168]] = 0
    for load_kw in (blank, stepped, flaky):
        assert summed(load_kw)["flag"].iloc[-1] == "zero_meters"


def test_two_sites_that_shut_one_after_the_other_are_real():
    load_kw = np.ones((8, 400))
    load_kw[0, 100:110], load_kw[1, 115:300] = 0, 0
    assert list(summed(load_kw)["value"]) == list(load_kw.sum(axis=0))


def test_a_large_site_and_a_vacant_home_that_fall_together_by_chance_are_real():
    load_kw = np.ones((500, 400))
    load_kw[0] = 200
    load_kw[:2, 300:] = 0
    assert summed(load_kw)["value"].iloc[-1] == 498


@given(st.integers(2, 12), st.integers(1, 300), st.integers(6, 99), st.integers(0, 2**31))
def test_no_broken_period_passes_for_lower_load(broken, first, hours, seed):
    random = np.random.default_rng(seed)
    true_kw = np.outer(random.uniform(1, 3, 12), random.uniform(1, 2, 400))
    load_kw = true_kw.copy()
    load_kw[:broken, first : first + hours] = 0
    rows = summed(load_kw)
    used = rows["flag"].isna().to_numpy()
    assert rows["value"][used].to_numpy() == pytest.approx(true_kw.sum(axis=0)[used])
    assert used[:first].all() and used[first + hours :].all()
