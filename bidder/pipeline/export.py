"""Turn a draft into the day's files."""

import json
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from html import escape
from pathlib import Path

from bidder.arrays import Json
from bidder.backtest.replay import Strategy
from bidder.delivery.thermostats.trials import Trial
from bidder.errors import BidderError
from bidder.files import bid_directory, digest, sha256
from bidder.market.bid import Bid
from bidder.market.formats import BLOCK_FILES, Export, render
from bidder.pipeline.dispatch.check import check_delivery
from bidder.pipeline.draft import Attempt, Draft
from bidder.pipeline.index import add_to_index
from bidder.pipeline.manifest import describe, held_folder
from bidder.pipeline.night import Night
from bidder.pipeline.records import store_bid, store_scores, written_bid
from bidder.publish import MANIFEST, Files, holds, publish, read_manifest, write_atomically
from bidder.reports.bid import bid_report
from bidder.reports.review import Review

REPORT = "report.html"


@dataclass(frozen=True)
class RunResult:
    """Where a bid was written, and what a reviewer must know about it."""

    directory: Path
    day: date
    model: str
    fallback: str | None
    warnings: list[str]
    files: list[str]
    blocks: int = 0  # how many the exclusive group has. With any, the curves are only the base load
    late: bool = False  # gate closure had passed, and delivery had yet to begin


def rendered(night: Night, bid: Bid) -> Export:
    """A bid's files, validated and read back."""
    return render(bid, night.config.market, night.config.name, night.config.directory)


def export(night: Night, draft: Draft, out: Path | None = None) -> RunResult:
    directory = (out or bid_directory(night.config.name, night.day)).absolute()
    held = {
        f"{held_folder(attempt)}/{name}": content
        for attempt in draft.held
        for name, content in rendered(night, attempt.offer.bid).files.items()
    }
    if (bid := draft.bid) is None:
        for name, content in held.items():
            write_atomically(directory / name, content)
        reasons = " ".join(finding.message for finding in draft.findings if finding.is_fallback)
        raise BidderError(f"No bid keeps within the guards. {reasons} See {directory / 'held'}.")

    own = rendered(night, bid.offer.bid)
    files = own.files | held
    for name, offer in draft.alternatives.items():
        files[f"alternatives/{name}.csv"] = rendered(night, offer.bid).files["bids.csv"]
    manifest: Json = describe(night, draft, bid, own)
    trials = check_delivery(night, bid.offer.bid, manifest)
    manifest["sha256"] = {name: sha256(content) for name, content in files.items()}
    manifest["run_id"] = digest(manifest)[:16]

    def unchanged() -> bool:
        return (
            read_manifest(directory).get("run_id") == manifest["run_id"]
            and (directory / REPORT).is_file()
            and holds(directory, files)
        )

    def all_files(version: int) -> Files:
        full: Json = manifest | {"version": version} | _timing(night)
        if not bid.offer.bid.blocks and any((directory / name).exists() for name in BLOCK_FILES):
            full["warnings"] = [
                *full["warnings"],
                "This bid replaces one with blocks. If those were submitted, cancel them, or "
                "their volume is bought twice.",
            ]
        report = _report(night, draft, bid, full, trials)
        full |= _timing(night)  # the report took time
        text = json.dumps(full, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
        return files | {REPORT: report.encode(), MANIFEST: text.encode()}

    with publish(directory, all_files, unchanged) as written:
        if not written:
            night.progress("Nothing has changed, so the files stay as they are")
        final: Json = read_manifest(directory)
        store_bid(night.desk.store, bid.fit.model, bid.offer.bid)
        energy_mwh = bid.offer.expected_kw.sum() * bid.offer.bid.day.period_hours / 1000
        add_to_index(night.desk.store, final, float(energy_mwh), directory)
    late = final["late"] and not final["replay"]
    names = [*files, MANIFEST, REPORT]
    return RunResult(
        directory,
        night.day,
        bid.fit.model,
        final["fallback"],
        final["warnings"],
        names,
        final["blocks"],
        late,
    )


def _timing(night: Night) -> Json:
    now = datetime.now(UTC)
    return {
        "created_at": now.isoformat(timespec="seconds"),
        "late": now > night.config.market.gate(night.day),
        "replay": now >= night.desk.archive.day(night.day).start,
    }


def _report(night: Night, draft: Draft, bid: Attempt, manifest: Json, trials: list[Trial]) -> str:
    """No fault in the report may cost the bid, so any becomes a warning in `manifest`."""
    desk, record = night.desk, None
    try:
        if record := night.track_record(Strategy(bid.fit.model, bid.curve)):
            store_scores(desk.store, record)
    except BidderError as error:
        manifest["warnings"] = [*manifest["warnings"], f"There is no track record. {error}"]
    try:
        yesterday = written_bid(desk, night.day - timedelta(days=1))
        parts = desk.view(night.day), bid.offer, draft.alternatives, yesterday, record
        scenarios = desk.scenarios(night.day)
        return bid_report(Review(manifest, night.config.market, *parts, scenarios, trials))
    except Exception as error:
        problem = f"The report could not be drawn ({type(error).__name__}: {error})."
        manifest["warnings"] = [*manifest["warnings"], problem]
        text = escape(json.dumps(manifest, indent=2, ensure_ascii=False))
        fallback = escape(f"Fallback: {manifest['fallback']}") if manifest["fallback"] else ""
        head = f'<!doctype html><meta charset="utf-8"><h1>{escape(problem)}</h1>'
        return f"{head}<h2>{fallback}</h2><pre>{text}</pre>"
