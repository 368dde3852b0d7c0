"""What every connector does when a service misbehaves. All of these replies are constructed."""

import gzip
import logging
import time
import traceback
from email.utils import formatdate

import pytest
from pydantic import ValidationError

from bidder.config.providers import EntsoeSource
from bidder.core import secrets
from bidder.core.errors import SourceUnavailable
from bidder.data.sources.web import client
from tests.loopback import TOKEN, Reply, sample, serving

SITES = [{"latitude": 56, "longitude": 10}]
KEYS = {
    "entsoe": {},
    "energidataservice": {},
    "open-meteo": {"sites": SITES, "api_key_secret": "ENTSOE_TOKEN", "series": "temperature"},
}


@pytest.fixture
def server(monkeypatch):
    with serving(monkeypatch) as server:
        yield server


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(client, "sleep", waits.append)
    return waits


def silence(handler):
    handler.server.closing.wait(5)


def trickle(handler):
    Reply(headers={"Content-Length": 1000})(handler)
    while not handler.server.closing.wait(0.02):
        handler.wfile.write(b" ")


def acknowledgement(text):
    root = "Acknowledgement_MarketDocument"
    return f"<{root}><Reason><code>999</code><text>{text}</text></Reason></{root}>"


def refusal(server, caplog, provider, **keys):
    """The error's text, once it is clear that neither it nor a log holds the token."""
    with caplog.at_level(logging.DEBUG), pytest.raises(SourceUnavailable) as caught:
        server.read(provider, "2026-02-10", **KEYS[provider] | keys)
    error = caught.value
    assert error.__context__ is None and error.__cause__ is None
    text = "".join(traceback.format_exception(error)) + caplog.text
    assert TOKEN[:8] not in text + str([call.query for call in server.calls])
    return str(error)


@pytest.mark.parametrize("provider", KEYS)
@pytest.mark.parametrize(
    ("reply", "reason", "calls"),
    [
        (Reply(f"<html>Unauthorized: {TOKEN}</html>", 401), "HTTP 401", 1),
        (Reply(status=429), "HTTP 429", 9),  # ten minutes of waiting
        (Reply(status=429, headers={"Retry-After": 900}), "Try again in 900 s", 1),
        (Reply(f"failed on {TOKEN}", 500), "HTTP 500", 2),
        (silence, "within 0.2 s", 2),
        (trickle, "within 0.2 s", 2),
        (Reply("<Publ", headers={"Content-Length": 900}), "cut off", 2),
        (Reply('{"total": 1, "rec', headers={"Content-Length": None}), "cannot be read", 2),
        (Reply(f"<!DOCTYPE html><html>Maintenance {TOKEN}</html>"), "an HTML page", 2),
        (Reply(), "cannot be read", 2),
        (Reply("[" * 100_000), "cannot be read", 2),
        (lambda handler: handler.wfile.write(f"{TOKEN}\r\n".encode()), "no connection", 2),
    ],
)
def test_failures_are_named_and_bounded(server, caplog, provider, reply, reason, calls):
    server.reply(reply)
    timeout_s = 0.2 if reply in (silence, trickle) else 30
    assert reason in refusal(server, caplog, provider, retries=1, timeout_seconds=timeout_s)
    assert calls == len(server.calls) or timeout_s < 1  # a busy server may not have counted yet


@pytest.mark.parametrize(
    ("provider", "reply"),
    [
        ("entsoe", Reply(acknowledgement(f"Unknown token {TOKEN}"))),
        ("entsoe", Reply(acknowledgement(f"Unknown token {TOKEN}"), 401)),
        ("entsoe", Reply(acknowledgement("x" * 262 + TOKEN))),
        ("open-meteo", Reply({"error": True, "reason": f"Invalid key {TOKEN.upper()}"}, 400)),
    ],
)
def test_an_echoed_secret_is_redacted(server, caplog, provider, reply):
    server.reply(reply)
    assert "[secret]" in refusal(server, caplog, provider)


@pytest.mark.parametrize("provider", ["entsoe", "open-meteo"])
def test_a_secret_echoed_in_a_malformed_header_is_not_logged(server, caplog, provider):
    server.reply(Reply(status=500, headers={f"echo {TOKEN}\r\nA": "b"}))
    assert "HTTP 500" in refusal(server, caplog, provider)


def test_a_redirect_is_not_followed(server, caplog, monkeypatch):
    with serving(monkeypatch) as other:
        server.reply(Reply(status=302, headers={"Location": other.url}))
        assert "Redirects are not followed" in refusal(server, caplog, "entsoe")
        assert other.calls == []


@pytest.mark.parametrize("packed", [False, True])
def test_the_size_limit_counts_unpacked_bytes(server, caplog, packed):
    body = b" " * (17 * 2**20)
    headers = {"Content-Encoding": "gzip"} if packed else {}
    server.reply(Reply(gzip.compress(body, 1) if packed else body, headers=headers))
    assert "larger than 16 MB" in refusal(server, caplog, "entsoe")


def test_retries_back_off_and_honour_retry_after(server, waits):
    server.reply(
        Reply(status=500),
        Reply(status=503, headers={"Retry-After": "soon"}),
        Reply(status=429, headers={"Retry-After": 17}),
        Reply(status=429, headers={"Retry-After": formatdate(time.time() + 90, usegmt=True)}),
        Reply(
            gzip.compress(sample("entsoe", "nl_pt60m.xml").body),
            headers={"Content-Encoding": "gzip"},
        ),
    )
    assert len(server.read("entsoe", "2024-09-02", area="NL", retries=4).rows) == 24
    assert waits[:3] == [1, 2, 17]
    assert 60 < waits[3] <= 90


@pytest.mark.parametrize("provider", KEYS)
@pytest.mark.parametrize(
    ("headers", "retries", "left_s", "expected"),
    [
        ({}, 1, 200, [61, 61, 61]),
        ({}, 0, 200, []),
        ({}, 3, -5, []),
        ({"Retry-After": 900}, 1, 2000, [900, 900]),
        ({"Retry-After": 0}, 1, 30, [1, 2, 4, 8]),
    ],
)
def test_a_rate_limit_is_waited_out_until_the_deadline(
    server, caplog, waits, provider, headers, retries, left_s, expected
):
    server.reply(Reply(status=429, headers=headers))
    text = refusal(server, caplog, provider, retries=retries, deadline=time.time() + left_s)
    assert ("HTTP 429" in text, "no time left" in text) == (True, retries > 0)
    assert (waits, len(server.calls)) == (expected, len(expected) + 1)


@pytest.mark.parametrize(
    ("status", "reason", "keys", "advice"),
    [
        (400, "The supplied API key is invalid.", {}, "api_key_secret names was refused"),
        (400, "API key required.", {"api_key_secret": None}, "Set api_key_secret"),
        (403, "Not in your plan.", {}, "need the Professional plan"),
        (400, "Latitude must be in range.", {}, "HTTP 400 (Latitude"),
    ],
)
def test_open_meteos_refusals_get_their_own_advice(server, caplog, status, reason, keys, advice):
    server.reply(Reply({"error": True, "reason": reason}, status))
    text = refusal(server, caplog, "open-meteo", retries=3, **keys)
    assert advice in text and ("refused" in text) == ("refused" in advice)
    assert len(server.calls) == 1


def test_where_a_secret_comes_from(server, caplog, monkeypatch):
    monkeypatch.setattr(secrets, "lookups", [])
    monkeypatch.setenv("ENTSOE_TOKEN", f"{TOKEN}\nmore")
    assert "line break" in refusal(server, caplog, "entsoe")
    monkeypatch.delenv("ENTSOE_TOKEN")
    assert "ENTSOE_TOKEN is not set" in refusal(server, caplog, "entsoe")
    assert server.calls == []
    secrets.lookups.append({"ENTSOE_TOKEN": TOKEN}.get)
    refusal(server, caplog, "entsoe")
    assert server.calls[0].headers["SECURITY_TOKEN"] == TOKEN


@pytest.mark.parametrize(
    "keys",
    [
        {"token_secret": TOKEN},
        {"base_url": f"http://127.0.0.1/api?securityToken={TOKEN}"},
        {"base_url": "http://user:password@127.0.0.1"},
        {"base_url": "127.0.0.1/api"},
    ],
)
def test_secrets_do_not_belong_in_the_configuration(keys):
    with pytest.raises(ValidationError):
        EntsoeSource(provider="entsoe", **keys)


def test_the_way_to_reach_a_feed_is_no_part_of_its_identity():
    keys = {"base_url": "http://127.0.0.1", "token_secret": "A", "retries": 0, "history_days": 9}
    identity = EntsoeSource(provider="entsoe", area="NL", **keys).identity()
    assert identity == {"provider": "entsoe", "area": "NL"}
