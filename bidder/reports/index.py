"""The pages that list bids: the desk's morning view, and each portfolio's days."""

from dataclasses import dataclass, field
from datetime import date, datetime

from bidder.core.arrays import Json
from bidder.reports.page import render
from bidder.reports.units import Units

# Of a bid's flags, those that call for action before it is submitted, gravest first.
_FAULTS = {"held": "Held by the guards", "withheld": "File withheld", "fallback": "Fallback bid"}


@dataclass(frozen=True)
class ListedBid:
    day: date
    model: str
    flags: list[str]  # held, fallback, withheld, replay, late, warnings and edited
    energy_mwh: float | None
    href: str  # URL-quoted
    decision: str | None = None  # approved, rejected or unreadable
    decided_by: str | None = None  # None: by default
    problem: str | None = None  # why it was held, or why its decision is unreadable
    warnings: list[str] = field(default_factory=list)
    live_record: Json | None = None
    market: Json = field(default_factory=dict)  # its currency, and what sets its gate
    simulated: bool = False

    @property
    def units(self) -> Units:
        return Units.suiting(1000 * (self.energy_mwh or 0) / 24)


@dataclass(frozen=True)
class Gate:
    day: date  # of delivery
    closes: datetime
    timezone: str


@dataclass(frozen=True)
class Standing:
    """Where a portfolio stands before its next gate."""

    portfolio: str
    href: str | None
    gates: list[Gate]  # the next and the one after it, or none if the market is unknown
    bid: ListedBid | None  # that for the next gate, or else the newest
    error: str | None = None  # why its file is unusable
    needs_approval: bool = False

    @property
    def has_bid(self) -> bool:
        return bool(self.bid and self.gates and self.bid.day == self.gates[0].day)

    @property
    def state(self) -> tuple[str, str]:
        """A level, which is bad, warn or info, and the words for it."""
        if self.error:
            return "bad", "Unusable portfolio file"
        if not self.gates:
            return "bad", "Next gate not known"
        if not (self.bid and self.has_bid):
            return "bad", "No bid for the next gate"
        if self.bid.decision in ("rejected", "unreadable"):
            return "bad", "Rejected" if self.bid.decision == "rejected" else "Unreadable decision"
        if fault := next((text for flag, text in _FAULTS.items() if flag in self.bid.flags), None):
            return "bad", fault
        if self.needs_approval and not self.bid.decision:
            return "warn", "Awaiting approval"
        if "warnings" in self.bid.flags:
            return "warn", "Bid has warnings"
        return "info", "Bid written"


def morning_page(standings: list[Standing], now: datetime) -> str:
    """The page of all portfolios, with problems first, and among equals the nearest gate."""

    def urgency(each: Standing) -> tuple[int, datetime, str]:
        level = ("bad", "warn", "info").index(each.state[0])
        return level, each.gates[0].closes if each.gates else now, each.portfolio

    return render("index.html", standings=sorted(standings, key=urgency), now=now)


def days_page(portfolio: str, bids: list[ListedBid], up: str) -> str:
    newest_first = sorted(bids, key=lambda bid: bid.day, reverse=True)
    units = Units.suiting([1000 * bid.energy_mwh / 24 for bid in bids if bid.energy_mwh])
    return render("days.html", portfolio=portfolio, bids=newest_first, units=units, up=up)
