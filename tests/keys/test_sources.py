"""The keys of sources, delays and checks, and the commands that read data."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
import yaml

from tests.keys.cases import DAY, HISTORY, SERVER, USUAL, case, history
from tests.keys.layouts import ISSUED_AT, LAYOUTS
from tests.loopback import Reply, load_forecast, weather

QUERY = {"query": "SELECT * FROM meter", "url_secret": "METER_DB"}


def load():
    return history()["load_kw"]["2026-03-01":].to_frame("value")


def assert_load_is_stored(user, layout, label):
    for name in ("ingest", "status"):
        assert label in user(name, user.config, "--day", DAY).stdout
    query = "SELECT start, value FROM readings JOIN feeds ON feeds.id = feed_id WHERE series='load'"
    if "known_at_column" in layout.keys:
        query += f" AND known_at = {pd.Timestamp(ISSUED_AT).timestamp()}"
    expected = {start.timestamp(): kw for start, kw in load()["value"].items()}
    assert dict(user.sql(query)) == pytest.approx(expected, abs=1e-3)


def layouts(block):
    flags = "ingest --day", "status --day"
    return [
        pytest.param(each, id=name, marks=case(*flags, sources={"load": block(each)}))
        for name, each in LAYOUTS.items()
    ]


@pytest.mark.parametrize("layout", layouts(lambda each: each.block("meter")))
def test_a_file(user, layout):
    assert_load_is_stored(user, layout, layout.write(user.folder, "meter", load()).name)


@pytest.mark.parametrize("layout", layouts(lambda each: QUERY | each.keys))
def test_a_query(user, layout, monkeypatch):
    with closing(sqlite3.connect(user.folder / "meter.db")) as database:
        layout.table(load()).to_sql("meter", database, index=False)
    monkeypatch.setenv("METER_DB", f"sqlite:///{user.folder / 'meter.db'}")
    assert_load_is_stored(user, layout, "the SQL query")


PATIENCE = {
    "base_url": SERVER,
    "timeout_seconds": 20,
    "retries": 1,
    "history_days": 5,
    "reread_days": 1,
    "window_days": 3,
}


def entsoe(call):
    start, end = (pd.Timestamp(call.query[key], tz="UTC") for key in ("periodStart", "periodEnd"))
    return Reply(
        '<Publication_MarketDocument xmlns="urn:x:7:3"><type>A44</type><TimeSeries>'
        f"<in_Domain.mRID>{call.query['in_Domain']}</in_Domain.mRID>"
        "<contract_MarketAgreement.type>A01</contract_MarketAgreement.type>"
        "<currency_Unit.name>EUR</currency_Unit.name>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>A03</curveType><Period>"
        f"<timeInterval><start>{start.isoformat()}</start><end>{end.isoformat()}</end>"
        "</timeInterval><resolution>PT60M</resolution>"
        "<Point><position>1</position><price.amount>50</price.amount></Point>"
        "</Period></TimeSeries></Publication_MarketDocument>"
    )


def energidataservice(call):
    start, end = (pd.Timestamp(call.query[k], tz="Europe/Copenhagen") for k in ("start", "end"))
    times = pd.date_range(start, end, freq="15min", inclusive="left").tz_convert(None)
    prices = {"DK1": 40, "DK2": 50}
    records = [
        {"TimeUTC": time.isoformat(), "PriceArea": area, "DayAheadPriceEUR": prices[area]}
        for time in times
        for area in json.loads(call.query.get("filter", "{}")).get("PriceArea", prices)
        if area in prices
    ]
    return Reply({"total": len(records), "records": records})


def open_meteo(call):
    query, variable = call.query, call.query["hourly"]
    times = pd.date_range(query["start_date"], f"{query['end_date']} 23:00", freq="h", tz="UTC")
    celsius = {(56, 10): 4.0, (57, 9): 8.0}[float(query["latitude"]), float(query["longitude"])]
    hourly = {"time": times.as_unit("s").asi8.tolist(), variable: [celsius] * len(times)}
    return Reply({"utc_offset_seconds": 0, "hourly_units": {variable: "°C"}, "hourly": hourly})


def ingest_after_one_error(user, service, series):
    """Ingest from a service whose first reply is an error, and check that the history came."""
    user.server.answer = lambda call: service(call) if user.server.calls[1:] else Reply(status=503)
    # Five days of prices or weather are enough to bid from, beside the file's load.
    assert "failed" not in user("ingest", user.config, "--day", DAY).stdout
    stored = user.stored(series)
    days = (pd.Timestamp(DAY, tz="Europe/Copenhagen") - stored.index[0]) / pd.Timedelta(days=1)
    assert 5 <= days <= 6
    return stored


@case(
    sources={"price": PATIENCE | {"provider": "entsoe", "area": "SE3", "token_secret": "MY_TOKEN"}}
)
def test_entsoe(user, monkeypatch):
    monkeypatch.setenv("MY_TOKEN", "my-own-token")
    assert set(ingest_after_one_error(user, entsoe, "price")) == {50}
    for call in user.server.calls:
        assert call.query["in_Domain"] == "10Y1001A1001A46L"
        assert "my-own-token" in call.headers.values()
        span = pd.Timestamp(call.query["periodEnd"]) - pd.Timestamp(call.query["periodStart"])
        assert span <= pd.Timedelta(days=3)


@case(sources={"price": PATIENCE | {"provider": "energidataservice", "area": "DK2"}})
def test_energidataservice(user):
    assert set(ingest_after_one_error(user, energidataservice, "price")) == {50}


SITES = [{"latitude": 56, "longitude": 10, "weight": 3}, {"latitude": 57, "longitude": 9}]
WEATHER = {"provider": "open-meteo", "sites": SITES, "api_key_secret": "MY_KEY"}


@case(sources={"temperature": PATIENCE | WEATHER | {"model": "icon_seamless"}})
def test_open_meteo(user, monkeypatch):
    monkeypatch.setenv("MY_KEY", "my-own-key")
    assert set(ingest_after_one_error(user, open_meteo, "temperature")) == {5}
    assert all("my-own-key" in call.headers.values() for call in user.server.calls)
    assert {call.query["models"] for call in user.server.calls} == {"icon_seamless"}


PREDICTORS = {
    "temperature again": HISTORY | {"column": "temperature_c"},
    "demand": PATIENCE | {"provider": "entsoe", "variable": "load_forecast"},
    "sun": PATIENCE | {"provider": "open-meteo", "sites": SITES, "variable": "irradiance"},
    "wind": PATIENCE | {"provider": "open-meteo", "sites": SITES, "variable": "wind"},
}


@case(sources={"predictors": PREDICTORS})
def test_predictors(user):
    def answer(call):
        if "documentType" in call.query:
            return load_forecast(call, 2500)
        return weather(call, *((50, "km/h") if "wind" in call.query["hourly"] else (80, "W/m²")))

    user.server.answer = answer
    manifest, _ = user.bid("--only")
    for name, value in {"demand": 2500, "sun": 80, "wind": 100}.items():
        assert set(user.stored(f"predictors.{name}")) == {value}
    assert {manifest["data"]["coverage"][f"predictors.{name}"][DAY] for name in PREDICTORS} == {1}


@case(
    sources={
        "imbalance_price": HISTORY | {"column": "imbalance_price_eur_mwh", "unit": "EUR/MWh"},
        "indoor_temperature": HISTORY | {"column": "indoor_c"},
    },
    delays={"load_days": 3, "imbalance_price_days": 4, "price_days": 2, "temperature_days": 1},
)
def test_delays(user):
    user.write_history(history().assign(indoor_c=lambda table: 20 + table["temperature_c"] / 10))
    out = user.folder / "bid"
    # The delivery day's weather is then unknown, which always makes the bid a fallback.
    warns = "have no temperature", "No prices are known", "prices"
    user("run", user.config, "--day", DAY, "--out", out, "--only", warns=warns)
    manifest = json.loads((out / "run.json").read_text())
    assert (manifest["model"], manifest["rung"]) == ("naive", "todays_fit")
    coverage = manifest["data"]["coverage"].values()
    last_days = [max(day for day, share in days.items() if share) for days in coverage]
    assert last_days == ["2026-03-14", "2026-03-15", "2026-03-13", "2026-03-16"]
    assert len(user.stored("indoor_temperature")) == len(history())


@case(checks={"skip": ["spike"], "accept_jumps": ["2026-03-10"]})
def test_checks(user):
    table = history()
    table.loc["2026-03-09T23:00Z":, "load_kw"] *= 1000
    table.loc["2026-03-13T12:00Z", "load_kw"] *= 30
    user.write_history(table)
    shown = user("ingest", user.config, "--day", DAY).stdout
    assert "Suspect readings, which get no weight: none." in shown

    # The same data is suspect without each key.
    for checks, found in [
        ({"skip": ["spike"]}, "level_jump"),
        ({"accept_jumps": ["2026-03-10"]}, "spike"),
    ]:
        user.config.write_text(yaml.safe_dump(USUAL | {"checks": checks}))
        assert found in user("status", user.config, "--day", DAY).stdout


@case("readings --from --to")
def test_readings(user):
    printed = user("readings", user.config, "load", "--from", "2026-03-10", "--to", "2026-03-10")
    values = [float(line.split(",")[1]) for line in printed.stdout.splitlines()[1:]]
    expected_kw = history()["load_kw"]["2026-03-09T23:00Z":"2026-03-10T22:00Z"]
    assert values == pytest.approx(expected_kw.tolist())


@case("ingest --restate")
def test_restate(user):
    user("ingest", user.config, "--day", DAY)
    user.write_history(history().assign(load_kw=lambda table: table["load_kw"] + 500))
    user("ingest", user.config, "--day", DAY, "--restate")
    _, bids = user.bid("--only")
    yesterday_mw = history()["load_kw"]["2026-03-14T23:00Z":"2026-03-15T22:00Z"] / 1000
    assert bids["volume_mw"].tolist() == pytest.approx((yesterday_mw + 0.5).tolist(), abs=0.1)


@case("inspect --series --sheet")
def test_inspect_drafts_a_block_that_reads_the_file(user):
    prices = history()[["price_eur_mwh"]].set_axis(["Price (EUR/MWh)"], axis=1)
    prices.index = prices.index.strftime("%Y-%m-%dT%H:%M:%SZ").rename("time")
    with pd.ExcelWriter(path := user.folder / "prices.xlsx") as book:
        (prices + 1).to_excel(book, sheet_name="Draft")
        prices.to_excel(book, sheet_name="Final")
    drafted = yaml.safe_load(user("inspect", path, "--series", "price", "--sheet", "Final").stdout)
    drafted["sources"]["price"]["time_label"] = "start"  # which the file does not say
    user.config.write_text(
        yaml.safe_dump(USUAL | {"sources": USUAL["sources"] | drafted["sources"]})
    )
    user("ingest", user.config, "--day", DAY)
    assert user.stored("price").tolist() == pytest.approx(prices.iloc[:, 0].tolist())
