"""A real HTTP server on the loopback interface that stands in for a provider."""

import json
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

from bidder.config.market import Market
from bidder.config.sources import parse_source
from bidder.data.sources.readings import Request
from bidder.data.sources.registry import read_source
from tests.support import shared

TOKEN = "5ec2e7aa-0000-4000-8000-70ce27e57abc"


@dataclass
class Call:
    path: str
    query: dict
    headers: dict


@dataclass
class Reply:
    body: bytes | str | dict = b""
    status: int = 200
    headers: dict = field(default_factory=dict)

    def __call__(self, handler):
        body = json.dumps(self.body) if isinstance(self.body, dict) else self.body
        body = body.encode() if isinstance(body, str) else body
        handler.send_response(self.status)
        for name, value in ({"Content-Length": len(body)} | self.headers).items():
            if value is not None:
                handler.send_header(name, str(value))
        handler.end_headers()
        handler.wfile.write(b"" if handler.command == "HEAD" else body)


def sample(folder, name, status=200):
    return Reply(shared("samples", folder, name).read_bytes(), status)


def weather(call, value, unit="°C"):
    """Open-Meteo's reply to `call`. `value` is a number, None, or a function of the instant."""
    query, variable = call.query, call.query["hourly"]
    assert (query["timezone"], query["timeformat"]) == ("GMT", "unixtime")
    times = pd.date_range(query["start_date"], f"{query['end_date']} 23:00", freq="h", tz="UTC")
    data = [value(at) if callable(value) else value for at in times]
    block = {"time": times.as_unit("s").asi8.tolist(), variable: data}
    return Reply({"utc_offset_seconds": 0, "hourly_units": {variable: unit}, "hourly": block})


def load_forecast(call, mw, until="2100-01-01T00:00Z"):
    """ENTSO-E's reply to `call`, with one value for all that is published `until` then."""
    query = call.query
    assert (query["documentType"], query["processType"]) == ("A65", "A01")
    start, end = (pd.Timestamp(query[key], tz="UTC") for key in ("periodStart", "periodEnd"))
    refusal = (
        "<Acknowledgement_MarketDocument><Reason><text>{}</text></Reason>"
        "</Acknowledgement_MarketDocument>"
    )
    if end > start + pd.DateOffset(months=1):
        return Reply(refusal.format("larger than maximum allowed period 'P1M'"), 400)
    if (end := min(end, pd.Timestamp(until))) <= start:
        return Reply(refusal.format("No matching data found"))
    return Reply(
        '<GL_MarketDocument xmlns="urn:x:3:0"><type>A65</type>'
        "<process.processType>A01</process.processType><TimeSeries>"
        f"<outBiddingZone_Domain.mRID>{query['outBiddingZone_Domain']}</outBiddingZone_Domain.mRID>"
        "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name><curveType>A03</curveType>"
        f"<Period><timeInterval><start>{start.isoformat()}</start><end>{end.isoformat()}</end>"
        "</timeInterval><resolution>PT60M</resolution>"
        f"<Point><position>1</position><quantity>{mw}</quantity></Point>"
        "</Period></TimeSeries></GL_MarketDocument>"
    )


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        call = Call(url.path, dict(parse_qsl(url.query)), dict(self.headers))
        self.server.calls.append(call)
        with suppress(ConnectionError):  # the client may have given up
            self.server.answer(call)(self)

    def do_HEAD(self):
        self.do_GET()

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    """`answer(call)` gives a `Reply`, or any function that writes to the handler."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.calls = []
        self.closing = threading.Event()
        self.reply(Reply(status=404))

    def reply(self, *replies):
        """Give these in turn, and the last from then on."""
        queue = list(replies)
        self.answer = lambda _: queue.pop(0) if len(queue) > 1 else queue[0]

    def read(self, provider, days, *, series="price", market=None, now=None, stored=None, **keys):
        """Read through this server, for one day to bid or for "first/last"."""
        deadline = keys.pop("deadline", None)
        keys = {"history_days": 0, "reread_days": 0, "retries": 0, "base_url": self.url} | keys
        source = parse_source({"provider": provider} | keys, series.partition(".")[0])
        usual = {"preset": "generic", "timezone": "Europe/Brussels", "area": "DK1"}
        dates = [date.fromisoformat(day) for day in days.split("/")]
        request = Request(
            series,
            f"sources.{series}",
            Market(**usual | (market or {})),
            Path(),
            datetime.fromisoformat(now or "2026-12-01T09:00Z"),
            (dates[0], dates[-1]),
            stored,
            deadline,
        )
        return read_source(source, request)


@contextmanager
def serving(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)
    with Server() as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
            thread.join()


def values(readings):
    """The values by UTC start, in order."""
    rows = readings.rows.sort_values("start")
    return pd.Series(rows["value"].to_numpy(), pd.to_datetime(rows["start"], unit="s", utc=True))
