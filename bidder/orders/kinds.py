"""The kinds of order, and where each lies. Airflow parses this module, so it loads no NumPy."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from bidder.core.atomic_files import INTRADAY, MANIFEST
from bidder.core.paths import job_directory

APPROVAL, HELD = "approval.json", "held"
REPLAYS = "replays"  # the folder in $BIDDER_HOME for runs after the gate


@dataclass(frozen=True)
class OrderKind:
    name: str  # in the store
    noun: str
    job: str  # its folder in $BIDDER_HOME
    manifest: str
    approve: str = "bidder approve"  # the command that approves it

    def directory(self, portfolio: str, day: date) -> Path:
        """The day's own folder. An order anywhere else is a trial."""
        return job_directory(self.job, portfolio, day)

    def replay_directory(self, portfolio: str, day: date) -> Path:
        """Where a run after the gate writes, if the day has an order that was made in time."""
        folder = job_directory(REPLAYS, portfolio, day)
        return folder if self == BID else folder.with_name(f"{day}-{self.job}")


BID = OrderKind("bid", "bid", "bids", MANIFEST)
CORRECTION = OrderKind(
    "correction", "correction", "intraday", INTRADAY, "bidder approve --intraday"
)
HOMES = OrderKind(
    "homes", "homes' bid", "flexibility", "flexibility.json", "bidder approve --homes"
)
KINDS = {kind.name: kind for kind in (BID, CORRECTION, HOMES)}
