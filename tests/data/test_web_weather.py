"""Open-Meteo: recorded replies, then a constructed service through the store to a day's view."""

import re
from datetime import date

import pandas as pd
import pytest
import yaml

from bidder.config import load_config
from bidder.config.providers import OpenMeteoSource
from bidder.core.errors import SourceUnavailable
from bidder.data.history import TEMPERATURE
from bidder.data.ingest import ingest, load_archive
from bidder.data.sources.web.open_meteo import ARCHIVE, FORECAST, PREVIOUS_RUNS
from bidder.data.store import Store
from tests.loopback import TOKEN, Reply, sample, serving, values, weather

SITES = [{"latitude": 56, "longitude": 10}]
DAY_2 = "temperature_2m_previous_day2"
LIVE, PREVIOUS, ARCHIVED = 10.0, 20.0, 30.0


@pytest.fixture
def server(monkeypatch):
    with serving(monkeypatch) as server:
        yield server


def read(server, days, sites=SITES, **keys):
    return server.read("open-meteo", days, series="temperature", sites=sites, **keys)


def service(live=LIVE, previous=PREVIOUS):
    def answer(call):
        value = previous if call.query["hourly"] == DAY_2 else live
        value = ARCHIVED if call.path == "/v1/archive" else value
        return value if isinstance(value, Reply) else weather(call, value)

    return answer


@pytest.mark.parametrize(
    ("name", "days", "minutes", "first", "count", "expected"),
    [
        # Midnight at +9:30 is 14:30 UTC, the middle of a period.
        ("archive_adelaide_january_winter_offset", "2025-01-09/2025-01-13", 60,
         "2025-01-09T14:00Z", 72, [20.3, 19.8, 19.2]),
        ("forecast_berlin_tz_hourly", "2026-03-02/2026-03-04", 60,
         "2026-03-01T23:00Z", 71, [2.75, 2.1, 1.45]),
        ("forecast_minutely_15", "2026-10-03", 15,
         "2026-10-03T10:30Z", 3, [17.9, 18.3, 18.7]),
        # Labelled +2 h, although Amsterdam is at +1 h in January.
        ("historical_forecast_january_summer_offset", "2023-12-31/2024-01-01", 60,
         "2023-12-31T22:00Z", 2, [8.0, 8.05]),
    ],
)  # fmt: skip
def test_recorded_replies(server, name, days, minutes, first, count, expected):
    reply = sample("open-meteo", f"{name}.json")
    server.answer = lambda call: reply if call.path == "/v1/archive" else weather(call, None)
    readings = read(server, days, market={"period_minutes": minutes})
    found = values(readings)
    assert (found.index[0], len(found)) == (pd.Timestamp(first), count)
    assert found.tolist()[:3] == pytest.approx(expected)
    assert readings.rows["known_at"].isna().all()


def test_recorded_previous_runs_give_day_2(server):
    reply = sample("open-meteo", "previous_runs.json")
    server.answer = lambda call: weather(call, None) if call.path == "/v1/archive" else reply
    rows = read(server, "2026-10-02").rows
    assert rows["value"].tolist() == pytest.approx([14.3, 13.8])
    assert rows["known_at"][0] == pd.Timestamp("2026-09-30T07:00Z").timestamp()


@pytest.mark.parametrize(
    ("name", "status", "reason"),
    [
        ("error_http400_bad_unit.json", 400, "HTTP 400 .Cannot initialize TemperatureUnit"),
        ("not_covered_bare_nan.txt", 200, "not valid JSON.*outside the data's coverage"),
    ],
)
def test_recorded_refusals(server, name, status, reason):
    server.reply(sample("open-meteo", name, status))
    with pytest.raises(SourceUnavailable, match=reason):
        read(server, "2026-12-02")


def test_fahrenheit_is_refused(server):
    server.answer = lambda call: weather(call, 50, "°F")
    with pytest.raises(SourceUnavailable, match="in °F"):
        read(server, "2026-12-02")


def test_sites_are_weighted_and_a_null_at_one_leaves_a_gap(server):
    def north(at):
        return None if at == pd.Timestamp("2026-02-10T12:00Z") else 0

    server.answer = lambda call: weather(call, north if float(call.query["latitude"]) > 56 else 8)
    readings = read(server, "2026-02-10", [*SITES, {"latitude": 60, "longitude": 9, "weight": 3}])
    assert values(readings).tolist() == [2] * 22
    assert re.search("lacks 2 of 24 periods at 60, 9", readings.notes[0])


def test_quarter_hours_lie_on_the_line_between_instants(server):
    server.answer = lambda call: weather(call, lambda at: 8 * at.hour)
    found = values(read(server, "2026-02-10", market={"period_minutes": 15}))
    assert found["2026-02-10T01:00Z":"2026-02-10T01:45Z"].tolist() == [9, 11, 13, 15]


def test_a_key_goes_in_a_header_and_selects_the_commercial_hosts(server):
    server.answer = service()
    read(server, "2026-12-02", api_key_secret="ENTSOE_TOKEN")
    assert {call.headers["X-Api-Key"] for call in server.calls} == {TOKEN}
    source = OpenMeteoSource(provider="open-meteo", sites=SITES, api_key_secret="KEY")
    assert [api.url(source) for api in (FORECAST, PREVIOUS_RUNS, ARCHIVE)] == [
        "https://customer-api.open-meteo.com/v1/forecast",
        "https://customer-previous-runs-api.open-meteo.com/v1/forecast",
        "https://customer-archive-api.open-meteo.com/v1/archive",
    ]


class Nights:
    """A portfolio whose gate closes at 11:00 UTC in winter."""

    def __init__(self, server, directory, **keys):
        source = {"provider": "open-meteo", "sites": SITES, "base_url": server.url}
        unread = {"file": "unread.csv", "column": "value"}
        portfolio = {
            "name": "test",
            "market": {"preset": "nordpool", "area": "DK1", "period_minutes": 15},
            "sources": {
                "load": unread | {"unit": "kW"},
                "price": unread | {"unit": "EUR/MWh"},
                "temperature": source | {"history_days": 45, "retries": 0} | keys,
            },
            "pool": {"mode": "heating"},
        }
        (directory / "portfolio.yaml").write_text(yaml.safe_dump(portfolio))
        self.config, self.store = load_config(directory / "portfolio.yaml"), Store("test")

    def ingest(self, now):
        moment = int(pd.Timestamp(now).timestamp())
        keys = {"series": "temperature", "now": moment, "survive_outages": True}
        return ingest(self.config, self.store, **keys)[0]

    def seen(self, day):
        """The temperatures that a day's bid sees for that day, and whether they are hindsight."""
        archive, day = load_archive(self.config, self.store), date.fromisoformat(day)
        found = archive.view(day, lookback_days=1).frame[TEMPERATURE][archive.day(day).starts]
        return set(found), archive.weather_is_hindsight(day)


@pytest.fixture
def nights(server, tmp_path):
    server.answer = service()
    return Nights(server, tmp_path)


def test_each_day_sees_what_existed_at_its_gate(server, nights):
    nights.ingest("2026-12-01T02:10Z")
    assert nights.seen("2026-12-02") == ({LIVE}, False)
    for day in ("2026-12-01", "2026-10-25"):  # the second has 25 hours
        assert nights.seen(day) == ({PREVIOUS}, False)

    server.calls.clear()
    repeat = nights.ingest("2026-12-01T02:50Z")
    assert (repeat.added, repeat.revised, len(server.calls)) == (0, 0, 1)

    server.answer = service(live=11.0)
    nights.ingest("2026-12-01T11:20Z")
    assert nights.seen("2026-12-02") == ({LIVE}, False)
    assert nights.seen("2026-12-03") == ({11.0}, False)


def test_a_first_run_after_gate_closure_has_weather(nights):
    nights.ingest("2026-12-01T11:05Z")
    assert nights.seen("2026-12-02") == ({PREVIOUS}, False)


def test_without_earlier_forecasts_the_weather_is_labelled_hindsight(server, nights):
    server.answer = service(previous=None)
    assert any("hindsight" in note for note in nights.ingest("2026-12-01T11:05Z").notes)
    assert nights.seen("2026-12-02") == ({LIVE}, True)
    assert nights.seen("2026-11-10") == ({ARCHIVED}, True)


def test_an_outage_of_previous_runs_is_made_good_later(server, nights):
    server.answer = service(previous=Reply(status=503))
    assert any("HTTP 503" in note for note in nights.ingest("2026-12-01T02:00Z").notes)
    assert nights.seen("2026-12-02") == ({LIVE}, False)
    server.answer = service()
    nights.ingest("2026-12-01T03:00Z")
    assert nights.seen("2026-11-10") == ({PREVIOUS}, False)


def test_history_from_the_forecast_service_alone(server, tmp_path):
    server.answer = service()
    nights = Nights(server, tmp_path, history_days=0, reread_days=90)
    nights.ingest("2026-12-01T02:00Z")
    assert {(call.path, call.query["hourly"]) for call in server.calls} == {
        ("/v1/forecast", "temperature_2m")
    }
    assert nights.seen("2026-10-01") == ({LIVE}, True)
    assert nights.seen("2026-12-02") == ({LIVE}, False)


def test_a_refused_key_leaves_the_spare_day_and_no_secret_in_the_store(server, tmp_path, home):
    server.answer = service()
    nights = Nights(server, tmp_path, api_key_secret="ENTSOE_TOKEN")
    nights.ingest("2026-12-01T02:00Z")
    server.reply(Reply({"error": True, "reason": f"Invalid key {TOKEN}"}, 401))
    assert "api_key_secret names was refused" in nights.ingest("2026-12-02T02:00Z").error
    assert nights.seen("2026-12-03") == ({LIVE}, False)
    stored = b"".join(path.read_bytes() for path in home.glob("store.sqlite*"))
    assert b"Invalid key [secret]" in stored
    assert TOKEN.encode() not in stored
