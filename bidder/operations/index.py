"""Keep $BIDDER_HOME/index.html up to date, from what the store and the gate watch know.

This loads the store and the reports, so a module that Airflow parses imports it only on use.
"""

import json
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from uuid import uuid4

from filelock import FileLock

from bidder.config import Portfolio
from bidder.config.market import Market
from bidder.core.arrays import Json
from bidder.core.atomic_files import read_manifest, write_atomically
from bidder.core.paths import home
from bidder.core.secrets import redact
from bidder.data.store import Store, stored_by_each_portfolio
from bidder.data.store.entries import recent_of_each_portfolio
from bidder.operations.approval import approval_rule
from bidder.operations.schedule import PortfolioFile
from bidder.orders.kinds import BID, KINDS, OrderKind
from bidder.orders.record import OrderRecord
from bidder.reports.folders import (
    BACKTESTS,
    SETTLEMENTS,
    DayResults,
    index_page,
    planned_days,
    portfolio_page,
    spans_of,
)
from bidder.reports.index import desk_page
from bidder.reports.steps import has_bid, has_results
from bidder.reports.tasks import Overview

WATCHED = "watched.json"  # what the gate watch last found, for writers that see one portfolio
SETTINGS = "shown", "settings"  # the store's record of a portfolio's `index_settings`
LOCK_SECONDS = 60
_CLOCK_KEYS = {"preset", "timezone", "gate_timezone", "gate_closure"}

Records = dict[date, dict[OrderKind, OrderRecord]]


def index_settings(config: Portfolio) -> Json:
    """What the index needs of a portfolio's file, which it does not read itself."""
    # A fleet follows the day-ahead purchase, so it is not corrected.
    has_fleet = any(pool.thermostats for pool in config.each_pool)
    corrects = config.market.exchange.has_intraday_auction and (
        config.intraday.scheduled or not has_fleet
    )
    markets = {"market": config.market} | ({"intraday": config.intraday_market} if corrects else {})
    return {
        **{key: each.model_dump(mode="json", include=_CLOCK_KEYS) for key, each in markets.items()},
        "corrects": config.intraday.scheduled,
        "part_of": config.part_of.name if config.part_of else None,
    }


def note_watched(files: list[PortfolioFile]) -> None:
    """Keep the scheduled portfolios, so that one that has never bid is listed too."""
    portfolios = {
        each.name: index_settings(each.config)
        if each.config
        else {"error": redact(str(each.error))}
        for each in files
    }
    watched = {"portfolios": portfolios, "needs_approval": approval_rule() is not None}
    write_atomically(home() / WATCHED, json.dumps(watched).encode())


def write_index() -> None:
    request = home() / "locks" / "index-requests" / uuid4().hex
    request.parent.mkdir(parents=True, exist_ok=True)
    request.touch()
    with FileLock(home() / "locks" / "index", timeout=LOCK_SECONDS):
        # One writing serves all who asked before it began, so that many runs do not queue up.
        if request in (served := list(request.parent.iterdir())):
            now = datetime.now(UTC)
            write_atomically(index_page(), desk_page(_portfolios(now), now).encode())
            for each in served:
                each.unlink()


def stored_records(portfolio: str, store: Store) -> Records:
    """Every record that a portfolio has."""
    records: Records = defaultdict(dict)
    for kind in KINDS.values():
        for day, entries in store.entries.by_day(kind.name, date.min, date.max).items():
            records[day][kind] = OrderRecord(portfolio, kind, day, tuple(entries))
    return records


def overview(name: str, settings: Json, days: list[DayResults]) -> Overview:
    """A portfolio with those of the days that have results."""
    shown = {
        each.day: each for each in sorted(days, key=lambda each: each.day) if has_results(each)
    }
    bids = [each.orders[BID] for each in shown.values()]
    newest = next((v for each in reversed(bids) if (v := each.status.version)), None)
    return Overview(
        name,
        page if (page := portfolio_page(name)).is_file() else None,
        shown,
        spans_of(SETTLEMENTS, name),
        spans_of(BACKTESTS, name),
        _clock(settings.get("market") or (newest.manifest.market if newest else {})),
        _clock(settings.get("intraday", {})),
        any(map(has_bid, shown.values())),
        corrects=settings.get("corrects", False),
        part_of=settings.get("part_of"),
        error=settings.get("error"),
    )


def _portfolios(now: datetime) -> list[Overview]:
    watched = read_manifest(home(), WATCHED)
    files, needs_approval = watched.get("portfolios", {}), watched.get("needs_approval", False)
    settings = stored_by_each_portfolio(*SETTINGS) | files
    first = (now - timedelta(hours=12)).date()  # today in the westernmost market
    records: dict[str, Records] = defaultdict(lambda: defaultdict(dict))
    for (name, kind, day), entries in recent_of_each_portfolio(first).items():
        records[name][day][KINDS[kind]] = OrderRecord(name, KINDS[kind], day, tuple(entries))
    found = []
    for name in records.keys() | settings.keys():
        own: Records = {day: {} for day in planned_days(name)[-1:]}
        own |= records[name]
        each = overview(name, settings.get(name, {}), _read(name, own))
        if own and not each.days:  # an earlier release's last bid was a trial
            own = stored_records(name, Store(name))
            each = overview(name, settings.get(name, {}), _read(name, own))
        if name in files:
            found.append(replace(each, bids=True, is_scheduled=True, needs_approval=needs_approval))
        elif each.days or each.settlements or each.backtests:
            found.append(each)
    return found


def _read(portfolio: str, records: Records) -> list[DayResults]:
    return [DayResults.read(portfolio, day, each) for day, each in records.items()]


def _clock(keys: Json) -> Market | None:
    """A market that knows only its days and gates, or None if these keys do not say them."""
    try:
        known: Json = {key: keys[key] for key in _CLOCK_KEYS & keys.keys()}
        known["gate_closure"] = time.fromisoformat(keys["gate_closure"])
        (market := Market.model_construct(**known)).gate(date(2000, 1, 1))
    except (KeyError, ValueError):  # an old bid whose folder is gone, or an unknown exchange
        return None
    return market
