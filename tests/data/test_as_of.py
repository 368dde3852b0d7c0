"""The as-of cut against an oracle that reads one row at a time and shares no code with it."""

from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder.config import load_config
from bidder.config.series import series_named
from bidder.config.sources import Delays, Sources
from bidder.data.archive import Archive
from bidder.data.as_of import issued_by_gate
from bidder.data.history import LOAD, PRICE
from bidder.features.lags import LagFeatures
from bidder.models.homothetic.calibration import base_features
from bidder.models.ramp.features import raw_features
from tests.support import read_archive, simulated, write_portfolio

ZONE, HOUR, ONE_DAY = ZoneInfo("Europe/Copenhagen"), 3600, timedelta(days=1)
DAY = date(2026, 3, 31)  # two days after the clocks change
WIND = "predictors.wind"
FIELDS = ["start", "revision", "value", "known_at", "arrived_at", "late", "flag"]


@cache
def at(day, hour=0):
    return int(datetime.combine(day, time(hour), ZONE).timestamp())


def feed(rows):
    return pd.DataFrame(rows, columns=FIELDS).astype(
        {"start": "int64", "value": float, "known_at": float, "late": bool, "flag": object}
    )


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return load_config(write_portfolio(tmp_path_factory.mktemp("pool"), simulated()))


def random_feed(random, dated, late):
    rows = []
    for start in range(at(DAY - 6 * ONE_DAY), at(DAY + 2 * ONE_DAY), HOUR):
        for revision in range(random.choice([0, 1, 1, 1, 2, 3] if dated or late else [0, 1, 1])):
            # Whole hours, so that many fall exactly on a gate.
            known_at, arrived_at = (start + HOUR * random.randint(-48, 96) for _ in range(2))
            known_at = known_at if random.random() < dated else None
            flag = "conflict" if random.random() < 0.1 else None
            is_late = random.random() < late
            rows.append((start, revision, random.random(), known_at, arrived_at, is_late, flag))
    return rows


def was_known(row, series, day, delay_days, gate_hour, hindsight):
    start, _, _, known_at, arrived_at, late, _ = row
    moment = at(day) if hindsight else at(day - ONE_DAY, gate_hour)
    if series in ("temperature", WIND):
        possible = start < at(day + ONE_DAY)
    elif series == "price":
        possible = start < at(day)
    else:
        possible = start + HOUR <= moment
        possible |= hindsight and series == "indoor_temperature" and start == moment
    if not possible or (late and arrived_at > moment):
        return False
    if known_at is not None:
        return known_at <= moment
    return hindsight or datetime.fromtimestamp(start, ZONE).date() <= day - delay_days * ONE_DAY


def oracle(feeds, *rules):
    values = {}
    for rows in feeds:
        newest = {}
        for row in sorted(rows, key=lambda row: (row[3] or 0, row[1])):
            if was_known(row, *rules):
                newest[row[0]] = row
        for start, row in newest.items():
            if row[6] is None:
                values.setdefault(start, row[2])
    return values


def shown(history, series):
    spec = series_named(series)
    values = history.frame[spec.column]
    if spec.fill_column:
        values = values[history.frame[spec.fill_column] == 0]
    return {int(start.timestamp()): value for start, value in values.dropna().items()}


@settings(max_examples=20)
@given(
    seed=st.integers(0, 2**32),
    delays=st.tuples(*[st.integers(1, 3)] * 3, st.integers(0, 2)),
    gate_hour=st.sampled_from([10, 12, 23]),
    hindsight=st.sampled_from([False, False, False, True]),
)
def test_views_and_rewinds_show_just_what_was_known(config, seed, delays, gate_hour, hindsight):
    random = Random(seed)
    days = dict(zip(["load", "price", "imbalance_price", "temperature"], delays, strict=True))
    changes = {
        "delays": Delays(**{f"{series}_days": n for series, n in days.items()}),
        "market": config.market.model_copy(update={"gate_closure": time(gate_hour)}),
        "checks": config.checks.model_copy(update={"skip": ["spike", "flat_line", "level_jump"]}),
    }
    blocks = dict(config.sources) | {"predictors": {"wind": config.sources.temperature}}
    changes["sources"] = Sources(**blocks)
    days |= {"indoor_temperature": days["load"], WIND: days["temperature"]}
    feeds = {
        series: [
            random_feed(random, random.choice([0, 0.5, 1]), random.choice([0, 0.3]))
            for _ in range(random.randint(1, 2))
        ]
        for series in days
    }
    readings = {series: [feed(rows) for rows in each] for series, each in feeds.items()}
    archive = Archive(config.model_copy(update=changes), readings)
    view = archive.view(DAY, hindsight, 7)
    earlier = view.day.shift(-random.randint(1, 2))
    once = view.rewind(earlier)
    for history in (view, view.rewind(view.day), once, once.rewind(earlier.shift(-1))):
        for series, each in feeds.items():
            expected = oracle(each, series, history.day.date, days[series], gate_hour, hindsight)
            assert shown(history, series) == expected, (series, history.day)

    cut = view.metered_until(DAY - 4 * ONE_DAY)
    for history in (cut, cut.rewind(earlier)):
        expected = oracle(feeds["load"], "load", history.day.date, delays[0], gate_hour, hindsight)
        end = at(DAY - 3 * ONE_DAY)
        assert shown(history, "load") == {s: kw for s, kw in expected.items() if s < end}


def revised_view(config, first_kw, arrived_at):
    """One reading of a daily pattern was `first_kw`, until it was corrected to 100."""
    starts, start = range(at(DAY - 30 * ONE_DAY), at(DAY), HOUR), at(date(2026, 3, 24), 6)
    rows = [
        (
            s,
            0,
            first_kw if s == start else 100 + 20 * np.sin((s - start) / HOUR),
            None,
            0,
            False,
            None,
        )
        for s in starts
    ]
    rows.append((start, 1, 100, None, arrived_at, True, None))
    return Archive(config, {"load": [feed(rows)]}).view(DAY)


def test_the_digest_covers_what_only_a_rewind_shows(config):
    early, late = at(date(2026, 3, 25)), at(date(2026, 3, 28))
    views = [revised_view(config, *each) for each in [(90, late), (95, late), (90, early)]]
    assert all(view.frame.equals(views[0].frame) for view in views)
    then = views[0].day.shift(-4)
    assert [view.rewind(then).values(LOAD, then.shift(-3))[6] for view in views] == [90, 95, 100]
    assert len({view.digest for view in views}) == 3
    assert len({view.last_days(5).digest for view in views}) == 1

    view, market = views[0], config.market.model_copy(update={"gate_closure": time(9)})
    for change in ({"market": market}, {"delays": Delays(price_days=2)}):
        assert replace(view, as_of=replace(view.as_of, **change)).digest != view.digest


def test_a_rewind_checks_the_readings_that_it_brings_back(config):
    view = revised_view(config, 100_000, at(date(2026, 3, 28)))
    then = view.day.shift(-4)
    load_kw = view.rewind(then).values(LOAD, then.shift(-3))
    assert list(np.flatnonzero(np.isnan(load_kw))) == [6]


def test_a_rewind_fills_delayed_weather_from_what_was_known(tmp_path):
    config = write_portfolio(tmp_path, simulated(), delays={"temperature_days": 2})
    archive = read_archive(load_config(config))
    rewound = archive.view(DAY).rewind(archive.day(date(2026, 3, 25)))
    assert rewound.last_days(10).digest == archive.view(date(2026, 3, 25)).last_days(10).digest


@pytest.mark.parametrize("day", [date(2026, 3, 26), date(2026, 3, 30)])
def test_lagged_inputs_hold_nothing_from_after_their_days_gate(tmp_path, day):
    config = write_portfolio(tmp_path, simulated(), delays={"load_days": 1, "price_days": 2})
    view = read_archive(load_config(config)).view(DAY)
    day = replace(view.day, date=day)

    def inputs(column, since):
        frame = view.frame.copy()
        frame.loc[datetime.fromtimestamp(since, UTC) :, column] += 50
        history = replace(view, frame=frame)
        past = LagFeatures(history, 30, True)
        return [
            past.usual(past.load_kw, 3)[past.row == past.days.index(day)],
            base_features(history, day, np.zeros(24)),
            np.array(list(raw_features(history, [day], "all")[0].values())),
        ]

    before = inputs(LOAD, at(DAY))

    def same(*change):
        return [np.array_equal(a, b) for a, b in zip(before, inputs(*change), strict=True)]

    eve = day.date - ONE_DAY
    assert same(LOAD, at(eve, 12)) == [True] * 3
    assert same(LOAD, at(eve, 11)) == [False] * 3
    assert same(PRICE, at(eve)) == [True] * 3


def test_a_forecast_issued_at_the_gate_counts(config):
    gate = at(DAY - ONE_DAY, 12)
    assert issued_by_gate(gate, config.market, DAY)
    assert not issued_by_gate(gate + 1, config.market, DAY)
