"""The table in an order's report that lists what has happened to the order."""

from datetime import UTC, datetime
from pathlib import Path

from bidder.config.market import Market
from bidder.data.store.entries import Entry
from bidder.orders.awards import awarded_mwh
from bidder.orders.record import OrderRecord
from bidder.reports.folders import OrderFiles
from bidder.reports.page import ReportSection, render

HISTORY = ReportSection("history", "History and files")


def history_rows(order: OrderFiles) -> list[tuple[datetime, str, str, str, Path | None]]:
    """Each entry's time and words, with the report of the version that it wrote."""
    record, rows = order.record, []
    for entry in sorted(record.entries, key=lambda each: each.at):
        if words := _in_words(record, entry):
            version = record.versions[entry.version] if entry.event == "written" else None
            report = order.folder_of(version).report if version else None
            rows.append((datetime.fromtimestamp(entry.at, UTC), *words, report))
    return rows


def held_report(record: OrderRecord, market: Market) -> bytes:
    """The report of a day whose only orders were held."""
    return render("held.html", record=record, held=record.of("held"), market=market).encode()


def _in_words(record: OrderRecord, entry: Entry) -> tuple[str, str, str] | None:
    """What happened, who did it and the details, or None if it is of no interest to a trader."""
    version, data, by = record.versions.get(entry.version), entry.data, entry.author or "–"
    if entry.event == "held":
        return "Held by the guards", by, f"{data['folder']}/. {data['reason']}"
    if entry.event == "awarded":
        return "Awarded", by, f"{awarded_mwh(entry):,.1f} MWh, from {data['origin']}."
    if version is None:
        return None
    what = f"Version {version.number} {entry.event}"
    match entry.event:
        case "written":
            return what, by, "After gate closure." if version.manifest.late else ""
        case "edited":
            closed = version.last("closed")
            is_late = closed and version.entries.index(entry) > version.entries.index(closed)
            too_late = " The gate had closed, so this does not count." if is_late else ""
            return what, by, f"{' and '.join(data['names'])}.{too_late}"
        case "approved" | "rejected":
            return what, entry.author or "default", "" if entry.author else "Nobody answered."
        case "unreadable":
            return f"Version {version.number}: unreadable decision", by, data["problem"]
    return None
