"""When an order needs a person's approval. Airflow parses this module, so it loads no NumPy."""

import os
from dataclasses import dataclass
from datetime import datetime, timedelta

from bidder.core.errors import InputError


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
