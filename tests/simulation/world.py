"""What lies outside the product: a pool, its files, a price service and an alert inbox."""

import json
import math
import random
import threading
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

from tests.simulation.settings import NAME, Settings
from tests.simulation.stores import Postgres, Sqlite

CLOCK = ZoneInfo("Europe/Copenhagen")
DAY = timedelta(days=1)
# For each file of readings: its series, its unit, and how many days before delivery it ends.
TABLES = {
    "meter": ("load", "kW", 2),
    "price": ("price", "EUR/MWh", 1),
    "weather": ("temperature", None, 0),
    "imbalance": ("imbalance_price", "EUR/MWh", 2),
}
SERVICE = "energidataservice"
FAULTS = [
    *(
        (source, how)
        for source in (*TABLES, "vendor", "auction")
        for how in ("missing", "late", "revised", "malformed")
    ),
    ("meter", "corrected"),
    ("meter", "shortened"),
    *((SERVICE, how) for how in ("500", "429", "403", "html", "cut off")),
]
# How a stretch of nights begins. All but the first last for a few nights.
OPENINGS = ["usual", "young meter", "dead meter", "no prices"]
OPENING_NIGHTS = 3
METERS = 6  # of equal size


def midnight(day):
    return int(datetime.combine(day, time(), CLOCK).timestamp())


def hours(first, last=None):
    return range(midnight(first), midnight((last or first) + DAY), 3600)


def gate(day):
    return datetime.combine(day - DAY, time(12), CLOCK).timestamp()


def quarters(first, last=None):
    return range(midnight(first), midnight((last or first) + DAY), 900)


def intraday_gate(day):
    return gate(day) + 3 * 3600


@lru_cache(maxsize=4096)
def day_of(seconds):
    return datetime.fromtimestamp(seconds, CLOCK).date()


@lru_cache(maxsize=8192)
def stamp(seconds):
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


@lru_cache(maxsize=4096)
def _truth(seed, start):
    def noise(of, period_s=3600):
        return random.Random(f"{seed} {of} {start // period_s}").gauss(0, 1)

    wave = math.sin(start % 86400 / 86400 * 2 * math.pi)
    weather = 6 - 3 * wave + 2 * noise("weather", 86400) + 0.3 * noise("weather")
    price = 90 + 25 * wave + 8 * noise("price", 86400) + 4 * noise("price")
    meter = 40_000 - 600 * weather - 90 * price + 300 * noise("meter")
    imbalance = price + 8 * noise("imbalance")
    values = {"meter": meter, "price": price, "weather": weather, "imbalance": imbalance}
    return {source: round(value, 2) for source, value in values.items()}


class World:
    """`deliver` lays out the inputs, and notes what a reader of them may and must find."""

    def __init__(self, root, seed, store_url=None):
        self.root, self.home, self.config = root, root / "home", root / "portfolio.yaml"
        self.seed, self._random = seed, random.Random(f"world {seed}")
        self.store = Postgres(store_url) if store_url else Sqlite(self.home)
        self.settings = Settings(seed % 5 != 3, is_hedged=seed % 9 >= 5, has_pools=seed % 9 >= 6)
        self.opening = OPENINGS[seed % len(OPENINGS)]
        # Half of the stretches run into a change of the clocks.
        landmark = self._random.choice(["2026-03-29", "2026-10-25", "2026-01-20", "2026-07-01"])
        self.first_day = date.fromisoformat(landmark) - self._random.randrange(15) * DAY
        history_days = {"young meter": 6, "dead meter": 44}.get(self.opening, 12)
        self._since = self.first_day - history_days * DAY
        self._values = {source: {} for source in TABLES}
        self._meter_factor = 1.0
        self._editions = {"vendor": 0, "auction": 0}
        self.faults = {}
        self.offered = {}  # source -> start -> value, in what now lies ready
        self.unreadable = set()  # the sources that a reader may refuse
        self.contracts = None  # the ids in the day's auction file, if it is sound
        self.served = {}  # start -> price, in the service's sound replies
        self.prices_given = defaultdict(set)  # start -> each value that a source has had for it
        self.silent = {}  # day -> how many meters have no reading for it yet
        self.left_on = None  # the day from which half of the meters have none for good
        self.means_until = self.first_day - 2 * DAY  # the intraday prices' file begins after it
        self.just_served, self.alerts = set(), []  # starts and alerts, since the last audit

    def __enter__(self):
        self._server = HTTPServer(("127.0.0.1", 0), _Handler)
        self._server.world = self
        self._thread = threading.Thread(target=self._server.serve_forever, args=(0.05,))
        self._thread.start()
        url = f"http://127.0.0.1:{self._server.server_port}"
        self.environment = {"BIDDER_HOME": str(self.home), "BIDDER_ALERT_WEBHOOK": url}
        self.environment |= self.store.environment
        self._sources = sources = {
            series: {"file": f"{source}.csv", "column": "value"} | ({"unit": unit} if unit else {})
            for source, (series, unit, _) in TABLES.items()
        }
        sources["load"] = {"file": "meter.csv", "meter_columns": "m*", "unit": "kW"}
        service = {"provider": SERVICE, "base_url": url, "retries": 1, "timeout_seconds": 120}
        service |= {"area": "DK1", "history_days": 12, "reread_days": 1}
        sources["price"] = [service, sources["price"]]
        for folder in ("auctions", "vendor"):
            (self.root / folder).mkdir(parents=True)
        self.configure()
        return self

    def configure(self, **changes):
        """Change some settings, and write the portfolio file."""
        self.settings = replace(self.settings, **changes)
        self.settings.write(self.config, self._sources)

    def __exit__(self, *_):
        self._server.shutdown()
        self._thread.join()
        self._server.server_close()

    def truth(self, source, start):
        return _truth(self.seed, start)[source]

    def deliver(self, day, faults, has_result=False):
        """Lay out the inputs on the day before `day`, with its prices if the auction `has_result`.

        `faults` maps a source to what befalls it.
        """
        self.day, self.faults, self.unreadable = day, dict(faults), set()
        opening = self.opening if day < self.first_day + OPENING_NIGHTS * DAY else None
        if opening == "no prices":
            self.faults |= {"price": "missing", "vendor": "missing", SERVICE: "500"}
        for source, (_, _, delay_days) in TABLES.items():
            last = day if has_result and source == "price" else day - delay_days * DAY
            if (source, opening) == ("meter", "dead meter"):
                last = self.first_day - 33 * DAY
            self._write_table(source, last, self.faults.get(source))
        self._write_vendor(day, self.faults.get("vendor"))
        self._write_auction(day, self.faults.get("auction"))
        self.write_intraday_prices()

    def intraday_price(self, start):
        noise = random.Random(f"{self.seed} intraday {start}").gauss(0, 18)
        return round(self.truth("price", start - start % 3600) + noise, 2)

    def write_intraday_prices(self):
        first = self.means_until + DAY
        rows = (
            f"{stamp(s)},{self.intraday_price(s)}" for s in quarters(first, max(first, self.day))
        )
        self._write(self.root / "intraday.csv", ["time,value", *rows], None)

    def silent_share(self, day):
        return 1 / 2 if self.left_on and day >= self.left_on else self.silent.get(day, 0) / METERS

    def load_kw(self, start):
        """What all the meters draw together, whether or not they have reported it."""
        return self._values["meter"].get(start) or self._meter_factor * self.truth("meter", start)

    def _meter_row(self, start, kw):
        silent = round(METERS * self.silent_share(day_of(start)))
        return ",".join([stamp(start), *[""] * silent, *[repr(kw / METERS)] * (METERS - silent)])

    def own_folder(self, kind, day):
        return self.home / {"bid": "bids", "correction": "intraday"}[kind] / NAME / str(day)

    def _write_table(self, source, last, how):
        values, starts = self._values[source], hours(self._since, last)
        if how == "corrected":  # all of the history was too low
            self._meter_factor *= 1.25
            values.update({start: round(value * 1.25, 2) for start, value in values.items()})
        factor = self._meter_factor if source == "meter" else 1
        values |= {s: round(factor * self.truth(source, s), 2) for s in starts if s not in values}
        if how == "revised":
            values.update({start: round(values[start] * 1.004, 2) for start in starts[-72:]})
        if how == "late":
            starts = hours(self._since, last - self._random.randint(1, 3) * DAY)
        if how == "shortened":
            starts = hours(last - DAY, last)
        self.offered[source] = {} if how == "missing" else {s: values[s] for s in starts}
        if how in ("missing", "malformed"):
            self.unreadable.add(source)
        lines = ["time,value", *(f"{stamp(start)},{values[start]}" for start in starts)]
        if source == "meter":
            header = ",".join(["time", *(f"m{number}" for number in range(METERS))])
            lines = [header, *(self._meter_row(start, values[start]) for start in starts)]
        if source == "price":
            for start in starts:
                self.prices_given[start] |= {values[start], self.truth("price", start)}
        self._write(self.root / f"{source}.csv", lines, how)

    def _write_vendor(self, day, how):
        self._editions["vendor"] += how == "revised"
        issued = stamp(gate(day) + (3600 if how == "late" else -9 * 3600))
        error = random.Random(f"{self.seed} {day} {self._editions['vendor']}")
        lines = ["issued_at,time,price"] + [
            f"{issued},{stamp(start)},{self.truth('price', start) + error.gauss(0, 6):.2f}"
            for start in hours(day)
        ]
        # Nobody mends the file once its day is over, so it troubles later nights too.
        self._write(self.root / "vendor" / f"{day}.csv", lines, how)

    def _write_auction(self, day, how):
        self._editions["auction"] += how == "revised"
        edition, held = self._editions["auction"], day - DAY * (how == "late")
        contracts = [
            {"id": f"C{edition}-{s}", "deliveryStart": stamp(s), "deliveryEnd": stamp(s + 3600)}
            for s in hours(held)
        ]
        reply = {"id": f"A-{held}", "contracts": [{"areaCode": "DK1", "contracts": contracts}]}
        self.contracts = [c["id"] for c in contracts] if how in (None, "revised") else None
        lines = json.dumps(reply, indent=1).splitlines()
        self._write(self.root / "auctions" / f"{day}.json", lines, how)

    def _write(self, path, lines, how):
        if how == "missing":
            return path.unlink(missing_ok=True)
        content = "\n".join([*lines, ""]).encode()
        if how == "malformed":
            row = self._random.randrange(1, len(lines) - 1)
            bad_cell = lines[row].rpartition(",")[0] + ",1O.5x"
            content = self._random.choice(
                [
                    b"",
                    self._random.randbytes(400),
                    b"<html><body>Please log in</body></html>",
                    "\n".join([*lines[:row], lines[row][:7]]).encode(),
                    "\n".join([*lines[:row], bad_cell, *lines[row + 1 :]]).encode(),
                ]
            )
        return path.write_bytes(content)

    def prices(self, query):
        """The service's status and body. It knows no price of the day that is being bid."""
        how = self.faults.get(SERVICE)
        if how and how.isdigit():
            return int(how), b"{}"
        if how == "html":
            return 200, b"<html><body>Down for maintenance</body></html>"
        first, end = (date.fromisoformat(query[key][:10]) for key in ("start", "end"))
        starts = hours(max(first, self._since), min(end, self.day) - DAY)
        prices = {start: self.truth("price", start) for start in starts}
        records = [
            {"TimeUTC": stamp(start + quarter)[:-1], "PriceArea": "DK1", "DayAheadPriceEUR": price}
            for start, price in prices.items()
            for quarter in range(0, 3600, 900)
        ]
        body = json.dumps({"total": len(records), "records": records}).encode()
        if how == "cut off":
            return 200, body[: len(body) // 2]
        self.served |= prices
        self.just_served.update(prices)
        return 200, body


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._reply(*self.server.world.prices(dict(parse_qsl(urlsplit(self.path).query))))

    def do_POST(self):
        alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.world.alerts.append(alert)
        self._reply(200, b"")

    def _reply(self, status, body):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
