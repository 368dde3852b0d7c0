import io
import json
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidder.config.market import Market
from bidder.core.errors import InputError, InvalidBid
from bidder.market import bid_table
from bidder.market.bid import Bid, StepCurve
from bidder.market.checking import check_file
from bidder.market.days import DeliveryDay
from bidder.market.exchanges.nordpool import writer
from bidder.market.export import render
from tests.support import shared

CURVE = StepCurve([0.1 + 0.2, 4000], [0.1 * 3, 0.1])
AUTUMN = date(2022, 10, 30)
UNSUFFIXED = "{product}-{day:%Y%m%d}-{number:02d}"


def export(curves=(CURVE,), day=AUTUMN, folder=Path(), **keys):
    market = Market(**{"preset": "nordpool", "area": "DK1", "period_minutes": 60} | keys)
    delivery = DeliveryDay(day, market.timezone, market.period_minutes)
    bid = Bid(delivery, tuple(curves[t % len(curves)] for t in range(delivery.n_periods)))
    return render(bid, market, 'pool "1"', folder)


def order(result):
    return json.loads(result.files["nordpool-curve.json"])


def points(curve):
    return [(point["price"], point["volume"]) for point in curve["curvePoints"]]


def test_files_by_hand():
    result = export()
    assert result.files["bids.csv"].decode().splitlines()[:3] == [
        "start,end,price,volume_mw",
        "2022-10-29T22:00:00Z,2022-10-29T23:00:00Z,0.30,0.3",
        "2022-10-29T22:00:00Z,2022-10-29T23:00:00Z,4000.00,0.1",
    ]
    body = order(result)
    assert (body["auctionId"], body["portfolio"]) == ("NOR_QH_DA_1-20221029", 'pool "1"')
    assert body["curves"][-1]["contractId"] == "NOR_QH_DA_1-20221030-25_H"
    assert points(body["curves"][0]) == [(-600, 0.3), (0.3, 0.3), (0.31, 0.1), (4000, 0.1)]
    assert "unverified" in result.notes[0]


@pytest.mark.parametrize(
    ("keys", "auction", "last"),
    [
        ({"period_minutes": 15}, "NOR_QH_DA_1", "NOR_QH_DA_1-20221030-100_QH"),
        ({"period_minutes": 30, "area": "NL"}, "CWE_QH_DA_1", "CWE_QH_DA_1-20221030-50_HH"),
        # A user's own key gives what it gave in release 0.1.0.
        ({"product": "MINE"}, "MINE", "MINE-20221030-25"),
        ({"contract_pattern": "{product}/{number}"}, "NOR_H_DA_1", "NOR_H_DA_1/25"),
        ({"contract_pattern": UNSUFFIXED}, "NOR_H_DA_1", "NOR_H_DA_1-20221030-25"),
        ({"product": "P", "contract_pattern": "{product}{number}_H"}, "P", "P25_H"),
    ],
)
def test_ids_from_a_pattern(keys, auction, last):
    body = order(export(**keys))
    assert (body["auctionId"], body["curves"][-1]["contractId"]) == (f"{auction}-20221029", last)


def test_generic_has_one_file_and_no_exponents():
    files = export([StepCurve([-0.0, 4000], [2e-6, 0])], preset="generic", timezone="UTC").files
    assert list(files) == ["bids.csv"]
    assert files["bids.csv"].splitlines()[1].endswith(b",0.00,0.000002")


def test_order_is_like_nord_pools_sample():
    path = shared("samples", "nordpool", "curve_order_submit.json")
    sample = json.loads(path.read_bytes())
    ours = order(export(day=date(2019, 6, 14), area="AT", product="CWE_H_DA_1"))
    assert list(ours) == list(sample)
    assert ours["auctionId"] == sample["auctionId"]
    assert ours["curves"][0]["contractId"] == sample["curves"][0]["contractId"]
    assert list(ours["curves"][0]["curvePoints"][0]) == list(sample["curves"][0]["curvePoints"][0])
    [line] = check_file(path).curves.values()
    assert line.clear([-500, -300, 1450]).tolist() == [100, 75, 25]


def test_steps_a_tick_apart_and_at_the_limits_share_no_price():
    curve = StepCurve([-600, 5, 5.01, 3999.99, 4000], [5, 4, 3, 2, 1])
    assert points(order(export([curve]))["curves"][0]) == [
        (-600, 5), (-599.99, 4), (5, 4), (5.01, 3), (5.02, 2), (3999.99, 2), (4000, 1),
    ]  # fmt: skip


def test_at_most_200_points():
    def stairs(rows):
        return [StepCurve([*range(rows - 1), 4000], range(rows, 0, -1))]

    assert len(points(order(export(stairs(100)))["curves"][0])) == 200
    with pytest.raises(InvalidBid, match="202 points"):
        export(stairs(101))


@st.composite
def step_curves(draw):
    crowded = st.sampled_from([-60000, -59999, -1, 0, 1, 2, 399998, 399999])
    ticks = sorted(draw(st.sets(crowded | st.integers(-60000, 399999), max_size=12)) | {400000})
    lots = draw(st.lists(st.integers(0, 9999), min_size=len(ticks), max_size=len(ticks)))
    return StepCurve(np.array(ticks) * 0.01, np.array(sorted(lots, reverse=True)) * 0.1)


@given(
    st.lists(step_curves(), min_size=1, max_size=3),
    st.sampled_from([date(2026, 3, 29), date(2026, 2, 10), AUTUMN]),
    st.sampled_from([15, 30, 60]),
    st.lists(st.floats(-600, 4000), max_size=20),
)
def test_written_files_clear_to_the_bid(curves, day, minutes, anywhere):
    result = export(curves, day, period_minutes=minutes)
    assert not re.search(rb"\.\d{3}", b"".join(result.files.values()))
    table = pd.read_csv(io.BytesIO(result.files["bids.csv"])).groupby("start")
    assert len(table) == {3: 23, 2: 24, 10: 25}[day.month] * 60 // minutes
    for t, (written, (_, rows)) in enumerate(zip(order(result)["curves"], table, strict=True)):
        curve = curves[t % len(curves)]
        x, y = np.transpose(points(written))
        assert (x[0], x[-1]) == (-600, 4000)
        assert (np.diff(x) > 0).all()
        steps = np.array(curve.prices)
        prices = np.clip(np.hstack([anywhere, steps - 0.011, steps + 0.011]), -600, 4000)
        prices = prices[(np.abs(prices[:, None] - steps[:-1]) > 0.0101).all(axis=1)]
        assert np.interp(prices, x, y) == pytest.approx(curve.clear(prices), abs=1e-9)
        first_row = (rows["price"].to_numpy() >= prices[:, None]).argmax(axis=1)
        assert rows["volume_mw"].to_numpy()[first_row] == pytest.approx(curve.clear(prices))


@pytest.mark.parametrize(
    ("module", "name", "old", "new"),
    [
        (writer, "curve_order", b'"volume": ', b'"volume": -'),
        (writer, "curve_order", b"0.31", b"0.32"),
        (bid_table, "write_curves", b"0.30,", b"0.29,"),
    ],
)
def test_a_faulty_writer_is_caught(monkeypatch, module, name, old, new):
    write = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args: write(*args).replace(old, new))
    with pytest.raises(InvalidBid, match="would not buy"):
        export()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"price", b"cost", "expected a table"),
        (b"0.30", b"x", "Line 2"),
        (b"10-29", b"10-28", "Line 2"),
    ],
)
def test_a_damaged_table_is_not_misread(monkeypatch, old, new, words):
    content = export().files["bids.csv"].replace(old, new)
    monkeypatch.setattr(bid_table, "write_curves", lambda *args: content)
    with pytest.raises(InvalidBid, match=words):
        export()


def save_reply(folder, start="2022-10-29T22:00Z", hours=25, **fields):
    def contracts(area, minutes):
        edges = pd.date_range(start, periods=hours * 60 // minutes + 1, freq=f"{minutes}min")
        stamps = edges.strftime("%Y-%m-%dT%H:%M:%SZ")
        return [
            {"id": f"{area}/{minutes}/{n}", "deliveryStart": stamps[n], "deliveryEnd": end}
            for n, end in reversed(list(enumerate(stamps[1:])))
        ]

    reply = {
        "id": "THE-AUCTION",
        "state": "Open",
        "currencies": [{"currencyCode": "EUR", "minPrice": -600, "maxPrice": 4000}],
        "contracts": [
            {"areaCode": area, "contracts": contracts(area, 15) + contracts(area, 60)}
            for area in ("DK2", "DK1")
        ],
    }
    (folder / "auction-2022-10-30.json").write_text(json.dumps(reply | fields))
    return {"folder": folder, "auction_file": "auction-{day}.json"}


def trading(permission, seconds):
    areas = [
        {"code": "DK2", "auctionTradingResolution": 1800},
        {"code": "DK1", "auctionTradingResolution": seconds},
    ]
    return {"portfolios": [{"name": "B", "permission": permission, "areas": areas}]}


@pytest.mark.parametrize("state", ["Open", "Closed", "ResultsPublished"])
@pytest.mark.parametrize(("permission", "seconds"), [("ReadWrite", 3600), (1, None), (None, 0)])
def test_a_portfolio_that_may_trade_is_not_refused(tmp_path, state, permission, seconds):
    keys = save_reply(tmp_path, state=state, **trading(permission, seconds))
    assert order(export(portfolio="B", **keys))["auctionId"] == "THE-AUCTION"


@pytest.mark.parametrize(("minutes", "periods"), [(15, 100), (60, 25)])
def test_ids_come_from_the_reply(tmp_path, minutes, periods):
    result = export(period_minutes=minutes, **save_reply(tmp_path))
    assert order(result)["auctionId"] == "THE-AUCTION"
    ids = [curve["contractId"] for curve in order(result)["curves"]]
    assert ids == [f"DK1/{minutes}/{n}" for n in range(periods)]
    assert result.notes == ["Auction and contract ids are from auction-2022-10-30.json."]


@pytest.mark.parametrize(
    ("reply", "keys", "words"),
    [
        ({"start": "2022-10-28T22:00Z", "hours": 24}, {}, "delivery on 2022-10-29, not 2022-10-30"),
        ({"hours": 24}, {}, r"0 contracts .* 2022-10-30 23:00\+01:00"),
        ({}, {"period_minutes": 30}, "0 contracts of 30 minutes"),
        ({}, {"area": "SE3"}, "market.area is SE3"),
        ({}, {"min_price": -500}, "Set market.min_price to -600"),
        ({}, {"max_price": 5000, "curves": [StepCurve([5000], [1])]}, "market.max_price to 4000"),
        ({}, {"currency": "DKK", "min_price": -600, "max_price": 4000}, "market.currency is DKK"),
        ({}, {"auction_file": "other.json"}, "cannot be read"),
        ({"state": "Cancelled"}, {}, "THE-AUCTION is cancelled"),
        ({"state": 3}, {}, "THE-AUCTION is cancelled"),
        (trading("Read", 3600), {"portfolio": "B"}, "'B' is read-only"),
        (trading("READ_ONLY", 3600), {"portfolio": "B"}, "'B' is read-only"),
        (trading("Write", 900), {"portfolio": "B"}, "trading resolution of 15 minutes in DK1"),
        ({"contracts": None}, {}, "not an auction reply"),
        ({"portfolios": [{"name": "B"}]}, {}, "Set market.portfolio"),
        ({"portfolios": [{"name": "B", "currency": "DKK"}]}, {"portfolio": "B"}, "trades in DKK"),
        ({"portfolios": [{"name": "B", "areas": [{"code": "FI"}]}]}, {"portfolio": "B"}, "in: FI"),
    ],
)
def test_a_reply_that_disagrees_is_an_error(tmp_path, reply, keys, words):
    with pytest.raises(InputError, match=words):
        export(**save_reply(tmp_path, **reply) | keys)


def test_a_saved_auctions_id_need_not_end_in_the_bidding_date(tmp_path):
    assert order(export(**save_reply(tmp_path, id="DA-20221030")))["auctionId"] == "DA-20221030"


def test_a_bid_over_the_portfolios_limit_is_refused(tmp_path):
    portfolios = [{"name": "B", "areas": [{"code": "DK1", "curveMaxVolumeLimit": 0.2}]}]
    keys = {"portfolio": "B"} | save_reply(tmp_path, portfolios=portfolios)
    with pytest.raises(InputError, match=r"buys up to 0\.3 MW"):
        export(**keys)
    assert export([StepCurve([4000], [0.2])], **keys).warnings == []


def test_a_sale_over_the_portfolios_limit_is_refused(tmp_path):
    portfolios = [{"name": "B", "areas": [{"code": "DK1", "curveMinVolumeLimit": -2}]}]
    keys = {"portfolio": "B", "allow_selling": True} | save_reply(tmp_path, portfolios=portfolios)
    with pytest.raises(InputError, match=r"sells up to 2\.1 MW"):
        export([StepCurve([10, 4000], [5, -2.1])], **keys)
    assert export([StepCurve([10, 4000], [5, -2])], **keys).warnings == []
