"""Day-ahead and imbalance prices from Energinet's Energi Data Service.

It allows about one request a minute for each data set and address. So a request asks for the whole
span, and for what other portfolios are likely to need, and its reply is shared.
"""

import json
import math
import time
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import partial

import numpy as np
import pandas as pd

from bidder.config.providers import EnergiDataServiceSource
from bidder.core.errors import InputError
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.web.client import MAX_REPLY_MB, Client, json_object, number
from bidder.data.sources.web.replies import INCOMPLETE_MAX_AGE_S, SharedReplies, Table
from bidder.data.sources.web.windows import DAY, Download, Window, price_days
from bidder.market.zones import plain

URL = "https://api.energidataservice.dk"
_CLOCK = "Europe/Copenhagen"  # of a request's start and end
_CURRENCIES = ("EUR", "DKK")
_DANISH = ("DK1", "DK2")
# A span is rounded up to one of these: a day, the default trailing window or history, or a year.
_USUAL_DAYS = (1, 8, 121, 367)
_MAX_SHARED_RECORDS = 100_000  # a larger request is for the portfolio's own area alone
_RECORD_BYTES = 1024  # a recorded day-ahead price takes under 200, and imbalance has more fields


@dataclass(frozen=True)
class _DataSet:
    name: str
    time: str
    price: str  # followed by the currency
    seconds: int
    start: date
    end: date  # exclusive
    min_window_days: int = 1


_DATA_SETS = {
    "price": (
        _DataSet("DayAheadPrices", "TimeUTC", "DayAheadPrice", 900, date(2025, 10, 1), date.max),
        # Retired, and said to allow one call in five minutes, so windows are never short.
        _DataSet("Elspotprices", "HourUTC", "SpotPrice", 3600, date.min, date(2025, 10, 1), 366),
    ),
    "imbalance_price": (
        _DataSet("ImbalancePrice", "TimeUTC", "ImbalancePrice", 900, date(2025, 3, 4), date.max),
    ),
}
_AREAS = {"price": ("DK1", "DK2", "DE", "NO2", "SE3", "SE4"), "imbalance_price": _DANISH}


def read_energidataservice(source: EnergiDataServiceSource, request: Request) -> Readings:
    area, currency = plain(source.area or request.market.area or ""), request.market.currency
    if area not in _AREAS[request.series]:
        raise InputError(
            f"{request.key}: Energi Data Service has this series for "
            f"{', '.join(_AREAS[request.series])}. Name one in {request.key}.area or market.area."
        )
    if currency not in _CURRENCIES:
        raise InputError(
            f"{request.key}: Energi Data Service has prices in EUR and DKK, but market.currency "
            f"is {currency}. Prices are not converted."
        )
    fetched, days = Download(source, request), price_days(source, request)
    with Client(source, request) as client:
        for data in _DATA_SETS[request.series]:
            spans = {day: _danish_dates(Window(day, day), data) for day in days}
            held = [day for day, (start, end) in spans.items() if start < end]
            if not fetched.failed:
                fetch = partial(_prices, client, data, area, fetched.notes)
                fetched.gather(held, fetch, data.min_window_days)
    oldest = _DATA_SETS[request.series][-1]
    if days[0].date < oldest.start:
        fetched.notes.append(f"{oldest.name} starts on {oldest.start}.")
    return fetched.readings()


def _prices(
    client: Client, data: _DataSet, area: str, notes: list[str], window: Window
) -> pd.DataFrame:
    """The window's prices, from a recent reply to any portfolio or else from the service."""
    source, request = client.source, client.request
    url, currency = f"{source.base_url or URL}/dataset/{data.name}", request.market.currency
    start, end = _danish_dates(window, data)

    def rows_of(table: Table) -> pd.DataFrame:
        mine = table["area"] == area
        rows = {"start": table["start"][mine], "seconds": data.seconds}
        return window.clip(pd.DataFrame(rows | {"value": table[currency][mine]}))

    def serves(table: Table, age_s: float) -> bool:
        first, stop = table["span"].tolist()
        if not (first <= start and end <= stop and area in table["areas"] and currency in table):
            return False
        if age_s <= INCOMPLETE_MAX_AGE_S:
            return True
        until = min(window.last.end.timestamp(), _midnight(end), _published_until(request))
        due = np.arange(max(window.first.start.timestamp(), _midnight(start)), until, data.seconds)
        return bool(np.isin(due, rows_of(table).dropna()["start"]).all())

    def download() -> Table:
        first = _widened(start, window, data, source.window_days)
        records = ((end - first).days + 1) * 86400 // data.seconds
        areas: tuple[str, ...] = _DANISH if area in _DANISH else _AREAS[request.series]
        if records * len(areas) > _MAX_SHARED_RECORDS:
            areas = (area,)
        parameters = {
            "start": f"{first}T00:00",
            "end": f"{end}T00:00",
            "filter": json.dumps({"PriceArea": areas}, separators=(",", ":")),
            "sort": f"{data.time} asc",
            "limit": "0",  # no limit
        }
        max_mb = max(MAX_REPLY_MB, math.ceil(records * len(areas) * _RECORD_BYTES / 2**20))
        parse = partial(_parse, data=data, areas=areas, currency=currency)
        asked = {"span": np.array([first, end], dtype="datetime64[D]"), "areas": np.array(areas)}
        return client.get(url, parameters, parse, max_mb=max_mb) | asked

    prices = rows_of(SharedReplies(url, client).get(serves, download))
    if prices["value"].isna().all():
        notes.append(f"{data.name} has no {currency} prices for {area}, {window}.")
    return prices


def _widened(start: date, window: Window, data: _DataSet, window_days: int) -> date:
    """An earlier start, so that portfolios with other histories can use the same reply."""
    end = window.last.date + DAY
    needed = (end - start).days
    days = min(next((n for n in _USUAL_DAYS if n >= needed), needed), window_days)
    return max(min(start, end - days * DAY), data.start)


def _published_until(request: Request) -> float:
    """The time from which no period can have a price yet."""
    now = max(time.time(), request.now.timestamp())
    if request.series == "imbalance_price":
        return now
    # The auction for tomorrow closes at noon.
    local = pd.Timestamp(now, unit="s", tz=_CLOCK)
    return _midnight(local.date() + (2 if local.hour >= 12 else 1) * DAY)


def _midnight(day: date) -> float:
    return float(pd.Timestamp(day, tz=_CLOCK).timestamp())


def _danish_dates(window: Window, data: _DataSet) -> tuple[date, date]:
    """The whole Danish days that cover the window, within the data set. The end is exclusive."""
    start = window.first.start.tz_convert(_CLOCK).date()
    end = window.last.end.tz_convert(_CLOCK).tz_localize(None).ceil("D").date()
    return max(start, data.start), min(end, data.end)


def _parse(body: bytes, data: _DataSet, areas: tuple[str, ...], currency: str) -> Table:
    document = json_object(body)
    records = document["records"]
    if document.get("total", 0) > len(records):
        raise ValueError(f"it holds {len(records)} of {document['total']} records")
    starts = []
    for record in records:
        if record["PriceArea"] not in areas:
            raise ValueError(f"it is for the area {record['PriceArea']}, not {' or '.join(areas)}")
        moment = datetime.fromisoformat(record[data.time])
        starts.append(int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()))
    table: Table = {
        "start": np.array(starts, dtype=np.int64),
        "area": np.array([record["PriceArea"] for record in records], dtype=str),
    }
    for name in _CURRENCIES:
        try:
            prices = [number(record[data.price + name]) for record in records]
        except (KeyError, ValueError):
            if name == currency:
                raise
            continue  # a portfolio in that currency will ask for itself
        # Euro prices are whole cents with single-precision noise, such as 19.450001.
        table[name] = np.array([round(p, 2) for p in prices] if name == "EUR" else prices, float)
    return table
