"""Alert people to a bid that needs their attention, and to a gate that nears with no bid.

Airflow parses this module, so what loads NumPy is imported only on use.
"""

from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from itertools import combinations
from pathlib import Path

from bidder.config import Portfolio
from bidder.core.atomic_files import read_manifest, write_atomically
from bidder.core.checksums import digest
from bidder.core.errors import BidderError
from bidder.core.logs import log, optional
from bidder.core.paths import home
from bidder.operations import schedule
from bidder.operations.alerts import Alert, AlertKind, report_link, send
from bidder.orders.kinds import BID
from bidder.orders.manifest import OrderManifest

GATE_WARNING = timedelta(hours=1)
CLASH = "another portfolio bids the same order or pool"


def announce(directory: Path, bid: OrderManifest) -> None:
    """Send the alerts that a folder's bid or correction calls for, once for each version."""

    def alert(kind: AlertKind, headline: str, detail: str) -> None:
        link, version = report_link(str(directory)), f"{bid.run_id} {bid.version}"
        send(Alert(kind, bid.portfolio, str(bid.day), headline, detail, link), version)

    if bid.withheld:
        alert("withheld", "the exchange's file is withheld", bid.withheld)
    if bid.unusual_size:
        alert("size", f"the {bid.kind.noun} is far from the recent meter", bid.unusual_size)
    if bid.clash:
        alert("clash", CLASH, bid.clash)
    if bid.replaces_approved:
        detail = (
            f"Version {bid.replaces_approved} had been approved, and is now in previous/. "
            f"Review version {bid.version}, and submit it in that one's place."
        )
        alert("replaced", f"an approved {bid.kind.noun} was replaced", detail)
    if bid.failed_sources:
        headline = f"a source failed, and the {bid.kind.noun} goes on"
        alert("failure", headline, " ".join(bid.failed_sources))
    if bid.fallback:
        alert("fallback", f"the {bid.kind.noun} is a fallback", bid.fallback)
    if bid.late and not bid.replay:
        detail = f"The gate closed at {bid.gate_closure.isoformat()}."
        alert("late", f"the {bid.kind.noun} was written after gate closure", detail)


def announce_plan(directory: str) -> None:
    """Alert if the folder's dispatch plan misses periods, once for each set of them."""
    plan = read_manifest(Path(directory), "dispatch.json")
    if missed := plan["undeliverable"]:
        headline = f"the fleet cannot deliver {len(missed)} of the periods that were bought"
        about, detail = (plan["portfolio"], plan["day"]), " ".join(plan["warnings"])
        send(Alert("undeliverable", *about, headline, detail, report_link(directory)), str(missed))


def note_explained(run: str) -> None:
    """Note that an alert has given a reason why `run` fails."""
    with suppress(BidderError):
        write_atomically(home() / "alerts" / digest(run), b"")


def is_explained(run: str) -> bool:
    return (home() / "alerts" / digest(run)).exists()


def watch_gates(folder: Path, moment: datetime) -> None:
    """Alert for each portfolio with no bid that counts near its gate, and for two that clash."""
    from bidder.orders.clashes import Bidder

    entries = schedule.find(folder)
    for one, other in combinations([Bidder.of(e.config) for e in entries if e.config], 2):
        if detail := one.clash(other):
            alert = Alert("clash", one.name, None, CLASH, detail)
            send(alert, f"{other.name} {moment.astimezone(UTC).date()}")
    for entry in entries:
        if entry.config is None:
            alert = Alert("gate", entry.name, None, "no bid can be made", str(entry.error))
            send(alert, f"{entry.path} {moment.astimezone(UTC).date()}")
            continue
        market = entry.config.market
        tomorrow = market.day_after(moment)
        for day in (tomorrow, tomorrow + timedelta(days=1)):  # a gate may be just past midnight
            gate = market.gate(day)
            if moment >= gate - GATE_WARNING and (detail := _why_no_bid(entry.config, day)):
                state = "is near" if moment < gate else "has passed"
                headline = f"gate closure at {gate:%H:%M} UTC {state}, with no bid"
                send(Alert("gate", entry.name, day.isoformat(), headline, detail))


def _why_no_bid(config: Portfolio, day: date) -> str | None:
    from bidder.operations.upkeep import show_changes
    from bidder.orders.keeper import RecordKeeper
    from bidder.orders.record import which_counts

    keeper, record = RecordKeeper(config), None
    with optional(log.warning, "The watch judges by the files alone."):
        record = keeper.read(BID, day)
    with optional(log.warning):
        record = record or keeper.from_folder(BID, day, BID.directory(config.name, day))
    if record is None:
        return f"The bid's folder cannot be read: {BID.directory(config.name, day)}."
    show_changes(keeper, log.warning)
    status = which_counts(record)
    if status.order and not keeper.folder_of(record, status.order):
        return f"The bid's files are no longer in {record.directory}. Submit them or run again."
    advice = {
        "no_bid": " Look at bidder_nightly, or use `bidder run`.",
        "rejected": " None has replaced it.",
    }
    return status.reason and status.reason + advice.get(status.state, "")


def refresh_index(folder: Path) -> None:
    """Bring the records and the index up to the present, for all portfolios in `folder`."""
    with optional(log.warning, "The index was not written."):
        from bidder.operations import index, upkeep
        from bidder.orders.keeper import RecordKeeper

        files = schedule.find(folder)
        index.note_watched(files)
        for config in filter(None, (each.config for each in files)):
            upkeep.catch_up(RecordKeeper(config))
        index.write_index()
