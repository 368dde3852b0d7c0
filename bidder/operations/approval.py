"""Record whether a person has approved or rejected a written bid or correction."""

import json
import os
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from bidder.core.atomic_files import (
    MANIFEST,
    locked,
    manifest_name,
    order_manifest,
    write_atomically,
)
from bidder.core.errors import BidderError, InputError
from bidder.core.logs import explain, log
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
    noun = noun_of(folder)
    with locked(folder, manifest_name(folder)):
        bid = order_manifest(folder)
        if bid.get("run_id") != run_id:
            raise BidderError(
                f"The {noun} in {folder} was replaced during the wait, so the decision is void. "
                f"Review the new {noun}."
            )
        if by is None and decision_on(folder).get("by"):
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
        detail = f"{who} Do not submit its files. No other {noun} is made until you trigger one."
        about = bid["portfolio"], bid["day"]
        alert = Alert(
            "rejected", *about, f"the {noun} was rejected", detail, report_link(directory)
        )
        send(alert, str(decision["at"]))
    if manifest_name(folder) == MANIFEST:
        try:
            from bidder.operations.index import write_index  # which loads NumPy

            write_index(bid["portfolio"])
        except Exception as error:
            log.warning("The decision is recorded, but not shown in the index. %s", explain(error))


def noun_of(directory: Path) -> str:
    return "bid" if manifest_name(directory) == MANIFEST else "correction"


def replaces_approved(noun: str, version: int) -> str:
    return (
        f"This {noun} replaces version {version}, which had been approved. If that was "
        "submitted, submit this one in its place."
    )


def is_rejected(directory: Path) -> bool:
    return decision_on(directory).get("decision") == "rejected"


def is_approved(directory: Path) -> bool:
    return decision_on(directory).get("decision") == "approved"


def decision_on(directory: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((directory / APPROVAL).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
