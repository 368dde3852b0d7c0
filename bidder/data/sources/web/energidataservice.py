"""Day-ahead and imbalance prices from Energinet's Energi Data Service."""

import json
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import partial

import pandas as pd

from bidder.config.providers import EnergiDataServiceSource
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.web.client import Client, json_object, number
from bidder.data.sources.web.windows import Harvest, Window, cover, price_days, table_of
from bidder.data.sources.web.zones import plain
from bidder.errors import InputError

URL = "https://api.energidataservice.dk"
_CLOCK = "Europe/Copenhagen"  # of a request's start and end


@dataclass(frozen=True)
class _DataSet:
    name: str
    time: str
    price: str  # followed by the currency
    seconds: int
    start: date
    end: date  # exclusive
    window_days: int | None = None


_DATA_SETS = {
    "price": (
        _DataSet("DayAheadPrices", "TimeUTC", "DayAheadPrice", 900, date(2025, 10, 1), date.max),
        # Retired, and said to allow one call in five minutes, so a year goes in one request.
        _DataSet("Elspotprices", "HourUTC", "SpotPrice", 3600, date.min, date(2025, 10, 1), 366),
    ),
    "imbalance_price": (
        _DataSet("ImbalancePrice", "TimeUTC", "ImbalancePrice", 900, date(2025, 3, 4), date.max),
    ),
}
_AREAS = {"price": ("DK1", "DK2", "DE", "NO2", "SE3", "SE4"), "imbalance_price": ("DK1", "DK2")}


def read_energidataservice(source: EnergiDataServiceSource, request: Request) -> Readings:
    area, currency = plain(source.area or request.market.area or ""), request.market.currency
    if area not in _AREAS[request.series]:
        raise InputError(
            f"{request.key}: Energi Data Service has this series for "
            f"{', '.join(_AREAS[request.series])}. Name one in {request.key}.area or market.area."
        )
    if currency not in ("EUR", "DKK"):
        raise InputError(
            f"{request.key}: Energi Data Service has prices in EUR and DKK, but market.currency "
            f"is {currency}. Prices are not converted."
        )
    harvest, days = Harvest(), price_days(source, request)

    def fetch(client: Client, data: _DataSet, window: Window) -> pd.DataFrame:
        start, end = _danish_dates(window, data)
        parameters = {
            "start": f"{start}T00:00",
            "end": f"{end}T00:00",
            "filter": json.dumps({"PriceArea": [area]}, separators=(",", ":")),
            "sort": f"{data.time} asc",
            "limit": str(((end - start).days + 1) * 100),  # more than those days can hold
        }
        url = f"{source.base_url or URL}/dataset/{data.name}"
        parse = partial(_parse, data=data, area=area, currency=currency)
        rows = window.clip(client.get(url, parameters, parse))
        if rows["value"].isna().all():
            harvest.notes.append(f"{data.name} has no {currency} prices for {area}, {window}.")
        return rows

    with Client(source, request.key) as client:
        for data in _DATA_SETS[request.series]:
            spans = {day: _danish_dates(Window(day, day), data) for day in days}
            held = [day for day, (start, end) in spans.items() if start < end]
            if not harvest.failed:
                windows = cover(held, data.window_days or source.window_days)
                harvest.gather(windows, partial(fetch, client, data))
    oldest = _DATA_SETS[request.series][-1]
    if days[0].date < oldest.start:
        harvest.notes.append(f"{oldest.name} starts on {oldest.start}.")
    return harvest.readings()


def _danish_dates(window: Window, data: _DataSet) -> tuple[date, date]:
    """The whole Danish days that cover the window, within the data set. The end is exclusive."""
    start = window.first.start.tz_convert(_CLOCK).date()
    end = window.last.end.tz_convert(_CLOCK).tz_localize(None).ceil("D").date()
    return max(start, data.start), min(end, data.end)


def _parse(body: bytes, data: _DataSet, area: str, currency: str) -> pd.DataFrame:
    document = json_object(body)
    records = document["records"]
    if document.get("total", 0) > len(records):
        raise ValueError(f"it holds {len(records)} of {document['total']} records")
    rows = []
    for record in records:
        if record["PriceArea"] != area:
            raise ValueError(f"it is for the area {record['PriceArea']}, not {area}")
        moment = datetime.fromisoformat(record[data.time])
        start = int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
        price = number(record[data.price + currency])
        # Euro prices are whole cents with single-precision noise, such as 19.450001.
        rows.append((start, data.seconds, round(price, 2) if currency == "EUR" else price))
    return table_of(rows)
