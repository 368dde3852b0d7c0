"""What the desk has bought, worked out from what it did and with none of the product's code.

The rules are in `Version`, `Order` and `Day`, whose values never change. A command that is killed
may have done any part of its work, so the `Ledger` keeps every state that a day may be in.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tests.simulation.clearing import OrderFiles

KINDS = BID, CORRECTION = "bid", "correction"
MISREAD = "misread"  # stands for the volumes of a file of awards with the wrong sign or unit
ASSUMED_SPREAD = 5
MOST_SILENT = 0.2  # the share of the meters that may be estimated


@dataclass(frozen=True)
class Version:
    """One version in the day's own folder. Trials and replays never enter the ledger."""

    number: int
    timing: str  # in_time, late, or replay if delivery had begun
    needs_file: bool  # whether its exchange has a format of its own
    written: OrderFiles
    on_disk: OrderFiles
    counted: OrderFiles  # the files as they stood when it was closed, or until then last seen
    closed: bool = False
    approval_file: str | None = None  # approved, rejected or unreadable
    decision: str | None = None  # the last valid one that a command has seen
    unreadable: bool = False

    def seen(self, is_past_gate):
        """After a command has looked at its folder. Deleting a valid decision does not undo it."""
        unreadable = self.approval_file == "unreadable"
        return replace(
            self,
            counted=self.counted if self.closed else self.on_disk,
            closed=self.closed or is_past_gate,
            decision=self.decision if unreadable else self.approval_file or self.decision,
            unreadable=unreadable,
        )

    @property
    def verdict(self):
        return "unreadable" if self.unreadable else self.decision


@dataclass(frozen=True)
class Order:
    gate: float
    versions: tuple[Version, ...] = ()  # newest first
    held: bool = False

    @property
    def in_time(self):
        return [each for each in self.versions if each.timing == "in_time"]

    @property
    def candidates(self):
        return self.in_time or list(self.versions)

    def seen(self, now):
        return replace(self, versions=tuple(each.seen(now > self.gate) for each in self.versions))

    def status(self, is_awarded=False):
        """The order's state, and the version that it is about. That counts if it is a timing."""
        if not self.versions:
            return "held" if self.held else "no_bid", None
        newest = self.candidates[0]
        was_sent = newest.written.exchange or not newest.needs_file or is_awarded
        for each in self.candidates:
            if each.unreadable:
                return "unreadable", each
            if each.decision == "approved" or (each is newest and was_sent and not each.decision):
                return each.timing, each
        return "rejected" if newest.decision else "unsent", newest

    def counting(self, is_awarded=False):
        state, version = self.status(is_awarded)
        return version if version and state == version.timing else None


class Award(NamedTuple):
    mw: tuple[float, ...]
    basis: str  # awarded, or named_bid for the cleared volumes of a folder given with --bid
    in_time: bool  # it is from the configured file, or was named before the intraday gate


class Booking(NamedTuple):
    """What the books must say of a day. None stands for unknown."""

    state: str
    flags: frozenset[str] = frozenset()
    bought_mw: np.ndarray | None = None
    traded_mw: np.ndarray | float = 0
    trade_cost: np.ndarray | float = 0
    mentions: tuple[str, ...] = ()  # what its notes must contain


@dataclass(frozen=True)
class Day:
    bid: Order
    correction: Order
    awards: tuple[Award, ...] = ()
    last_read: tuple[float, ...] | None = None  # from the configured file of awards
    trades: tuple[float, ...] | None = None  # from the intraday auction's, by quarter hour

    def with_order(self, kind, **changes):
        return replace(self, **{kind: replace(getattr(self, kind), **changes)})

    def with_version(self, kind, number, **changes):
        versions = getattr(self, kind).versions
        changed = (replace(v, **changes) if v.number == number else v for v in versions)
        return self.with_order(kind, versions=tuple(changed))

    def seen(self, now, *kinds):
        return replace(self, **{kind: getattr(self, kind).seen(now) for kind in kinds or KINDS})

    def caught_up(self, now):
        """After any command, which looks at each order that is not yet closed."""
        kinds = [k for k in KINDS if not all(v.closed for v in getattr(self, k).versions)]
        return self.seen(now, *kinds) if kinds else self

    def read_awards(self, mw):
        """After the configured file is read. Only what is new in it is an entry."""
        if mw in (None, MISREAD, self.last_read):
            return self
        return replace(self.named(Award(mw, "awarded", True)), last_read=mw)

    def read_trades(self, mw):
        return replace(self, trades=mw or self.trades)

    def named(self, award):
        """A bid that is named too late is only a what-if, if the day had one in time."""
        is_what_if = award.basis == "named_bid" and not award.in_time and self.bid.in_time
        is_repeat = self.awards and self.awards[-1][:2] == award[:2]
        return self if is_what_if or is_repeat else replace(self, awards=(*self.awards, award))

    def purchase(self, prices):
        """The MW bought a day ahead and their basis: the newest awards, or else the cleared bid."""
        if self.awards:
            return np.array(self.awards[-1].mw), self.awards[-1].basis
        version = self.bid.counting()
        if version and version.counted.is_valid and np.isfinite(prices).all():
            return version.counted.clear(prices), "bid_of_record"
        return None, None

    def booking(self, prices, intraday_prices):
        """`intraday_prices` are by quarter hour, or None if the portfolio has no source of them."""
        (state, version), (mw, basis) = self.bid.status(bool(self.awards)), self.purchase(prices)
        counts = self.bid.counting(bool(self.awards))
        if counts and not self.awards and not counts.counted.is_valid:
            return Booking("unreadable", mentions=("no valid bid",))
        says = {"unreadable": "approval.json", "held": "guards held", "unsent": "exchange's file"}
        mentions = [says[state]] if state in says else []
        is_late_edit = mw is not None and version and version.on_disk != version.counted
        mentions += ["after gate closure"] * bool(is_late_edit)
        flags = {
            "awarded": basis == "awarded",
            "edited": basis == "bid_of_record" and version.counted != version.written,
            "edited_late": basis == "bid_of_record" and is_late_edit,
        }
        booking = Booking(
            "no_bid" if state in ("held", "unsent") else state,
            frozenset(flag for flag in flags if flags[flag]),
            mw,
            mentions=tuple(mentions),
        )
        if mw is None or not np.isfinite(prices).all():
            return booking
        return self._with_trade(booking, np.repeat(prices, 4), intraday_prices)

    def _with_trade(self, booking, day_ahead, intraday):
        """Add the intraday auction's awards, or else the correction, at each quarter's price."""
        (state, version), counts = self.correction.status(), self.correction.counting()
        is_live = booking.state == "in_time" or (self.awards and self.awards[-1].in_time)
        if self.trades:
            mw = np.array(self.trades)
        elif state == "unreadable":
            return Booking("unreadable", booking.flags, mentions=("approval.json",))
        elif not counts or (is_live and state != "in_time"):  # too late to have been traded
            return booking._replace(flags=booking.flags | ({state} & {"unsent"}))
        elif not version.counted.is_valid:
            return Booking("unreadable", booking.flags, mentions=("no valid bid",))
        elif intraday is None:
            mw = np.maximum(version.counted.clear(day_ahead + ASSUMED_SPREAD), 0)
            mw += np.minimum(version.counted.clear(day_ahead - ASSUMED_SPREAD), 0)
        else:
            mw = version.counted.clear(intraday)
        premium = np.sign(mw) * ASSUMED_SPREAD if intraday is None else intraday - day_ahead
        is_late_edit = not self.trades and version.on_disk != version.counted
        return booking._replace(
            flags=booking.flags | {"corrected"},
            traded_mw=mw.reshape(-1, 4).mean(axis=1),
            trade_cost=(mw * premium / 4).reshape(-1, 4).sum(axis=1),
            mentions=booking.mentions + ("after gate closure",) * is_late_edit,
        )


def metering(silent_share, is_accepted):
    """The flag of a day on which that share of the meters is silent, or None if it needs none."""
    if not silent_share or is_accepted:
        return None
    return "unmetered" if silent_share > MOST_SILENT else "estimated"


class Ledger:
    """Every state that each day may be in. Mostly there is one."""

    def __init__(self, gates):
        """`gates` gives a day's day-ahead and intraday gate closures."""
        self._gates, self.days = gates, defaultdict(set)

    def __getitem__(self, day):
        self.days[day] = self.days[day] or {Day(*map(Order, self._gates(day)))}
        return self.days[day]

    def apply(self, day, change, surely=True):
        """Make a change to a day's states. Unless it surely happened, the old ones stay too."""
        self.days[day] = {change(each) for each in self[day]} | (set() if surely else self[day])

    def narrow(self, day, objection):
        """Keep the states to which there is no objection. If none is left, return one objection."""
        objections = {state: objection(state) for state in self[day]}
        if fitting := {state for state in objections if not objections[state]}:
            self.days[day] = fitting
            return None
        return min(objections.values())
