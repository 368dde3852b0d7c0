import json
from datetime import date, datetime
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

import bidder
from bidder.bidding.order import NO_LIMITS, _within_rules
from bidder.bidding.steps import Steps
from bidder.config.market import Market
from bidder.core.errors import InputError, InvalidBid
from bidder.market.bid import Bid, Block, StepCurve
from bidder.market.checking import check_file
from bidder.market.days import DeliveryDay
from bidder.market.export import render
from tests.support import shared, write_portfolio

ERCOT = Market(preset="ercot", area="LZ_HOUSTON")
NORDPOOL = Market(preset="nordpool", area="DK1", period_minutes=60)
CURVE = StepCurve([20, 90.5, 5000], [3.5, 2, 0])


@cache
def schema():
    return etree.XMLSchema(file=str(shared("samples", "ercot", "ErcotTransactions.xsd")))


def export(*curves, day="2026-02-10", market=ERCOT, name="pool"):
    delivery = DeliveryDay(date.fromisoformat(day), market.timezone, 60)
    bid = Bid(delivery, tuple(curves[t % len(curves)] for t in range(delivery.n_periods)))
    return render(bid, market, name, Path())


def tree(content):
    root = etree.fromstring(content)
    schema().assertValid(root)
    return root


def points(curve):
    return [(float(mw.text), float(price.text)) for mw, price in curve.findall("{*}CurveData")]


@pytest.mark.parametrize(
    ("day", "hours", "second_ends"),
    [
        ("2026-03-08", 23, "03:00:00-05:00"),
        ("2026-02-10", 24, "02:00:00-06:00"),
        ("2026-11-01", 25, "01:00:00-06:00"),
    ],
)
def test_schema_and_clock_changes(day, hours, second_ends):
    curves = tree(export(CURVE, day=day).files["ercot-bid.xml"]).findall(".//{*}PriceCurve")
    assert len(curves) == hours
    assert curves[1].findtext("{*}endTime") == f"{day}T{second_ends}"
    assert all(a[1].text == b[0].text for a, b in pairwise(curves))
    assert points(curves[0]) == [(2, 90.5), (2, 20.01), (3.5, 20), (3.5, -250)]


@st.composite
def curves(draw, market):
    low, high = round(100 * market.min_price), round(100 * market.max_price)
    tick = st.integers(low, high - 1) | st.integers(low, low + 3) | st.integers(high - 3, high - 1)
    ticks = [*sorted(draw(st.sets(tick, max_size=4))), high]
    lots = st.sampled_from([0, 10, 11]) | st.integers(10, 9000)
    volumes = sorted((draw(lots) for _ in ticks), reverse=True)
    return StepCurve(np.array(ticks) / 100, np.array(volumes) / 10)


@pytest.mark.parametrize("market", [ERCOT, NORDPOOL], ids=["ercot", "nordpool"])
@given(data=st.data())
def test_the_written_file_clears_to_the_bid(market, data):
    curve = data.draw(curves(market))
    files = export(curve, market=market).files
    if market is ERCOT:
        first = tree(files["ercot-bid.xml"]).find(".//{*}PriceCurve")
        drawn = [] if first is None else points(first)[::-1]
        volumes = [mw for mw, _ in drawn]
        assert all(mw >= 1 and volumes.count(mw) <= 2 for mw in volumes)
        assert all(a[0] >= b[0] and a[1] < b[1] for a, b in pairwise(drawn))
    else:
        first = json.loads(files["nordpool-curve.json"])["curves"][0]
        drawn = [(point["volume"], point["price"]) for point in first["curvePoints"]]
    anywhere = data.draw(st.lists(st.floats(market.min_price, market.max_price), min_size=5))
    near = [step + side for step in curve.prices for side in (-0.0101, 0.0101)]
    rows = list(zip(curve.prices, curve.volumes_mw, strict=True))
    for price in [*anywhere, *near]:
        clear_of_steps = all(abs(price - step) > 0.01 for step in curve.prices[:-1])
        if clear_of_steps and market.min_price <= price <= market.max_price:
            wanted_mw = next(mw for limit, mw in rows if price <= limit)
            bought_mw = np.interp(price, *np.transpose(drawn)[::-1], right=0) if drawn else 0
            assert bought_mw == pytest.approx(wanted_mw, abs=market.lot_mw / 2)


def test_hours_that_buy_nothing_are_left_out_with_a_warning():
    nothing = StepCurve([5000], [0])
    some, none = export(CURVE, nothing), export(nothing)
    assert len(tree(some.files["ercot-bid.xml"]).findall(".//{*}PriceCurve")) == 12
    assert "01:00, 03:00" in some.warnings[0]
    assert tree(none.files["ercot-bid.xml"]).find("{*}EnergyBid") is None
    assert "cancel it" in none.warnings[0]


def test_names_stay_text_and_ids_stay_apart():
    market = Market(preset="ercot", area="A<b>&amp;]]>")
    names = ["x", "Køge <&>", "houston homes 1", "houston homes 2", "-a-", "Fine_id-1"]
    roots = [tree(export(CURVE, market=market, name=n).files["ercot-bid.xml"]) for n in names]
    ids = [root.findtext(".//{*}bidID") for root in roots]
    assert (len(set(ids)), ids[-1]) == (6, "Fine_id-1")
    assert roots[0].findtext(".//{*}sp") == market.area


def test_small_loads_and_the_free_row():
    def held(*load_kw):
        steps = Steps(np.arange(len(load_kw)) * 100, np.array(load_kw, dtype=float))
        return _within_rules([steps], steps.ticks[:, None], ERCOT, NO_LIMITS)[0].load_kw.tolist()

    assert held(1400, 900, 500, 499, 10) == [1400, 1000, 0]
    assert held(9000, 8990, 7000, 5000, 3000, 2000, 0)[1:] == [7000, 5000, 3000, 2000, 0]
    assert len(held(9000, 8990, 7000, 5000, 3000, 2000, 1000)) == 5


def test_what_ercot_does_not_take():
    with pytest.raises(InvalidBid, match="minimum is 1 MW"):
        export(StepCurve([5000], [0.9]))
    with pytest.raises(InvalidBid, match="needs 12 points"):
        export(StepCurve([1, 2, 3, 4, 5, 5000], [6, 5, 4, 3, 2, 1]))
    day = DeliveryDay(date(2026, 2, 10), ERCOT.timezone, 60)
    with pytest.raises(InvalidBid, match="no exclusive groups"):
        render(Bid(day, (CURVE,) * 24, (Block(5, [1] * 24),)), ERCOT, "pool", Path())
    with pytest.raises(InputError, match="Use the response"):
        ERCOT.require_curve("blocks")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("timezone", "UTC"),
        ("currency", "EUR"),
        ("max_points", 12),
        ("lot_mw", 0.01),
        ("area", "\1"),
    ],
)
def test_overrides_that_ercot_would_reject(key, value):
    with pytest.raises(ValueError, match=key):
        Market(**{"preset": "ercot", "area": "X", key: value})


def test_gate():
    assert ERCOT.gate(date(2026, 3, 9)) == datetime.fromisoformat("2026-03-08T15:00Z")


def test_quarter_hours_through_run_and_backtest(tmp_path):
    index = pd.date_range("2025-10-10", "2025-11-04", freq="15min", tz="UTC", name="time")
    noise = np.random.default_rng(0).normal(size=len(index))
    hour = index.tz_convert("America/Chicago").hour
    columns = {"load_kw": 3850 + 100 * hour + 20 * (index.minute // 15) + 20}
    table = pd.DataFrame(columns | {"price": 40 + 5 * noise, "temperature_c": 20 + noise}, index)
    path = write_portfolio(
        tmp_path / "pool",
        table,
        market={"preset": "ercot", "area": "LZ_HOUSTON", "period_minutes": 15},
        sources={"price": {"file": "history.csv", "column": "price", "unit": "USD/MWh"}},
        auto={"candidates": ["naive"]},
    )
    config, day = bidder.load_config(path), date(2025, 11, 2)
    result = bidder.run(config, day=day, out=tmp_path / "out")
    assert result.fallback is None
    assert not [words for words in result.warnings if "could not be drawn" in words]
    written = result.directory / "ercot-bid.xml"
    hours = tree(written.read_bytes()).findall(".//{*}PriceCurve")
    assert [points(curve)[0][0] for curve in hours[:4]] == [3.9, 4.0, 4.0, 4.1]
    reading = check_file(written)
    assert (len(hours), reading.violations, reading.warnings) == (25, [], [])
    assert "It buys the same as bids.csv." in reading.notes
    replay = bidder.run_backtest(config, day, day, models=["naive"], out=tmp_path / "replay")
    rows = pd.read_csv(replay.directory / "backtest.csv").query("model == 'naive'")
    assert len(rows) == 25
    assert rows.cleared_kw.tolist() == pytest.approx(rows.observed_kw.tolist())
