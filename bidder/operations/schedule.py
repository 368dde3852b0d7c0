"""Find the portfolio files in a folder, and work out which of them are due to run.

Airflow imports this whenever it parses the DAGs, so it must not load any numerical library.
"""

import os
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Literal, TypedDict
from zoneinfo import ZoneInfo

from filelock import FileLock

from bidder.config import Portfolio, load_config
from bidder.config.loader import listed_pools
from bidder.core.atomic_files import write_atomically
from bidder.core.checksums import digest
from bidder.core.errors import InputError
from bidder.core.paths import home

TICK = timedelta(hours=1)
TUNING_LEAD = timedelta(hours=2)

Extra = Literal["thermostats", "homes", "intraday"]  # those that ask for more than the bid


@dataclass(frozen=True)
class PortfolioFile:
    """A portfolio file, with its configuration or else the reason that it is unusable."""

    name: str
    path: Path
    config: Portfolio | None
    error: str | None = None


class ScheduledRun(TypedDict):
    """One portfolio and delivery day, as plain values that a scheduler can pass around."""

    portfolio: str
    path: str
    day: str | None  # None only beside an error
    error: str | None
    label: str


def find(folder: Path) -> list[PortfolioFile]:
    """The `*.yaml` and `*/portfolio.yaml` in `folder`, less hidden ones and listed pools."""
    paths = sorted([*folder.glob("[!.]*.yaml"), *folder.glob("[!.]*/portfolio.yaml")])
    if not paths:
        raise InputError(
            f"{folder} has no *.yaml or */portfolio.yaml. Add one, or set BIDDER_CONFIG_DIR."
        )
    listed = {path: listed_pools(path) for path in paths}
    pools = {os.path.realpath(pool) for each in listed.values() for pool in each}
    entries = [_entry(folder, p) for p in paths if listed[p] or os.path.realpath(p) not in pools]
    counts = Counter(entry.name for entry in entries if entry.config)
    return [_clash(e, entries) if e.config and counts[e.name] > 1 else e for e in entries]


def _entry(folder: Path, path: Path) -> PortfolioFile:
    try:
        config = load_config(path)
    except Exception as error:  # no file, however odd, may stop the others
        known = isinstance(error, InputError)
        problem = str(error) if known else f"{path} cannot be read ({type(error).__name__})."
        name = path.stem if path.parent == folder else path.parent.name
        return PortfolioFile(name, path.absolute(), None, problem)
    return PortfolioFile(config.name, config.path, config)


def _clash(entry: PortfolioFile, entries: list[PortfolioFile]) -> PortfolioFile:
    files = " and ".join(str(e.path) for e in entries if e.config and e.name == entry.name)
    return PortfolioFile(
        entry.name, entry.path, None, f"{files} share the name '{entry.name}'. Rename one."
    )


def start_tick(config: Portfolio, day: date, block: Extra | None = None) -> datetime:
    """The full hour of UTC at which the bid for `day` starts, or the work that `block` asks for.

    A start that the clocks skip counts as an hour later, and one that they repeat as the first.
    """
    if block == "intraday":
        return config.market.gate(day).replace(minute=0) + TICK
    zone = ZoneInfo(config.market.pool_timezone)
    fleets = [pool.thermostats.start for pool in config.each_pool if pool.thermostats]
    clock = min(fleets) if fleets and block == "thermostats" else config.schedule.start
    start = datetime.combine(day - timedelta(days=1), clock, zone).astimezone(UTC)
    before = start.replace(minute=0, second=0, microsecond=0)
    can_wait = block != "thermostats" and before + 2 * TICK <= config.market.gate(day)
    return before + TICK if before < start and can_wait else before


def requested(
    folder: Path,
    moment: datetime,
    portfolio: str | None,
    day: str | None,
    *,
    weekly: bool = False,
    block: Extra | None = None,
) -> list[ScheduledRun]:
    """What a person asked for: by default all portfolios, for the day or Monday after `moment`."""
    entries = find(folder)
    if portfolio:
        names = ", ".join(e.name + (" (unusable)" if e.error else "") for e in entries)
        if not (entries := [entry for entry in entries if entry.name == portfolio]):
            raise InputError(f"{folder} has no portfolio '{portfolio}'. It has: {names}.")
    elif block and not (entries := _with(block, entries)):
        asks = "sets intraday.scheduled" if block == "intraday" else f"has a `{block}` block"
        raise InputError(f"No usable portfolio in {folder} {asks}.")
    scheduled_runs = []
    for entry in entries:
        delivery = date.fromisoformat(day) if day else None
        if entry.config and not delivery:
            delivery = entry.config.market.day_after(moment)
            delivery += timedelta(days=-delivery.weekday() % 7 if weekly else 0)
        scheduled_runs.append(_scheduled_run(entry, delivery))
    return scheduled_runs


def due(
    folder: Path,
    tick: datetime,
    run: str | None,
    *,
    weekly: bool = False,
    block: Extra | None = None,
) -> list[ScheduledRun]:
    """The runs that are due at `tick`: bids or, if `weekly`, the tuning before Monday's bid.

    A live `run` claims all that are due and that no other has claimed, so a missed tick loses
    nothing. A backfill, with `run` None, gets those of this very tick, claimed or not. An unusable
    file has no start time, and is due once in each UTC day. With `block`, the runs are those of
    its own work, for the portfolios that ask for that.
    """
    scheduled_runs = []
    for entry in _with(block, find(folder)) if block else find(folder):
        if (config := entry.config) is None:
            today = tick.astimezone(UTC)
            key = weekly, entry.path, entry.error
            if _claim(today.date(), key, run) if run else today.hour == 0:
                scheduled_runs.append(_scheduled_run(entry, None))
            continue
        tomorrow = config.market.day_after(tick)
        for day in (tomorrow, tomorrow + timedelta(days=1)):  # a lead may cross midnight
            start = start_tick(config, day, block) - TUNING_LEAD * weekly
            if tick < start or (weekly and day.weekday() != 0):
                continue
            if _claim(day, (block or weekly, entry.name), run) if run else tick < start + TICK:
                scheduled_runs.append(_scheduled_run(entry, day))
    return scheduled_runs


def _with(block: Extra, entries: list[PortfolioFile]) -> list[PortfolioFile]:
    if block == "intraday":
        return [entry for entry in entries if entry.config and entry.config.intraday.scheduled]
    return [e for e in entries if e.config and any(getattr(p, block) for p in e.config.each_pool)]


def _claim(day: date, key: tuple[object, ...], run: str) -> bool:
    """Whether this DAG run is the first to ask for the work. A retry gets the same answer."""
    path = home() / "turns" / day.isoformat() / digest(key)
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.parent / "lock"):
        if not path.exists():
            write_atomically(path, run.encode())
        return path.read_bytes() == run.encode()


def _scheduled_run(entry: PortfolioFile, day: date | None) -> ScheduledRun:
    return ScheduledRun(
        portfolio=entry.name,
        path=str(entry.path),
        day=day.isoformat() if day else None,
        error=entry.error,
        label=f"{entry.name} {'(unusable)' if entry.error else day}",
    )
