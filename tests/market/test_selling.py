"""Curves that sell, in each exchange's files and in `validate` and `diff`."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder.bidding.order import NO_LIMITS, _within_rules
from bidder.bidding.rounding import round_curves
from bidder.bidding.steps import Steps
from bidder.config.market import Market
from bidder.core.errors import InvalidBid
from bidder.market.bid import Bid, Block, StepCurve
from bidder.market.days import DeliveryDay
from bidder.market.export import render
from tests.commands import command
from tests.market.test_ercot import export, points, tree

ERCOT = Market(preset="ercot", area="LZ_HOUSTON", allow_selling=True)
NORDPOOL = Market(preset="nordpool", area="DK1", period_minutes=60, allow_selling=True)
BID, OFFER = "ercot-bid.xml", "ercot-offer.xml"
CROSSING = StepCurve([20, 50, 90, 5000], [3, 0, -2, -4.5])
BUYING, SELLING = StepCurve([5000], [2]), StepCurve([5000], [-1])


def folder(path, *curves, market=ERCOT):
    path.mkdir()
    for name, content in export(*curves, market=market).files.items():
        (path / name).write_bytes(content)
    manifest = {"market": market.model_dump(mode="json"), "portfolio": "pool"}
    (path / "run.json").write_text(json.dumps(manifest))
    return path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_a_crossing_curve_by_hand():
    files = export(CROSSING, BUYING, SELLING, market=ERCOT).files
    bids = tree(files[BID]).findall("{*}EnergyBid/{*}PriceCurve")
    offers = tree(files[OFFER]).findall("{*}EnergyOnlyOffer/{*}EnergyOfferCurve")
    assert (len(bids), len(offers)) == (16, 16)
    assert points(bids[0]) == [(3, 20), (3, -250)]
    assert points(offers[0]) == [(2, 50.01), (2, 90), (4.5, 90.01)]
    assert points(offers[1]) == [(1, -250)]
    assert offers[1].findtext("{*}startTime") == "2026-02-10T02:00:00-06:00"


def test_an_offer_with_a_step_above_the_low_cap_gets_a_warning():
    assert export(CROSSING, market=ERCOT).warnings == []
    [warning] = export(StepCurve([2500, 5000], [3, -1]), market=ERCOT).warnings
    assert "a step at 2,500.01 USD" in warning and "market.max_price" in warning


def test_days_with_one_side():
    assert set(export(BUYING, market=ERCOT).files) == {"bids.csv", BID}
    only_sale = export(SELLING, market=ERCOT, day="2026-11-01")
    assert tree(only_sale.files[BID]).find("{*}EnergyBid") is None
    assert len(tree(only_sale.files[OFFER]).findall(".//{*}EnergyOfferCurve")) == 25
    assert "holds no EnergyBid" in only_sale.warnings[0]


@st.composite
def rounded_curves(draw, market):
    """Any falling loads, taken through the steps that make them a valid curve."""
    low, high = round(100 * market.min_price), round(100 * market.max_price)
    near_limits = st.sampled_from([low, low + 1, high - 2, high - 1])
    ticks = sorted({*draw(st.sets(st.integers(-9, 30) | near_limits, max_size=16)), high})
    loads = st.lists(st.integers(-9000, 9000), min_size=len(ticks), max_size=len(ticks))
    steps = Steps(np.array(ticks), np.sort(np.array(draw(loads), dtype=float))[::-1])
    paths = steps.ticks[:, None]
    return round_curves(_within_rules([steps], paths, market, NO_LIMITS), paths, market)[0]


def probes(curve, market):
    around = np.add.outer([market.min_price, *curve.prices], [-0.01, 0, 0.01]).round(2)
    return np.unique(around.clip(market.min_price, market.max_price))


@settings(max_examples=25)
@given(rounded_curves(ERCOT))
def test_ercots_two_files_clear_to_the_curve(curve):
    files = export(curve, *[BUYING] * 23, market=ERCOT).files
    prices = probes(curve, ERCOT)
    cleared_mw = {BID: np.zeros(len(prices)), OFFER: np.zeros(len(prices))}
    for name in cleared_mw.keys() & files.keys():
        first = tree(files[name]).find(".//{*}curveStyle").getparent()
        if "T00:00" in first.findtext("{*}startTime"):
            mw, limits = np.transpose(points(first))
            assert mw.min() >= 1 and (np.diff(mw) >= 0).all()
            sign = 1 if name == OFFER else -1
            assert (np.diff(sign * limits) > 0).all()
            cleared_mw[name] = np.interp(sign * prices, sign * limits, mw, left=0)
    assert cleared_mw[BID] - cleared_mw[OFFER] == pytest.approx(curve.clear(prices))
    assert not (cleared_mw[BID] * cleared_mw[OFFER]).any()


@settings(max_examples=25)
@given(rounded_curves(NORDPOOL))
def test_nord_pools_order_clears_to_the_curve(curve):
    files = export(curve, *[StepCurve([4000], [1])] * 23, market=NORDPOOL).files
    drawn = json.loads(files["nordpool-curve.json"])["curves"][0]["curvePoints"]
    x, y = ([point[key] for point in drawn] for key in ("price", "volume"))
    prices = probes(curve, NORDPOOL)
    assert np.interp(prices, x, y) == pytest.approx(curve.clear(prices))
    assert b"-0.0\n" not in files["bids.csv"] + files["nordpool-curve.json"]


def test_each_side_has_its_own_points_and_minimum():
    load_kw = np.array([6, 5, 4, 3, 2, 0.7, 0.4, -0.4, -0.6, -2, -3, -4, -5]) * 1000
    steps = Steps(np.arange(13), load_kw)
    # No price falls in the first row, so that is the one which the bid gives up.
    [held] = _within_rules([steps], steps.ticks[1:, None], ERCOT, NO_LIMITS)
    assert (held.load_kw / 1000).tolist() == [5, 4, 3, 2, 1, 0, -1, -2, -3, -4, -5]
    with pytest.raises(InvalidBid, match=r"sells at most 0\.9 MW, and the minimum is 1 MW"):
        export(StepCurve([0, 5000], [5, -0.9]), market=ERCOT)
    with pytest.raises(InvalidBid, match="needs 11 points"):
        export(StepCurve([10, 20, 30, 40, 50, 5000], [-1, -2, -3, -4, -5, -6]), market=ERCOT)


def test_rounding_keeps_the_net_energy():
    loads_kw = [140.0] * 5 + [-260.0] * 10
    flat = [Steps(np.array([400000]), np.array([kw])) for kw in loads_kw]
    volumes_mw = [c.volumes_mw[0] for c in round_curves(flat, np.zeros((1, 15), int), NORDPOOL)]
    assert set(volumes_mw) == {0.1, 0.2, -0.2, -0.3}
    assert sum(volumes_mw) == pytest.approx(-1.9)


def test_what_may_not_sell():
    with pytest.raises(InvalidBid, match="would sell"):
        export(SELLING)
    with pytest.raises(ValueError, match="offers from -250 to 5000"):
        Market(preset="ercot", area="X", allow_selling=True, min_price=-500)
    day = DeliveryDay(date(2026, 2, 10), NORDPOOL.timezone, 60)
    bid = Bid(day, (StepCurve([4000], [-1]),) * 24, (Block(5, [-1] * 24),))
    with pytest.raises(InvalidBid, match="a block only buys"):
        render(bid, NORDPOOL, "pool", Path())


def test_validate_reads_both_files(tmp_path):
    day = folder(tmp_path / "day", CROSSING, BUYING, SELLING)
    said = command("validate", day).stdout
    assert said.count("Valid.") == 3 and "Warning" not in said
    assert "It sells the same as bids.csv." in said
    alone = (day / OFFER).rename(tmp_path / "copy.xml")
    assert "BidSet of offers" in command("validate", alone).stdout
    assert f"{OFFER} is not beside it" in command("validate", day).stdout


@pytest.mark.parametrize(
    ("old", "new", "status", "words"),
    [
        (">50.01<", ">95.00<", 2, "the price falls from 95.0 to 90.0"),
        (">2.0<", ">3.0<", 2, "the volume falls from 3.0 to 2.0"),
        (">2.0<", ">-2.0<", 2, "must be positive"),
        (">50.01<", ">-300.00<", 2, "outside market.min_price"),
        ("<EnergyOnlyOffer>", "<EnergyBid/><EnergyOnlyOffer>", 2, "both bids and offers"),
        (">50.01<", ">40.00<", 0, "It differs from bids.csv at 00:00."),
        (">50.01<", ">20.00<", 0, "buys and sells at one price at 2026-02-10 00:00"),
    ],
)
def test_an_edited_offer(tmp_path, old, new, status, words):
    day = folder(tmp_path / "day", CROSSING, *[BUYING] * 23)
    edit(day / OFFER, old, new)
    assert words in command("validate", day / OFFER, status=status).stdout


def test_an_offer_needs_the_key(tmp_path):
    day = folder(tmp_path / "day", SELLING)
    edit(day / "run.json", '"allow_selling": true', '"allow_selling": false')
    assert "allow_selling is not set" in command("validate", day / OFFER, status=2).stdout


def test_diff_reads_both_files(tmp_path):
    rest = [BUYING] * 23
    a = folder(tmp_path / "a", CROSSING, *rest)
    b = folder(tmp_path / "b", StepCurve([20, 50, 90, 5000], [3, 0, -2, -6]), *rest)
    change = "00:00  price 90.01 to 5000: -4.5 -> -6 MW (-1.5)"
    assert change in command("diff", a, b).stdout
    assert change in command("diff", a / OFFER, b).stdout
    said = command("diff", a / BID, b).stdout
    assert "Only what is bought" in said and "No differences in what the bids buy." in said
    assert "like with like" in command("diff", a / BID, b / OFFER, status=2).stderr
    (b / "bids.csv").unlink()
    assert change in command("diff", a, b).stdout
    (b / OFFER).unlink()
    assert "-4.5 -> 0 MW" in command("diff", a, b).stdout
