"""Turn a draft into the day's files."""

import json
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from importlib.metadata import version
from pathlib import Path

from bidder.arrays import Json
from bidder.backtest.replay import Strategy
from bidder.bidding import Scenarios
from bidder.data.checks import coverage
from bidder.data.history import PRICE
from bidder.files import code_digest, digest, folder_name, home, sha256
from bidder.market.formats import BLOCK_FILES, render
from bidder.pipeline.index import add_to_index
from bidder.pipeline.night import Draft, Night
from bidder.pipeline.records import store_bid, store_scores, written_bid
from bidder.publish import MANIFEST, Files, publish, read_manifest
from bidder.reports.bid import bid_report
from bidder.reports.review import Review

PRICE_RECORD_DAYS = 28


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


def default_directory(portfolio: str, day: date) -> Path:
    return home() / "bids" / folder_name(portfolio) / day.isoformat()


def export(night: Night, draft: Draft, out: Path | None = None) -> RunResult:
    config = night.config
    directory = (out or default_directory(config.name, night.day)).absolute()
    rendered = render(draft.offer.bid, config.market, config.name, config.directory)
    files = dict(rendered.files)
    for name, offer in draft.alternatives.items():
        other = render(offer.bid, config.market, config.name, config.directory)
        files[f"alternatives/{name}.csv"] = other.files["bids.csv"]

    manifest: Json = _manifest(night, draft) | {"notes": rendered.notes}
    manifest["warnings"] += rendered.warnings
    scenarios = night.desk.scenarios(night.day)
    manifest["prices"] = _prices(night, scenarios)
    checksums = {name: sha256(content) for name, content in files.items()}
    manifest["run_id"] = digest(manifest, checksums)[:16]

    record = night.track_record(Strategy(draft.fit.model, draft.curve))

    def unchanged() -> bool:
        return (
            read_manifest(directory).get("run_id") == manifest["run_id"]
            and (directory / "report.html").is_file()
            and all(_holds(directory / name, content) for name, content in files.items())
        )

    def all_files(number: int) -> Files:
        now = datetime.now(UTC)
        history = night.desk.view(night.day)
        full = manifest | {
            "version": number,
            "created_at": now.isoformat(timespec="seconds"),
            "late": now > config.market.gate(night.day),
            "replay": now >= history.day.start,
            "sha256": checksums,
        }
        yesterday = written_bid(night.desk, night.day - timedelta(days=1))
        report = bid_report(
            Review(
                full,
                config.market,
                history,
                draft.offer,
                draft.alternatives,
                yesterday,
                record,
                scenarios,
            )
        )
        text = json.dumps(full, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
        return files | {"report.html": report.encode(), MANIFEST: text.encode()}

    warnings = list(manifest["warnings"])
    if not draft.offer.bid.blocks and any((directory / name).exists() for name in BLOCK_FILES):
        warnings.append(
            "This bid replaces one with blocks. If those were submitted, cancel them, or their "
            "volume is bought twice."
        )
    if not publish(directory, all_files, unchanged):
        night.progress("Nothing has changed, so the files stay as they are")
    store_bid(night.desk.store, draft.fit.model, draft.offer.bid)
    if record:
        store_scores(night.desk.store, record)
    energy_mwh = draft.offer.expected_kw.sum() * draft.offer.bid.day.period_hours / 1000
    add_to_index(night.desk.store, read_manifest(directory), float(energy_mwh), directory)
    names = [*files, MANIFEST, "report.html"]
    return RunResult(
        directory,
        night.day,
        draft.fit.model,
        manifest["fallback"],
        warnings,
        names,
        len(draft.offer.bid.blocks),
    )


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def _prices(night: Night, scenarios: Scenarios) -> Json:
    history = night.desk.view(night.day)
    days = [history.day.shift(-age) for age in range(1, PRICE_RECORD_DAYS + 1)]
    supplied = night.desk.supplied(night.day)
    return {
        "method": scenarios.method,
        "scenarios": len(scenarios.paths),
        "vendor_sha256": supplied.digest if supplied and supplied.paths is not None else None,
        "record": night.desk.price_record({day.date: history.values(PRICE, day) for day in days}),
    }


def _manifest(night: Night, draft: Draft) -> Json:
    config, desk = night.config, night.desk
    history = desk.view(night.day)
    fallbacks = [finding.message for finding in draft.findings if finding.is_fallback]
    warnings = [finding.message for finding in draft.findings if not finding.is_fallback]
    fitted = desk.load(draft.fit)
    return {
        "format": 1,
        "portfolio": config.name,
        "day": night.day.isoformat(),
        "model": draft.fit.model,
        "curve": draft.curve,
        "blocks": len(draft.offer.bid.blocks),
        "choice": {"by": draft.choice.by, "reason": draft.choice.reason},
        "fallback": " ".join(fallbacks) or None,
        "warnings": warnings + draft.offer.warnings,
        "checks": sorted({finding.check for finding in draft.findings}),
        "gate_closure": config.market.gate(night.day).isoformat(),
        "hindsight_weather": desk.archive.weather_is_hindsight(night.day),
        "market": config.market.model_dump(mode="json"),
        "fit": {
            "id": draft.fit.id,
            "day": draft.fit.day.isoformat(),
            "facts": {fact.label: fact.text for fact in fitted.describe()},
            "response_by_hour_kw": fitted.response_by_hour(),
        },
        "data": {
            "sha256": history.digest,
            "metered_until": str(history.last_metered_day),
            "coverage": coverage(history),
        },
        "configuration": {"file": config.path.name, "sha256": digest(config.model_dump())},
        "code": {"version": version("bidder"), "sha256": code_digest()},
    }
