"""The market's day, holidays, price limits and volume limits, through the commands."""

import json

import pandas as pd
import pytest
import yaml

from tests.commands import command
from tests.loopback import serving, weather
from tests.orders.desk import CURVE, HISTORY, IDS, edit_order

FINLAND = {"area": "FI", "timezone": "Europe/Helsinki"}


@pytest.mark.parametrize("area", ["FI", "EE", "LV", "LT", "SE3"])
def test_a_drafts_first_contract_begins_at_central_european_midnight(desk, tmp_path, area):
    sources = yaml.safe_load(desk.config.read_text())["sources"]
    desk.table[["load_kw"]].to_csv(tmp_path / "meter.csv")
    command(
        "init", draft := desk.directory / "draft", "--meter", tmp_path / "meter.csv", "--area", area
    )
    desk.settings |= {"sources": sources, "model": "naive"}
    desk.settings["market"] = yaml.safe_load((draft / "portfolio.yaml").read_text())["market"]
    desk.bid()
    starts = pd.read_csv(desk.folder() / "bids.csv")["start"]
    assert (starts.iloc[0], starts.iloc[-1]) == ("2022-11-14T23:00:00Z", "2022-11-15T22:45:00Z")


@pytest.mark.parametrize("zone", ["Europe/Helsinki", "UTC"])
def test_the_pools_clock_does_not_move_the_order(desk, zone):
    desk.save_reply("auction.json")
    desk.settings |= {
        "model": "naive",
        "market": FINLAND | {"timezone": zone, "auction_file": "auction.json"},
    }
    desk.bid()
    first = json.loads((desk.folder() / CURVE).read_text())["curves"][0]
    two_days_before_mw = desk.table.loc["2022-11-12T23:00Z", "load_kw"] / 1000
    assert first["contractId"] == "C1"
    assert first["curvePoints"][0]["volume"] == pytest.approx(two_days_before_mw, abs=0.1)
    assert desk.validate(desk.folder()).count("Valid.") == 2


def test_a_meter_export_that_ends_at_finnish_midnight_has_no_gap(desk):
    desk.table.loc["2022-11-13T22:00Z":, "load_kw"] = None
    desk.settings["market"] = FINLAND
    assert desk.bid().warnings == []
    assert desk.cleared_mw().index[0] == pd.Timestamp(desk.delivery.start)


def test_a_tariff_by_local_hour_follows_the_pools_clock(desk):
    """The peak from 17:00 in Helsinki is the peak from 16:00 in Copenhagen."""
    desk.settings |= {"model": "mixture", "models": {"mixture": {"window_days": 14, "rounds": 0}}}
    price = desk.table["price_eur_mwh"] + 300 * desk.table.index.hour.isin([15, 16, 17])
    desk.table["load_kw"] *= 1 - (price - price.rolling(24, 1, center=True).mean()) / 1500
    bids = []
    for zone, peak in (("Helsinki", 17), ("Copenhagen", 16), ("Copenhagen", 17)):
        desk.settings["market"] = FINLAND | {"timezone": f"Europe/{zone}"}
        desk.settings["pool"] = {"tariff_adder": [300 * (0 <= h - peak < 3) for h in range(24)]}
        desk.bid(at=f"0{5 + len(bids)}:00")
        bids.append((desk.folder() / "bids.csv").read_text())
    assert bids[0] == bids[1] != bids[2]


@pytest.mark.parametrize(
    ("market", "country"),
    [
        ({"area": "SE3", "timezone": "Europe/Copenhagen"}, "SE"),
        ({"area": "NO1"}, "NO"),
        ({"area": "AMP"}, "DE"),
        ({"area": "SE3", "country": "no"}, "NO"),
        ({"preset": "generic", "area": "PT", "timezone": "Europe/Madrid"}, "PT"),
    ],
)
def test_holidays_are_the_areas_unless_a_key_names_the_country(desk, market, country):
    desk.settings |= {
        "market": market,
        "model": "boosting",
        "models": {"boosting": {"window_days": 7}},
    }
    desk.bid()
    assert desk.manifest()["fit"]["facts"]["Days off"].endswith(f"holidays of {country}")


def test_an_unknown_country_is_refused(desk):
    desk.settings["market"] = {"country": "Sverige"}
    assert "market.country: no holidays are known" in desk.bid(status=2).stderr


def in_kroner(desk, **market):
    desk.table["dkk"] = (7.44 * desk.table["price_eur_mwh"]).round(2)
    desk.settings["sources"] = {"price": HISTORY | {"column": "dkk", "unit": "DKK/MWh"}}
    desk.settings["market"] = {"currency": "DKK"} | market


def limits(path):
    points = json.loads(path.read_text())["curves"][0]["curvePoints"]
    return points[0]["price"], points[-1]["price"]


def kroner(low, high):
    euros = {"currencyCode": "EUR", "minPrice": -600, "maxPrice": 4000}
    return {"currencies": [euros, {"currencyCode": "DKK", "minPrice": low, "maxPrice": high}]}


@pytest.mark.parametrize(
    ("market", "asked"),
    [
        ({}, "market.min_price and market.max_price in DKK"),
        ({"max_price": 30000}, "Set market.min_price in DKK"),
        ({"auction_file": "absent.json"}, "market.min_price and market.max_price in DKK"),
        ({"preset": "generic", "timezone": "UTC"}, "market.min_price and market.max_price in DKK"),
    ],
)
def test_limits_in_euros_are_never_used_for_kroner(desk, market, asked):
    in_kroner(desk, **market)
    assert asked in desk.bid(status=2).stderr and not desk.folder().exists()
    assert (
        asked
        in desk("backtest", desk.config, "--from", desk.day, "--to", desk.day, status=2).stderr
    )
    assert asked in desk("ingest", desk.config).stdout


def test_both_auctions_take_their_limits_in_kroner_from_their_replies(desk):
    in_kroner(desk, auction_file="auction-{day}.json")
    desk.save_reply("auction-2022-11-15.json", **kroner(-4470, 29800))
    desk.save_reply("auction-2022-11-01.json", **kroner(-4400, 29000))
    desk.bid()
    assert limits(desk.folder() / CURVE) == (-4470, 29800)
    assert desk.validate(desk.folder()).count("Valid.") == 2
    (lone := desk.directory / "lone.json").write_bytes((desk.folder() / "bids.csv").read_bytes())
    assert "Valid." in desk.validate(lone)

    desk.settings["intraday"] = IDS
    assert "intraday.min_price and intraday.max_price in DKK" in desk.correct(status=2).stderr
    desk.settings["intraday"] = {"auction_file": "ida.json"}
    desk.save_reply("ida.json", 15, **kroner(-74000, 74000))
    desk.correct()
    assert limits(desk.correction / CURVE) == (-74000, 74000)

    desk.table.loc["2022-11-15T16:00Z", "dkk"] = 99_999
    assert "limits of -4470 to 29800" in desk.settle()[0]["notes"][0]

    # Without the day's own reply, the last one still gives bids.csv its limits.
    assert "withheld" in desk.bid(day="2022-11-16", status=1).stderr
    assert pd.read_csv(desk.folder("2022-11-16") / "bids.csv")["price"].max() == 29000


def test_curves_in_euros_are_not_cleared_at_prices_in_kroner(desk):
    desk.bid()
    assert desk.settle()[0]["state"] == "in_time"
    in_kroner(desk, min_price=-4470, max_price=29800)
    words = "was written for EUR, and market.currency is now DKK"
    assert words in desk.correct(status=2).stderr
    assert words in desk.validate(desk.folder(), status=2)
    entry, rows = desk.settle()
    assert entry["state"] == "unreadable" and words in entry["notes"][0]
    assert rows["bought_kw"].isna().all()


def test_curves_for_one_area_are_not_cleared_at_anothers_prices(desk):
    desk.bid()
    desk.settings["market"] = {"area": "DK2"}
    assert "was written for DK1, and market.area is now DK2" in desk.correct(status=2).stderr


def test_no_order_is_beyond_the_portfolios_volume_limit(desk):
    def limit(most_mw):
        areas = [{"code": "DK1", "curveMaxVolumeLimit": most_mw}]
        desk.save_reply("auction.json", portfolios=[{"name": "test", "areas": areas}])

    desk.settings["market"] = {"auction_file": "auction.json"}
    limit(100)
    desk.bid()
    written = (desk.folder() / CURVE).read_bytes()
    edit_order(desk.folder() / CURVE, lambda mw: mw + 60)
    assert "limits the portfolio's curves to 100 MW" in desk.validate(desk.folder(), status=2)

    (desk.folder() / CURVE).write_bytes(written)
    limit(40)  # which the standing order is beyond too, so it does not stay
    assert "Nord Pool would reject it" in desk.bid(at="06:00", status=1).stderr
    assert not (desk.folder() / CURVE).exists()
    assert "curves to 40 MW" in desk.validate(desk.folder() / "bids.csv", status=2)
    assert "run `bidder approve`" in desk.correct(status=2).stderr
    desk("approve", desk.config, "--day", desk.day, at="07:00")
    assert "was withheld, so bids.csv counts as submitted" in desk.correct().stderr


def test_weather_comes_from_one_model_and_offshore_sites_stay_at_sea(desk, monkeypatch):
    with serving(monkeypatch) as server:
        server.answer = lambda call: weather(
            call, 9, "km/h" if "wind" in call.query["hourly"] else "°C"
        )
        source = {"provider": "open-meteo", "base_url": server.url, "history_days": 5}
        source["sites"] = [{"latitude": 55.5, "longitude": 7.9}]
        desk.settings["sources"] = {
            "temperature": source,
            "predictors": {"wind": source | {"variable": "wind"}},
        }
        desk("ingest", desk.config, day="2026-03-17")
        desk("ingest", desk.config, "--day", desk.day, day="2026-03-17")
    asked = {
        (c.path, *(c.query[key] for key in ("hourly", "models", "cell_selection")))
        for c in server.calls
    }
    assert asked == {
        (path, name + suffix, model, cell)
        for name, cell in (("temperature_2m", "land"), ("wind_speed_100m", "nearest"))
        for path, suffix, model in (
            ("/v1/forecast", "", "ecmwf_ifs025"),
            ("/v1/forecast", "_previous_day2", "ecmwf_ifs025"),
            ("/v1/archive", "", "ecmwf_ifs"),
        )
    }
