"""Keep a portfolio's page up to date, and the parts of its orders' reports that change."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from pathlib import Path

from filelock import FileLock

from bidder.config.market import Market
from bidder.core.atomic_files import amend_files, locked, write_atomically
from bidder.core.checksums import digest
from bidder.core.errors import BidderError
from bidder.core.paths import home
from bidder.operations.index import (
    LOCK_SECONDS,
    SETTINGS,
    Records,
    index_settings,
    overview,
    stored_records,
)
from bidder.orders.keeper import RecordKeeper
from bidder.orders.kinds import OrderKind
from bidder.orders.record import OrderRecord
from bidder.reports.folders import (
    DayResults,
    OrderFiles,
    ResultFolder,
    planned_days,
    portfolio_page,
    settled_days,
)
from bidder.reports.index import days_page
from bidder.reports.site import DayLinks, shown_in, with_order
from bidder.reports.steps import ORDER_STEPS, DayStep, day_steps


def write_pages(keeper: RecordKeeper) -> None:
    """Write the portfolio's page, and each order's report that is out of date, newest first."""
    config, store = keeper.config, keeper.store
    name, settings = config.name, index_settings(config)
    (home() / "locks").mkdir(parents=True, exist_ok=True)
    with FileLock(home() / "locks" / digest("pages", name), timeout=LOCK_SECONDS):
        if store.get(*SETTINGS) != settings:
            store.put(*SETTINGS, "", date.min, settings)
        records: Records = {day: {} for day in planned_days(name)}
        records |= stored_records(name, store)
        settled = settled_days(name)
        days = [DayResults.read(name, day, own, settled.get(day)) for day, own in records.items()]
        portfolio = overview(name, settings, days)
        steps = {
            d: day_steps(each, portfolio.intraday_gate(d)) for d, each in portfolio.days.items()
        }
        page = days_page(portfolio, steps, [pool.name for pool in config.pool_files])
        writes = [partial(write_atomically, portfolio_page(name), page.encode())]
        for day, kind, links in sorted(_links(steps), key=lambda each: each[0], reverse=True):
            order, market = portfolio.days[day].orders[kind], keeper.market_of(kind)
            writes += [partial(_write_report, order, each, market, links) for each in order.folders]
        _try_all(writes)


def _try_all(writes: Sequence[Callable[[], None]]) -> None:
    """Write every page that can be written, and then raise the first fault."""
    faults = []
    for write in writes:
        try:
            write()
        except (BidderError, OSError) as error:
            faults.append(error)
    if faults:
        raise faults[0]


def _links(steps: dict[date, dict[str, DayStep]]) -> Iterator[tuple[date, OrderKind, DayLinks]]:
    """Each order's links. Its neighbours are the nearest reports on orders of its own kind."""
    for kind, name in ORDER_STEPS.items():
        own = {day: each[name] for day, each in steps.items() if name in each}
        reports = sorted((day, step.report) for day, step in own.items() if step.report)
        days, padded = [day for day, _ in reports], [None, *reports, None]
        for day in own:
            before, after = padded[bisect_left(days, day)], padded[bisect_right(days, day) + 1]
            yield day, kind, DayLinks(steps[day], before, after)


def _write_report(order: OrderFiles, folder: ResultFolder, market: Market, day: DayLinks) -> None:
    if not (report := folder.report):
        return
    record, directory = order.record, order.folders[0].path
    # Only what a report shows, so that a passing gate, a trial or a replay leaves it as it is.
    links = repr([day, order.folders]).replace(str(home()), "")  # which are relative
    news = len(record.entries) - len(record.of("closed", "trial", "imported"))
    state = digest(links, folder.path.name, news, market.timezone)
    if shown_in(report) in (None, state):
        return
    with locked(directory, record.kind.manifest):
        # A run that has replaced the folder meanwhile writes the pages again.
        if OrderFiles.read(record, directory).folders == order.folders:
            page = with_order(report.read_bytes(), order, folder, market, day, state)
            amend_files(directory, {report.relative_to(directory).as_posix(): page})


def write_lone_report(record: OrderRecord, directory: Path, market: Market) -> None:
    """Complete the reports that `write_pages` has not: a trial's, or any with the store down."""
    directory = record.directory if directory.resolve() == record.directory.resolve() else directory
    with locked(directory, record.kind.manifest):
        order = OrderFiles.read(record, directory)
        for folder in order.folders:
            if (report := folder.report) and shown_in(report) == "":
                page = report.read_bytes()
                if (new := with_order(page, order, folder, market, None)) != page:
                    amend_files(directory, {report.relative_to(directory).as_posix(): new})
