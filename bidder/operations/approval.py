"""Record whether a person has approved or rejected a written bid."""

import json
import os
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from bidder.core.atomic_files import locked, read_manifest, write_atomically
from bidder.core.errors import BidderError, InputError
from bidder.operations.alerts import Alert, report_link, send

APPROVAL = "approval.json"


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
