"""Approve or reject a version of an order."""

import json
from dataclasses import dataclass
from datetime import UTC, date, datetime

from bidder.core.atomic_files import amend_files, locked
from bidder.core.errors import BidderError, InputError
from bidder.data.store.entries import Entry
from bidder.market.days import DeliveryDay
from bidder.orders.keeper import RecordKeeper
from bidder.orders.kinds import APPROVAL, OrderKind
from bidder.orders.publishing import OrderFolder
from bidder.orders.record import OrderRecord, Version, which_counts


@dataclass(frozen=True)
class Decided:
    record: OrderRecord  # with the decision
    version: Version
    is_new: bool  # False: a default gave way to a person's earlier decision
    warnings: list[str]


def decide(
    keeper: RecordKeeper,
    kind: OrderKind,
    day: date,
    approved: bool,
    by: str | None,
    *,
    number: int | None = None,
    run_id: str | None = None,
) -> Decided:
    """Write approval.json beside a version, and enter the decision in the record.

    Args:
        by: The person who decides, or None for the default when nobody answered in time.
        number: The version. By default it is the current one.
        run_id: If given, the decision is void unless the current version still has this id.

    Raises:
        InputError: There is no such order, or it is to be approved and its edits are invalid.
        BidderError: The decision is void.
    """
    folder = OrderFolder(keeper, kind, day, None)
    with locked(folder.directory, kind.manifest):
        record = folder.record()
        version = _asked_for(record, number, run_id)
        key, earlier = version.manifest.key, version.decision
        if by is None and earlier and earlier.author:  # a default never overrules a person
            if version.is_("unreadable"):
                raise InputError(earlier.data["problem"])
            return Decided(record, version, False, folder.warnings)
        if approved and version.content.event == "edited":
            market = version.manifest.market
            periods = DeliveryDay(day, keeper.config.market.timezone, market["period_minutes"])
            keeper.order_in(record, version.content, periods)
        now, event = datetime.now(UTC), "approved" if approved else "rejected"
        if place := keeper.folder_of(record, version):
            said = {"decision": event, "by": by, "timed_out": by is None}
            said |= {"at": now.isoformat(timespec="seconds"), "run_id": version.manifest.run_id}
            text = json.dumps(said | {"version": version.number}, indent=2) + "\n"
            name = (place / APPROVAL).relative_to(record.directory).as_posix()
            amend_files(record.directory, {name: text.encode()})
            record = folder.record()
        else:
            entry = Entry("approved" if approved else "rejected", int(now.timestamp()), by, {}, key)
            record = keeper.add(record, [entry])
    return Decided(record, record.versions[key], True, folder.warnings)


def _asked_for(record: OrderRecord, number: int | None, run_id: str | None) -> Version:
    noun, found = record.kind.noun, [v for v in record.candidates if number in (None, v.number)]
    if run_id and not (found and found[0].manifest.run_id == run_id):
        raise BidderError(
            f"The {noun} in {record.directory} was replaced during the wait, so the decision is "
            f"void. Review the new {noun}."
        )
    if not record.candidates:
        reason = which_counts(record).reason
        raise InputError(f"There is no {noun} for {record.day} to decide on. {reason}")
    if not found:
        numbers = ", ".join(str(each.number) for each in reversed(record.candidates))
        raise InputError(f"--version: the {noun} for {record.day} has these versions: {numbers}.")
    if not found[0].manifest.order_sha256:
        raise InputError(f"{record.directory} holds no order to decide on. See its report.")
    return found[0]
