"""A fit that the pool has outgrown, and a week's search on data that has since been corrected."""

import numpy as np
import pandas as pd
import pytest

from bidder.data.store import Store
from tests.orders.desk import HISTORY, history

RAMP = {"window_days": 21, "blocks": 3, "features": "few", "penalty": 0.1, "forgetting": 1}
PINNED_ON, GROWN = "2022-11-01", slice("2022-11-05T23:00Z", None)


@pytest.fixture
def pinned(desk):
    desk.settings |= {"model": "ramp", "models": {"ramp": RAMP}}

    def pin():
        desk.bid(day=PINNED_ON)
        fit_id = desk.manifest(PINNED_ON)["fit"]["id"]
        desk("models", desk.config, "--pin", fit_id, day=PINNED_ON, at="06:00")
        return fit_id

    return pin


@pytest.mark.parametrize("size", [2, 1.12, 0.5])
def test_a_pinned_fit_gives_way_when_meters_join_or_leave(desk, pinned, size):
    load_kw, joined = desk.table["load_kw"], desk.table.index >= GROWN.start
    desk.table["m0"] = min(size, 1) * load_kw
    desk.table["m1"] = (abs(size - 1) * load_kw).where(joined if size > 1 else ~joined)
    desk.settings["sources"] = {"load": HISTORY | {"meter_columns": "m*", "unit": "kW"}}
    fit_id = pinned()
    desk.bid()
    assert f"The pinned fit {fit_id} does not bid" in desk.manifest()["fallback"]
    assert f"is now {size:.2f} times the size" in desk.manifest()["fallback"]
    assert desk.cleared_mw().mean() == pytest.approx(size * 47.3, rel=0.2)


@pytest.mark.parametrize(("size", "is_stale"), [(2, True), (0.6, True), (1, False)])
def test_a_pinned_fit_gives_way_when_a_summed_load_leaves_it_behind(desk, pinned, size, is_stale):
    desk.table.loc[GROWN, "load_kw"] *= size
    fit_id = pinned()
    desk.bid()
    assert (desk.manifest()["fit"]["id"] != fit_id) == is_stale
    assert ("the pool has moved away" in str(desk.manifest()["fallback"])) == is_stale


def test_growth_that_the_season_hides_is_found_too(desk):
    """In spring, a pool that has grown by 80% draws what it did in winter."""
    desk.table, desk.day = history("dk1_homes")["2022-02-01":"2022-05-20"].copy(), "2022-05-17"
    desk.table.loc["2022-05-01":, "load_kw"] *= 1.8
    desk.settings |= {"model": "ramp", "models": {"ramp": RAMP}}
    desk.bid(day="2022-04-25")
    desk("models", desk.config, "--pin", desk.manifest("2022-04-25")["fit"]["id"], day="2022-04-26")
    desk.bid()
    assert "the pool has moved away" in desk.manifest()["fallback"]
    assert "does not bid" in desk("models", desk.config).stderr


def test_a_pinned_fit_that_follows_the_growth_stays(desk, pinned):
    desk.table.loc[GROWN, "load_kw"] *= 2
    desk.settings["model"] = "naive"
    fit_id = pinned()
    desk.bid()
    assert (desk.manifest()["fit"]["id"], desk.manifest()["fallback"]) == (fit_id, None)


def test_the_weeks_search_is_repeated_once_after_its_readings_are_corrected(desk, monkeypatch):
    monday, tuesday, wednesday = "2017-08-07", "2017-08-08", "2017-08-09"
    right = history("buildings_similar").dropna(subset="load_kw")
    desk.settings |= {"model": "mixture", "models": {"mixture": {"window_days": 21, "rounds": 1}}}
    desk.settings["market"] = {"preset": "generic", "area": None, "timezone": "Europe/Madrid"}
    desk.settings["pool"] = {"mode": "cooling"}
    desk.table = right.assign(load_kw=np.roll(right["load_kw"], 6))
    desk.bid(day=monday)
    desk.table = right.copy()
    desk.bid(day=tuesday)
    corrected = pd.read_csv(desk.folder(tuesday) / "bids.csv")
    desk.table.loc["2017-08-04T12:00Z", "load_kw"] += 1  # a routine revision
    desk.bid(day=wednesday)
    assert len(Store("test").records("tuning")) == 2

    desk.table, desk.home = right, desk.home.with_name("fresh")
    monkeypatch.setenv("BIDDER_HOME", str(desk.home))
    desk.bid(day=tuesday)
    pd.testing.assert_frame_equal(corrected, pd.read_csv(desk.folder(tuesday) / "bids.csv"))
