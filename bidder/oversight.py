"""What people are told about a bid, and what they decide. Free of pandas."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bidder import roster
from bidder.alerts import Alert, AlertKind, send
from bidder.errors import BidderError, InputError
from bidder.files import bid_directory, digest, home
from bidder.manifest import SOURCE_FAILED, Manifest
from bidder.publish import locked, read_manifest, write_atomically

APPROVAL = "approval.json"
GATE_WARNING = timedelta(hours=1)


def report_link(directory: str) -> str:
    """The address of a folder's report. `$BIDDER_REPORTS_URL` is where `$BIDDER_HOME` is served."""
    report = Path(directory, "report.html")
    if (base := os.environ.get("BIDDER_REPORTS_URL")) and report.is_relative_to(home()):
        return f"{base.rstrip('/')}/{quote(report.relative_to(home()).as_posix())}"
    return report.as_uri()


def announce(directory: Path, bid: Manifest) -> None:
    """Send the alerts that a folder's bid calls for, once for each version."""

    def alert(kind: AlertKind, headline: str, detail: str) -> None:
        link, version = report_link(str(directory)), f"{bid.run_id} {bid.version}"
        send(Alert(kind, bid.portfolio, str(bid.day), headline, detail, link), version)

    if bid.withheld:
        alert("withheld", "the exchange's file is withheld", bid.withheld)
    if bid.unusual_size:
        alert("size", "the bid is far from the recent meter", bid.unusual_size)
    if bid.replaces_approved:
        detail = (
            f"Version {bid.replaces_approved} had been approved, and is now in previous/. "
            f"Review version {bid.version}, and submit it in that one's place."
        )
        alert("replaced", "an approved bid was replaced", detail)
    if "source_down" in bid.checks:
        failures = " ".join(text for text in bid.warnings if text.startswith(SOURCE_FAILED))
        alert("failure", "a source failed, and the bid goes on", failures)
    if bid.fallback:
        alert("fallback", "the bid is a fallback", bid.fallback)
    if bid.late and not bid.replay:
        detail = f"The gate closed at {bid.gate_closure.isoformat()}."
        alert("late", "the bid was written after gate closure", detail)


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
    for entry in roster.find(folder):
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


@dataclass(frozen=True)
class ApprovalRule:
    approve_by_default: bool
    wait: timedelta

    def wait_at(self, now: datetime, gate: datetime) -> timedelta:
        """The wait, cut short so that at least half of the time to the gate is left to submit."""
        return min(self.wait, (gate - now) / 2) if now < gate else self.wait


def approval_rule() -> ApprovalRule | None:
    """The rule in the environment, or None where bids need no approval."""
    default = os.environ.get("BIDDER_APPROVAL", "").strip().lower()
    minutes = os.environ.get("BIDDER_APPROVAL_MINUTES", "").strip() or "60"
    if not default:
        return None
    if default not in ("approve", "reject"):
        raise InputError("Set BIDDER_APPROVAL to approve or reject: what holds if nobody answers.")
    if not minutes.isdecimal() or not 1 <= int(minutes) <= 1440:
        raise InputError("Set BIDDER_APPROVAL_MINUTES to a whole number from 1 to 1440.")
    return ApprovalRule(default == "approve", timedelta(minutes=int(minutes)))


def record_decision(directory: str, run_id: str, approved: bool, by: str | None) -> None:
    """Write the decision on the bid `run_id`. With `by` None, nobody answered in time."""
    folder = Path(directory)
    with locked(folder):
        bid = read_manifest(folder)
        if bid.get("run_id") != run_id:
            raise BidderError(
                f"The bid in {folder} was replaced during the wait, so the decision is void. "
                "Review the new bid."
            )
        if by is None and _decision(folder).get("by"):
            return  # a rerun's default must not overrule a person
        decision = {
            "decision": "approved" if approved else "rejected",
            "by": by,
            "timed_out": by is None,
            "at": datetime.now(UTC).isoformat(timespec="seconds"),
            "run_id": run_id,
            "version": bid["version"],
        }
        write_atomically(folder / APPROVAL, (json.dumps(decision, indent=2) + "\n").encode())
    if not approved:
        who = f"{by} rejected it." if by else "Nobody answered, and the default is to reject."
        detail = f"{who} Do not submit its files. No other bid is made until you trigger one."
        about = bid["portfolio"], bid["day"]
        alert = Alert("rejected", *about, "the bid was rejected", detail, report_link(directory))
        send(alert, str(decision["at"]))


def is_rejected(directory: Path) -> bool:
    return _decision(directory).get("decision") == "rejected"


def is_approved(directory: Path) -> bool:
    return _decision(directory).get("decision") == "approved"


def _decision(directory: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((directory / APPROVAL).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
