"""Day-ahead prices (A44) and the load forecast (A65) from the ENTSO-E Transparency Platform."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from bidder.config.providers import EntsoeSource
from bidder.core.errors import InputError
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.web import entsoe_documents as xml
from bidder.data.sources.web.client import Client, Credential
from bidder.data.sources.web.replies import SharedForecast, Table
from bidder.data.sources.web.windows import HOUR_S, Download, Window, price_days, table_of
from bidder.market.zones import eic_code

URL = "https://web-api.tp.entsoe.eu/api"
_PAGE = 100  # time series
_MAX_PAGES = 10
_DAY_AHEAD = "A01"
_QUARTER_HOURS_FROM = datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp()


@dataclass
class _Page:
    n_series: int = 0
    rows: list[xml.Row] = field(default_factory=list)
    # The start of each interval left out, and why.
    skipped: list[tuple[int, str]] = field(default_factory=list)
    other_currency: bool = False


def read_entsoe(source: EntsoeSource, request: Request) -> Readings:
    zone = eic_code(source.area or request.market.area, request.key)
    credential = Credential("token_secret", source.token_secret, "SECURITY_TOKEN")
    url, fetched = source.base_url or URL, Download(source, request)
    with Client(source, request, credential, explain=xml.explain, harmless=xml.NO_DATA) as client:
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
    for series in xml.time_series(body, "Publication_MarketDocument", "A44", "price"):
        page.n_series += 1
        if (found := xml.text_of(series, "in_Domain.mRID")) != zone:
            raise ValueError(f"it is for the zone {found}, not {zone}")
        why = _other_auction(series)
        if why is None and (found := xml.text_of(series, "currency_Unit.name")) != currency:
            why, page.other_currency = f"prices in {found}", True
        if (
            why is None
            and (found := xml.text_of(series, "price_Measure_Unit.name")).upper() != "MWH"
        ):
            raise ValueError(f"its prices are per {found}, not per MWh")
        for period in series.iterfind("{*}Period"):
            start, end = xml.span(period)
            if len(page.rows) + len(page.skipped) + (end - start) // 900 > xml.MAX_VALUES:
                raise ValueError(f"it spans more than {xml.MAX_VALUES:,} prices")
            if why:
                page.skipped += [(hour, why) for hour in range(start, end, 3600)]
            else:
                page.rows += xml.points(series, period, "price.amount", "price")
    return page


def _other_auction(series: Element) -> str | None:
    if xml.text_of(series, "contract_MarketAgreement.type", default=_DAY_AHEAD) != _DAY_AHEAD:
        return "intraday prices"
    sequence = xml.text_of(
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
    found: list[xml.Row] = []
    for series in xml.time_series(body, "GL_MarketDocument", "A65", "load", _DAY_AHEAD):
        if (named := xml.text_of(series, "outBiddingZone_Domain.mRID")) != zone:
            raise ValueError(f"it is for the zone {named}, not {zone}")
        if (unit := xml.text_of(series, "quantity_Measure_Unit.name")) != "MAW":
            raise ValueError(f"its load is in {unit}, not MW")
        for period in series.iterfind("{*}Period"):
            start, end = xml.span(period)
            if len(found) + (end - start) // 900 > xml.MAX_VALUES:
                raise ValueError(f"it spans more than {xml.MAX_VALUES:,} values")
            found += xml.points(series, period, "quantity", "load")
    # No zone's load is zero, so a zero stands for a value that was not published.
    rows = table_of(row for row in found if row[2] > 0).drop_duplicates()
    finest = rows["seconds"].groupby(rows["start"] // HOUR_S).transform("min")
    rows = rows[rows["seconds"] == finest]
    return {str(column): rows[column].to_numpy() for column in rows}
