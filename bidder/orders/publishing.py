"""Put an order in its folder and in its record, without displacing one that should stay."""

import time
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Generic, Literal, TypeVar

from bidder.core.atomic_files import (
    REPORT,
    Files,
    amend_files,
    holds,
    locked,
    next_version,
    replace_files,
)
from bidder.core.checksums import digest
from bidder.core.logs import optional
from bidder.data.store.entries import Entry
from bidder.market.checking import would_be_rejected
from bidder.market.exchanges import bid_file_names, block_file_names, offer_file_names
from bidder.orders.keeper import RecordKeeper
from bidder.orders.kinds import APPROVAL, HELD, OrderKind
from bidder.orders.manifest import OrderManifest, login_name
from bidder.orders.record import OrderRecord, Version

M = TypeVar("M", bound=OrderManifest)


@dataclass(frozen=True)
class NewOrder(Generic[M]):
    """An order that a run has made, with the rules of its kind."""

    manifest: M
    files: Files  # all but the manifest and the report
    other_names: Set[str]  # what else its kind may write at the top of the folder
    # Draws the report for the numbered manifest, and may add a warning to it.
    report: Callable[[M], tuple[M, bytes]]
    # Whether a version rests on other settings or data, and so cannot be the better one.
    outdates: Callable[[M], bool] = lambda _: True
    why_worse_than: Callable[[M], str | None] = lambda _: None


@dataclass(frozen=True)
class Publication(Generic[M]):
    """What stands in a folder after a run has published."""

    directory: Path
    manifest: M
    outcome: Literal["written", "unchanged", "kept"]  # kept: an earlier version stays in its place
    record: OrderRecord
    warnings: list[str]  # about this run, and so not in the manifest


class OrderFolder:
    """The folder that one run writes an order to. Any but the day's own holds a trial."""

    def __init__(self, keeper: RecordKeeper, kind: OrderKind, day: date, out: Path | None) -> None:
        self._keeper, self._kind, self._day = keeper, kind, day
        self._own = kind.directory(keeper.config.name, day)
        self.directory = (out or self._own).absolute()
        self.warnings: list[str] = []

    @property
    def is_own(self) -> bool:
        return self.directory.resolve() == self._own.resolve()

    def publish(self, new: NewOrder[M], replace: bool, in_place: bool = False) -> Publication[M]:
        """Write a new version, unless the folder has the same or one that should stay.

        With `replace`, a version does not stay just because it was edited by hand. With
        `in_place`, a run after the gate never turns to `replays/`.
        """
        if new.manifest.late and not (in_place or self._holds(new)):
            self._leave_a_closed_order()
        with locked(self.directory, self._kind.manifest):
            record, standing = self.record(), type(new.manifest).load(self.directory)
            version = record.versions.get(standing.key) if standing else None
            outcome: Literal["written", "unchanged", "kept"]
            if standing and version and self._holds(new):
                outcome = "unchanged"
                if version.is_("rejected"):
                    self._warn(f"This very {self._kind.noun} was rejected. Do not submit it.")
            elif standing and version and (why := self._why_stays(standing, version, new, replace)):
                outcome = "kept"
                self._warn(f"Version {standing.version} of the {self._kind.noun} stays. {why}")
                # The alert about a failed source is about this run.
                standing.failed_sources = new.manifest.failed_sources
            else:
                outcome, standing = "written", self._write(new, record)
                record = self.record()
                if version and version.edited_files:
                    self._warn(f"Version {version.number} and its edits are now in previous/.")
            self._note_trial()
        if outcome != "written" and version and version.decision and version.is_("unreadable"):
            self._warn(version.decision.data["problem"])
        return Publication(self.directory, standing, outcome, record, self.warnings)

    def hold(
        self,
        files: Files,
        reasons: Mapping[str, str],
        is_late: bool,
        report: Callable[[OrderRecord], bytes],
    ) -> tuple[Path, OrderRecord]:
        """Write orders that broke a guard beside whatever stands, and return their folder.

        The names in `files` and the folders in `reasons` begin with `held`. The `report` is
        written only if the folder has no order with a report of its own.
        """
        if is_late:
            self._leave_a_closed_order()
        held = HELD
        with locked(self.directory, self._kind.manifest):
            if any(
                files.keys() & v.manifest.sha256.keys() for v in self.record().versions.values()
            ):
                held += f"/{digest(sorted(files.items()))[:8]}"  # a version's own held files stay
            amend_files(self.directory, {held + n.removeprefix(HELD): files[n] for n in files})
            record = self.record({held + n.removeprefix(HELD): reasons[n] for n in reasons})
            if not (self.directory / self._kind.manifest).exists():
                with optional(self._warn, "The report could not be drawn."):
                    amend_files(self.directory, {REPORT: report(record)})
        return self.directory / held, record

    def record(self, reasons: Mapping[str, str] | None = None) -> OrderRecord:
        """The record of the locked folder. A store that is down must not cost the order."""
        if self.is_own:
            with optional(self._warn, "The order's record will be completed by a later command."):
                return self._keeper.update(self._kind, self._day, reasons)
        return self._keeper.from_folder(self._kind, self._day, self.directory, reasons)

    def _warn(self, message: str) -> None:
        self.warnings += [message] * (message not in self.warnings)

    def _holds(self, new: NewOrder[M]) -> bool:
        standing = type(new.manifest).load(self.directory)
        is_same = standing is not None and standing.run_id == new.manifest.run_id
        added = (self.directory / name for name in bid_file_names() if name not in new.files)
        is_whole = (self.directory / REPORT).is_file() and not any(map(Path.exists, added))
        return is_same and is_whole and holds(self.directory, new.files)

    def _leave_a_closed_order(self) -> None:
        """Turn to `replays/` if the day's own folder has an order that stood at the gate."""
        if not self.is_own:
            return
        with locked(self.directory, self._kind.manifest):
            if not self.record().in_time:
                return
        noun, name = self._kind.noun, self._keeper.config.name
        self._warn(f"The {noun} that stood at the gate stays in {self._own} as the day's record.")
        self.directory = self._kind.replay_directory(name, self._day)

    def _why_stays(
        self, standing: M, version: Version, new: NewOrder[M], replace: bool
    ) -> str | None:
        if version.is_("rejected"):
            return None
        if (edited := version.edited_files) and not replace:
            return (
                f"It was edited by hand, in {' and '.join(edited)}. To write a new version in its "
                "place, add --replace, or reject it first."
            )
        if not all((self.directory / name).is_file() for name in standing.order_sha256):
            return None
        files = {name: new.files[name] for name in new.files if not name.startswith(HELD)}
        is_same = standing.order_sha256 == new.manifest.order_sha256
        if version.is_("approved") and is_same and holds(self.directory, files):
            return f"It is approved, and this run would write the same {self._kind.noun}."
        if new.manifest.withheld and not standing.withheld:
            if new.outdates(standing) or would_be_rejected(self.directory, self._keeper.config):
                return None
            return f"This run could not write the exchange's file. {new.manifest.withheld}"
        return new.why_worse_than(standing)

    def _write(self, new: NewOrder[M], record: OrderRecord) -> M:
        kind, earlier = self._kind, list(record.versions.values())
        names = {*bid_file_names(), kind.manifest, REPORT, APPROVAL, HELD, *new.other_names}
        number = max([next_version(self.directory, names), *(v.number + 1 for v in earlier)])
        manifest = new.manifest.model_copy(update={"version": number}, deep=True)
        if approved := next((each for each in earlier if each.is_("approved")), None):
            manifest.replaces_approved = approved.number
            warning = (
                f"This {kind.noun} replaces version {approved.number}, which had been approved. "
                "If that was submitted, submit this one in its place."
            )
            manifest.warnings.insert(0, warning)
        manifest.warnings += _left_active(manifest, [each.manifest for each in earlier])
        manifest, page = new.report(manifest)
        files = new.files | {REPORT: page, kind.manifest: manifest.to_bytes()}
        replace_files(self.directory, files, names, kind.manifest, number)
        self._keeper.stay_open.add(manifest.key)
        return manifest

    def _note_trial(self) -> None:
        """Enter where a trial lies, so that a message can name it if it was submitted after all."""
        replays = self._kind.replay_directory(self._keeper.config.name, self._day)
        if not self.is_own and self.directory != replays:
            with optional(self._warn, "The trial was not noted in the order's record."):
                [record] = self._keeper.stored(self._kind, self._day, self._day)
                about = {"folder": str(self.directory)}
                if about not in [each.data for each in record.of("trial")[-1:]]:
                    entry = Entry("trial", int(time.time()), login_name(), about)
                    self._keeper.add(record, [entry])


def _left_active(new: OrderManifest, earlier: list[OrderManifest]) -> list[str]:
    """Warn of the parts of earlier versions that the exchange would keep beside the new one."""
    warnings, blocks = [], block_file_names()[0]
    now = new.sha256.get(blocks)
    if any(each.sha256.get(blocks, now) != now for each in earlier):
        warnings.append(
            f"This bid replaces one with {'other ' * bool(now)}blocks. If those were submitted, "
            "cancel them, or their volume is bought twice."
        )
    for name in offer_file_names():
        now = new.sha256.get(name)
        if any(each.sha256.get(name, now) != now for each in earlier):
            warnings.append(
                f"This bid replaces one with {'another' if now else 'an'} {name}. If that one was "
                "submitted, cancel its offer and its bid first, or they may stay active."
            )
        elif now and any(each.order_sha256 != new.order_sha256 for each in earlier):
            warnings.append(
                f"This bid sells in {name}. If an earlier version was submitted, cancel its bid "
                "first, or it may go on buying in the hours that now only sell."
            )
    return warnings
