"""Keep each day's bid of record in the store."""

from collections.abc import Callable
from datetime import date
from functools import lru_cache
from itertools import chain, filterfalse
from pathlib import Path

from bidder.bidding.correction_manifest import CorrectionManifest, load_correction
from bidder.bidding.curves import ModelBid
from bidder.bidding.manifest import Dated, Manifest, load_manifest, version_at_gate
from bidder.bidding.service import BidService
from bidder.config import Portfolio
from bidder.core.arrays import Json
from bidder.core.atomic_files import INTRADAY, MANIFEST, REPORT, versions
from bidder.core.paths import bid_directory, home, replay_directory
from bidder.data.store import Store
from bidder.market.bid import Bid
from bidder.operations.approval import is_approved, is_rejected
from bidder.operations.index import details, write_index
from bidder.operations.outputs import default_directory


def record_bid(store: Store, directory: Path, manifest: Manifest, model_bid: ModelBid) -> None:
    """Make this the day's bid of record, unless the day has one that outranks it."""
    name, day = manifest.portfolio, manifest.day
    if directory == replay_directory(name, day):
        return
    own = bid_directory(name, day)
    if directory.resolve() != own.resolve() and (own / MANIFEST).exists():
        store.put("trial", str(day), manifest.model, day, {"report": _stored(directory)})
        return
    entry = store.get("index", str(day))
    if manifest.late and entry and not {"late", "replay"} & set(entry["flags"]):
        # That one was written in time. If this run replaced it, it has moved to previous/.
        if at_gate := version_at_gate(_folder(entry), day):
            _enter(store, entry | {"report": _stored(at_gate)})
        return
    flags = {
        "fallback": manifest.fallback,
        "withheld": manifest.withheld,
        "replay": manifest.replay,
        "late": manifest.late and not manifest.replay,
        "warnings": manifest.warnings,
    }
    store.put("bid", str(day), manifest.model, day, model_bid.bid.to_data())
    entry = {
        "portfolio": name,
        "day": str(day),
        "model": manifest.model,
        "flags": [flag for flag, applies in flags.items() if applies],
        "energy_mwh": float(model_bid.expected_kw.sum() * model_bid.bid.day.period_hours / 1000),
        "report": _stored(directory),
    }
    _enter(store, entry | details(manifest.model_dump(mode="json")))


def _stored(directory: Path) -> str:
    """The report's path, relative where it can be, so that the home folder may move."""
    report = directory / REPORT
    return str(report.relative_to(home()) if report.is_relative_to(home()) else report)


def _folder(entry: Json) -> Path:
    return (home() / str(entry["report"])).parent


def _enter(store: Store, entry: Json) -> None:
    store.put("index", entry["day"], entry["model"], date.fromisoformat(entry["day"]), entry)
    write_index(entry["portfolio"])


def folder_of_record(store: Store, portfolio: str, day: date) -> Path:
    """The bid that stood at gate closure, or else the day's own, or else the last one written."""
    own, entry = bid_directory(portfolio, day), store.get("index", str(day))
    folders = [own, *([_folder(entry)] if entry else [])]
    return _of_record(folders, portfolio, day, load_manifest) or own


def record_correction(store: Store, directory: Path, manifest: CorrectionManifest) -> None:
    """Remember one that `--out` put elsewhere, unless an earlier one was written in time."""
    day, entry = manifest.day, store.get("correction", str(manifest.day))
    if not (manifest.late and entry and version_at_gate(_folder(entry), day, load_correction)):
        store.put("correction", str(day), "", day, {"report": _stored(directory)})


def correction_of_record(store: Store, config: Portfolio, day: date) -> Path | None:
    """By the same rule as the bid of record."""
    entry = store.get("correction", str(day))
    folders = [default_directory("intraday", config, day), *([_folder(entry)] if entry else [])]
    return _of_record(folders, config.name, day, load_correction)


def _of_record(
    folders: list[Path], portfolio: str, day: date, load: Callable[[Path], Dated | None]
) -> Path | None:
    """One `--out` may have served many days and portfolios, so every version is looked at."""
    by_folder = [
        [
            (each, about[2])
            for each in versions(folder)
            if (about := _about(each, load))[:2] == (portfolio, day)
        ]
        for folder in folders
    ]
    any_in_time = any(not late for found in by_folder for _, late in found)
    chains = [[each for each, late in found if not (late and any_in_time)] for found in by_folder]
    newest = [found[0] for found in chains if found]
    # A rejection withdraws nothing, so an earlier version that was approved still stands.
    standing = chain(filterfalse(is_rejected, newest), filter(is_approved, chain(*chains)), newest)
    return next(standing, None)


def _about(folder: Path, load: Callable[[Path], Dated | None]) -> tuple[str, date, bool]:
    try:
        status = (folder / (MANIFEST if load is load_manifest else INTRADAY)).stat()
    except OSError:
        return "", date.min, True
    return _read_about(folder, load, status.st_ino, status.st_mtime_ns)


@lru_cache(maxsize=4096)
def _read_about(
    folder: Path, load: Callable[[Path], Dated | None], *_: int
) -> tuple[str, date, bool]:
    """The portfolio, the day and whether it was late, kept for as long as the file is unchanged."""
    found = load(folder)
    return (found.portfolio, found.day, found.late) if found else ("", date.min, True)


def trial_folder(store: Store, day: date) -> Path | None:
    """Where `--out` last put a bid for a day that has one of its own."""
    entry = store.get("trial", str(day))
    return _folder(entry) if entry else None


def written_bid(service: BidService, day: date) -> Bid | None:
    """The bid of record for `day`, if it has the market's present periods and currency."""
    data, entry = (service.store.get(kind, str(day)) or {} for kind in ("bid", "index"))
    currency = service.config.market.currency
    if entry.get("market", {}).get("currency", currency) != currency:
        return None
    bid = Bid.from_data(data) if data else None
    return bid if bid and bid.day == service.archive.day(day) else None
