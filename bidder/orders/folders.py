"""Compare an order's folder with its record, and list what the record lacks."""

import json
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from pydantic import ValidationError

from bidder.config.market import Market
from bidder.core.arrays import Json
from bidder.core.atomic_files import Files, read_manifest, versions
from bidder.core.checksums import digest, sha256
from bidder.data.store.entries import Entry
from bidder.market.exchanges import SCHEDULE_CSV, bid_file_names
from bidder.orders.kinds import APPROVAL, HELD, HOMES
from bidder.orders.manifest import OrderManifest
from bidder.orders.record import DECISIONS, OrderRecord, Version

REVIEWED = "warnings", "live_record", "replayed_mae_kw"  # the keys that change after publication


def find_versions(
    record: OrderRecord, directory: Path, market: Market
) -> dict[str, tuple[Path, Json]]:
    """The folder and the manifest of each version that is on disk, by key and oldest first."""
    found = {}
    for folder in reversed(versions(directory)):
        data = read_manifest(folder, record.kind.manifest)
        if data and record.kind == HOMES and "run_id" not in data:
            data = _earlier_homes_keys(record, folder, market) | data
        with suppress(ValidationError):
            manifest = OrderManifest.model_validate(data)
            if (manifest.portfolio, manifest.day) == (record.portfolio, record.day):
                found[manifest.key] = folder, data
    # Without its manifest, the folder still holds the newest version, which may be edited.
    key, is_known = next(iter(record.versions), None), directory in dict(found.values())
    if key and key not in found and not is_known and _order_files(directory):
        found[key] = directory, record.versions[key].data
    return found


def unrecorded(
    record: OrderRecord,
    directory: Path,
    market: Market,
    stay_open: Collection[str] = (),
    reasons: Mapping[str, str] | None = None,
) -> list[Entry]:
    """The entries that bring the record up to what the folder holds now.

    Versions whose gate has passed are closed, except those with a key in `stay_open`. `reasons`
    says why the orders in some folders under `held/` were held.
    """
    new: list[Entry] = []
    on_disk = find_versions(record, directory, market)
    manifests = dict(on_disk.values())
    keys = {folder: key for key, (folder, _) in on_disk.items()}
    for folder in reversed(versions(directory)):
        listed = {
            each["folder"]: f"Held because {each['reason']}."
            for each in manifests.get(folder, {}).get(HELD, [])
        }
        new += _held(record.plus(new), folder, market, listed | dict(reasons or {}))
        if key := keys.get(folder):
            changes = _changes(
                record.versions.get(key), folder, manifests[folder], key in stay_open
            )
            new += [replace(each, version=key) for each in changes]
    return new


def _changes(version: Version | None, folder: Path, data: Json, stay_open: bool) -> Iterator[Entry]:
    now, files = int(time.time()), _order_files(folder)
    if version is None:
        version = Version((_written(folder, data, files),))
        yield version.entries[0]
    written_at = version.entries[0].at
    if any(data.get(key) != version.data.get(key) for key in REVIEWED):
        yield Entry("reviewed", now, None, {key: data.get(key) for key in REVIEWED})
    checksums, before = _checksums(files), version.sha256(version.last("edited"))
    if files and checksums != before:
        names = [name for name in checksums | before if checksums.get(name) != before.get(name)]
        saved_at, owner = _saved(folder / names[0] if names[0] in files else folder)
        about = {"names": names, "sha256": checksums, "saved_at": saved_at}
        yield Entry("edited", min(max(saved_at, written_at), now), owner, about, files=files)
    yield from _decision(version, folder / APPROVAL, now)
    is_past = now > version.manifest.gate_closure.timestamp()
    if is_past and not stay_open and not version.last("closed"):
        yield Entry("closed", now, None)


def _written(folder: Path, data: Json, files: Files) -> Entry:
    manifest = OrderManifest.model_validate(data)
    if (folder / SCHEDULE_CSV).is_file():
        files = files | {SCHEDULE_CSV: (folder / SCHEDULE_CSV).read_bytes()}
    # A folder that is first read long after it was written may have been edited by then.
    intact = {
        n: content for n, content in files.items() if manifest.sha256.get(n) == sha256(content)
    }
    return Entry(
        "written", int(manifest.created_at.timestamp()), manifest.author, data, files=intact
    )


def _decision(version: Version, path: Path, now: int) -> Iterator[Entry]:
    last = version.last(*DECISIONS)
    if not path.is_file():
        if version.is_("unreadable"):
            yield Entry("cleared", now, None)
        return
    content = path.read_bytes()
    about = {"sha256": sha256(content)}
    if last and last.data.get("sha256") == about["sha256"]:
        return
    (saved_at, author), files = _saved(path), {APPROVAL: content}
    at = min(max(saved_at, version.entries[0].at), now)
    try:
        said = _read_decision(content, version)
    except ValueError as error:
        problem = (
            f"{path} {error}, so the decision is unknown. Correct it or delete it, or decide with "
            "`bidder approve` or `bidder reject`."
        )
        yield Entry("unreadable", at, author, about | {"problem": problem}, files=files)
        return
    with suppress(KeyError, TypeError, ValueError):
        at = int(datetime.fromisoformat(said["at"]).timestamp())
    by = None if said.get("timed_out") is True else str(said.get("by") or author)
    yield Entry(said["decision"], at, by, about, files=files)


def _read_decision(content: bytes, version: Version) -> Json:
    """The keys of approval.json. Raises `ValueError` with words that follow the file's name."""
    try:
        said = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"is not valid JSON ({error})") from None
    decision = str(said.get("decision")).strip().lower() if isinstance(said, dict) else None
    if decision not in ("approved", "rejected"):
        raise ValueError('has neither "decision": "approved" nor "decision": "rejected"')
    if said.get("run_id") not in (None, version.manifest.run_id):
        raise ValueError(f"has another run_id than version {version.number} beside it")
    return dict(said, decision=decision)


def _held(
    record: OrderRecord, folder: Path, market: Market, reasons: Mapping[str, str]
) -> Iterator[Entry]:
    known = {each.data["key"] for each in record.of("held")}
    for path in sorted(folder.glob(f"{HELD}/**/")):
        name, files = path.relative_to(folder).as_posix(), _order_files(path)
        if files and (key := digest(path.name, _checksums(files))) not in known:
            saved_at, owner = _saved(path / next(iter(files)))
            about: Json = {"key": key, "folder": name, "reason": reasons.get(name, "")}
            about |= {"market": market.model_dump(mode="json")}
            yield Entry("held", min(saved_at, int(time.time())), owner, about, files=files)


def _order_files(folder: Path) -> Files:
    paths = (folder / name for name in bid_file_names())
    return {path.name: path.read_bytes() for path in paths if path.is_file()}


def _checksums(files: Files) -> dict[str, str]:
    return {name: sha256(content) for name, content in files.items()}


def _saved(path: Path) -> tuple[int, str]:
    """When a file was last saved, and its owner, which is all that says who changed it."""
    status = path.stat()
    try:
        return int(status.st_mtime), path.owner()
    except KeyError:
        return int(status.st_mtime), f"user {status.st_uid}"


def _earlier_homes_keys(record: OrderRecord, folder: Path, market: Market) -> Json:
    """The keys that flexibility.json had yet to gain, taken from the file's time and place."""
    gate, path = market.gate(record.day), folder / record.kind.manifest
    saved = datetime.fromtimestamp(_saved(path)[0], UTC)
    is_previous = folder.name.startswith("v")
    return {
        "run_id": sha256(path.read_bytes())[:16],
        "version": int(folder.name[1:]) if is_previous else len(versions(folder)),
        "created_at": saved.isoformat(),
        "gate_closure": gate.isoformat(),
        "late": saved > gate,
        "replay": market.day_after(saved) > record.day,
        "market": market.model_dump(mode="json"),
    }
