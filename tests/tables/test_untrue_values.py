"""Markers for missing values, temperatures that no weather gives, and dead meters."""

import numpy as np
import pandas as pd
import pytest

from tests.tables.known import assert_equal, known, stamped


def weather(mean_c, days=10):
    times = known(days=days).index
    return pd.Series(mean_c + 4 * np.sin(2 * np.pi * times.hour / 24), times).round(1)


@pytest.mark.parametrize(
    ("series", "marker"),
    [
        ("temperature", -99.9),
        ("temperature", -999),
        ("price", -9999),
        ("price", -999.99),
        ("load", -999),
        ("load", 99999),
    ],
)
@pytest.mark.parametrize("count", [1, 40])
def test_a_row_of_nines_is_missing(through_readings, series, marker, count):
    values = known()
    values.iloc[10 : 10 + count] = marker
    found, said = through_readings(stamped(values), series)
    assert_equal(found, values[values != marker])
    assert f"{marker} is read as a missing value" in said


def test_nines_among_values_of_their_size_are_a_reading(through_readings):
    values = known() - 1010
    values.iloc[10] = -999
    assert_equal(through_readings(stamped(values))[0], values)


def test_one_meters_marker_is_estimated_and_not_summed(through_readings):
    table = pd.concat(stamped(known()).assign(id=n) for n in range(8)).reset_index(drop=True)
    table.loc[30, "v"] = -9999
    found, _ = through_readings(table, meter_column="id")
    assert found["value"].tolist() == pytest.approx((8 * known()).tolist())


@pytest.mark.parametrize("mean_c", [-8, 0, 2, 18])
def test_tenths_of_a_degree_are_suspect_until_the_unit_says_so(through_readings, mean_c):
    table = stamped((10 * weather(mean_c)).round())
    assert set(through_readings(table, "temperature")[0]["flag"]) == {"wrong_unit"}
    assert_equal(through_readings(table, "temperature", unit="0.1 C")[0], weather(mean_c))


@pytest.mark.parametrize("mean_c", [-8, 6, 12])
@pytest.mark.parametrize("end", [168, 240])
def test_a_feed_that_turns_to_tenths_is_suspect_until_it_returns(through_readings, mean_c, end):
    values = weather(mean_c)
    values.iloc[120:end] *= 10
    found, _ = through_readings(stamped(values), "temperature")
    assert list(np.flatnonzero(found["flag"] != "")) == list(range(120, end))


def test_a_sharp_front_and_a_desert_are_weather(through_readings):
    values = weather(25)
    values.iloc[120:] -= 18
    assert_equal(through_readings(stamped(values.round(1)), "temperature")[0], values.round(1))
    desert = (25 + 3 * (weather(0))).round(1)
    assert_equal(through_readings(stamped(desert), "temperature")[0], desert)


@pytest.mark.parametrize("size_kw", [1, 1000])
def test_a_dead_meters_noise_is_suspect(through_readings, size_kw):
    values = size_kw * known(days=14)
    values.iloc[200:230] = size_kw * np.random.default_rng(0).normal(0, 0.01, 30)
    found, _ = through_readings(stamped(values))
    assert set(range(200, 230)) <= set(np.flatnonzero(found["flag"] != ""))
    assert set(found["flag"].iloc[:190]) == set(found["flag"].iloc[240:]) == {""}


def test_the_noise_of_a_plant_that_idles_every_night_is_its_load(through_readings):
    values = known(days=14)
    values[values.index.hour < 9] /= 1000
    assert_equal(through_readings(stamped(values))[0].round(9), values.round(9))


@pytest.mark.parametrize(("idle_kw", "is_flagged"), [(15, True), (0.2, False)])
def test_meters_that_fall_to_noise_together_are_a_broken_feed_unless_they_idle_near_it(
    through_readings, idle_kw, is_flagged
):
    values = known(days=28)
    values[values.index.hour < 9] = idle_kw
    values.iloc[600:630] = np.random.default_rng(0).uniform(0.001, 0.02, 30)
    table = pd.concat(stamped(values).assign(id=n) for n in range(4))
    found, _ = through_readings(table, meter_column="id")
    assert ("zero_meters" in set(found["flag"])) == is_flagged
