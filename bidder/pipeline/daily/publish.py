"""The stage that publishes the bid, with the rule that keeps a better one in its place."""

from datetime import UTC, date, datetime
from functools import partial
from typing import get_args

from bidder.bidding.fallback import CandidateBid
from bidder.bidding.manifest import Level, Manifest
from bidder.bidding.pool_bids import keep_parts
from bidder.bidding.utility_tables import UTILITY_FILES
from bidder.config.series import LOAD
from bidder.core.errors import BidderError
from bidder.core.logs import optional
from bidder.data.archive import Archive
from bidder.data.corrections import correction
from bidder.data.desk_checks import NOT_STATED
from bidder.data.ingest import load_archive
from bidder.operations.upkeep import hold, publish
from bidder.orders.kinds import BID
from bidder.orders.publishing import NewOrder, OrderFolder
from bidder.pipeline.daily.files import (
    ALTERNATIVES,
    POOL_REPORTS,
    describe,
    held_files,
    held_folder,
    report,
)
from bidder.pipeline.daily.state import DailyRun, Extras, MadeBid, Published

CORRECTION_DAYS = 35  # a correction this far back puts a written bid out of date


def write_bid(run: DailyRun, made: MadeBid) -> Published:
    """Publish the bid. If the guards held every one, write those and raise."""
    if (bid := made.chain.bid) is None:
        raise _all_held(run, made)
    manifest, files, parts = describe(run, made, bid)
    faults = _keep_parts(run, manifest, bid)
    # A folder that the user names may have a `pools` of their own, which must not be moved.
    own_names = {ALTERNATIVES, *UTILITY_FILES} | ({POOL_REPORTS} if parts or not run.out else set())
    new = NewOrder(
        manifest,
        files,
        own_names,
        lambda numbered: report(run, numbered, bid.model_bid, made.scenarios, Extras()),
        partial(_outdates, run, manifest),
        partial(_why_worse, run, manifest),
    )
    out = publish(run.keeper, new, run.out, run.replace)
    standing, warnings = out.manifest, [*out.warnings, *faults]
    if out.outcome == "written":
        run.progress(f"The bid is in {out.directory}, and what follows only adds to its report")
    elif out.outcome == "unchanged":
        run.progress("Nothing has changed, so the bid stays as it is")
    else:
        warnings = [*warnings, *(t for t in manifest.warnings if t not in standing.warnings)]
        if NOT_STATED in manifest.checks:  # the bid that stays may lack what the desk has stated
            warnings.append(str(manifest.fallback))
            standing.failed_sources = [*standing.failed_sources, str(manifest.fallback)]
    # After the gate, the day's bid stays as the reviewer saw it, and gains nothing.
    is_final = out.outcome == "kept" or (manifest.late and not standing.late)
    model_bid, tried = None if is_final else bid.model_bid, tuple(made.chain.tried)
    same = {
        key: getattr(standing, key) for key in ("run_id", "version", "created_at", "late", "replay")
    }
    pools = {
        name: Published(
            out.directory,
            parts[name].model_copy(update=same),
            each.model_bid,
            made.scenarios,
            tuple(made.pools[name].chain.tried),
        )
        for name, each in bid.pools.items()
    }
    return Published(out.directory, standing, model_bid, made.scenarios, tried, warnings, pools)


def _keep_parts(run: DailyRun, manifest: Manifest, bid: CandidateBid) -> list[str]:
    """Store the pools' parts of an order, and return a warning if that fails."""
    faults: list[str] = []
    if bid.parts:
        is_own = OrderFolder(run.keeper, BID, run.day, run.out).is_own
        with optional(faults.append, "The pools' parts were not stored, so no shares are booked."):
            keep_parts(run.store, run.day if is_own else None, manifest.run_id, bid.parts)
    return faults


def _all_held(run: DailyRun, made: MadeBid) -> BidderError:
    reasons = {held_folder(each): f"Held because {each.held_because}." for each in made.chain.held}
    is_late = datetime.now(UTC) > run.config.market.gate(run.day)
    held = hold(run.keeper, BID, run.day, run.out, held_files(run, made), reasons, is_late)
    causes = " ".join(finding.message for finding in made.findings if finding.is_fallback)
    return BidderError(f"No bid keeps within the guards. {causes} See {held}.")


def _outdates(run: DailyRun, new: Manifest, standing: Manifest) -> bool:
    """Whether the settings or the data behind the standing bid have since been corrected."""
    assert new.inputs
    if standing.inputs and standing.inputs.settings_sha256 != new.inputs.settings_sha256:
        return True
    return _is_corrected(run.service.archive, _read_at(standing), run.day)


def _is_corrected(archive: Archive, read_at: float, day: date) -> bool:
    pools = (pool for pool in archive.pools if len(pool.readings(LOAD.name)))  # others never bid
    return any(correction(each, read_at, day, CORRECTION_DAYS, day) for each in (archive, *pools))


def _why_worse(run: DailyRun, new: Manifest, standing: Manifest) -> str | None:
    """Why the new bid is worse than the standing one, or None if it is to replace that."""
    # A bid that lacks what the desk states takes the place of one as good, so that its label shows.
    only_unstated = NOT_STATED in new.checks and _rank(new)[:-1] == _rank(standing)[:-1]
    if _rank(new) > _rank(standing) and not only_unstated:
        worse = f"This run could only make a fallback, which is worse. {new.fallback}"
        return None if _outdates(run, new, standing) else worse
    overtaken = _read_at(standing) > _read_at(new) and standing.data.sha256 != new.data.sha256
    if overtaken and (_rank(new) == _rank(standing) or _corrected_meanwhile(run)):
        return "Another run has made it from newer data meanwhile."
    return None


def _read_at(manifest: Manifest) -> float:
    return manifest.inputs.read_at if manifest.inputs else manifest.created_at.timestamp()


def _corrected_meanwhile(run: DailyRun) -> bool:
    archive = load_archive(run.config, run.store, run.day)
    return _is_corrected(archive, run.service.read_at, run.day)


def _rank(manifest: Manifest) -> tuple[bool, int, int, bool]:
    """A bid's rank, where lower is better. One that can be submitted beats any that cannot."""
    failed_pools = sum(not pool.fits for pool in manifest.pools.values())
    return (
        bool(manifest.withheld),
        failed_pools,
        get_args(Level).index(manifest.rung),
        bool(manifest.fallback),
    )
