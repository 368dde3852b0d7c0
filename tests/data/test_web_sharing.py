"""Many portfolios against a constructed Energi Data Service that allows one request a minute."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from types import SimpleNamespace

import pandas as pd
import pytest

from bidder.config import load_config
from bidder.core.errors import SourceUnavailable
from bidder.data.ingest import feeds, ingest
from bidder.data.sources.web import client, energidataservice, replies
from bidder.data.store import Store
from tests.loopback import Reply, serving, values
from tests.support import bidder, simulated, write_portfolio

DAY = "2026-03-17"
EUR = {"DK1": 10, "DK2": 20, "DE": 30, "NO2": 40, "SE3": 50, "SE4": 60}


class Service:
    """It has a clock that a client's sleep moves forward at once."""

    def __init__(self):
        self.ahead_s, self.waits, self.padding = 0, [], ""
        self.published_until = "2100-01-01"
        self._last, self._lock = {}, threading.Lock()

    def time(self):
        return time.time() + self.ahead_s

    def sleep(self, seconds):
        self.waits.append(seconds)
        self.ahead_s += seconds

    def set_clock(self, moment):
        self.ahead_s = pd.Timestamp(moment).timestamp() - time.time()

    def __call__(self, call):
        with self._lock:
            if self.time() < self._last.get(call.path, 0) + 60:
                return Reply(status=429)
            self._last[call.path] = self.time()
        start, end = call.query["start"], min(call.query["end"], self.published_until)
        column, price, step = {
            "/dataset/DayAheadPrices": ("TimeUTC", "DayAheadPrice", "15min"),
            "/dataset/ImbalancePrice": ("TimeUTC", "ImbalancePrice", "15min"),
            "/dataset/Elspotprices": ("HourUTC", "SpotPrice", "h"),
        }[call.path]
        index = pd.date_range(start, end, freq=step, tz="Europe/Copenhagen")[:-1]
        records = [
            {column: stamp, "PriceArea": area, "Other": self.padding}
            | {f"{price}EUR": EUR[area], f"{price}DKK": EUR[area] * 7.5}
            for stamp in index.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%S")
            for area in json.loads(call.query["filter"])["PriceArea"]
        ]
        limit = int(call.query.get("limit", 100)) or None
        return Reply({"total": len(records), "records": records[:limit]})


@pytest.fixture
def service(monkeypatch):
    service = Service()
    clock = SimpleNamespace(time=service.time, monotonic=time.monotonic)
    for module in (client, energidataservice, replies):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(client, "sleep", service.sleep)
    return service


@pytest.fixture
def server(monkeypatch, service):
    with serving(monkeypatch) as server:
        server.answer = service
        yield server


def read(server, day=DAY, **keys):
    return values(server.read("energidataservice", day, **{"retries": 1} | keys))


def test_twenty_portfolios_share_one_request_for_each_data_set(server, tmp_path):
    configs = []
    for n in range(20):
        source = {"provider": "energidataservice", "base_url": server.url, "retries": 0}
        source["history_days"] = (30, 120, 60, 14)[n % 4]
        keys = {"name": f"pool{n}", "sources": {"price": source, "imbalance_price": source}}
        configs.append(load_config(write_portfolio(tmp_path / str(n), simulated().head(), **keys)))

    def as_command(config):
        result = bidder("ingest", config.path, "--day", DAY)
        assert result.returncode == 0, result.stderr

    def in_thread(config):
        ingest(config, Store(config.name), days=(date.fromisoformat(DAY),) * 2)

    # The first reply is held back until two processes have had time to want it too.
    answer = server.answer
    server.answer = lambda call: time.sleep(1) or answer(call)
    Store("pool0")
    with ThreadPoolExecutor(4) as pool:
        commands = [pool.submit(as_command, config) for config in configs[:2]]
        while not server.calls and not commands[0].done():
            time.sleep(0.02)
        list(pool.map(in_thread, configs[2:]))
        for command in commands:
            command.result()

    paths = sorted(call.path for call in server.calls)
    assert paths == ["/dataset/DayAheadPrices", "/dataset/ImbalancePrice"]
    for config in configs:
        for feed in (*feeds(config, "price"), *feeds(config, "imbalance_price")):
            starts = Store(config.name).starts(feed.series, feed.identity)
            assert len(starts) == 24 * (feed.source.history_days + 1)


def test_areas_and_currencies_share_a_reply_and_a_wider_need_waits(server, service):
    assert set(read(server, history_days=9)) == {10}
    assert set(read(server, area="DK2", market={"currency": "DKK"}, history_days=40)) == {150}
    assert set(read(server, "2026-02-01")) == {10}
    assert (len(server.calls), service.waits) == (1, [])
    assert set(read(server, area="SE3")) == {50}
    assert set(read(server, area="DE")) == {30}
    assert len(read(server, history_days=130)) == 131 * 96
    assert service.waits == [61, 61]


def test_a_long_history_is_one_request_whatever_its_size(server, service):
    service.padding = "x" * 400  # 18 MB in all
    prices = read(server, history_days=3660, area="NO2", day="2026-09-30", retries=0)
    assert prices.index[0] == pd.Timestamp("2016-09-21T22:00Z")
    assert len(prices) == 365 * 96 + (3661 - 365) * 24
    assert len(server.calls) == 2


def test_a_lowered_window_still_splits_the_span(server, service):
    assert len(read(server, history_days=19, window_days=10)) == 20 * 96
    assert {call.query["start"][:10] for call in server.calls} == {"2026-03-08", "2026-02-26"}


@pytest.mark.parametrize(
    ("series", "first", "published", "minutes", "calls"),
    [
        ("price", "09:00", DAY, 50, 1),  # tomorrow's auction has not been held
        ("price", "10:50", DAY, 20, 2),
        ("price", "11:40", DAY, 4, 1),
        ("price", "11:40", DAY, 6, 2),
        ("price", "09:00", "2026-03-16", 6, 2),  # today's prices are overdue
        ("price", "13:00", "2026-03-18", 50, 1),
        ("price", "13:00", "2026-03-18", 61, 2),
        ("imbalance_price", "09:00", "2026-03-16T09:00", 6, 2),
    ],
)
def test_how_long_a_reply_serves(server, service, series, first, published, minutes, calls):
    keys = {"series": series, "reread_days": 7, "now": f"2026-03-16T{first}Z"}
    service.set_clock(keys["now"])
    service.published_until = published
    before = read(server, **keys)
    service.ahead_s += minutes * 60
    service.published_until = "2100-01-01"
    assert len(read(server, **keys)) == (8 * 96 if calls == 2 else len(before))
    assert len(server.calls) == calls


def test_the_folder_is_bounded_and_damage_costs_only_a_request(server, service, home):
    for day in range(1, 21):
        read(server, f"2026-01-{day:02}")
    kept = list((home / "replies").glob("*.npz"))
    assert len(kept) == 16
    for n, path in enumerate(kept):
        path.write_bytes(path.read_bytes()[: n * 150])
    assert len(read(server, "2026-01-20")) == 96


def test_prices_arrive_where_nothing_can_be_written(server, home, caplog):
    home.mkdir()
    (home / "replies").write_text("a file")
    assert len(read(server)) == 96
    assert "cannot be shared" in caplog.text


def test_the_wait_for_another_ingest_ends_at_the_deadline(server, service):
    release = threading.Event()
    server.answer = lambda call: release.wait(20) and service(call)
    with ThreadPoolExecutor() as pool:
        holder = pool.submit(read, server)
        while not server.calls and not holder.done():
            time.sleep(0.02)
        with pytest.raises(SourceUnavailable, match="another ingest is still waiting"):
            read(server, deadline=time.time(), timeout_seconds=0.1)
        release.set()
        assert len(holder.result()) == 96
    assert len(server.calls) == 1


def test_those_who_waited_share_an_outage_and_a_later_ingest_asks_again(server, service):
    server.answer = lambda _: time.sleep(1.5) or Reply(status=500)
    with ThreadPoolExecutor(3) as pool:
        reads = [pool.submit(read, server, retries=0) for _ in range(3)]
    assert all("HTTP 500" in str(each.exception()) for each in reads)
    assert len(server.calls) == 1
    server.answer = service
    assert len(read(server, retries=0)) == 96
