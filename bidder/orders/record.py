"""The record of one order, and the rule that says which of its versions counts."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

from bidder.config.exchanges import EXCHANGES, Exchange
from bidder.core.arrays import Json
from bidder.data.store.entries import Entry, Event
from bidder.orders.kinds import BID, OrderKind
from bidder.orders.manifest import OrderManifest

DECISIONS: tuple[Event, ...] = "approved", "rejected", "unreadable", "cleared"


@dataclass(frozen=True, eq=False)
class Version:
    """One version of an order, from its entries. The first of them is `written`."""

    entries: tuple[Entry, ...]

    def last(self, *events: Event) -> Entry | None:
        return next((each for each in reversed(self.entries) if each.event in events), None)

    @cached_property
    def data(self) -> Json:
        """Its whole manifest."""
        reviewed = self.last("reviewed")
        return self.entries[0].data | (reviewed.data if reviewed else {})

    @cached_property
    def manifest(self) -> OrderManifest:
        return OrderManifest.model_validate(self.data)

    @property
    def number(self) -> int:
        return self.manifest.version

    @property
    def exchange(self) -> Exchange:
        """The rules of the exchange that it was written for."""
        return EXCHANGES.get(self.manifest.market.get("preset", ""), Exchange())

    @property
    def content(self) -> Entry:
        """The entry whose files count: the last edit before it was closed, or what was written."""
        closed = self.last("closed")
        until_closed = self.entries[: self.entries.index(closed)] if closed else self.entries
        return Version(until_closed).last("edited") or self.entries[0]

    def sha256(self, entry: Entry | None) -> dict[str, str]:
        """The checksums of the order's files after an edit, or else as they were written."""
        is_edit = entry is not None and entry.event == "edited"
        return dict(entry.data["sha256"]) if entry and is_edit else self.manifest.order_sha256

    @property
    def late_edit(self) -> Entry | None:
        """The last edit, if it came too late to count and has not been undone."""
        edit = self.last("edited")
        return edit if self.sha256(edit) != self.sha256(self.content) else None

    @property
    def edited_files(self) -> list[str]:
        """The files that a person has changed or added, at any time."""
        written, now = self.sha256(None), self.sha256(self.last("edited"))
        return [name for name in now if now[name] != written.get(name)]

    @property
    def decision(self) -> Entry | None:
        """The entry that approves or rejects it, or says that approval.json cannot be read."""
        last = self.last(*DECISIONS)
        return self.last("approved", "rejected") if last and last.event == "cleared" else last

    def is_(self, *events: Event) -> bool:
        """Whether its decision is one of these."""
        return self.decision is not None and self.decision.event in events


@dataclass(frozen=True, eq=False)
class OrderRecord:
    """All that happened to one portfolio's order of one kind for one day, oldest entry first."""

    portfolio: str
    kind: OrderKind
    day: date
    entries: tuple[Entry, ...] = ()

    def plus(self, entries: list[Entry]) -> Self:
        return replace(self, entries=(*self.entries, *entries))

    def of(self, *events: Event) -> list[Entry]:
        return [each for each in self.entries if each.event in events]

    @property
    def directory(self) -> Path:
        return self.kind.directory(self.portfolio, self.day)

    @cached_property
    def versions(self) -> dict[str, Version]:
        """By key, newest first."""
        keys = [each.version for each in reversed(self.of("written"))]
        return {k: Version(tuple(e for e in self.entries if e.version == k)) for k in keys}

    @property
    def in_time(self) -> list[Version]:
        """The versions that were written before the gate, newest first."""
        return [each for each in self.versions.values() if not each.manifest.late]

    @property
    def awards(self) -> list[Entry]:
        """What the desk said it bought. A bid that it named too late is only a what-if."""
        return [
            each
            for each in self.of("awarded")
            if each.data["basis"] == "awarded" or each.data["in_time"] or not self.in_time
        ]

    @property
    def candidates(self) -> list[Version]:
        """The versions that may count, newest first. A late one never displaces one in time."""
        return self.in_time or list(self.versions.values())


OrderState = Literal[
    "in_time", "late", "replay", "rejected", "no_file", "unreadable", "held", "no_bid"
]


@dataclass(frozen=True)
class OrderStatus:
    state: OrderState
    version: Version | None = None  # the one that the state is about
    reason: str | None = None  # why no order counts, in sentences

    @property
    def order(self) -> Version | None:
        """The version that counts as submitted."""
        return None if self.reason else self.version


def which_counts(record: OrderRecord) -> OrderStatus:
    """Say which version of an order counts as submitted, or why none does.

    The newest one does, unless it was rejected, or has no file that the exchange takes and was
    neither approved nor awarded. The newest approved one then counts, because a rejection
    withdraws nothing from the exchange.
    """
    noun = record.kind.noun
    if not record.candidates:
        if held := record.of("held"):
            last, others = held[-1].data, f", and {len(held) - 1} more" * (len(held) > 1)
            reason = f"The guards held the {noun} in {last['folder']}/{others}. {last['reason']}"
            return OrderStatus("held", None, reason.strip())
        return OrderStatus("no_bid", None, f"No {noun} has been written.")
    newest = record.candidates[0]
    can_be_sent = _has_exchange_file(record.kind, newest) or bool(record.awards)
    for each in record.candidates:
        if each.decision and each.is_("unreadable"):
            return OrderStatus("unreadable", each, each.decision.data["problem"])
        stands = each.is_("approved") or (each is newest and can_be_sent and not each.decision)
        if stands and (manifest := each.manifest).order_sha256:
            state: OrderState = "late" if manifest.late else "in_time"
            return OrderStatus("replay" if manifest.replay else state, each)
    if newest.is_("rejected"):
        return OrderStatus("rejected", newest, f"The {noun} was rejected.")
    if not newest.manifest.order_sha256:
        return OrderStatus("no_bid", newest, f"Version {newest.number} holds no order.")
    why = newest.manifest.withheld
    reason = f"The exchange's file is withheld. {why}" if why else "There is no exchange's file."
    advice = f"If the {noun} was submitted in another way, run `{record.kind.approve}`."
    return OrderStatus("no_file", newest, f"{reason} {advice}")


def _has_exchange_file(kind: OrderKind, version: Version) -> bool:
    manifest = version.manifest
    if kind == BID and manifest.author is None:  # earlier releases booked a withheld bid
        return True
    name = version.exchange.curve_file
    # A file that was written and then deleted may well have been submitted first.
    return name is None or name in version.sha256(version.content) | manifest.order_sha256
