"""Day-ahead prices from the ENTSO-E Transparency Platform (document type A44)."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from xml.etree.ElementTree import Element

import pandas as pd

from bidder.config.providers import EntsoeSource
from bidder.core.errors import InputError
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.web.client import Client, Credential
from bidder.data.sources.web.entsoe_documents import (
    MAX_VALUES,
    NO_DATA,
    Row,
    explain,
    points,
    span,
    text_of,
    time_series,
)
from bidder.data.sources.web.entsoe_load import read_load_forecast
from bidder.data.sources.web.windows import Download, Window, price_days, request_windows, table_of
from bidder.market.zones import eic_code

URL = "https://web-api.tp.entsoe.eu/api"
_PAGE = 100  # time series
_MAX_PAGES = 10
_DAY_AHEAD = "A01"
_QUARTER_HOURS_FROM = datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp()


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
    url, fetched = source.base_url or URL, Download()
    with Client(source, request, credential) as client:
        if source.variable == "load_forecast":
            return read_load_forecast(source, request, client, url, zone)
        fetch = partial(_fetch, client, url, zone, request, fetched.notes)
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
        pages.append(client.get(url, parameters | offset, parse, explain, NO_DATA))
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


def _parse(body: bytes, zone: str, currency: str) -> _Page:
    page = _Page()
    for series in time_series(body, "Publication_MarketDocument", "A44", "price"):
        page.n_series += 1
        if (found := text_of(series, "in_Domain.mRID")) != zone:
            raise ValueError(f"it is for the zone {found}, not {zone}")
        why = _other_auction(series)
        if why is None and (found := text_of(series, "currency_Unit.name")) != currency:
            why, page.other_currency = f"prices in {found}", True
        if why is None and (found := text_of(series, "price_Measure_Unit.name")).upper() != "MWH":
            raise ValueError(f"its prices are per {found}, not per MWh")
        for period in series.iterfind("{*}Period"):
            start, end = span(period)
            if len(page.rows) + len(page.skipped) + (end - start) // 900 > MAX_VALUES:
                raise ValueError(f"it spans more than {MAX_VALUES:,} prices")
            if why:
                page.skipped += [(hour, why) for hour in range(start, end, 3600)]
            else:
                page.rows += points(series, period, "price.amount", "price")
    return page


def _other_auction(series: Element) -> str | None:
    if text_of(series, "contract_MarketAgreement.type", default=_DAY_AHEAD) != _DAY_AHEAD:
        return "intraday prices"
    sequence = text_of(
        series, "classificationSequence_AttributeInstanceComponent.position", default="1"
    )
    return None if sequence == "1" else f"sequence {sequence}, which is another auction"
