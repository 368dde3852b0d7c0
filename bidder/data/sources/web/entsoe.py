"""Day-ahead prices (A44) and the load forecast (A65) from the ENTSO-E Transparency Platform."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from bidder.config.providers import EntsoeSource
from bidder.core.errors import InputError
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.web.client import Client, Credential, RequestFailure
from bidder.data.sources.web.replies import SharedForecast, Table
from bidder.data.sources.web.windows import HOUR_S, Download, Window, price_days, table_of
from bidder.market.zones import eic_code

URL = "https://web-api.tp.entsoe.eu/api"
_PAGE = 100  # time series
_MAX_PAGES = 10
_DAY_AHEAD = "A01"
_QUARTER_HOURS_FROM = datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp()
MAX_VALUES = 100_000  # in a reply, with omitted points filled; 28 days have 2,700
NO_DATA = "No matching data found"
_STEP_S = {"PT15M": 900, "PT30M": 1800, "PT60M": 3600, "PT1H": 3600}

Row = tuple[int, int, float]


@dataclass
class _Page:
    n_series: int = 0
    rows: list[Row] = field(default_factory=list)
    # The start of each interval left out, and why.
    skipped: list[tuple[int, str]] = field(default_factory=list)
    other_currency: bool = False


def read_entsoe(source: EntsoeSource, request: Request) -> Readings:
    zone = eic_code(source.area or request.market.area, request.key)
    credential = Credential("token_secret", source.token_secret, "SECURITY_TOKEN")
    url, fetched = source.base_url or URL, Download(source, request)
    with Client(source, request, credential, explain=_explain, harmless=NO_DATA) as client:
        if source.variable == "load_forecast":
            _gather_load_forecast(client, url, zone, fetched)
        else:
            fetch = partial(_prices, client, url, zone, fetched.notes)
            fetched.gather(price_days(source, request), fetch)
    return fetched.readings()


def _prices(client: Client, url: str, zone: str, notes: list[str], window: Window) -> pd.DataFrame:
    request = client.request
    parameters = {
        "documentType": "A44",
        "in_Domain": zone,
        "out_Domain": zone,
        "contract_MarketAgreement.type": _DAY_AHEAD,
    } | _period(window)
    parse = partial(_parse_prices, zone=zone, currency=request.market.currency)
    pages: list[_Page] = []
    while not pages or (pages[-1].n_series == _PAGE and len(pages) < _MAX_PAGES):
        offset = {"offset": str(_PAGE * len(pages))} if pages else {}
        pages.append(client.get(url, parameters | offset, parse))
    rows = window.clip(_one_resolution(table_of(row for page in pages for row in page.rows)))

    hours = set(rows["start"] // 3600)
    left_out = table_of((start, 1, 0) for page in pages for start, _ in page.skipped)
    left_out["why"] = [client.redact(why) for page in pages for _, why in page.skipped]
    left_out = window.clip(left_out[~(left_out["start"] // 3600).isin(hours)])
    if rows.empty and not left_out.empty and any(page.other_currency for page in pages):
        raise InputError(
            f"{request.key}: ENTSO-E has {' and '.join(left_out['why'].unique())}, but "
            f"market.currency is {request.market.currency}. Prices are not converted."
        )
    for why, starts in left_out.groupby("why")["start"]:
        local = pd.to_datetime(starts, unit="s", utc=True).dt.tz_convert(request.market.timezone)
        days = ", ".join(sorted(set(local.dt.strftime("%Y-%m-%d"))))
        notes.append(f"No day-ahead price for {days}: ENTSO-E has only {why}.")
    if rows.empty and left_out.empty:
        notes.append(f"ENTSO-E has no matching data for {window}.")
    return rows


def _period(window: Window) -> dict[str, str]:
    start, end = (f"{moment:%Y%m%d%H%M}" for moment in (window.first.start, window.last.end))
    return {"periodStart": start, "periodEnd": end}


def _one_resolution(rows: pd.DataFrame) -> pd.DataFrame:
    """Where an hour comes at two resolutions, keep the one at which the coupled market cleared."""
    seconds = rows["seconds"].groupby(rows["start"] // 3600)
    early = rows["start"] < _QUARTER_HOURS_FROM
    wanted = seconds.transform("max").where(early, seconds.transform("min"))
    return rows[rows["seconds"] == wanted].drop_duplicates().sort_values("start")


def _parse_prices(body: bytes, zone: str, currency: str) -> _Page:
    page = _Page()
    for series in _time_series(body, "Publication_MarketDocument", "A44", "price"):
        page.n_series += 1
        if (found := _text_of(series, "in_Domain.mRID")) != zone:
            raise ValueError(f"it is for the zone {found}, not {zone}")
        why = _other_auction(series)
        if why is None and (found := _text_of(series, "currency_Unit.name")) != currency:
            why, page.other_currency = f"prices in {found}", True
        if why is None and (found := _text_of(series, "price_Measure_Unit.name")).upper() != "MWH":
            raise ValueError(f"its prices are per {found}, not per MWh")
        for period in series.iterfind("{*}Period"):
            start, end = _span(period)
            if len(page.rows) + len(page.skipped) + (end - start) // 900 > MAX_VALUES:
                raise ValueError(f"it spans more than {MAX_VALUES:,} prices")
            if why:
                page.skipped += [(hour, why) for hour in range(start, end, 3600)]
            else:
                page.rows += _points(series, period, "price.amount", "price")
    return page


def _other_auction(series: Element) -> str | None:
    if _text_of(series, "contract_MarketAgreement.type", default=_DAY_AHEAD) != _DAY_AHEAD:
        return "intraday prices"
    sequence = _text_of(
        series, "classificationSequence_AttributeInstanceComponent.position", default="1"
    )
    return None if sequence == "1" else f"sequence {sequence}, which is another auction"


def _gather_load_forecast(client: Client, url: str, zone: str, fetched: Download) -> None:
    """Read the day-ahead load forecast. Only a fetch before the gate proves what a bid could know.

    The platform keeps only a forecast's last revision, and does not say when that was made.
    """
    request = client.request
    days = fetched.history(min(fetched.last, fetched.tomorrow))
    open_days = [day for day in days if request.now <= request.market.gate(day.date)]
    open_from = min((day.start.timestamp() for day in open_days), default=np.inf)
    period_s = request.market.period_minutes * 60

    def fetch(window: Window) -> pd.DataFrame:
        rows = _load_mw(client, url, zone, window)
        if rows.empty:
            fetched.notes.append(f"ENTSO-E has no load forecast for {window}.")
        if window.last in open_days and not (rows["start"] >= window.last.start.timestamp()).any():
            fetched.notes.append(
                "The load forecast is due only two hours before gate closure. If it is often "
                "missing, run later or move schedule.start."
            )
        # A later revision must not replace the forecast that a bid used.
        period = rows["start"] - (rows["start"] - window.starts[0]) % period_s
        rows = rows[(rows["start"] >= open_from) | ~period.isin(fetched.held)]
        return rows.assign(known_at=np.where(rows["start"] >= open_from, fetched.known_at, np.nan))

    # No window exceeds 28 days, which is within the platform's limit of one month.
    fetched.gather({*open_days, *fetched.incomplete(days)}, fetch)


def _load_mw(client: Client, url: str, zone: str, window: Window) -> pd.DataFrame:
    query = {"documentType": "A65", "processType": _DAY_AHEAD, "outBiddingZone_Domain": zone}
    query |= _period(window)

    def rows_of(reply: Table) -> pd.DataFrame:
        return window.clip(pd.DataFrame({key: reply[key] for key in ("start", "seconds", "value")}))

    def is_whole(reply: Table) -> bool:
        seconds = (window.last.end - window.first.start).total_seconds()
        return bool(rows_of(reply)["seconds"].sum() >= seconds)

    download = partial(client.get, url, query, partial(_parse_load, zone=zone))
    return rows_of(SharedForecast(url, query, client).recent(is_whole, download))


def _parse_load(body: bytes, zone: str) -> Table:
    found: list[Row] = []
    for series in _time_series(body, "GL_MarketDocument", "A65", "load", _DAY_AHEAD):
        if (named := _text_of(series, "outBiddingZone_Domain.mRID")) != zone:
            raise ValueError(f"it is for the zone {named}, not {zone}")
        if (unit := _text_of(series, "quantity_Measure_Unit.name")) != "MAW":
            raise ValueError(f"its load is in {unit}, not MW")
        for period in series.iterfind("{*}Period"):
            start, end = _span(period)
            if len(found) + (end - start) // 900 > MAX_VALUES:
                raise ValueError(f"it spans more than {MAX_VALUES:,} values")
            found += _points(series, period, "quantity", "load")
    # No zone's load is zero, so a zero stands for a value that was not published.
    rows = table_of(row for row in found if row[2] > 0).drop_duplicates()
    finest = rows["seconds"].groupby(rows["start"] // HOUR_S).transform("min")
    rows = rows[rows["seconds"] == finest]
    return {str(column): rows[column].to_numpy() for column in rows}


def _document(body: bytes) -> Element:
    try:
        root: Element = fromstring(body, forbid_dtd=True)
    except DefusedXmlException:
        raise ValueError("it declares a DTD or entities, which are never expanded") from None
    except ParseError:
        raise ValueError("it is not complete, well-formed XML") from None
    return root


def _text_of(element: Element, *path: str, default: str | None = None) -> str:
    text = element.findtext("/".join(f"{{*}}{name}" for name in path), "").strip() or default
    if text is None:
        raise KeyError(path[-1])
    return text


def _time_series(
    body: bytes, root_tag: str, kind: str, noun: str, process: str | None = None
) -> list[Element]:
    """Those of a document of this kind, or none where the platform has no data."""
    root = _document(body)
    if root.tag.endswith("Acknowledgement_MarketDocument"):
        reason = _text_of(root, "Reason", "text")  # the code is 999 for real errors too
        if reason.startswith(NO_DATA):
            return []
        raise RequestFailure(f"the request was declined: {reason}")
    if not root.tag.endswith(root_tag) or _text_of(root, "type") != kind:
        raise ValueError(f"it is not a {noun} document")
    if process and (found := _text_of(root, "process.processType")) != process:
        raise ValueError(f"its process type is {found}, not {process}")
    return root.findall("{*}TimeSeries")


def _explain(body: bytes) -> str:
    return _text_of(_document(body), "Reason", "text")


def _points(series: Element, period: Element, tag: str, noun: str) -> list[Row]:
    """The values that a period holds under `tag`. `noun` names one in messages."""
    start, end = _span(period)
    repeats = _text_of(series, "curveType", default="A01") == "A03"
    resolution = _text_of(period, "resolution")
    if resolution not in _STEP_S:
        raise ValueError(f"its resolution {resolution} is unknown")
    step_s = _STEP_S[resolution]
    count, rest = divmod(end - start, step_s)
    if count < 1 or rest:
        raise ValueError("a period is not a whole number of steps long")
    given: dict[int, float] = {}
    for point in period.iterfind("{*}Point"):
        position, value = int(_text_of(point, "position")), float(_text_of(point, tag))
        if not math.isfinite(value):
            raise ValueError(f"{value} is not a {noun}")
        if not 1 <= position <= count:
            raise ValueError(f"position {position} lies outside its period")
        if given.setdefault(position, value) != value:
            raise ValueError(f"position {position} has two {noun}s")
    rows, value = [], math.nan
    for n in range(count):
        # Under curve type A03, a point is left out where it equals the one before.
        value = given.get(n + 1, value if repeats else math.nan)
        if not math.isnan(value):
            rows.append((start + n * step_s, step_s, value))
    return rows


def _span(period: Element) -> tuple[int, int]:
    start, end = (_moment(_text_of(period, "timeInterval", at)) for at in ("start", "end"))
    return start, end


def _moment(text: str) -> int:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(f"the time {text} has no zone")
    return int(moment.timestamp())
