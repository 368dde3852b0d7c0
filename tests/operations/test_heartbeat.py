import logging

import pytest

from bidder.core import secrets
from bidder.operations import heartbeat
from tests.loopback import TOKEN, Reply, serving


@pytest.fixture
def monitor(monkeypatch):
    monkeypatch.setattr(secrets, "lookups", [])
    with serving(monkeypatch) as server:
        monkeypatch.setenv(heartbeat.URL, f"{server.url}/ping/{TOKEN}")
        yield server


@pytest.mark.parametrize(
    ("reply", "logged"),
    [
        (Reply(), ""),
        (Reply(headers={"malformed header\r\nA": "b"}), ""),
        (Reply(status=404), "status 404"),
        (Reply(status=302, headers={"Location": "/other"}), "status 302"),
        (lambda handler: None, "ConnectionError"),
    ],
)
def test_one_ping_that_never_raises_or_logs_its_address(monitor, caplog, reply, logged):
    monitor.reply(reply)
    with caplog.at_level(logging.DEBUG):
        heartbeat.ping()
    assert [call.path for call in monitor.calls] == [f"/ping/{TOKEN}"]
    assert logged in caplog.text and bool(logged) == bool(caplog.text)
    assert TOKEN not in caplog.text


def test_where_the_address_comes_from(monitor, monkeypatch, caplog):
    monkeypatch.delenv(heartbeat.URL)
    heartbeat.ping()
    assert (monitor.calls, caplog.text) == ([], "")
    secrets.lookups.append({heartbeat.URL: monitor.url}.get)
    heartbeat.ping()
    monkeypatch.setenv(heartbeat.URL, TOKEN)
    heartbeat.ping()
    assert len(monitor.calls) == 1
    assert "starts with https://" in caplog.text and TOKEN not in caplog.text
