"""Keep the records, the reports and the index up to date, whichever command runs."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path

from bidder.config import Portfolio
from bidder.core.arrays import Json
from bidder.core.atomic_files import REPORT, Files, write_each
from bidder.core.checksums import digest
from bidder.core.logs import log, optional
from bidder.operations.alerts import Alert, report_link, send
from bidder.operations.index import write_index
from bidder.operations.pages import write_lone_report, write_pages
from bidder.orders.decisions import Decided, decide
from bidder.orders.keeper import RecordKeeper
from bidder.orders.kinds import OrderKind
from bidder.orders.publishing import M, NewOrder, OrderFolder, Publication
from bidder.orders.record import OrderRecord, which_counts
from bidder.reports.folders import result_folders
from bidder.reports.history import held_report
from bidder.reports.site import with_links

Warn = Callable[[str], object]
NOT_SHOWN = "The index or an order's history was not written."


@contextmanager
def keeping_records(config: Portfolio, warn: Warn = log.warning) -> Iterator[RecordKeeper]:
    """Give a keeper that has caught up, and at the end show what has changed since."""
    catch_up(keeper := RecordKeeper(config), warn)
    try:
        yield keeper
    finally:
        show_changes(keeper, warn)


def catch_up(keeper: RecordKeeper, warn: Warn = log.warning) -> None:
    """Enter and show what has happened since the last command. A fault costs only a warning."""
    with optional(warn, "The orders' records were not brought up to date."):
        for problem in keeper.catch_up():
            warn(problem)
    show_changes(keeper, warn)


def publish(
    keeper: RecordKeeper, new: NewOrder[M], out: Path | None, replace: bool, in_place: bool = False
) -> Publication[M]:
    """Publish an order as `OrderFolder.publish` does, and show it in its report and the index."""
    kind, day = new.manifest.kind, new.manifest.day
    folder = OrderFolder(keeper, kind, day, out)
    published = folder.publish(new, replace, in_place)
    show_folder(keeper, folder, published.record)
    return published


def hold(
    keeper: RecordKeeper,
    kind: OrderKind,
    day: date,
    out: Path | None,
    files: Files,
    reasons: Mapping[str, str],
    is_late: bool,
) -> Path:
    """Write held orders as `OrderFolder.hold` does, show them, and return their folder."""
    folder, market = OrderFolder(keeper, kind, day, out), keeper.market_of(kind)
    held, record = folder.hold(files, reasons, is_late, partial(held_report, market=market))
    show_folder(keeper, folder, record)
    for warning in folder.warnings:
        log.warning("%s", warning)
    return held


def show_folder(keeper: RecordKeeper, folder: OrderFolder, record: OrderRecord) -> None:
    """Show a folder that has just been written. Faults join its warnings."""
    show_results(keeper, folder.warnings.append)
    with optional(folder.warnings.append, "The report does not show the order's state."):
        write_lone_report(record, folder.directory, keeper.market_of(record.kind))


def show_changes(keeper: RecordKeeper, warn: Warn) -> None:
    """Rewrite the pages if the records have new entries, or folders have come or gone.

    The store notes what they show, so the next command makes up for a killed one.
    """
    with optional(warn, NOT_SHOWN):
        state = _state(keeper)
        if any(state.values()) and state != keeper.store.get("shown", "pages"):
            show_results(keeper, warn)


def show_results(keeper: RecordKeeper, warn: Warn) -> None:
    """Rewrite the portfolio's pages and the index. A fault in one costs only a warning."""
    faults: list[str] = []
    with optional(faults.append, NOT_SHOWN):
        state = _state(keeper)
        with optional(faults.append, NOT_SHOWN):
            write_pages(keeper)
        write_index()
        if not faults:
            keeper.store.put("shown", "pages", "", date.min, state)
    for fault in faults[:1]:
        warn(fault)


def _state(keeper: RecordKeeper) -> Json:
    folders = result_folders(keeper.config.name)
    return {"id": keeper.store.entries.last_id(), "folders": digest(folders) if folders else None}


def write_result(
    files: Files,
    directory: Path,
    own: Path,
    config: Portfolio,
    warn: Warn,
    write: Callable[[Path, Files], None] = write_each,
) -> None:
    """Write a result that is no order. In its `own` folder, it becomes a part of the site."""
    if directory.resolve() != own.resolve():
        write(directory, files | {REPORT: with_links(files[REPORT], directory, None, files)})
        return
    write(directory, files | {REPORT: with_links(files[REPORT], own, config.name, files)})
    show_results(RecordKeeper(config), warn)


def record_decision(
    keeper: RecordKeeper,
    kind: OrderKind,
    day: date,
    approved: bool,
    by: str | None,
    *,
    number: int | None = None,
    run_id: str | None = None,
) -> Decided:
    """Decide as `decisions.decide` does, and send an alert if that is a rejection."""
    decided = decide(keeper, kind, day, approved, by, number=number, run_id=run_id)
    if decided.is_new and not approved:
        who = f"{by} rejected it." if by else "Nobody answered, and the default is to reject."
        then = f"No other {kind.noun} is made until you trigger one."
        if standing := which_counts(decided.record).order:
            then = f"Version {standing.number} counts in its place."
        about, link = (keeper.config.name, str(day)), report_link(str(decided.record.directory))
        detail = f"{who} Do not submit its files. {then}"
        alert = Alert("rejected", *about, f"the {kind.noun} was rejected", detail, link)
        send(alert, f"{decided.version.manifest.key} {len(decided.version.entries)}")
    return decided
