"""Weather from Open-Meteo, each value with the time from which a bid could have used it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import partial

import numpy as np
import pandas as pd

from bidder.config.providers import OpenMeteoSource
from bidder.core.arrays import Floats, Ints
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.web.client import Client, Credential, json_object, number
from bidder.data.sources.web.replies import SharedForecast, Table
from bidder.data.sources.web.windows import DAY, HOUR_S, Download, Window
from bidder.market.days import DeliveryDay

# A generic turbine, by the wind speed at its hub.
CUT_IN_M_S, RATED_M_S, CUT_OUT_M_S = 3.0, 12.0, 25.0
_QUARTER_S = 900
# A day-2 value was predicted 48 hours ahead, by a run that takes up to 6 hours to appear.
# Day-1 values for the afternoon and evening would postdate a gate at noon.
_DAY_2_KNOWN_AHEAD_S = (48 - 6) * HOUR_S
_PREVIOUS_RUNS_FROM = date(2024, 1, 1)
# Left to itself, each service picks its own model. This one is global, and has all our variables.
DEFAULT_MODEL = "ecmwf_ifs025"
_HORIZON_DAYS = 13  # after today; the service's 16 days are counted in UTC


@dataclass(frozen=True)
class Variable:
    name: str  # the service's
    plural: str  # for messages
    units: dict[str, float]  # those that a reply may state, each with its factor to ours
    # From a reply's times and values, and the periods' starts and length in seconds.
    on_periods: Callable[[Ints, Floats, Ints, int], Floats]
    cell_selection: str = "nearest"  # the service's default would move an offshore site to land


def turbine_output_percent(speed_m_s: Floats) -> Floats:
    """A turbine's output: cubic in the speed from cut-in to rated, and none above cut-out."""
    share = (speed_m_s**3 - CUT_IN_M_S**3) / (RATED_M_S**3 - CUT_IN_M_S**3)
    return np.where(speed_m_s > CUT_OUT_M_S, 0.0, 100 * np.clip(share, 0, 1))


def _at_middle(instants: Ints, values: Floats, starts: Ints, period_s: int) -> Floats:
    """Each period's middle, on the line between two instants. It bridges no null or absent hour."""
    at = starts + period_s // 2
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


def _turbine_output(instants: Ints, speed_m_s: Floats, starts: Ints, period_s: int) -> Floats:
    return turbine_output_percent(_at_middle(instants, speed_m_s, starts, period_s))


def _mean_of_hour_before(labels: Ints, values: Floats, starts: Ints, period_s: int) -> Floats:
    """Period means of values labelled by their hour's end. A period may straddle two hours."""
    quarters = starts[:, None] + np.arange(0, period_s, _QUARTER_S)
    following = np.searchsorted(labels, quarters, side="right")
    covered = np.append(labels, np.inf)[following] - quarters <= HOUR_S
    return np.asarray(np.where(covered, np.append(values, np.nan)[following], np.nan).mean(axis=1))


VARIABLES = {
    # Customers live on land, also where a coastal town's nearest grid cell is sea.
    "temperature": Variable("temperature_2m", "temperatures", {"°C": 1}, _at_middle, "land"),
    "irradiance": Variable("shortwave_radiation", "irradiances", {"W/m²": 1}, _mean_of_hour_before),
    "wind": Variable(
        "wind_speed_100m", "wind speeds", {"km/h": 1 / 3.6, "m/s": 1}, _turbine_output
    ),
}


@dataclass(frozen=True)
class Api:
    name: str
    host: str
    path: str
    suffix: str = ""  # of each variable's name
    model: str | None = None  # if it does not have the source's

    def url(self, source: OpenMeteoSource) -> str:
        tier = "customer-" if source.api_key_secret else ""
        return (source.base_url or f"https://{tier}{self.host}.open-meteo.com") + self.path


FORECAST = Api("forecast", "api", "/v1/forecast")
PREVIOUS_RUNS = Api("previous runs", "previous-runs-api", "/v1/forecast", "_previous_day2")
ARCHIVE = Api("archive", "archive-api", "/v1/archive", model="ecmwf_ifs")  # IFS since 2017


def read_open_meteo(source: OpenMeteoSource, request: Request) -> Readings:
    name = source.api_key_secret
    credential = Credential("api_key_secret", name, "X-Api-Key") if name else None
    advise = partial(_advise, keyed=bool(name))
    with Client(source, request, credential, advise, _explain) as client:
        return _Weather(source, request, client).read()


def _advise(status: int, reason: str, keyed: bool) -> str | None:
    """Advice on an error. A wrong key gets status 400, and a key on too low a plan 403."""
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


class _Weather(Download):
    """One read. It never backfills a held period, which could outrank the forecast a bid used."""

    source: OpenMeteoSource

    def __init__(self, source: OpenMeteoSource, request: Request, client: Client) -> None:
        super().__init__(source, request)
        self._client, self._variable = client, VARIABLES[source.variable]

    def read(self) -> Readings:
        today, last = self.tomorrow - DAY, self.last
        if last >= today:
            # One day to spare, so that tomorrow's bid has a forecast through an outage.
            last = min(last + DAY, today + _HORIZON_DAYS * DAY)
            self.gather(self.days(today - self.source.reread_days * DAY, last), self._forecast)
        forecasts = list(self.tables)

        closed = [day for day in self.history(last) if self._closed(day)]
        covered = [day for day in self.incomplete(closed) if day.date >= _PREVIOUS_RUNS_FROM]
        self.gather(covered, self._previous_runs)

        # A bid made after its gate closure would otherwise have no weather for these periods.
        recent = self.days(today - DAY, today + DAY)
        until = max(day.end.timestamp() for day in recent if self._closed(day))
        self.tables += [self._hindsight(rows[rows["start"] < until]) for rows in forecasts]

        # After a mere outage, hindsight must not take the place of forecasts that do exist.
        if not self.failed:
            self.gather([day for day in self.incomplete(closed) if day.date < today], self._archive)
        return self.readings()

    def _closed(self, day: DeliveryDay) -> bool:
        return self.request.market.gate(day.date) < self.request.now

    def _forecast(self, window: Window) -> pd.DataFrame:
        return self._mean(FORECAST, window).assign(known_at=self.known_at)

    def _previous_runs(self, window: Window) -> pd.DataFrame:
        rows = self._mean(PREVIOUS_RUNS, window)
        # A period's value also rests on the instant that follows it.
        last_instant = -(-(rows["start"] + rows["seconds"]) // HOUR_S) * HOUR_S
        rows = rows.assign(known_at=last_instant - _DAY_2_KNOWN_AHEAD_S)
        return self._take_new(rows[rows["known_at"] <= self.request.now.timestamp()])

    def _archive(self, window: Window) -> pd.DataFrame:
        return self._hindsight(self._mean(ARCHIVE, window))

    def _hindsight(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = self._take_new(rows).assign(known_at=np.nan)
        if not rows.empty:
            self.notes.append(
                f"Some {self._variable.plural} are hindsight: no forecast from before their gate "
                "closure could be had."
            )
        return rows

    def _take_new(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[~rows["start"].isin(self.held)]
        self.held.update(rows["start"].tolist())
        return rows

    def _mean(self, api: Api, window: Window) -> pd.DataFrame:
        """The sites' weighted mean, where all have a value: fewer would be another climate."""
        starts = window.starts
        parameters = {
            "hourly": self._variable.name + api.suffix,
            "start_date": f"{window.first.start:%Y-%m-%d}",
            "end_date": f"{window.last.end.ceil('h'):%Y-%m-%d}",
            "models": api.model or self.source.model or DEFAULT_MODEL,
            "cell_selection": self._variable.cell_selection,
            # A named zone would apply today's offset to the whole range.
            "timezone": "GMT",
            "timeformat": "unixtime",
        }
        by_site = []
        for site in self.source.sites:
            place = {"latitude": f"{site.latitude:.5f}", "longitude": f"{site.longitude:.5f}"}
            by_site.append(self._at_site(api.url(self.source), parameters | place, window))
            if missing := int(np.isnan(by_site[-1]).sum()):
                self.notes.append(
                    f"Open-Meteo ({api.name}) lacks {missing} of {len(starts)} periods at "
                    f"{site.latitude:g}, {site.longitude:g} for {window}. They get no mean."
                )
        mean = np.average(by_site, axis=0, weights=[site.weight for site in self.source.sites])
        period_s = window.first.period_minutes * 60
        return pd.DataFrame({"start": starts, "seconds": period_s, "value": mean}).dropna()

    def _at_site(self, url: str, query: dict[str, str], window: Window) -> Floats:
        def on_periods(reply: Table) -> Floats:
            period_s = window.first.period_minutes * 60
            return self._variable.on_periods(reply["time"], reply["value"], window.starts, period_s)

        parse = partial(_parse, name=query["hourly"], variable=self._variable)
        download = partial(self._client.get, url, query, parse)
        # Temperature is read at a pool's own sites, while a zone's wind and sun serve many pools.
        if not self.request.spec.is_predictor:
            return on_periods(download())
        shared = SharedForecast(url, query, self._client)
        return on_periods(shared.recent(lambda r: not np.isnan(on_periods(r)).any(), download))


def _explain(body: bytes) -> str:
    return str(json_object(body)["reason"])


def _parse(body: bytes, name: str, variable: Variable) -> Table:
    if b'"latitude":nan' in body:
        raise ValueError("it is not valid JSON, as for a site outside the data's coverage")
    document = json_object(body)
    if document.get("error"):
        raise ValueError(document["reason"])
    block = "minutely_15" if "minutely_15" in document and "hourly" not in document else "hourly"
    values = np.array([number(value) for value in document[block][name]], dtype=float)
    unit = document[f"{block}_units"][name]
    if unit not in variable.units and not np.isnan(values).all():
        raise ValueError(f"its {variable.plural} are in {unit}, not {' or '.join(variable.units)}")
    offset_s = document["utc_offset_seconds"]
    instants = np.array([_instant(at, offset_s) for at in document[block]["time"]], dtype=np.int64)
    if len(instants) != len(values) or (np.diff(instants) <= 0).any():
        raise ValueError("its times are out of order or do not match its values")
    return {"time": instants, "value": values * variable.units.get(unit, np.nan)}


def _instant(label: int | str, offset_s: int) -> int:
    """A label as Unix time. Text is at the reply's one offset, whatever the zone's rules say."""
    if isinstance(label, int):
        return label
    return int(datetime.fromisoformat(label).replace(tzinfo=UTC).timestamp()) - offset_s
