"""The table in an order's report that lists what has happened to the order."""

import re
from datetime import UTC, datetime

from bidder.config.market import Market
from bidder.data.store.entries import Entry
from bidder.orders.record import OrderRecord, which_counts
from bidder.reports.page import ReportSection, render

HISTORY = ReportSection("history", "History")


def with_history(page: bytes, record: OrderRecord, market: Market, is_trial: bool) -> bytes:
    """A report with the record's history, and a banner if its order is not to be submitted.

    A report is drawn once, so only the text between its marks is replaced, if it has any.
    """
    rows = [
        (datetime.fromtimestamp(each.at, UTC), *words)
        for each in sorted(record.entries, key=lambda each: each.at)
        if (words := _in_words(record, each))
    ]
    status = which_counts(record)
    table = render(
        "history.html", rows=rows, status=status, record=record, market=market, is_trial=is_trial
    )
    banner = render("standing.html", status=status, record=record)
    return _between(_between(page, b"history", table), b"standing", banner)


def _between(page: bytes, mark: bytes, text: str) -> bytes:
    marked = rb"(?s)(?<=<!-- %b -->).*?(?=<!-- /%b -->)" % (mark, mark)
    return re.sub(marked, lambda _: text.encode(), page, count=1)


def held_report(record: OrderRecord, market: Market) -> bytes:
    """The report of a day whose only orders were held."""
    return render("held.html", record=record, held=record.of("held"), market=market).encode()


def _in_words(record: OrderRecord, entry: Entry) -> tuple[str, str, str] | None:
    """What happened, who did it and the details, or None if it is of no interest to a trader."""
    version, data, by = record.versions.get(entry.version), entry.data, entry.author or "–"
    if entry.event == "held":
        return "Held by the guards", by, f"{data['folder']}/. {data['reason']}"
    if entry.event == "awarded":
        energy_mwh = sum(data["power_kw"]) * data["period_minutes"] / 60_000
        return "Awarded", by, f"{energy_mwh:,.1f} MWh, from {data['origin']}."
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
