"""The stages that put the correction in its folder, without displacing a better one."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from bidder.bidding.correction import limit_order
from bidder.bidding.correction_manifest import CorrectionManifest, load_correction
from bidder.bidding.manifest import version_at_gate
from bidder.config.intraday import AUCTION_KEYS
from bidder.config.market import LIMIT_KEYS
from bidder.core.atomic_files import (
    INTRADAY,
    REPORT,
    Files,
    amend_files,
    holds,
    locked,
    next_version,
    replace_files,
    versions,
)
from bidder.core.checksums import digest, sha256
from bidder.core.errors import BidderError
from bidder.core.logs import explain
from bidder.core.paths import replay_directory
from bidder.market.checking import would_be_rejected
from bidder.market.exchanges import SCHEDULE_CSV, Export, bid_file_names
from bidder.market.export import render, render_neutral
from bidder.operations.approval import APPROVAL, is_approved, is_rejected, replaces_approved
from bidder.operations.monitoring import announce
from bidder.operations.outputs import csv_file, default_directory, json_file
from bidder.operations.record import record_correction
from bidder.pipeline.intraday.state import JOB, IntradayRun
from bidder.reports.intraday import intraday_report
from bidder.reports.page import report_or_notice

NO_IDS = (
    "The exchange's file is not written, because the intraday auction's ids are not known. Set "
    "intraday.auction_file, or both intraday.product and intraday.contract_pattern."
)
NO_AUCTION = "This market has no intraday auction, so there is a schedule and no order."


def write_correction(run: IntradayRun) -> None:
    schedule, (order, withheld) = _schedule(run), _order(run)
    files = {SCHEDULE_CSV: csv_file(schedule, 6)} | order.files
    new = _describe(run, files, order, withheld)
    if run.breaches and order.files:
        raise _held(run, files | {INTRADAY: json_file(new.model_dump(mode="json"))})
    if not _is_written(run.directory, new, files):
        run.directory = _beside_record(run, new)
    with locked(run.directory, INTRADAY):
        standing = load_correction(run.directory)
        if standing and _is_written(run.directory, new, files):
            run.progress("Nothing has changed, so the correction stays as it is")
            run.manifest = standing
            if is_rejected(run.directory):
                run.messages.append("This very correction was rejected. Do not submit it.")
        elif standing and (reason := _why_it_stays(run, standing, new, files)):
            run.messages.append(f"Version {standing.version} of the correction stays. {reason}")
            run.manifest = standing.model_copy(update={"failed_sources": new.failed_sources})
        else:
            run.manifest = new = _as_next_version(run.directory, new)
            page = _report(run, new, schedule)
            files |= {REPORT: page, INTRADAY: json_file(new.model_dump(mode="json"))}
            replace_files(run.directory, files, _own_names(), INTRADAY)
    try:
        record_correction(run.store, run.directory, run.manifest)
    except Exception as error:
        run.messages.append(f"The correction is written, but not recorded. {explain(error)}")


def send_alerts(run: IntradayRun) -> None:
    announce(run.directory, run.manifest)


def _report(run: IntradayRun, manifest: CorrectionManifest, schedule: pd.DataFrame) -> bytes:
    return report_or_notice(
        lambda: intraday_report(manifest, run.config.market, run.day, schedule),
        manifest.warnings,
        [manifest.fallback, manifest.withheld, manifest.unusual_size],
        lambda: manifest.model_dump(mode="json"),
    )


def _schedule(run: IntradayRun) -> pd.DataFrame:
    columns = {"start": run.day.starts, "end": run.day.starts + run.day.period, "price": run.prices}
    columns |= {"bought_mw": run.bought.power_kw / 1000, "expected_mw": run.expected_kw / 1000}
    return pd.DataFrame(columns | {"trade_mw": run.trade_mw})


def _order(run: IntradayRun) -> tuple[Export, str | None]:
    """The order's files, and the reason if the exchange's should be among them and is not."""
    config, auction = run.config, run.auction
    if not auction.exchange.has_intraday_auction:
        return Export({}, notes=[NO_AUCTION]), None
    order = limit_order(run.day, run.trade_mw, run.prices, config.intraday.premium, auction)
    if not (auction.exchange.curve_file and config.intraday.names_ids):
        files = render_neutral(order, auction).files
        return Export(files, [NO_IDS] if auction.exchange.curve_file else []), None
    try:
        own = render(order, auction, config.name, config.directory)
    except Exception as error:
        return render_neutral(order, auction), _in_own_keys(explain(error))
    texts = ([*map(_in_own_keys, each)] for each in (own.warnings, own.notes))
    return Export(own.files, *texts), None


def _in_own_keys(text: str) -> str:
    """The exchange's writer knows its settings by their place under `market`."""
    return re.sub(rf"\bmarket\.({'|'.join(AUCTION_KEYS + LIMIT_KEYS)})\b", r"intraday.\1", text)


def _describe(
    run: IntradayRun, files: Files, order: Export, withheld: str | None
) -> CorrectionManifest:
    now, has_auction = datetime.now(UTC), run.auction.exchange.has_intraday_auction
    trade_mw = run.trade_mw.repeat(run.day.period_minutes // 15)
    warnings = [run.unusual_size, *run.failed_sources, *run.warnings, *order.warnings]
    warnings += [run.breaches and f"The correction is beyond a guard: {run.breaches}."]
    manifest = CorrectionManifest(
        portfolio=run.config.name,
        day=run.day.date,
        weights=run.weights,
        fits=run.fits,
        basis=run.bought.basis,
        bought_from=run.bought.origin,
        has_auction=has_auction,
        premium=run.config.intraday.premium,
        fallback=" ".join(run.fallbacks) or None,
        withheld=withheld,
        unusual_size=run.unusual_size,
        failed_sources=run.failed_sources,
        warnings=list(filter(None, warnings)),
        notes=order.notes,
        gate_closure=run.gate,
        market=run.auction.model_dump(mode="json"),
        position_sha256=digest(np.round([run.bought.power_kw, run.prices], 3).tolist()),
        volume_range_mw=np.sort([trade_mw, 0 * trade_mw], axis=0).tolist(),
        sha256={name: sha256(content) for name, content in files.items()},
        created_at=now,
        late=run.is_late,
        replay=now >= run.day.start,
    )
    return manifest.model_copy(update={"run_id": manifest.identity()})


def _is_written(directory: Path, new: CorrectionManifest, files: Files) -> bool:
    standing = load_correction(directory)
    same = standing is not None and standing.run_id == new.run_id
    return same and (directory / REPORT).is_file() and holds(directory, files)


def _beside_record(run: IntradayRun, new: CorrectionManifest) -> Path:
    """After the gate, the correction that stood at it stays as the day's record."""
    own = default_directory(JOB, run.config, new.day)
    is_own = run.directory.resolve() == own.resolve()
    if not (new.late and is_own and version_at_gate(own, new.day, load_correction)):
        return run.directory
    run.messages.append(f"The correction that stood at the gate stays in {own} as the record.")
    return replay_directory(run.config.name, new.day).with_name(f"{new.day}-{JOB}")


def _why_it_stays(
    run: IntradayRun, standing: CorrectionManifest, new: CorrectionManifest, files: Files
) -> str | None:
    directory = run.directory
    same = ("portfolio", "day", "position_sha256", "premium", "market")
    if (
        any(getattr(standing, key) != getattr(new, key) for key in same)
        or is_rejected(directory)
        or not all((directory / name).is_file() for name in standing.sha256)
    ):
        return None
    if is_approved(directory) and standing.sha256 == new.sha256 and holds(directory, files):
        return "It is approved, and this run would write the same order."
    if new.withheld and not standing.withheld:
        if would_be_rejected(directory, run.config):
            return None
        return f"This run could not write the exchange's file. {new.withheld}"
    if len(new.fits) < len(standing.fits) and new.fits.items() <= standing.fits.items():
        return f"This run could only make a fallback, which is worse. {new.fallback}"
    return None


def _as_next_version(directory: Path, new: CorrectionManifest) -> CorrectionManifest:
    new = new.model_copy(update={"version": next_version(directory, _own_names())}, deep=True)
    for folder in versions(directory):
        if (earlier := load_correction(folder)) and earlier.day == new.day and is_approved(folder):
            new.replaces_approved = earlier.version
            new.warnings.insert(0, replaces_approved(new.noun, earlier.version))
            break
    return new


def _held(run: IntradayRun, files: Files) -> BidderError:
    """Write the order beside whatever the folder has, and return the error to raise."""
    with locked(run.directory, INTRADAY):
        amend_files(run.directory, {f"held/{name}": content for name, content in files.items()})
    return BidderError(
        "The correction is held for review, so the position stands. With it, "
        f"{run.breaches}. See {run.directory / 'held'}."
    )


def _own_names() -> set[str]:
    return {*bid_file_names(), SCHEDULE_CSV, INTRADAY, REPORT, APPROVAL, "held"}
