"""Predictors from ENTSO-E and Open-Meteo: their values, when they count, and shared replies."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pandas as pd
import pytest

from bidder.config import load_config
from bidder.core.errors import SourceUnavailable
from bidder.data.ingest import feeds, ingest, load_archive
from bidder.data.sources.web import client
from bidder.data.store import Store
from tests.loopback import Reply, load_forecast, sample, serving, values, weather
from tests.support import write_portfolio

SERIES = "predictors.x"
SITES = [{"latitude": 56, "longitude": 10}]
LOAD = {"provider": "entsoe", "variable": "load_forecast"}
WIND = {"provider": "open-meteo", "variable": "wind", "sites": SITES}
SUN = WIND | {"variable": "irradiance"}
TOMORROW = "2026-12-02"


@pytest.fixture
def server(monkeypatch):
    with serving(monkeypatch) as server:
        yield server


def read(server, block, days=TOMORROW, **keys):
    return server.read(days=days, series=SERIES, **block | keys)


def either(call):
    return load_forecast(call, 2000) if "documentType" in call.query else weather(call, 12, "m/s")


def portfolio(directory, area="DK1", **sources):
    market = {"area": area, "period_minutes": 15, "timezone": "Europe/Copenhagen"}
    return load_config(write_portfolio(directory, pd.DataFrame(), market=market, sources=sources))


class Nights:
    """A portfolio whose gate closes at 11:00 UTC in winter."""

    def __init__(self, server, directory, block):
        keys = {"base_url": server.url, "history_days": 5, "retries": 0}
        self.config = portfolio(directory, predictors={"x": block | keys})
        self.store = Store("test")

    def ingest(self, now):
        moment = int(pd.Timestamp(now).timestamp())
        return ingest(self.config, self.store, series=SERIES, now=moment)[0]

    def seen(self, day):
        """The values that a day's bid sees for that day, and whether they are hindsight."""
        archive, day = load_archive(self.config, self.store), date.fromisoformat(day)
        found = archive.view(day, lookback_days=1).values(SERIES)
        return set(found[~np.isnan(found)]), archive.weather_is_hindsight(day)


def test_a_recorded_load_forecast(server):
    server.reply(sample("entsoe", "nl_load_forecast.xml"))
    found = values(read(server, LOAD, "2024-09-02", area="NL"))
    assert (found.index[0], len(found)) == (pd.Timestamp("2024-09-01T22:00Z"), 96)
    assert found.tolist()[:3] == [11120.58, 11057.6, 10951.84]


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("10YDK-1--------W", "10YDK-2--------M", "for the zone 10YDK-2"),
        ("MAW", "KWT", "in KWT, not MW"),
        ("processType>A01", "processType>A16", "process type is A16"),  # the actual load
        ("A65", "A69", "not a load document"),
        (">2000<", ">NaN<", "nan is not a load"),
    ],
)
def test_another_document_is_refused(server, old, new, reason):
    server.answer = lambda call: Reply(load_forecast(call, 2000).body.replace(old, new))
    with pytest.raises(SourceUnavailable, match=f"sources.predictors.x: .*{reason}"):
        read(server, LOAD)


def test_a_load_of_zero_is_missing(server):
    server.answer = lambda call: load_forecast(call, 0)
    assert read(server, LOAD).rows.empty


def test_no_request_exceeds_a_month(server):
    server.answer = either
    for last in ("2026-02-28", "2026-03-01", "2026-11-01"):
        readings = read(server, LOAD, last, history_days=120)
        assert readings.notes == []
        assert abs(len(readings.rows) - 121 * 24) <= 1


def test_only_a_load_forecast_fetched_before_the_gate_is_no_hindsight(server, tmp_path):
    nights = Nights(server, tmp_path, LOAD)
    for mw, now in [(1, "01T08:10"), (2, "01T10:10"), (3, "01T11:20"), (4, "02T10:10")]:
        server.answer = lambda call, mw=mw: load_forecast(call, mw)
        nights.ingest(f"2026-12-{now}Z")
    assert nights.seen("2026-12-01") == ({1}, True)
    assert nights.seen("2026-12-02") == ({2}, False)
    assert nights.seen("2026-12-03") == ({4}, False)
    assert len(server.calls) == 3


def test_a_load_forecast_that_a_night_lacked_stays_out_of_its_replay(server, tmp_path):
    nights = Nights(server, tmp_path, LOAD)
    server.answer = lambda call: load_forecast(call, 1, until="2026-12-01T23:00Z")
    assert "two hours before gate closure" in nights.ingest("2026-12-01T04:00Z").notes[0]
    server.answer = lambda call: load_forecast(call, 2)
    nights.ingest("2026-12-02T04:00Z")
    assert nights.seen("2026-12-02") == (set(), False)
    later = load_archive(nights.config, nights.store).view(date(2026, 12, 3))
    assert set(later.values(SERIES, later.day.shift(-1))) == {2}


@pytest.mark.parametrize(
    ("speed", "unit", "percent"),
    [
        (10, "km/h", 0),
        (27, "km/h", 23.2143),  # (7.5³ - 3³) / (12³ - 3³)
        (7.5, "m/s", 23.2143),
        (60, "km/h", 100),
        (91, "km/h", 0),
    ],
)
def test_the_power_curve(server, speed, unit, percent):
    server.answer = lambda call: weather(call, speed, unit)
    assert values(read(server, WIND, "2026-02-10")).tolist() == pytest.approx([percent] * 24, 1e-5)


def test_each_site_passes_the_power_curve_before_the_mean(server):
    def north(at):
        return None if at == pd.Timestamp("2026-02-10T12:00Z") else 0

    server.answer = lambda c: weather(c, north if float(c.query["latitude"]) > 56 else 72, "km/h")
    sites = [*SITES, {"latitude": 60, "longitude": 9, "weight": 3}]
    # The mean speed of 5 m/s would give 5.8.
    assert values(read(server, WIND, "2026-02-10", sites=sites)).tolist() == [25] * 22


@pytest.mark.parametrize("block", [WIND, SUN])
def test_another_unit_is_refused(server, block):
    server.answer = lambda call: weather(call, 20, "kn")
    with pytest.raises(SourceUnavailable, match="are in kn, not"):
        read(server, block)


@pytest.mark.parametrize(
    ("market", "sunny", "missing"),
    [
        ({"period_minutes": 60}, {"11:00": 400}, ["14:00"]),
        (
            {"period_minutes": 30},
            {"11:00": 400, "11:30": 400},
            ["14:00", "14:30"],
        ),
        (
            {"period_minutes": 60, "timezone": "Asia/Kolkata"},
            {"10:30": 200, "11:30": 200},
            ["13:30", "14:30"],
        ),
    ],
)
def test_irradiance_is_the_mean_of_the_hour_before_its_label(server, market, sunny, missing):
    server.answer = lambda call: weather(
        call, lambda at: {12: 400, 15: None}.get(at.hour, 0), "W/m²"
    )
    found = values(read(server, SUN, "2026-02-10", market=market))
    assert len(found) == 24 * 60 // market["period_minutes"] - len(missing)
    found.index = found.index.strftime("%H:%M")
    assert found[found > 0].to_dict() == sunny
    assert not found.index.isin(missing).any()


@pytest.mark.parametrize(
    ("block", "name", "unit", "then"),
    [(WIND, "wind_speed_100m", "m/s", (100, 0)), (SUN, "shortwave_radiation", "W/m²", (12, 2))],
)
def test_each_day_sees_the_weather_forecast_of_its_gate(server, tmp_path, block, name, unit, then):
    editions = {name: 12, f"{name}_previous_day2": 2}
    server.answer = lambda call: weather(call, editions[call.query["hourly"]], unit)
    nights = Nights(server, tmp_path, block)
    nights.ingest("2026-12-01T02:10Z")
    editions[name] = 8
    assert nights.ingest("2026-12-01T11:20Z").notes == []
    assert nights.seen("2026-12-02") == ({then[0]}, False)
    assert nights.seen("2026-11-28") == ({then[1]}, False)


@pytest.mark.parametrize("block", [LOAD, WIND])
def test_portfolios_share_a_reply_and_its_rate_limit(server, monkeypatch, block):
    waits = []
    monkeypatch.setattr(client, "sleep", waits.append)
    server.answer = lambda call: either(call) if server.calls[1:] else Reply(status=429)
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda _: read(server, block, retries=1).rows, range(3)))
    assert len(found[0]) >= 24
    assert all(rows.equals(found[0]) for rows in found)
    assert (len(server.calls), waits) == (2, [61])

    elsewhere = {"area": "DK2"} if block is LOAD else {"sites": [{"latitude": 1, "longitude": 2}]}
    read(server, block, **elsewhere)
    assert len(server.calls) == 3


@pytest.mark.parametrize("block", [LOAD, WIND])
def test_a_reply_with_holes_serves_for_five_minutes(server, block):
    def nothing(call):
        return load_forecast(call, 0) if block is LOAD else weather(call, None, "undefined")

    server.answer = nothing
    read(server, block)
    server.answer = either
    assert read(server, block, now="2026-12-01T09:04Z").rows.empty
    for minute in ("06", "50"):
        assert not read(server, block, now=f"2026-12-01T09:{minute}Z").rows.empty
    assert len(server.calls) == 2


def test_stored_identities(tmp_path):
    """Those of prices and temperatures are the first release's."""
    sources = {
        "price": {"provider": "entsoe", "variable": "price"},
        "temperature": {"provider": "open-meteo", "sites": SITES},
        "predictors": {"here": LOAD, "there": LOAD | {"area": "DE-LU"}},
    }
    dk1, dk2 = (
        {feed.series: feed.identity for feed in feeds(portfolio(tmp_path, area, **sources))}
        for area in ("DK1", "DK2")
    )
    grid = {"period_minutes": 15, "timezone": "Europe/Copenhagen"}
    assert json.loads(dk1["price"]) == {
        "source": {"provider": "entsoe"},
        "market": grid | {"area": "DK1", "currency": "EUR"},
    }
    assert json.loads(dk1["temperature"]) == {"source": sources["temperature"], "market": grid}
    assert dk1["predictors.here"] != dk2["predictors.here"]
    assert dk1["predictors.there"] == dk2["predictors.there"]
