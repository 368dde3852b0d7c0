"""Move a portfolio's sources into the store, and its readings back out."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import partial

import numpy as np
import pandas as pd

from bidder.config import Portfolio
from bidder.config.base import Source
from bidder.config.series import (
    ESTIMATED_SHARE,
    GROWTH,
    INTRADAY_PRICE,
    LOAD,
    METER_COUNT,
    METERED_SIZE,
    QUARTER_HOUR_PRICE,
    series_named,
)
from bidder.core.errors import BidderError, InputError, SourceUnavailable
from bidder.core.logs import explain
from bidder.core.serialise import from_data, to_data
from bidder.data.adjustments import Adjustments
from bidder.data.archive import LOOKBACK_DAYS, Archive
from bidder.data.reading_checks import ZERO_METERS
from bidder.data.sources.adjustments_file import read_adjustments
from bidder.data.sources.files import files_checksum
from bidder.data.sources.held_values import editions
from bidder.data.sources.periods import held_on_periods, on_periods
from bidder.data.sources.readings import Request
from bidder.data.sources.registry import read_source
from bidder.data.store import Change, Store
from bidder.data.store.revisions import Batch
from bidder.market.days import DeliveryDay

_RECENT_DAYS = 60  # how much earlier than its own day a night's views usually are
# What is stored beside a series, with that series' name.
_COMPANIONS = {
    GROWTH: LOAD.name,
    ESTIMATED_SHARE: LOAD.name,
    METER_COUNT: LOAD.name,
    QUARTER_HOUR_PRICE: INTRADAY_PRICE.name,
}


@dataclass(frozen=True)
class Feed:
    """One series as one source block gives it."""

    series: str
    key: str
    source: Source
    identity: str  # a corrected unit must start afresh, not count as a revision


def feeds(config: Portfolio, series: str | None = None) -> Iterator[Feed]:
    # The pool's clock, since earlier releases stored a Finnish pool under its own zone.
    grid = {"period_minutes": config.market.period_minutes, "timezone": config.market.pool_timezone}
    for name, sources in config.sources.configured().items():
        for rank, source in enumerate(sources if series in (None, name) else ()):
            key = f"sources.{name}" + (f".{rank}" if len(sources) > 1 else "")
            # A provider's zone and currency default to the market's.
            place = {"area": config.market.area, "currency": config.market.currency}
            market = grid | place if series_named(name).unit == "price" else grid
            if series_named(name).is_predictor and getattr(source, "area", "") is None:
                market = grid | {"area": config.market.area}
            identity = json.dumps({"source": source.identity(), "market": market}, sort_keys=True)
            yield Feed(name, key, source, identity)


def ingest(
    config: Portfolio,
    store: Store,
    *,
    days: tuple[date, date] | None = None,
    series: str | None = None,
    survive_outages: bool = False,
    survive_all: bool = False,
    restate: bool = False,
    now: int | None = None,
    deadline: float | None = None,
) -> list[Change]:
    """Read every source, then store all that is new in one transaction.

    A source may fail where another of its series is read. With `survive_outages`, so may a service
    with no substitute, and with `survive_all` any source, since the store may still hold enough to
    bid from. Failures are recorded. Rate limits are waited out until `deadline`, in Unix seconds.
    """
    moment = datetime.now(UTC) if now is None else datetime.fromtimestamp(now, UTC)
    intraday = config.intraday_market
    batches: list[Batch] = []
    failures: dict[Feed, BidderError] = {}
    earlier = {(change.series, change.identity): change for change in store.last_changes()}
    for feed in feeds(config, series):
        request = Request(feed.series, feed.key, config.market, config.directory, moment, days)
        if request.spec.from_meters:
            zeroed = store.flagged(feed.series, feed.identity, ZERO_METERS)
            request = replace(request, checks=config.checks, zeroed=zeroed if len(zeroed) else None)
        if feed.source.kind != "file":
            stored = store.starts(feed.series, feed.identity)
            request = replace(request, stored=stored, deadline=deadline, intraday=intraday)
        try:
            last = None if restate else earlier.get((feed.series, feed.identity))
            batches += [replace(b, restate=restate) for b in _if_new(config, feed, request, last)]
        except (InputError, SourceUnavailable) as error:
            # Such series often share a file, so its name does not say which one failed.
            shares_file = request.spec.is_predictor or request.spec.is_stated
            unnamed = shares_file and feed.key not in str(error)
            failures[feed] = type(error)(f"{feed.key}: {error}") if unnamed else error
        except Exception as error:
            if not survive_all:
                raise
            failures[feed] = BidderError(f"{feed.key}: {explain(error)}")
    succeeded = {batch.series for batch in batches}
    for name in dict.fromkeys(feed.series for feed in failures if feed.series not in succeeded):
        errors = [error for feed, error in failures.items() if feed.series == name]
        outage = any(isinstance(error, SourceUnavailable) for error in errors)
        if not (survive_all or (survive_outages and outage)):
            raise (SourceUnavailable if outage else InputError)("\n".join(map(str, errors)))
    failed = [
        Change(feed.series, feed.identity, feed.source.label, error=str(error))
        for feed, error in failures.items()
    ]
    changes = store.add(batches, int(moment.timestamp()), failed)
    return [change for change in changes if change.series not in _COMPANIONS]


def last_changes(config: Portfolio, store: Store) -> list[Change]:
    """How the latest read of each configured source went."""
    changes = {(change.series, change.identity): change for change in store.last_changes()}
    return [c for feed in feeds(config) if (c := changes.get((feed.series, feed.identity)))]


def load_archive(
    config: Portfolio, store: Store, day: date | None = None, only: str | None = None
) -> Archive:
    """Load the stored readings and the adjustments, with those of any pools, or `only` one series.

    With `day`, the readings that its bid hardly needs come on demand.
    """
    archive = _stored_archive(config, store, day, only)
    if not only:
        archive.adjustments = load_adjustments(config, store)
        archive.pools = [load_archive(each, Store(each.name), day) for each in config.pool_configs]
    return archive


def load_adjustments(config: Portfolio, store: Store) -> Adjustments:
    """The table as it stands. If it cannot be read, it is the last good version, with the cause."""
    if config.adjustments is None:
        return Adjustments()
    stored = store.get("adjustments", "last good")
    try:
        table = read_adjustments(config.adjustments, config.directory, config.market.timezone)
    except Exception as error:  # whatever is wrong with it, the order must still be made
        last = from_data(Adjustments, stored) if stored else Adjustments()
        return Adjustments(last.rows, problem=explain(error))
    if to_data(table) != stored:
        with suppress(BidderError):  # a store that is down must not cost the order either
            store.put("adjustments", "last good", "", date.min, to_data(table))
    return table


def require_adjustments(archive: Archive) -> None:
    """Refuse to go on without the newest adjustments, for work that can wait for them."""
    for each in archive.pools or [archive]:
        if each.adjustments.problem:
            raise InputError(each.adjustments.problem)


def _stored_archive(config: Portfolio, store: Store, day: date | None, only: str | None) -> Archive:
    beside = (
        replace(f, series=name) for name, of in _COMPANIONS.items() for f in feeds(config, of)
    )
    stored = [*feeds(config), *beside]
    stored = [feed for feed in stored if only in (None, feed.series)]
    if day is None:
        return archive_of(config, {f: store.readings(f.series, f.identity) for f in stored})
    delivery = DeliveryDay(day, config.market.timezone, config.market.period_minutes)
    since = int(delivery.shift(-LOOKBACK_DAYS - _RECENT_DAYS).start.timestamp())
    recent = {feed: store.readings(feed.series, feed.identity, since) for feed in stored}
    return Archive(config, _by_series(recent), since, partial(_older, config.name, stored, since))


def _older(portfolio: str, stored: list[Feed], end: int, series: str) -> list[pd.DataFrame]:
    store = Store(portfolio)
    return [store.readings(series, f.identity, end=end) for f in stored if f.series == series]


def archive_of(config: Portfolio, readings: dict[Feed, pd.DataFrame]) -> Archive:
    """The archive of these readings, which have each series' feeds in order of preference."""
    return Archive(config, _by_series(readings))


def _by_series(readings: dict[Feed, pd.DataFrame]) -> dict[str, list[pd.DataFrame]]:
    by_series: dict[str, list[pd.DataFrame]] = {}
    for feed, rows in readings.items():
        if feed.series not in _COMPANIONS or len(rows):
            by_series.setdefault(feed.series, []).append(rows)
    return by_series


def _if_new(config: Portfolio, feed: Feed, request: Request, last: Change | None) -> list[Batch]:
    """Read a feed, unless its files are as they were at the `last` read."""
    checksum = files_checksum(feed.source, request)
    if checksum and last and last.checksum == checksum:
        unchanged = _batch(config, feed, pd.DataFrame(), last.notes)
        return [replace(unchanged, checksum=checksum, days=last.days, remarks=last.remarks)]
    batches = read_feed(config, feed, request)
    if checksum != files_checksum(feed.source, request):
        return batches  # they were written to meanwhile
    return [replace(batch, checksum=checksum) for batch in batches]


def _batch(config: Portfolio, feed: Feed, rows: pd.DataFrame, notes: list[str]) -> Batch:
    delay_days, timezone = config.delays.of(feed.series), config.market.timezone
    return Batch(feed.series, feed.identity, feed.source.label, rows, delay_days, timezone, notes)


def read_feed(config: Portfolio, feed: Feed, request: Request) -> list[Batch]:
    """Read a feed's series, followed by those that are stored beside it."""
    readings = read_source(feed.source, request)
    if holds := getattr(feed.source, "hold", False):
        rows = held_on_periods(editions(readings.rows, request), request)
    else:
        rows = on_periods(readings.rows, request)
    # A service may have nothing new, held values may have yet to begin, and an empty cell of the
    # metered size stands for the whole pool.
    has_default = request.spec == METERED_SIZE and len(readings.rows) > 0
    if rows.empty and feed.source.kind == "file" and not (holds or has_default):
        raise InputError(
            f"{feed.key}: {feed.source.label} has no values that cover a whole period of "
            f"{config.market.period_minutes} minutes. Check the column."
        )
    batch = replace(
        _batch(config, feed, rows, readings.notes),
        days=_whole_days(rows, config) if request.spec.is_stated else None,
        is_whole=holds or request.spec.is_stated,
        withdraws_from=int(readings.rows["start"].min()) if has_default else None,
        remarks=readings.remarks,
    )
    beside = {
        name: on_periods(readings.rows.assign(value=readings.rows[name], flag=None), request)
        for name in (GROWTH, ESTIMATED_SHARE, METER_COUNT)
        if name in readings.rows
    }
    if feed.series == INTRADAY_PRICE.name and config.market.period_minutes > 15:
        by_quarter = replace(request, market=config.intraday_market)
        beside[QUARTER_HOUR_PRICE] = on_periods(readings.rows, by_quarter)
    return [
        batch,
        *(replace(batch, series=name, rows=beside[name], notes=[], remarks=[]) for name in beside),
    ]


def _whole_days(rows: pd.DataFrame, config: Portfolio) -> list[list[str]]:
    """The first and the last of each run of days that has a value in every period."""
    market, starts = config.market, pd.to_datetime(rows["start"].unique(), unit="s", utc=True)
    midnights = starts.tz_convert(market.timezone).tz_localize(None).normalize()
    counts = {midnight.date(): n for midnight, n in pd.Series(midnights).value_counts().items()}  # type: ignore[attr-defined]
    whole = sorted(
        day.toordinal()
        for day, count in counts.items()
        if count == DeliveryDay(day, market.timezone, market.period_minutes).n_periods
    )
    runs = np.split(whole, np.flatnonzero(np.diff(whole) > 1) + 1)
    return [[str(date.fromordinal(run[n])) for n in (0, -1)] for run in runs if len(run)]
