"""Day-ahead prices from the ENTSO-E Transparency Platform (document type A44)."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from bidder.config.providers import EntsoeSource
from bidder.core.errors import InputError
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.web.client import Client, Credential, RequestFailure
from bidder.data.sources.web.windows import Download, Window, price_days, request_windows, table_of
from bidder.data.sources.web.zones import eic_code

URL = "https://web-api.tp.entsoe.eu/api"
MAX_PRICES = 100_000  # in a reply, with omitted points filled; 28 days have 2,700
_PAGE = 100  # time series
_MAX_PAGES = 10
_NO_DATA = "No matching data found"
_DAY_AHEAD = "A01"
_STEP_S = {"PT15M": 900, "PT30M": 1800, "PT60M": 3600, "PT1H": 3600}
_QUARTER_HOURS_FROM = datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp()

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
    fetched = Download()
    with Client(source, request, credential) as client:
        fetch = partial(_fetch, client, source.base_url or URL, zone, request, fetched.notes)
        fetched.gather(request_windows(price_days(source, request), source.window_days), fetch)
    return fetched.readings()


def _fetch(
    client: Client, url: str, zone: str, request: Request, notes: list[str], window: Window
) -> pd.DataFrame:
    parameters = {
        "documentType": "A44",
        "in_Domain": zone,
        "out_Domain": zone,
        "contract_MarketAgreement.type": _DAY_AHEAD,
        "periodStart": f"{window.first.start:%Y%m%d%H%M}",
        "periodEnd": f"{window.last.end:%Y%m%d%H%M}",
    }
    parse = partial(_parse, zone=zone, currency=request.market.currency)
    pages: list[_Page] = []
    while not pages or (pages[-1].n_series == _PAGE and len(pages) < _MAX_PAGES):
        offset = {"offset": str(_PAGE * len(pages))} if pages else {}
        pages.append(client.get(url, parameters | offset, parse, _explain, _NO_DATA))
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


def _one_resolution(rows: pd.DataFrame) -> pd.DataFrame:
    """Where an hour comes at two resolutions, keep the one at which the coupled market cleared."""
    seconds = rows["seconds"].groupby(rows["start"] // 3600)
    early = rows["start"] < _QUARTER_HOURS_FROM
    wanted = seconds.transform("max").where(early, seconds.transform("min"))
    return rows[rows["seconds"] == wanted].drop_duplicates().sort_values("start")


def _document(body: bytes) -> Element:
    try:
        root: Element = fromstring(body, forbid_dtd=True)
    except DefusedXmlException:
        raise ValueError("it declares a DTD or entities, which are never expanded") from None
    except ParseError:
        raise ValueError("it is not complete, well-formed XML") from None
    return root


def _text(element: Element, *path: str, default: str | None = None) -> str:
    text = element.findtext("/".join(f"{{*}}{name}" for name in path), "").strip() or default
    if text is None:
        raise KeyError(path[-1])
    return text


def _explain(body: bytes) -> str:
    return _text(_document(body), "Reason", "text")


def _parse(body: bytes, zone: str, currency: str) -> _Page:
    root = _document(body)
    if root.tag.endswith("Acknowledgement_MarketDocument"):
        reason = _text(root, "Reason", "text")  # the code is 999 for real errors too
        if reason.startswith(_NO_DATA):
            return _Page()
        raise RequestFailure(f"the request was declined: {reason}")
    if not root.tag.endswith("Publication_MarketDocument") or _text(root, "type") != "A44":
        raise ValueError("it is not a price document")
    page = _Page()
    for series in root.iterfind("{*}TimeSeries"):
        page.n_series += 1
        if (found := _text(series, "in_Domain.mRID")) != zone:
            raise ValueError(f"it is for the zone {found}, not {zone}")
        why = _other_auction(series)
        if why is None and (found := _text(series, "currency_Unit.name")) != currency:
            why, page.other_currency = f"prices in {found}", True
        if why is None and (found := _text(series, "price_Measure_Unit.name")).upper() != "MWH":
            raise ValueError(f"its prices are per {found}, not per MWh")
        repeats = _text(series, "curveType", default="A01") == "A03"
        for period in series.iterfind("{*}Period"):
            start, end = (_moment(_text(period, "timeInterval", at)) for at in ("start", "end"))
            if len(page.rows) + len(page.skipped) + (end - start) // 900 > MAX_PRICES:
                raise ValueError(f"it spans more than {MAX_PRICES:,} prices")
            if why:
                page.skipped += [(hour, why) for hour in range(start, end, 3600)]
            else:
                page.rows += _prices(period, start, end, repeats)
    return page


def _other_auction(series: Element) -> str | None:
    if _text(series, "contract_MarketAgreement.type", default=_DAY_AHEAD) != _DAY_AHEAD:
        return "intraday prices"
    sequence = _text(
        series, "classificationSequence_AttributeInstanceComponent.position", default="1"
    )
    return None if sequence == "1" else f"sequence {sequence}, which is another auction"


def _prices(period: Element, start: int, end: int, repeats: bool) -> list[Row]:
    resolution = _text(period, "resolution")
    if resolution not in _STEP_S:
        raise ValueError(f"its resolution {resolution} is unknown")
    step_s = _STEP_S[resolution]
    count, rest = divmod(end - start, step_s)
    if count < 1 or rest:
        raise ValueError("a period is not a whole number of steps long")
    given: dict[int, float] = {}
    for point in period.iterfind("{*}Point"):
        position, price = int(_text(point, "position")), float(_text(point, "price.amount"))
        if not math.isfinite(price):
            raise ValueError(f"{price} is not a price")
        if not 1 <= position <= count:
            raise ValueError(f"position {position} lies outside its period")
        if given.setdefault(position, price) != price:
            raise ValueError(f"position {position} has two prices")
    rows, price = [], math.nan
    for n in range(count):
        # Under curve type A03, a point is left out where it equals the one before.
        price = given.get(n + 1, price if repeats else math.nan)
        if not math.isnan(price):
            rows.append((start + n * step_s, step_s, price))
    return rows


def _moment(text: str) -> int:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(f"the time {text} has no zone")
    return int(moment.timestamp())
