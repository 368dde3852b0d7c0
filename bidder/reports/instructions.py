"""Say whether a version of an order can be submitted, and what to do. Every page asks here.

An instruction is worded for the time before the gate. Pages tell that time by the reader's clock.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from bidder.core.errors import InputError
from bidder.market.days import DeliveryDay
from bidder.market.exchanges import BIDS_CSV, BLOCKS_CSV
from bidder.market.submitted import read_submitted
from bidder.orders.kinds import BID, CORRECTION, HOMES
from bidder.orders.purchase import has_changed_since
from bidder.orders.record import OrderRecord, Version, which_counts
from bidder.reports.folders import OrderFiles, ResultFolder

# Red: it cannot be submitted. Amber: it can, after a check. The others need no check.
Urgency = Literal["bad", "warn", "good", "info"]
AWARDS = "give the awarded volumes afterwards"
COVER = "To cover the load, give `bidder intraday` a file of zeros with `--awarded`."


@dataclass(frozen=True)
class Instruction:
    level: Urgency
    headline: str
    advice: str
    files: list[Path] = field(default_factory=list)
    is_to_submit: bool = False  # those files are, until the gate closes
    other: Version | None = None  # the version to look at in this one's place


def instruction(
    order: OrderFiles, version: Version | None, needs_approval: bool = False
) -> Instruction:
    """The instruction for a version, or with None for a folder whose orders were all held."""
    folder, record = order.folder_of(version), order.record
    if version is None or (folder.held_files and not version.manifest.order_sha256):
        return _held(order, folder)
    if not version.manifest.order_sha256:
        why = "This market has no intraday auction." if record.kind == CORRECTION else ""
        return Instruction("info", "There is no order to submit.", why or "See the warnings.")
    files = folder.to_submit(version)
    if barred := _ruled_out(order, version):
        return barred
    if version.manifest.late:
        return _late(record, version, files)
    if barred := _unusable(order, version, files):
        return barred
    checks = _checks(order, version)
    if _is_empty(record, version) and not checks:
        advice = "What was bought meets the expected load."
        return Instruction("info", "There is nothing to trade.", advice, files)
    if _lacks_exchange_file(order, version):
        headline = f"This {record.kind.noun} has no exchange's file, so enter it by hand."
        checks[headline] = f"Before the gate, {_by_hand(record, version)}"
    return replace(
        _to_submit(record, version, checks, needs_approval), files=files, is_to_submit=True
    )


def trial_instruction(order: OrderFiles, folder: ResultFolder) -> Instruction:
    """The instruction for a folder that is not the day's own, which includes `replays/`."""
    version, noun = order.version_in(folder), order.record.kind.noun
    if folder is not order.folders[0]:
        return Instruction("bad", "A later run has replaced this trial.", "Do not submit it.")
    what = instruction(order, version)
    if not (version and version.manifest.order_sha256):
        return what
    never = "This folder is not the day's own, so nothing in it counts as submitted."
    if version.manifest.late:
        return replace(what, advice=never)
    advice = f"{never} If you submit it, {AWARDS}."
    return Instruction("warn", f"This {noun} is a trial.", advice, folder.to_submit(version))


def _held(order: OrderFiles, folder: ResultFolder) -> Instruction:
    noun = order.record.kind.noun
    if (counted := order.status.order) and not folder.held_files:
        advice = f"Version {counted.number} counts as submitted."
        return Instruction("info", f"This page's {noun} is no longer held.", advice, other=counted)
    advice = (
        "Correct the data or the guards, and run again before the gate. If you decide that a held "
        f"order is right, submit its file, and {AWARDS}."
    )
    headline = f"The guards held the {noun}, so there is nothing to submit."
    return Instruction("bad", headline, advice, folder.held_files)


def _ruled_out(order: OrderFiles, version: Version) -> Instruction | None:
    """The instruction for a version that a decision or a newer one has ruled out."""
    record, counted = order.record, order.status.order
    noun, instead = record.kind.noun, counted and f"Version {counted.number} counts in its place."
    withdraw = "If it is at the exchange already, withdraw it there."
    if version.is_("rejected"):
        advice = instead or "No version counts, unless you make a new one before the gate."
        advice = " ".join([advice, withdraw, *_held_later(record, version)])
        return Instruction(
            "bad", f"This {noun} was rejected. Do not submit it.", advice, other=counted
        )
    if (decision := version.decision) and version.is_("unreadable"):
        headline = f"The decision on this {noun} cannot be read. Do not submit it yet."
        return Instruction("bad", headline, decision.data["problem"])
    newest = next(iter(record.versions.values()))
    if version is not newest and version is not counted:
        headline = f"Version {newest.number} has replaced this {noun}. Do not submit it."
        return Instruction(
            "bad", headline, instead or "No version counts.", other=counted or newest
        )
    if is_outdated(order, version):
        headline = "What was bought has changed since this correction was made. Do not submit it."
        advice = f"Run `bidder intraday` again, or reject it. {withdraw}"
        return Instruction("bad", headline, " ".join([advice, *_held_later(record, version)]))
    return None


def is_outdated(order: OrderFiles, version: Version) -> bool:
    """Whether a correction was made for another purchase than the one that now counts."""
    return bool(order.purchase and has_changed_since(order.purchase, version))


def _held_later(record: OrderRecord, version: Version) -> list[str]:
    later = record.entries[record.entries.index(version.entries[0]) :]
    held = [each.data for each in later if each.event == "held"]
    return [f"A later run is in {e['folder']}/. {e['reason']}".strip() for e in held[-1:]]


def _late(record: OrderRecord, version: Version, files: list[Path]) -> Instruction:
    if version.manifest.replay:
        advice = "It shows what would have been ordered, and is in no live record."
        return Instruction("info", "This replay of a past day cannot be submitted.", advice, files)
    advice = "Unless the exchange has taken it, reject it. If it has, give the awarded volumes."
    advice += f" {COVER}" * (record.kind == BID and version.exchange.has_intraday_auction)
    headline = f"This {record.kind.noun} was written after gate closure, and cannot be submitted."
    return Instruction("bad", headline, advice, files)


def _unusable(order: OrderFiles, version: Version, files: list[Path]) -> Instruction | None:
    """The instruction for a version whose files are gone, invalid or not the exchange's."""
    record, noun, rules = order.record, order.record.kind.noun, version.manifest.market
    if not files:
        advice = "If it is not at the exchange yet, run again before the gate."
        return Instruction("bad", f"The {noun}'s files are no longer in its folder.", advice)
    if version.edited_files:
        day = DeliveryDay(record.day, rules["timezone"], rules["period_minutes"])
        try:
            read_submitted(files[0].parent, day, None)
        except (InputError, OSError) as error:
            headline = f"This {noun} was edited into an invalid order. Do not submit it."
            return Instruction("bad", headline, f"{error} Or run again with `--replace`.", files)
    if version.manifest.withheld and _lacks_exchange_file(order, version):
        advice = f"Fix the cause, and run again before the gate. Or {_by_hand(record, version)}"
        headline = f"This {noun} has no exchange's file, so it cannot be submitted as it is."
        return Instruction("bad", headline, advice, files)
    return None


def _lacks_exchange_file(order: OrderFiles, version: Version) -> bool:
    has_format = version.exchange.curve_file is not None
    return has_format and not order.folder_of(version).exchange_files(version)


def _by_hand(record: OrderRecord, version: Version) -> str:
    then = "" if version.is_("approved") else f", and run {_approve(record)} so that it counts"
    return f"enter {BIDS_CSV} at the exchange yourself{then}."


def _approve(record: OrderRecord) -> str:
    return f"`{record.kind.approve} CONFIG --day {record.day}`"


def _is_empty(record: OrderRecord, version: Version) -> bool:
    """Whether a correction trades nothing, and has no earlier one to take the place of."""
    ranges_mw = version.manifest.volume_range_mw or [[1]]
    return record.kind == CORRECTION and len(record.versions) == 1 and not any(map(any, ranges_mw))


def _checks(order: OrderFiles, version: Version) -> dict[str, str]:
    """What to check before a version is submitted, gravest first, each with its advice."""
    record, manifest, checks = order.record, version.manifest, {}
    noun, bid = record.kind.noun, order.purchase
    if bid and which_counts(bid).state == "late" and not bid.awards:
        checks["Submit this correction only if the exchange took the late bid."] = COVER
    if record.kind == HOMES:
        checks["Submit the homes' bid only if no other bid covers the same meters."] = ""
    if manifest.clash:
        checks[f"Submit this {noun} only if the other portfolio's is not submitted."] = ""
    if manifest.unusual_size:
        checks[f"Check this {noun}'s size before you submit it."] = ""
    for held in _held_later(record, version):
        checks[f"The guards held a later {noun}. Check that this one is still right."] = held
    if version.edited_files:
        checks[f"This {noun} was edited by hand. Validate it before you submit it."] = _edit(
            version
        )
    if manifest.fallback:
        checks[f"This {noun} is a fallback, and can be submitted."] = (
            "If you can fix the cause before the gate, run again. If not, submit it as it is."
        )
    if (newest := next(iter(record.versions.values()))) is not version:
        checks[f"This earlier {noun} is the one to submit."] = (
            f"Version {newest.number} does not count."
        )
    return checks


def _edit(version: Version) -> str:
    names = " and ".join(version.edited_files)
    if version.exchange.curve_file and set(version.edited_files) <= {BIDS_CSV, BLOCKS_CSV}:
        return f"The edit of {names} does not change the exchange's file, which counts."
    return (
        f"Run `bidder validate` with `--config` on {names}. The report's figures are those from "
        "before the edit."
    )


def _to_submit(
    record: OrderRecord, version: Version, checks: dict[str, str], needs_approval: bool
) -> Instruction:
    noun, has_warnings = record.kind.noun, bool(warnings_of(version))
    if version.is_("approved"):
        usual, then = f"This {noun} is approved.", "Submit it, if you have not yet."
        if version.edited_files and version.last("approved", "edited") is version.last("edited"):
            usual = "It was approved before the edit."
    elif needs_approval:
        usual, then = f"This {noun} awaits approval.", "Decide on it in Airflow, and submit it."
    else:
        usual = f"This {noun} can be submitted."
        then = (
            f"Review it{' and its warnings' * has_warnings}, submit it, and run {_approve(record)}."
        )
    if version.data.get("simulated"):
        then += " This pool is simulated, so use only the exchange's test environment."
    if not checks:
        is_calm = version.is_("approved") or not (has_warnings or needs_approval)
        return Instruction("good" if is_calm else "warn", usual, then)
    headline, *more = checks
    advice = [checks[headline], *(text for each in more for text in (each, checks[each]))]
    advice += [usual] * (version.is_("approved") or needs_approval)
    return Instruction("warn", headline, " ".join(filter(None, advice)))


def causes_of(version: Version) -> list[str]:
    """Why a version is a fallback, lacks its file, is of an unusual size or clashes."""
    manifest = version.manifest
    found = manifest.fallback, manifest.withheld, manifest.unusual_size, manifest.clash
    return [text for text in found if text]


def warnings_of(version: Version) -> list[str]:
    """The other things to check, none of which stops it from being submitted."""
    causes = causes_of(version)
    found = [*version.manifest.warnings, *version.data.get("large_changes", [])]
    return [text for text in found if text not in causes]
