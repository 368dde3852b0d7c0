"""A pool that exports, through the public commands."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from bidder.bidding.curves import fixed_volume
from bidder.bidding.envelope import envelope
from bidder.bidding.guards import check_order
from bidder.bidding.recent_week import week_in
from bidder.bidding.terms import OrderTerms
from bidder.config import load_config
from bidder.market.submitted import read_submitted
from tests.commands import command
from tests.support import make_history, write_portfolio

DAY = "2026-02-10"
ERCOT = {"preset": "ercot", "area": "LZ_HOUSTON"}


def net_kw(index, zone="Europe/Copenhagen"):
    """It exports 6 MW for six hours and draws 2 MW for eighteen, so its mean is zero."""
    hour = index.tz_convert(zone).hour
    return np.where((hour >= 10) & (hour < 16), -6000.0, 2000.0)


def portfolio(path, market=None, **blocks):
    index = pd.date_range("2026-01-22", "2026-02-12", freq="h", tz="UTC", name="time")
    market = {"allow_selling": True} | (market or {})
    ercot = market.get("preset") == "ercot"
    load_kw = net_kw(index, "America/Chicago") if ercot else net_kw(index)
    noise = np.random.default_rng(0).normal(size=len(index))
    columns = {"load_kw": load_kw + noise, "price": 40 + noise, "temperature_c": 5 + noise}
    price = {"file": "history.csv", "column": "price", "unit": "USD/MWh" if ercot else "EUR/MWh"}
    usual = {"model": "naive", "sources": {"price": price}, "auto": {"candidates": ["naive"]}}
    return write_portfolio(path, pd.DataFrame(columns, index), market=market, **usual | blocks)


def run(config, out, *flags):
    done = command("run", config, "--day", DAY, "--out", out, *flags, "--only")
    volumes_mw = pd.read_csv(out / "bids.csv")["volume_mw"].tolist()
    return json.loads((out / "run.json").read_text()), volumes_mw, done.stderr


def test_a_sale_at_nord_pool_is_bid_reported_and_settled(tmp_path):
    guards = {"max_change": 0.05, "max_volume_mw": 6.2}
    config, out = portfolio(tmp_path / "pool", guards=guards), tmp_path / "out"
    manifest, volumes_mw, said = run(config, out)
    assert volumes_mw == [2] * 10 + [-6] * 6 + [2] * 8
    assert (manifest["fallback"], manifest["unusual_size"]) == (None, None)
    assert "never sells" not in said and "is small" not in said
    assert "Warning: It differs" not in command("validate", out).stdout
    page = (out / "report.html").read_text()
    assert "<dt>Bought</dt><dd>36.0 MWh" in page and "<dt>Sold</dt><dd>36.0 MWh" in page

    command("backtest", config, "--from", DAY, "--to", DAY, "--out", tmp_path / "replay")
    rows = pd.read_csv(tmp_path / "replay" / "backtest.csv").query("model == 'naive'")
    assert (rows["cleared_kw"] / 1000).tolist() == (rows["fixed_kw"] / 1000).tolist() == volumes_mw


def test_an_offer_goes_when_the_key_does_and_the_fit_stays(tmp_path):
    config, out = portfolio(tmp_path / "pool", ERCOT), tmp_path / "out"
    selling, volumes_mw, _ = run(config, out)
    assert "ercot-offer.xml" in selling["sha256"]
    assert command("validate", out).stdout.count("Valid.") == 3
    assert set(re.findall("<y1value>(.*)<", (out / "ercot-offer.xml").read_text())) == {"-250.00"}
    day = make_history(DAY, timezone="America/Chicago").day
    loaded = load_config(config)
    for edit in (b"", b"\n"):  # an edited folder is read from the exchange's two files
        (out / "bids.csv").write_bytes((out / "bids.csv").read_bytes() + edit)
        cleared_mw = read_submitted(out, day, loaded).clear(np.full(24, 40.0), loaded.market)
        assert cleared_mw.tolist() == volumes_mw == [2] * 10 + [-6] * 6 + [2] * 8

    buying, volumes_mw, said = run(
        portfolio(tmp_path / "pool", ERCOT | {"allow_selling": False}), out, "--replace"
    )
    assert min(volumes_mw) == 0 and not (out / "ercot-offer.xml").exists()
    assert "cancel its offer" in said and "Set market.allow_selling" in said
    assert buying["fit"]["id"] == selling["fit"]["id"]
    assert "allow_selling" not in buying["market"]


@pytest.mark.parametrize(
    ("guards", "scale", "price", "words"),
    [
        ({"max_volume_mw": 5}, 1, 40, "it sells up to 6 MW in 2026-02-10 10:00"),
        ({"max_daily_spend": 1400}, 1, 40, "it costs 1,440 EUR"),
        ({"max_daily_spend": 1400}, 1, 40, "it sells for 1,440 EUR"),
        ({"max_daily_spend": 1500}, 1, 40, None),
        ({"max_daily_spend": 1500}, 1, [40] * 10 + [-10] * 6 + [40] * 8, "it costs 1,800 EUR"),
        ({"max_change": 0.3}, 1.2, 40, None),
        ({"max_change": 0.3}, 1.4, 40, "buys 2.1 MW and sells 2.1 MW on average, against 1.5"),
    ],
)
def test_guards_hold_in_both_directions(tmp_path, guards, scale, price, words):
    config, history = load_config(portfolio(tmp_path, guards=guards)), make_history(load_kw=net_kw)
    terms = OrderTerms.of(history, config.market, config.bidding)
    bid = fixed_volume(scale * net_kw(history.day.starts), terms)
    bid.price_forecast[:] = price
    found = check_order(bid.volumes, week_in(history, terms), config).reasons
    assert words in found if words else not found


@pytest.mark.parametrize(("scale", "flagged"), [(0.3, 1), (0.5, 0), (2.4, 0), (2.6, 1)])
def test_an_unusual_size_is_not_judged_by_the_net(tmp_path, scale, flagged):
    config, history = load_config(portfolio(tmp_path)), make_history(load_kw=net_kw)
    terms = OrderTerms.of(history, config.market, config.bidding)
    bid = fixed_volume(scale * net_kw(history.day.starts), terms)
    checked = check_order(bid.volumes, week_in(history, terms), config)
    assert bool(checked.unusual_size) == flagged
    assert bid.load_quantiles_kw(allow_selling=True)[:, 12] == pytest.approx(-6000 * scale)


def test_the_bounds_follow_the_meter_and_give_way_to_a_sunnier_day():
    history = make_history(load_kw=net_kw, price=40)
    usual_kw = np.tile(net_kw(history.day.starts), (2, 1))
    usual_kw[1, 12] = -8000
    bounds = envelope(history, usual_kw, allow_selling=True)
    assert bounds.floor_kw[[2, 11, 12]].tolist() == [2000, -7500, -10000]
    assert envelope(history, usual_kw).floor_kw[[2, 11, 12]].tolist() == [2000, 0, 0]
    generator = envelope(make_history(load_kw=-4000, price=40), np.full((2, 24), -4000.0), True)
    assert (generator.floor_kw[0], generator.ceiling_kw[0]) == (-5000, -3000)


def test_export_at_noon_is_not_sold_at_night():
    """Only evenings were expensive, so nothing shows how low the load can go at night."""
    history = make_history(load_kw=net_kw, price=lambda index: 40 + 60 * (index.hour >= 16))
    bounds = envelope(history, np.tile(net_kw(history.day.starts), (2, 1)), allow_selling=True)
    assert bounds.floor_kw[[2, 9, 12]].tolist() == [0, -7500, -7500]
