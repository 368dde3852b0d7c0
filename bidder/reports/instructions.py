"""Say whether a version of an order can be submitted, and what to do. Every page asks here.

An instruction is worded for the time before the gate. Pages tell that time by the reader's clock.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from bidder.market.exchanges import BIDS_CSV, BLOCKS_CSV
from bidder.orders.kinds import BID, CORRECTION, OrderKind
from bidder.orders.record import Version
from bidder.reports.folders import OrderFiles, ResultFolder, exchange_of

# Red: it cannot be submitted. Amber: it can, after a check. The others need no check.
Urgency = Literal["bad", "warn", "good", "info"]
AWARDS = "give the awarded volumes afterwards"


@dataclass(frozen=True)
class Instruction:
    level: Urgency
    headline: str
    advice: str
    files: list[Path] = field(default_factory=list)
    is_to_submit: bool = False  # those files are, until the gate closes
    other: Version | None = None  # the version to look at in this one's place


def instruction(
    order: OrderFiles, version: Version | None, is_trial: bool = False, needs_approval: bool = False
) -> Instruction:
    """The instruction for a version, or with None for a folder whose orders were all held."""
    folder, noun = order.folder_of(version), order.record.kind.noun
    if version is None:
        return _held(order, folder)
    if not version.manifest.order_sha256:
        if folder.held_files:
            return _held(order, folder)
        why = "This market has no intraday auction." if order.record.kind == CORRECTION else ""
        return Instruction("info", "There is no order to submit.", why or "See the warnings.")
    files = folder.to_submit(version)
    if is_trial and folder is not order.folders[0]:
        return Instruction("bad", f"A later trial has replaced this {noun}.", "Do not submit it.")
    if is_trial:
        advice = "This folder is not the day's own, so nothing in it counts as submitted. "
        advice += (
            "Its gate had closed." if version.manifest.late else f"If you submit it, {AWARDS}."
        )
        return Instruction("warn", f"This {noun} is a trial.", advice, files)
    if barred := _why_not(order, version):
        return barred
    if version.manifest.late:
        return _late(order.record.kind, version, files)
    if not files:
        advice = "If it is not at the exchange yet, run again before the gate."
        return Instruction("bad", f"The {noun}'s files are no longer in its folder.", advice)
    if exchange_of(version).curve_file and not folder.exchange_files(version):
        return _without_exchange_file(order.record.kind, version, files)
    return replace(_open(order, version, needs_approval), files=files, is_to_submit=True)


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


def _why_not(order: OrderFiles, version: Version) -> Instruction | None:
    """The instruction for a version that a decision or a newer one has ruled out."""
    record, counted = order.record, order.status.order
    noun, instead = record.kind.noun, counted and f"Version {counted.number} counts in its place."
    if version.is_("rejected"):
        advice = instead or "No version counts, unless you make a new one before the gate."
        headline = f"This {noun} was rejected. Do not submit it."
        advice += " If it is at the exchange already, withdraw it there."
        return Instruction("bad", headline, advice, other=counted)
    if (decision := version.decision) and version.is_("unreadable"):
        headline = f"The decision on this {noun} cannot be read. Do not submit it yet."
        return Instruction("bad", headline, decision.data["problem"])
    newest = next(iter(record.versions.values()))
    if version is not newest and version is not counted:
        headline = f"Version {newest.number} has replaced this {noun}. Do not submit it."
        return Instruction(
            "bad", headline, instead or "No version counts.", other=counted or newest
        )
    return None


def _late(kind: OrderKind, version: Version, files: list[Path]) -> Instruction:
    if version.manifest.replay:
        advice = "It shows what would have been ordered, and is in no live record."
        return Instruction("info", "This replay of a past day cannot be submitted.", advice, files)
    advice = "Unless the exchange has taken it, reject it"
    advice += ", and cover the day's load intraday." if kind == BID else "."
    advice += " If anything was traded, give the awarded volumes."
    headline = f"This {kind.noun} was written after gate closure, and cannot be submitted."
    return Instruction("bad", headline, advice, files)


def _without_exchange_file(kind: OrderKind, version: Version, files: list[Path]) -> Instruction:
    by_hand = f"enter {BIDS_CSV} at the exchange yourself"
    by_hand += "." if version.is_("approved") else f", and run `{kind.approve}` so that it counts."
    if version.manifest.withheld:
        advice = f"Fix the cause, and run again before the gate. Or {by_hand}"
        headline = f"This {kind.noun} has no exchange's file, so it cannot be submitted as it is."
        return Instruction("bad", headline, advice, files)
    headline = f"This {kind.noun} has no exchange's file, so it can only be entered by hand."
    return Instruction("warn", headline, f"Before the gate, {by_hand}", files, is_to_submit=True)


def _open(order: OrderFiles, version: Version, needs_approval: bool) -> Instruction:
    """The instruction for an order that can be submitted. The gravest check gives the headline."""
    kind, manifest, checks = order.record.kind, version.manifest, {}
    noun = kind.noun
    if manifest.clash:
        checks[f"Submit this {noun} only if the other portfolio's is not submitted."] = ""
    if manifest.unusual_size:
        checks[f"Check this {noun}'s size before you submit it."] = ""
    if edited := version.edited_files:
        is_unsent = exchange_of(version).curve_file and set(edited) <= {BIDS_CSV, BLOCKS_CSV}
        checks[f"This {noun} was edited by hand. Validate it before you submit it."] = (
            f"The edit of {' and '.join(edited)} does not change the exchange's file, which counts."
            if is_unsent
            else f"Run `bidder validate` on {' and '.join(edited)}. The report's figures are those "
            "from before the edit."
        )
    if manifest.fallback:
        checks[f"This {noun} is a fallback, and can be submitted."] = (
            "If you can fix the cause before the gate, run again. If not, submit it as it is."
        )
    if (newest := next(iter(order.record.versions.values()))) is not version:
        checks[f"This earlier {noun} is the one to submit."] = (
            f"Version {newest.number} does not count."
        )
    has_warnings = bool(warnings_of(version))
    if version.is_("approved"):
        usual, then = f"This {noun} is approved.", "Submit it, if you have not yet."
    elif needs_approval:
        usual, then = f"This {noun} awaits approval.", "Decide on it in Airflow, and submit it."
    else:
        usual = f"This {noun} can be submitted."
        then = (
            f"Review it{' and its warnings' * has_warnings}, submit it, and run `{kind.approve}`."
        )
    if not checks:
        is_calm = version.is_("approved") or not (has_warnings or needs_approval)
        return Instruction("good" if is_calm else "warn", usual, then)
    headline, *more = checks
    advice = [checks[headline], *(f"{each} {checks[each]}" for each in more)]
    advice += [usual] * (version.is_("approved") or needs_approval)
    return Instruction("warn", headline, " ".join(filter(None, advice)).strip())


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
