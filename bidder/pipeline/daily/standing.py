"""Decide whether the bid that already stands in a folder stays, or gives way to a new one."""

from pathlib import Path
from typing import get_args

from bidder.bidding.manifest import Level, Manifest
from bidder.core.atomic_files import REPORT, Files, holds
from bidder.data.corrections import correction
from bidder.data.ingest import load_archive
from bidder.market.checking import would_be_rejected
from bidder.operations.approval import is_approved, is_rejected
from bidder.pipeline.daily.state import DailyRun

CORRECTION_DAYS = 35  # a correction this far back puts a written bid out of date


def is_same_run(directory: Path, standing: Manifest | None, new: Manifest, files: Files) -> bool:
    same_id = standing is not None and standing.run_id == new.run_id
    return same_id and (directory / REPORT).is_file() and holds(directory, files)


def why_it_stays(
    run: DailyRun, directory: Path, standing: Manifest, new: Manifest, files: Files
) -> str | None:
    """The reason to keep the standing bid, or None if the new one is to replace it."""
    assert new.inputs
    submitted = standing.order_sha256
    if (
        (standing.portfolio, standing.day) != (new.portfolio, new.day)
        or is_rejected(directory)
        or not all((directory / name).is_file() for name in submitted)
    ):
        return None
    new_files = {name: files[name] for name in new.order_sha256}
    if (
        is_approved(directory)
        and new_files.keys() == submitted.keys()
        and holds(directory, new_files)
    ):
        return "It is approved, and this run would write the same bid."
    read_at = standing.inputs.read_at if standing.inputs else standing.created_at.timestamp()
    if _rank(new) <= _rank(standing):
        overtaken = read_at > new.inputs.read_at and standing.data.sha256 != new.data.sha256
        if overtaken and (_rank(new) == _rank(standing) or _corrected_meanwhile(run)):
            return "Another run has made it from newer data meanwhile."
        return None
    if standing.inputs and standing.inputs.settings_sha256 != new.inputs.settings_sha256:
        return None
    if correction(run.service.archive, read_at, run.day, CORRECTION_DAYS, run.day):
        return None
    if new.withheld and not standing.withheld:
        if would_be_rejected(directory, run.config):
            return None
        return f"This run could not write the exchange's file. {new.withheld}"
    return f"This run could only make a fallback, which is worse. {new.fallback}"


def _corrected_meanwhile(run: DailyRun) -> bool:
    archive = load_archive(run.config, run.store, run.day)
    return bool(correction(archive, run.service.read_at, run.day, CORRECTION_DAYS, run.day))


def _rank(manifest: Manifest) -> tuple[bool, int, bool]:
    """Lower is better. A bid that can be submitted beats any that cannot."""
    return bool(manifest.withheld), get_args(Level).index(manifest.rung), bool(manifest.fallback)
