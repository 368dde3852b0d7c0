"""Check any bid file against its market, also after a person has edited it."""

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from bidder.config import Portfolio
from bidder.config.market import Market
from bidder.core.atomic_files import MANIFEST, read_manifest
from bidder.core.checksums import sha256
from bidder.core.errors import InputError
from bidder.core.paths import read_at_most
from bidder.market.checking.bid_sets import read_bid_set
from bidder.market.checking.changes import compare_blocks, compare_curves
from bidder.market.checking.orders import read_order
from bidder.market.checking.reading import Reading, Rules, Unreadable, decode
from bidder.market.checking.tables import read_table
from bidder.market.formats import BLOCK_FILES, bids_csv, ercot, nordpool

CURVE_FILES = (bids_csv.FILE_NAME, nordpool.FILE_NAME, ercot.FILE_NAME)
MAX_BYTES = 50_000_000
SHOWN = 5


def check_file(path: Path, config: Portfolio | None = None) -> Reading:
    """Raises `InputError` only if the file cannot be read as a bid at all."""
    content = _content(path)
    folder = _run_folder(path)
    manifest = read_manifest(folder)
    rules = _rules(config, manifest, folder)
    reading = _read(path, content, rules)
    if not manifest and (folder / MANIFEST).exists():
        reading.warnings.append(f"{MANIFEST} cannot be read, so it is ignored.")
    checksums, name = manifest.get("sha256"), path.absolute().relative_to(folder).as_posix()
    if isinstance(checksums, dict) and name in checksums:
        if checksums[name] == sha256(content):
            reading.notes.append(f"The file matches its checksum in {MANIFEST}.")
        else:
            reading.warnings.append(f"The file was edited: it differs from {MANIFEST}'s checksum.")
        if manifest.get("day") != str(reading.day):
            problem = f"the file is for {reading.day}, and {MANIFEST} for {manifest.get('day')}"
            reading.fault("The day", problem)
    elif manifest:
        reading.notes.append(f"{MANIFEST} has no checksum for a file of this name.")
    for sibling in BLOCK_FILES if reading.has_blocks else CURVE_FILES:
        if sibling != path.name and (path.parent / sibling).is_file():
            _against_sibling(reading, path.parent / sibling, rules)
    return reading


def bid_files(path: Path) -> list[Path]:
    """The file itself, or those in a day's folder, the market-neutral ones first."""
    if not path.is_dir():
        return [path]
    if files := [path / name for name in (*CURVE_FILES, *BLOCK_FILES) if (path / name).is_file()]:
        return files
    raise InputError(f"{path} holds no bid file. Name a file, or a day's folder.")


def _content(path: Path) -> bytes:
    try:
        content = read_at_most(path, MAX_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if content is None:
        raise InputError(f"{path} is too large to be a bid file.")
    return content


def _read(path: Path, content: bytes, rules: Rules | None) -> Reading:
    """The content decides the format, so an edited copy may have any name."""
    try:
        text, encoding = decode(content)
        if text.lstrip().startswith("<"):
            return read_bid_set(content, rules)
        if not text.lstrip().startswith(("{", "[")):
            return read_table(text, rules)
        beside = path.parent / nordpool.FILE_NAME
        reading = read_order(text, rules, decode(_content(beside))[0] if beside.is_file() else "")
    except Unreadable as error:
        raise InputError(f"{path}: {error}") from None
    if encoding != "utf-8":
        reading.warnings.append(f"The file is in {encoding}. Save it as plain UTF-8 to submit it.")
    return reading


def _run_folder(path: Path) -> Path:
    """Alternatives and held bids lie below their run.json."""
    folder = path.absolute().parent
    if folder.name == "alternatives":
        return folder.parent
    return folder.parent.parent if folder.parent.name == "held" else folder


def _rules(config: Portfolio | None, manifest: dict[str, Any], folder: Path) -> Rules | None:
    day = None
    with suppress(ValueError):
        day = date.fromisoformat(str(manifest.get("day")))
    if config:
        name = config.market.portfolio or config.name
        return Rules(config.market, f"from {config.path}", name, config.directory, day)
    if not manifest:
        return None
    try:
        market = Market(**manifest["market"])
        name = market.portfolio or manifest["portfolio"]
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{folder / MANIFEST} names no usable market. Pass --config.") from None
    return Rules(market, f"from {folder / MANIFEST}", name, day=day)


def _against_sibling(reading: Reading, path: Path, rules: Rules | None) -> None:
    try:
        other = _read(path, _content(path), rules)
    except InputError as error:
        reading.warnings.append(f"A file beside it cannot be compared. {error}")
        return
    if (other.day.date, other.has_blocks) != (reading.day.date, reading.has_blocks):
        reading.warnings.append(f"It differs from {path.name}, a {other.kind} for {other.day}.")
        return
    if reading.has_blocks:
        places = [change.partition(": ")[0] for change in compare_blocks(reading, other)]
    else:
        found = compare_curves(reading, other)
        places = [*found.changed, *(words.partition(": ")[0] for words in found.unmatched)]
    if places:
        more = f" and {len(places) - SHOWN} more" if len(places) > SHOWN else ""
        reading.warnings.append(
            f"It differs from {path.name} at {'; '.join(places[:SHOWN])}{more}."
        )
    else:
        reading.notes.append(f"It buys the same as {path.name}.")
