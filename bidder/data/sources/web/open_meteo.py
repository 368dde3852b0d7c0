"""Temperatures from Open-Meteo, each with the time from which a bid could have used it."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import partial

import numpy as np
import pandas as pd

from bidder.config.providers import OpenMeteoSource
from bidder.core.arrays import Floats, Ints
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.web.client import Client, Credential, json_object, number
from bidder.data.sources.web.windows import (
    DAY,
    Download,
    Window,
    days_between,
    days_to_bid,
    incomplete,
    request_windows,
    stored_starts,
)
from bidder.market.days import DeliveryDay

HOUR_S = 3600
# A day-2 value was predicted 48 hours ahead, by a run that takes up to 6 hours to appear.
# Day-1 values for the afternoon and evening would postdate a gate at noon.
_DAY_2_KNOWN_AHEAD_S = (48 - 6) * HOUR_S
_PREVIOUS_RUNS_FROM = date(2024, 1, 1)
_HORIZON_DAYS = 13  # after today; the service's 16 days are counted in UTC


@dataclass(frozen=True)
class Api:
    name: str
    host: str
    path: str
    variable: str

    def url(self, source: OpenMeteoSource) -> str:
        tier = "customer-" if source.api_key_secret else ""
        return (source.base_url or f"https://{tier}{self.host}.open-meteo.com") + self.path


FORECAST = Api("forecast", "api", "/v1/forecast", "temperature_2m")
PREVIOUS_RUNS = Api(
    "previous runs", "previous-runs-api", "/v1/forecast", "temperature_2m_previous_day2"
)
ARCHIVE = Api("archive", "archive-api", "/v1/archive", "temperature_2m")


def read_open_meteo(source: OpenMeteoSource, request: Request) -> Readings:
    name = source.api_key_secret
    credential = Credential("api_key_secret", name, "X-Api-Key") if name else None
    with Client(source, request, credential, partial(_advise, keyed=bool(name))) as client:
        return _Weather(source, request, client).read()


def _advise(status: int, reason: str, keyed: bool) -> str | None:
    """Open-Meteo answers a wrong key with 400, and a good key on too low a plan with 403."""
    if status in (400, 401) and re.search(r"api.?key", reason, re.IGNORECASE):
        if keyed:
            return "the secret that api_key_secret names was refused. Check the key"
        return "this address needs a key. Set api_key_secret"
    if status == 403 and keyed:
        return (
            "the key's plan does not include this service. Previous runs and the archive need "
            "the Professional plan: upgrade, or set history_days to 0"
        )
    return None


class _Weather:
    def __init__(self, source: OpenMeteoSource, request: Request, client: Client) -> None:
        self._source, self._request, self._client = source, request, client
        self._fetched = Download()
        # A held period is never backfilled: that could outrank the forecast that a bid used.
        self._held = stored_starts(request)

    def read(self) -> Readings:
        source, request, fetched = self._source, self._request, self._fetched
        first, last = days_to_bid(request)
        today = request.market.day_after(request.now) - DAY
        if last >= today:
            # One day to spare, so that tomorrow's bid has a forecast through an outage.
            last = min(last + DAY, today + _HORIZON_DAYS * DAY)
            current = days_between(today - source.reread_days * DAY, last, request)
            fetched.gather(request_windows(current, source.window_days), self._forecast)
        forecasts = list(fetched.tables)

        days = days_between(min(first, last) - source.history_days * DAY, last, request)
        closed = [day for day in days if self._closed(day)]
        covered = [day for day in incomplete(closed, self._held) if day.date >= _PREVIOUS_RUNS_FROM]
        fetched.gather(request_windows(covered, source.window_days), self._previous_runs)

        # A bid made after its gate closure would otherwise have no weather for these periods.
        recent = days_between(today - DAY, today + DAY, request)
        until = max(day.end.timestamp() for day in recent if self._closed(day))
        fetched.tables += [self._hindsight(rows[rows["start"] < until]) for rows in forecasts]
        # After a mere outage, hindsight must not take the place of forecasts that do exist.
        if not fetched.failed:
            past = [day for day in incomplete(closed, self._held) if day.date < today]
            fetched.gather(request_windows(past, source.window_days), self._archive)
        return fetched.readings()

    def _closed(self, day: DeliveryDay) -> bool:
        return self._request.market.gate(day.date) < self._request.now

    def _forecast(self, window: Window) -> pd.DataFrame:
        return self._mean(FORECAST, window).assign(known_at=_fetch_time(self._request))

    def _previous_runs(self, window: Window) -> pd.DataFrame:
        rows = self._mean(PREVIOUS_RUNS, window)
        # A period's value also rests on the instant that follows it.
        last_instant = -(-(rows["start"] + rows["seconds"]) // HOUR_S) * HOUR_S
        rows = rows.assign(known_at=last_instant - _DAY_2_KNOWN_AHEAD_S)
        return self._take_new(rows[rows["known_at"] <= self._request.now.timestamp()])

    def _archive(self, window: Window) -> pd.DataFrame:
        return self._hindsight(self._mean(ARCHIVE, window))

    def _hindsight(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = self._take_new(rows).assign(known_at=np.nan)
        if not rows.empty:
            self._fetched.notes.append(
                "Some temperatures are hindsight: no forecast from before their gate closure "
                "could be had."
            )
        return rows

    def _take_new(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[~rows["start"].isin(self._held)]
        self._held.update(rows["start"].tolist())
        return rows

    def _mean(self, api: Api, window: Window) -> pd.DataFrame:
        """The sites' weighted mean, where all have a value: fewer would be another climate."""
        starts, period_s = window.starts, window.first.period_minutes * 60
        parameters = {
            "hourly": api.variable,
            "start_date": f"{window.first.start:%Y-%m-%d}",
            "end_date": f"{window.last.end.ceil('h'):%Y-%m-%d}",
            # A named zone would apply today's offset to the whole range.
            "timezone": "GMT",
            "timeformat": "unixtime",
        }
        url, parse = api.url(self._source), partial(_parse, variable=api.variable)
        by_site = []
        for site in self._source.sites:
            place = {"latitude": f"{site.latitude:.5f}", "longitude": f"{site.longitude:.5f}"}
            instants, values_c = self._client.get(url, parameters | place, parse, _explain)
            by_site.append(_between(instants, values_c, starts + period_s // 2))
            if missing := int(np.isnan(by_site[-1]).sum()):
                self._fetched.notes.append(
                    f"Open-Meteo ({api.name}) lacks {missing} of {len(starts)} periods at "
                    f"{site.latitude:g}, {site.longitude:g} for {window}. They get no mean."
                )
        mean_c = np.average(by_site, axis=0, weights=[site.weight for site in self._source.sites])
        return pd.DataFrame({"start": starts, "seconds": period_s, "value": mean_c}).dropna()


def _fetch_time(request: Request) -> int:
    """Floored to the hour, so that a repeat adds no rows, but never back across a gate."""
    now = int(request.now.timestamp())
    tomorrow = request.market.day_after(request.now)
    gates = [int(request.market.gate(tomorrow + n * DAY).timestamp()) for n in (-1, 0, 1)]
    return max([now - now % HOUR_S, *(gate + 1 for gate in gates if gate < now)])


def _between(instants: Ints, values: Floats, at: Ints) -> Floats:
    """The straight line between neighbouring instants. It bridges no null and no absent hour."""
    if not len(instants):
        return np.full(len(at), np.nan)
    before = np.searchsorted(instants, at, side="right") - 1
    after = np.searchsorted(instants, at)
    inside = (before >= 0) & (after < len(instants))
    before, after = np.where(inside, before, 0), np.where(inside, after, 0)
    span = instants[after] - instants[before]
    share = (at - instants[before]) / np.maximum(span, 1)
    line = values[before] + share * (values[after] - values[before])
    return np.where(inside & (span <= HOUR_S), line, np.nan)


def _explain(body: bytes) -> str:
    return str(json_object(body)["reason"])


def _parse(body: bytes, variable: str) -> tuple[Ints, Floats]:
    if b'"latitude":nan' in body:
        raise ValueError("it is not valid JSON, as for a site outside the data's coverage")
    document = json_object(body)
    if document.get("error"):
        raise ValueError(document["reason"])
    block = "minutely_15" if "minutely_15" in document and "hourly" not in document else "hourly"
    values = np.array([number(value) for value in document[block][variable]], dtype=float)
    unit = document[f"{block}_units"][variable]
    if unit != "°C" and not np.isnan(values).all():
        raise ValueError(f"its temperatures are in {unit}, not °C")
    offset_s = document["utc_offset_seconds"]
    instants = np.array([_instant(at, offset_s) for at in document[block]["time"]], dtype=np.int64)
    if len(instants) != len(values) or (np.diff(instants) <= 0).any():
        raise ValueError("its times are out of order or do not match its values")
    return instants, values


def _instant(label: int | str, offset_s: int) -> int:
    """Unix times are UTC. Text is at the reply's one offset, whatever the zone's rules say."""
    if isinstance(label, int):
        return label
    return int(datetime.fromisoformat(label).replace(tzinfo=UTC).timestamp()) - offset_s
