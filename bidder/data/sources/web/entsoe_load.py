"""The day-ahead load forecast from the ENTSO-E Transparency Platform (document type A65).

The platform keeps only a forecast's last revision, and does not say when that was made. So only a
fetch before the gate proves what a bid could know. Anything fetched later is hindsight.
"""

from functools import partial

import numpy as np
import pandas as pd

from bidder.config.providers import EntsoeSource
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.web import entsoe_documents as xml
from bidder.data.sources.web.client import Client
from bidder.data.sources.web.replies import SharedForecast, Table
from bidder.data.sources.web.windows import (
    DAY,
    HOUR_S,
    Download,
    Window,
    days_between,
    days_to_bid,
    fetch_time,
    incomplete,
    request_windows,
    stored_starts,
    table_of,
)

_DAY_AHEAD = "A01"


def read_load_forecast(
    source: EntsoeSource, request: Request, client: Client, url: str, zone: str
) -> Readings:
    first, last = days_to_bid(request)
    last = min(last, request.market.day_after(request.now))
    days = days_between(min(first, last) - source.history_days * DAY, last, request)
    open_days = [day for day in days if request.now <= request.market.gate(day.date)]
    open_from = min((day.start.timestamp() for day in open_days), default=np.inf)
    fetched, held = Download(), stored_starts(request)
    period_s = request.market.period_minutes * 60

    def fetch(window: Window) -> pd.DataFrame:
        rows = _load_mw(source, request, client, url, zone, window)
        if rows.empty:
            fetched.notes.append(f"ENTSO-E has no load forecast for {window}.")
        if window.last in open_days and not (rows["start"] >= window.last.start.timestamp()).any():
            fetched.notes.append(
                "The load forecast is due only two hours before gate closure. If it is often "
                "missing, run later or move schedule.start."
            )
        # A later revision must not replace the forecast that a bid used.
        period = rows["start"] - (rows["start"] - window.starts[0]) % period_s
        rows = rows[(rows["start"] >= open_from) | ~period.isin(held)]
        return rows.assign(
            known_at=np.where(rows["start"] >= open_from, fetch_time(request), np.nan)
        )

    # No window exceeds 28 days, which is within the platform's limit of one month.
    wanted = {*open_days, *incomplete(days, held)}
    fetched.gather(request_windows(wanted, source.window_days), fetch)
    return fetched.readings()


def _load_mw(
    source: EntsoeSource, request: Request, client: Client, url: str, zone: str, window: Window
) -> pd.DataFrame:
    query = {
        "documentType": "A65",
        "processType": _DAY_AHEAD,
        "outBiddingZone_Domain": zone,
        "periodStart": f"{window.first.start:%Y%m%d%H%M}",
        "periodEnd": f"{window.last.end:%Y%m%d%H%M}",
    }

    def rows_of(reply: Table) -> pd.DataFrame:
        return window.clip(pd.DataFrame({key: reply[key] for key in ("start", "seconds", "value")}))

    def is_whole(reply: Table) -> bool:
        seconds = (window.last.end - window.first.start).total_seconds()
        return bool(rows_of(reply)["seconds"].sum() >= seconds)

    def download() -> Table:
        return client.get(url, query, partial(_parse, zone=zone), xml.explain, xml.NO_DATA)

    return rows_of(SharedForecast(url, query, client, source, request).recent(is_whole, download))


def _parse(body: bytes, zone: str) -> Table:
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
