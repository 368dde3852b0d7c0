import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from bidder.config.market import Market
from bidder.core.errors import InvalidBid
from bidder.market import bid_table
from bidder.market.bid import NO_BLOCK, Bid, Block, StepCurve
from bidder.market.checking import check_file
from bidder.market.days import DeliveryDay
from bidder.market.exchanges.nordpool import writer
from bidder.market.export import as_exported, render
from bidder.market.validation import violations
from tests.support import shared

MARKET = Market(preset="nordpool", area="DK1", period_minutes=60)
DAY = DeliveryDay(date(2026, 10, 25), MARKET.timezone, 60)  # 25 hours
IDS = [f"NOR_QH_DA_1-20261025-{number:02d}_H" for number in range(1, 26)]


def path(*first, rest=0.0):
    return np.array([*first, *[rest] * (25 - len(first))], dtype=float)


# Worth 50 * 2 = 100 and 40 * 3 = 120.
BID = Bid(DAY, (StepCurve([4000], [1]),) * 25, (Block(50, path(2)), Block(40, path(0, 1, 0, 2))))


@pytest.mark.parametrize(
    ("prices", "accepted", "bought_mw"),
    [
        ((10, 20, 999, 20), 0, (3, 1, 1, 1)),  # surpluses of 80 and 60
        ((10, 10, 999, 10), 1, (1, 2, 1, 3)),  # 80 and 90: the lower limit wins
        ((20, 20, 0, 20), 0, (3, 1, 1, 1)),  # 60 and 60
        ((60, 100, 0, 10), 1, (1, 2, 1, 3)),  # -20 and 0: one expensive hour does not stop a block
        ((60, 100, 0, 10.01), NO_BLOCK, (1, 1, 1, 1)),
    ],
)
def test_the_block_with_the_greatest_surplus_clears(prices, accepted, bought_mw):
    assert BID.accepted(path(*prices)) == accepted
    assert BID.clear(path(*prices)).tolist() == path(*bought_mw, rest=1).tolist()
    assert BID.clear([path(*prices), path(rest=99)])[1].tolist() == [1] * 25


def test_a_missing_price_leaves_the_day_unknown():
    bought_mw = BID.clear([path(np.nan), path()])
    assert np.isnan(bought_mw[0]).all() and np.isfinite(bought_mw[1]).all()


def test_bids_load_with_and_without_blocks():
    data = json.loads(json.dumps(BID.to_data()))
    assert Bid.from_data(data) == BID == as_exported(BID, MARKET)
    del data["blocks"]
    assert Bid.from_data(data) == BID.base != BID


@pytest.mark.parametrize(
    ("blocks", "fault"),
    [
        ([Block(4000.01, path(1))], "outside market.min_price"),
        ([Block(-600.01, path(1))], "outside market.min_price"),
        ([Block(1.005, path(1))], "price_tick"),
        ([Block(np.nan, path(1))], "finite"),
        ([Block(1, path(1.05))], "lot_mw"),
        ([Block(1, path(1, -1))], "would sell"),
        ([Block(1, path())], "buys nothing"),
        ([Block(1, path(900.1))], "max_block_mw (900)"),
        ([Block(1, [1] * 24)], "25 periods"),
        ([Block(1, path(900))] * 25, "max_blocks is 24"),
    ],
)
def test_the_validator_names_a_groups_fault(blocks, fault):
    (found,) = violations(replace(BID, blocks=tuple(blocks)), MARKET)
    assert fault in found


def test_as_exported_gives_the_numbers_of_the_files(tmp_path):
    noisy = Bid(DAY, (StepCurve([0.1 + 0.2, 4000], [0.1 * 3, 0.1]),) * 25)
    (tmp_path / "bids.csv").write_bytes(render(noisy, MARKET, "Pool", Path()).files["bids.csv"])
    written, exported = check_file(tmp_path / "bids.csv").curves[0], as_exported(noisy, MARKET)
    assert exported.curves[0] == StepCurve(written.prices[1::2], written.volumes_mw[1::2])
    assert exported != noisy


def test_the_order_has_the_official_shape():
    export = render(BID, MARKET, "Pool", Path())
    order = json.loads(export.files["nordpool-blocks.json"])
    samples = shared("samples", "nordpool")
    official = (samples / "block_order_submit.json").read_bytes()
    modified = json.loads((samples / "block_order_modify.json").read_bytes())
    assert set(order) == set(json.loads(official))
    assert set(order["blocks"][0]) <= set(modified["blocks"][0])
    assert order["auctionId"] == "NOR_QH_DA_1-20261024"
    assert order["blocks"][1] == {
        "name": "Block02",
        "price": 40,
        "minimumAcceptanceRatio": 1,
        "exclusiveGroup": order["blocks"][0]["exclusiveGroup"],
        "periods": [{"contractId": IDS[t], "volume": mw} for t, mw in [(1, 1), (2, 0), (3, 2)]],
    }
    assert "only the base load" in export.notes[0]
    (block,) = check_file(samples / "block_order_submit.json").blocks.values()
    assert (block.price, block.volumes_mw[:4]) == (63.7, (0, 0, 142.5, 141.1))


@pytest.mark.parametrize(
    ("module", "right", "wrong"),
    [
        (writer, b'"Pool20261025"', b"null"),
        (writer, b'Ratio": 1', b'Ratio": 0.5'),
        (writer, b"20261025-01", b"20261025-05"),
        (writer, b"20261025-01", b"20261026-01"),
        (writer, b"50.0", b"50.01"),
        (bid_table, b"50.00", b"50.01"),
        (bid_table, b",2.0", b",2.1"),
    ],
)
def test_a_faulty_writer_is_caught(monkeypatch, module, right, wrong):
    name, file = (
        ("block_order", "nordpool-blocks.json")
        if module is writer
        else ("write_blocks", "blocks.csv")
    )
    write = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: write(*given).replace(right, wrong, 1))
    with pytest.raises(InvalidBid, match=file):
        render(BID, MARKET, "Pool", Path())
