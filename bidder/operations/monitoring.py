"""Alert people to a bid that needs their attention, and to a gate that nears with no bid."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from bidder.bidding.correction_manifest import CorrectionManifest
from bidder.bidding.manifest import Manifest
from bidder.core.atomic_files import read_manifest, write_atomically
from bidder.core.checksums import digest
from bidder.core.errors import BidderError
from bidder.core.logs import explain, log
from bidder.core.paths import bid_directory, home
from bidder.operations import schedule
from bidder.operations.alerts import Alert, AlertKind, report_link, send
from bidder.operations.approval import is_rejected

GATE_WARNING = timedelta(hours=1)


def announce(directory: Path, bid: Manifest | CorrectionManifest) -> None:
    """Send the alerts that a folder's bid or correction calls for, once for each version."""

    def alert(kind: AlertKind, headline: str, detail: str) -> None:
        link, version = report_link(str(directory)), f"{bid.run_id} {bid.version}"
        send(Alert(kind, bid.portfolio, str(bid.day), headline, detail, link), version)

    if bid.withheld:
        alert("withheld", "the exchange's file is withheld", bid.withheld)
    if bid.unusual_size:
        alert("size", f"the {bid.noun} is far from the recent meter", bid.unusual_size)
    if bid.replaces_approved:
        detail = (
            f"Version {bid.replaces_approved} had been approved, and is now in previous/. "
            f"Review version {bid.version}, and submit it in that one's place."
        )
        alert("replaced", f"an approved {bid.noun} was replaced", detail)
    if bid.failed_sources:
        alert(
            "failure", f"a source failed, and the {bid.noun} goes on", " ".join(bid.failed_sources)
        )
    if bid.fallback:
        alert("fallback", f"the {bid.noun} is a fallback", bid.fallback)
    if bid.late and not bid.replay:
        detail = f"The gate closed at {bid.gate_closure.isoformat()}."
        alert("late", f"the {bid.noun} was written after gate closure", detail)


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
    """Alert for each portfolio with no bid near its gate, judging by the files alone."""
    for entry in schedule.find(folder):
        if entry.config is None:
            alert = Alert("gate", entry.name, None, "no bid can be made", str(entry.error))
            send(alert, f"{entry.path} {moment.astimezone(UTC).date()}")
            continue
        market = entry.config.market
        tomorrow = market.day_after(moment)
        for day in (tomorrow, tomorrow + timedelta(days=1)):  # a gate may be just past midnight
            gate, directory = market.gate(day), bid_directory(entry.name, day)
            if moment < gate - GATE_WARNING:
                continue
            if not (bid := read_manifest(directory)):
                detail = "No bid has been written. Look at bidder_nightly, or use `bidder run`."
            elif bid.get("withheld"):
                detail = f"The exchange's file is withheld. {bid['withheld']}"
            elif is_rejected(directory):
                detail = "The bid was rejected, and none has replaced it."
            else:
                continue
            state = "is near" if moment < gate else "has passed"
            headline = f"gate closure at {gate:%H:%M} UTC {state}, with no bid"
            send(Alert("gate", entry.name, day.isoformat(), headline, detail))


def refresh_index(folder: Path) -> None:
    """Bring the morning view up to the present, with every portfolio in `folder`."""
    try:
        from bidder.operations import index  # which loads NumPy

        index.note_watched(schedule.find(folder))
        index.write_index()
    except Exception as error:
        log.warning("The index was not written. %s", explain(error))
