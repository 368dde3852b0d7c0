"""The stages that put the bid in its folder, without displacing a better one, and say so."""

from pathlib import Path
from typing import get_args

from bidder.bidding.manifest import Level, Manifest, load_manifest, version_at_gate
from bidder.core.atomic_files import (
    MANIFEST,
    REPORT,
    Files,
    amend_files,
    holds,
    locked,
    next_version,
    replace_files,
)
from bidder.core.checksums import digest
from bidder.core.errors import BidderError
from bidder.core.logs import explain, log
from bidder.core.paths import bid_directory, replay_directory
from bidder.data.corrections import correction
from bidder.market.exchanges import bid_file_names, block_file_names
from bidder.operations.approval import APPROVAL, is_approved, is_rejected
from bidder.operations.monitoring import announce
from bidder.operations.record import record_bid
from bidder.pipeline.daily.files import describe, held_files, report
from bidder.pipeline.daily.state import DailyRun, Published

CORRECTION_DAYS = 35  # a correction this far back puts a written bid out of date


def write_bid(run: DailyRun) -> None:
    directory = (run.out or bid_directory(run.config.name, run.day)).absolute()
    if (bid := run.chain.bid) is None:
        raise _all_held(run, directory)
    manifest, files = describe(run, bid)
    if manifest.late and _is_record(run, directory) and not _holds(directory, manifest, files):
        run.warnings.append(
            f"The bid that stood at gate closure stays in {directory} as the day's record."
        )
        directory = replay_directory(run.config.name, run.day)

    with locked(directory):
        standing = load_manifest(directory)
        if standing and _holds(directory, manifest, files):
            run.progress("Nothing has changed, so the bid stays as it is")
            if manifest.late and not standing.late:  # the record stays as the reviewer saw it
                run.published = Published(directory, standing, None)
                return
            manifest = standing
        elif standing and (reason := _why_it_stays(run, directory, standing, manifest)):
            run.warnings.append(f"Version {standing.version} of the bid stays. {reason}")
            log.warning("%s: %s", directory, run.warnings[-1])
            run.published = Published(directory, standing, None)
            return
        else:
            manifest = _as_next_version(directory, standing, manifest)
            manifest, page = report(run, manifest, bid.model_bid, run.scenarios)
            replace_files(
                directory, files | {REPORT: page, MANIFEST: manifest.to_bytes()}, _own_names()
            )
            run.progress(f"The bid is in {directory}")
        tried = tuple(run.chain.tried)
        run.published = Published(directory, manifest, bid.model_bid, run.scenarios, tried)
        update_record(run)


def send_alerts(run: DailyRun) -> None:
    announce(run.published.directory, run.published.manifest)


def update_record(run: DailyRun) -> None:
    published = run.published
    try:
        if published.model_bid:
            record_bid(run.store, published.directory, published.manifest, published.model_bid)
    except Exception as error:
        run.warnings.append(f"The bid is written, but not entered in the index. {explain(error)}")


def _own_names() -> set[str]:
    """Whatever a run may write at the top of its folder."""
    return {*bid_file_names(), MANIFEST, REPORT, APPROVAL, "alternatives", "held"}


def _is_record(run: DailyRun, directory: Path) -> bool:
    own = bid_directory(run.config.name, run.day)
    return directory.resolve() == own.resolve() and version_at_gate(own, run.day) is not None


def _holds(directory: Path, manifest: Manifest, files: Files) -> bool:
    standing = load_manifest(directory)
    same_run = standing is not None and standing.run_id == manifest.run_id
    return same_run and (directory / REPORT).is_file() and holds(directory, files)


def _why_it_stays(run: DailyRun, directory: Path, standing: Manifest, new: Manifest) -> str | None:
    """The reason to keep the folder's bid, if it is still good and the new one is worse."""
    assert new.inputs
    if (
        (standing.portfolio, standing.day) != (new.portfolio, new.day)
        or is_rejected(directory)
        or not all((directory / name).is_file() for name in standing.sha256 if "/" not in name)
    ):
        return None
    read_at = standing.inputs.read_at if standing.inputs else standing.created_at.timestamp()
    if _rank(new) <= _rank(standing):
        overtaken = read_at > new.inputs.read_at and standing.data.sha256 != new.data.sha256
        return "Another run has made it from newer data meanwhile." if overtaken else None
    if standing.inputs and standing.inputs.settings_sha256 != new.inputs.settings_sha256:
        return None
    if correction(run.service.archive, read_at, run.day, CORRECTION_DAYS, run.day):
        return None
    if new.withheld and not standing.withheld:
        return f"This run could not write the exchange's file. {new.withheld}"
    return f"This run could only make a fallback, which is worse. {new.fallback}"


def _rank(manifest: Manifest) -> tuple[bool, int, bool]:
    """Lower is better. A bid that can be submitted beats any that cannot."""
    return bool(manifest.withheld), get_args(Level).index(manifest.rung), bool(manifest.fallback)


def _as_next_version(directory: Path, standing: Manifest | None, manifest: Manifest) -> Manifest:
    manifest = manifest.model_copy(
        update={"version": next_version(directory, _own_names())}, deep=True
    )
    if standing and is_approved(directory):
        manifest.replaces_approved = standing.version
        manifest.warnings.insert(
            0,
            f"This bid replaces version {standing.version}, which had been approved. If that was "
            "submitted, submit this one in its place.",
        )
    if not manifest.blocks and any((directory / name).exists() for name in block_file_names()):
        manifest.warnings.append(
            "This bid replaces one with blocks. If those were submitted, cancel them, or their "
            "volume is bought twice."
        )
    return manifest


def _all_held(run: DailyRun, directory: Path) -> BidderError:
    """Write the held bids beside whatever the folder has, and return the error to raise."""
    files, held = held_files(run), Path("held")
    with locked(directory):
        if (standing := load_manifest(directory)) and files.keys() & standing.sha256.keys():
            held /= digest(sorted(files.items()))[:8]  # the standing bid's own files stay
        amend_files(directory, {str(held / Path(n).relative_to("held")): files[n] for n in files})
    reasons = " ".join(finding.message for finding in run.findings if finding.is_fallback)
    return BidderError(f"No bid keeps within the guards. {reasons} See {directory / held}.")
