"""Keep the records, the reports' histories and the index up to date, whichever command runs."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path

from bidder.config import Portfolio
from bidder.core.atomic_files import REPORT, Files, amend_files, locked
from bidder.core.logs import log, optional
from bidder.operations.alerts import Alert, report_link, send
from bidder.operations.index import write_index
from bidder.orders.decisions import Decided, decide
from bidder.orders.keeper import RecordKeeper
from bidder.orders.kinds import KINDS, OrderKind
from bidder.orders.publishing import M, NewOrder, OrderFolder, Publication
from bidder.orders.record import OrderRecord, which_counts
from bidder.reports.history import held_report, with_history

Warn = Callable[[str], object]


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
    """Show the history of a folder that has just been written. Faults join its warnings."""
    with optional(folder.warnings.append, "The report does not show the order's history."):
        _write_history(keeper, record, folder.directory, is_trial=not folder.is_own)
    show_changes(keeper, folder.warnings.append)


def show_changes(keeper: RecordKeeper, warn: Warn) -> None:
    """Rewrite the histories and the index that new entries have put out of date.

    The store notes the last entry that they show, so the next command makes up for a killed one.
    """
    with optional(warn, "The index or an order's history was not written."):
        shown = keeper.store.get("shown", "pages") or {"id": 0}
        if not (changed := keeper.store.entries.since(shown["id"])):
            return
        write_index(keeper.config.name)
        for name, day in changed:
            [record] = keeper.stored(KINDS[name], day, day)
            _write_history(keeper, record, record.directory, is_trial=False)
        keeper.store.put("shown", "pages", "", date.min, {"id": max(changed.values())})


def _write_history(
    keeper: RecordKeeper, record: OrderRecord, directory: Path, is_trial: bool
) -> None:
    if (report := directory / REPORT).is_file():
        with locked(directory, record.kind.manifest):
            page = report.read_bytes()
            if (new := with_history(page, record, keeper.config.market, is_trial)) != page:
                amend_files(directory, {REPORT: new})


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
