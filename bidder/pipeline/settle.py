"""Settle the bids that were really written, and write the books."""

from dataclasses import asdict
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path

from bidder.backtest.study import suspect_notes
from bidder.config import Portfolio, series
from bidder.core.arrays import Json
from bidder.core.atomic_files import REPORT, require_folder, require_own_folder
from bidder.core.errors import NoBids
from bidder.core.limits import require_span
from bidder.core.logs import Progress
from bidder.core.paths import folder_name, home
from bidder.data.ingest import ingest, load_archive
from bidder.data.source_checks import failures
from bidder.data.store import Store
from bidder.operations.alerts import Alert, report_link, send
from bidder.operations.outputs import csv_file, json_file
from bidder.operations.upkeep import write_result
from bidder.orders.keeper import RecordKeeper
from bidder.reports.folders import ALL_DAYS, SETTLEMENTS
from bidder.reports.settlement import settlement_report
from bidder.settlement.bookkeeping import LIVE_RECORD_DAYS, bid_records, keep_books, newest_day
from bidder.settlement.books import WORKING_COLUMNS, Books

MANIFEST = "settlement.json"
FILES = "settlement.csv", MANIFEST, REPORT
POOLS_CSV = "pools.csv"
PRICES = series.PRICE, series.IMBALANCE_PRICE, series.INTRADAY_PRICE
VOLUMES = series.LOAD, series.POOL_SIZE, series.METERED_SIZE, series.CONTRACTED


def run_settlement(
    keeper: RecordKeeper,
    first: date | None,
    last: date | None,
    out: Path | None,
    progress: Progress,
) -> tuple[Path, Books]:
    """Write the books of a span, or by default of every day since the first bid."""
    require_folder(out)
    config, store, whole = keeper.config, keeper.store, not (first or last)
    records = bid_records(keeper)
    written = [each.day for each in records]
    if not (written or (first and last)):
        raise NoBids(
            f"'{config.name}' has no bid under {home()}. Run `bidder run` first, without --out."
        )
    first = first or min([written[0], *filter(None, [last])])
    if not whole:
        require_span(first, last or max(first, written[-1]))

    progress("Reading the sources")
    span, notes = (first, last or max(first, written[-1])), []
    for pool in (config, *config.pool_configs):
        read = partial(ingest, pool, Store(pool.name), days=span, survive_outages=True)
        for each in VOLUMES if pool.part_of else (*VOLUMES, *PRICES):
            notes += failures(read(series=each.name))
        notes += failures(read(series=series.REFERENCE_FORECAST.name, survive_all=True))
    archive = load_archive(config, store, first)
    last = last or max(first, newest_day(archive, records[-1]))
    name = ALL_DAYS if whole else f"{first}_{last}"
    own = home() / SETTLEMENTS / folder_name(config.name) / name
    directory = (out or own).absolute()
    require_own_folder(directory, MANIFEST)

    progress(f"Settling {first} to {last}")
    books = keep_books(archive, keeper, first, last)
    books.notes.extend([*notes, *suspect_notes(archive, first, last)])
    unused = [name for name in ("contracted_kw", "reference_kw") if not books.table[name].any()]
    table = books.table.drop(columns=[*WORKING_COLUMNS, *unused])
    report = settlement_report(books, own if directory.resolve() == own.resolve() else None)
    contents = [csv_file(table, 6), json_file(_summary(books)), report.encode()]
    contents += [csv_file(books.pool_table.drop(columns="live"), 6)] if config.pools else []
    write_result(
        dict(zip(files_of(config), contents, strict=True)), directory, own, config, progress
    )
    alert_on_drift(books, directory)
    return directory, books


def files_of(config: Portfolio) -> list[str]:
    return [*FILES, *[POOLS_CSV] * bool(config.pools)]


def alert_on_drift(books: Books, directory: Path) -> None:
    """Send an alert once a week for as long as the error drifts. Old books alert nobody."""
    now, headline = datetime.now(UTC), "the live error has drifted"
    if books.drift and (now.date() - books.days[-1].day).days <= LIVE_RECORD_DAYS:
        link = report_link(str(directory))
        send(Alert("drift", books.config.name, None, headline, books.drift, link), f"{now:%G-%V}")


def _summary(books: Books) -> Json:
    def listed(label: str) -> list[str]:
        return [str(each.day) for each in books.days if label in (each.state, *each.flags)]

    totals = {"live": books.live, "all": books.overall}
    optional = {
        "reference_forecast": books.desk_forecast and asdict(books.desk_forecast),
        "pools": {name: asdict(share) for name, share in books.shares.items()},
    }
    labels = "no_bid", "rejected", "late", "replay", "unreadable", "fallback", "edited"
    return {
        "format": 1,
        "portfolio": books.config.name,
        "from": str(books.days[0].day),
        "to": str(books.days[-1].day),
        "currency": books.config.market.currency,
        "pricing": books.config.settlement.pricing,
        "totals": {name: each and asdict(each) for name, each in totals.items()},
        "drift": books.drift,
        "listed": {label: listed(label) for label in labels},
        "days": {
            str(each.day): {
                "state": each.state,
                "flags": each.flags,
                "model": each.model,
                "notes": each.notes,
                **books.of_day(each.day),
            }
            for each in books.days
        },
        "notes": books.notes,
    } | {key: value for key, value in optional.items() if value}
