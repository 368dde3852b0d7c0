"""The stages that put the bid in its folder, without displacing a better one, and say so."""

from datetime import UTC, datetime
from pathlib import Path

from bidder.bidding.fallback import CandidateBid
from bidder.bidding.manifest import Manifest, load_manifest, version_at_gate
from bidder.bidding.utility_tables import UTILITY_FILES
from bidder.core.atomic_files import (
    MANIFEST,
    REPORT,
    amend_files,
    locked,
    next_version,
    replace_files,
    versions,
)
from bidder.core.checksums import digest
from bidder.core.errors import BidderError
from bidder.core.logs import explain, log
from bidder.core.paths import bid_directory, replay_directory
from bidder.market.exchanges import bid_file_names, offer_file_names
from bidder.operations.approval import APPROVAL, is_approved, replaces_approved
from bidder.operations.monitoring import announce
from bidder.operations.record import record_bid
from bidder.pipeline.daily.files import describe, held_files, report
from bidder.pipeline.daily.standing import is_same_run, why_it_stays
from bidder.pipeline.daily.state import DailyRun, Published


def write_bid(run: DailyRun) -> None:
    directory = (run.out or bid_directory(run.config.name, run.day)).absolute()
    if (bid := run.chain.bid) is None:
        raise _all_held(run, _beside_record(run, directory))
    manifest, files = describe(run, bid)
    if not is_same_run(directory, load_manifest(directory), manifest, files):
        directory = _beside_record(run, directory)

    with locked(directory):
        standing = load_manifest(directory)
        if standing and is_same_run(directory, standing, manifest, files):
            run.progress("Nothing has changed, so the bid stays as it is")
            # After the gate, the record stays as the reviewer saw it, and gains nothing.
            is_record = manifest.late and not standing.late
            _hand_on(run, directory, standing, None if is_record else bid)
        elif standing and (reason := why_it_stays(run, directory, standing, manifest, files)):
            run.warnings += [f"Version {standing.version} of the bid stays. {reason}"]
            run.warnings += [text for text in manifest.warnings if text not in standing.warnings]
            log.warning("%s: %s", directory, reason)
            failures = {"failed_sources": manifest.failed_sources}  # the alert is about this run
            _hand_on(run, directory, standing.model_copy(update=failures), None)
        else:
            manifest = _as_next_version(directory, manifest)
            manifest, page = report(run, manifest, bid.model_bid, run.scenarios)
            files |= {REPORT: page, MANIFEST: manifest.to_bytes()}
            replace_files(directory, files, _own_names())
            run.progress(f"The bid is in {directory}, and what follows only adds to its report")
            _hand_on(run, directory, manifest, bid)


def _hand_on(run: DailyRun, directory: Path, manifest: Manifest, bid: CandidateBid | None) -> None:
    """Tell the later stages what stands in the folder. Without `bid`, they add nothing to it."""
    model_bid, tried = bid.model_bid if bid else None, tuple(run.chain.tried)
    run.published = Published(directory, manifest, model_bid, run.scenarios, tried)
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
    added = {"alternatives", *UTILITY_FILES}
    return {*bid_file_names(), MANIFEST, REPORT, APPROVAL, "held", *added}


def _beside_record(run: DailyRun, directory: Path) -> Path:
    """The folder to write to, which after gate closure is never that of the day's record."""
    own = bid_directory(run.config.name, run.day)
    closed = datetime.now(UTC) > run.config.market.gate(run.day)
    if not (closed and directory.resolve() == own.resolve() and version_at_gate(own, run.day)):
        return directory
    run.warnings.append(f"The bid that stood at gate closure stays in {own} as the day's record.")
    return replay_directory(run.config.name, run.day)


def _as_next_version(directory: Path, manifest: Manifest) -> Manifest:
    """Number the bid, and warn of what may have been submitted from any earlier version."""
    version = next_version(directory, _own_names())
    manifest = manifest.model_copy(update={"version": version}, deep=True)
    earlier = {
        folder: each
        for folder in versions(directory)
        if (each := load_manifest(folder)) and each.day == manifest.day
    }
    if approved := next((each for folder, each in earlier.items() if is_approved(folder)), None):
        manifest.replaces_approved = approved.version
        manifest.warnings.insert(0, replaces_approved(manifest.noun, approved.version))
    if not manifest.blocks and any(each.blocks for each in earlier.values()):
        manifest.warnings.append(
            "This bid replaces one with blocks. If those were submitted, cancel them, or their "
            "volume is bought twice."
        )
    for name in offer_file_names():
        now = manifest.sha256.get(name)
        if any(each.sha256.get(name, now) != now for each in earlier.values()):
            manifest.warnings.append(
                f"This bid replaces one with {'another' if now else 'an'} {name}. If that one was "
                "submitted, cancel its offer and its bid first, or they may stay active."
            )
        elif now and any(each.order_sha256 != manifest.order_sha256 for each in earlier.values()):
            manifest.warnings.append(
                f"This bid sells in {name}. If an earlier version was submitted, cancel its bid "
                "first, or it may go on buying in the hours that now only sell."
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
