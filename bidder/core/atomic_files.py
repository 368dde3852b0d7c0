"""Put a day's files in their folder, all together or not at all, and keep what they replace."""

import ctypes
import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Set
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock

from bidder.core.checksums import digest
from bidder.core.errors import BidderError, InputError
from bidder.core.paths import home

MANIFEST = "run.json"
INTRADAY = "intraday.json"
REPORT = "report.html"
PREVIOUS = "previous"
# Every kind of result has a report.html, so two kinds cannot share a folder.
_RESULTS = {
    MANIFEST: "a bid",
    INTRADAY: "a correction",
    "settlement.json": "a settlement",
    "backtest.json": "a backtest",
    "baseline.csv": "a baseline",
    "dispatch.json": "a dispatch plan",
    "flexibility.json": "homes' flexibility",
}
# These may replace one another all the same.
_TOLERATED = {MANIFEST: {"backtest.json", "baseline.csv"}, "backtest.json": {"baseline.csv"}}

Files = dict[str, bytes]


@contextmanager
def locked(directory: Path, manifest: str = MANIFEST) -> Iterator[None]:
    """Keep other runs from writing the folder. `manifest` names the kind of result in it."""
    try:
        (home() / "locks").mkdir(parents=True, exist_ok=True)
        with FileLock(home() / "locks" / digest(str(directory.resolve()))):
            _recover(directory.resolve())
            yield
    except OSError as error:
        raise BidderError(
            f"Cannot write {_RESULTS[manifest]} to {directory}: {error.strerror}."
        ) from None


def next_version(directory: Path, ours: Set[str]) -> int:
    """The number that a new version of the folder would have."""
    occupied = any(path.name in ours for path in _entries(directory))
    return max(_kept_versions(directory), default=0) + 1 + occupied


def versions(directory: Path) -> list[Path]:
    """The folder and its earlier versions, newest first."""
    return [directory, *(directory / PREVIOUS / f"v{n}" for n in _kept_versions(directory))]


def _kept_versions(directory: Path) -> list[int]:
    names = (path.name[1:] for path in _entries(directory / PREVIOUS))
    return sorted((int(name) for name in names if name.isdigit()), reverse=True)


def replace_files(
    directory: Path, files: Files, ours: Set[str], manifest: str, number: int
) -> None:
    """Write version `number` in a `locked` folder, and move the earlier one to `previous/`.

    `ours` names all that this kind of result may write at the top of its folder, and `manifest`
    the file that marks the set as whole.
    """
    directory = directory.resolve()
    require_own_folder(directory, manifest)
    current = [path for path in _entries(directory) if path.name in ours]
    keep_in = Path(PREVIOUS, f"v{number - 1}")
    if _is_ours(directory, ours):
        _swap_folder(directory, files, current, keep_in)
    else:
        _swap_files(directory, files, current, keep_in, manifest)


def amend_files(directory: Path, files: Files) -> None:
    """Add to the version in a `locked` folder. Each file arrives whole, in the order given."""
    new = directory / ".bidder-new"
    try:
        _write(new, files)
        for name in files:
            (directory / name).parent.mkdir(parents=True, exist_ok=True)
            (new / name).replace(directory / name)
    finally:
        _recover(directory.resolve())


def publish_files(directory: Path, files: Files, ours: Set[str], manifest: str) -> None:
    """Write these files as a new version, unless the folder holds just them already."""
    with locked(directory, manifest):
        present = {path.name for path in _entries(directory) if path.name in ours}
        if present != {Path(name).parts[0] for name in files} or not holds(directory, files):
            replace_files(directory, files, ours, manifest, next_version(directory, ours))


def holds(directory: Path, files: Files) -> bool:
    paths = {directory / name: content for name, content in files.items()}
    return all(path.is_file() and path.read_bytes() == content for path, content in paths.items())


def require_folder(out: Path | None) -> None:
    """Refuse an impossible `--out` before any work is done."""
    for path in (out, *out.parents) if out else ():
        if path.exists() and not path.is_dir():
            raise InputError(f"--out: {path} is a file. Name a folder.")


def require_new_files(directory: Path, paths: list[Path]) -> None:
    """Refuse to write over what a user may have edited."""
    if directory.is_file():
        raise InputError(f"{directory} is a file. Name a folder.")
    for path in filter(Path.exists, paths):
        raise InputError(f"{path} exists already. Name a new or empty folder.")


def require_own_folder(directory: Path, manifest: str) -> None:
    """Refuse a folder that holds another kind of result than the one with this file."""
    allowed = {manifest, *_TOLERATED.get(manifest, ())}
    for marker, what in _RESULTS.items():
        if marker not in allowed and (directory / marker).exists():
            raise InputError(
                f"{directory} holds {what}, whose report would be lost. Use another --out."
            )


def read_manifest(directory: Path, name: str = MANIFEST) -> dict[str, Any]:
    try:
        manifest = json.loads((directory / name).read_bytes())
    except (OSError, ValueError):
        return {}
    return manifest if isinstance(manifest, dict) else {}


def manifest_name(directory: Path) -> str:
    """The name of the manifest in a folder that holds a bid or a correction."""
    return INTRADAY if (directory / INTRADAY).exists() else MANIFEST


def order_manifest(directory: Path) -> dict[str, Any]:
    return read_manifest(directory, manifest_name(directory))


def write_atomically(path: Path, content: bytes) -> None:
    """Replace one file, so that a reader sees the old or the new and never a part."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".bidder-", dir=path.parent) as scratch:
            _write(Path(scratch), {path.name: content})
            Path(scratch, path.name).replace(path)
    except OSError as error:
        raise BidderError(f"Cannot write {path}: {error.strerror}.") from None


def write_each(directory: Path, files: Files) -> None:
    for name, content in files.items():
        write_atomically(directory / name, content)


def _is_ours(directory: Path, ours: Set[str]) -> bool:
    """Whether the folder itself may be replaced, which is what makes the change atomic."""
    if not directory.exists():
        return True
    return (
        all(path.name in {*ours, PREVIOUS} for path in directory.iterdir())
        and not Path.cwd().is_relative_to(directory)
        and not directory.is_mount()
        and os.access(directory.parent, os.W_OK)
    )


def _swap_folder(directory: Path, files: Files, current: list[Path], keep_in: Path) -> None:
    new, old = _beside(directory, "new"), _beside(directory, "old")
    try:
        _write(new, files)
        if (directory / PREVIOUS).exists():
            shutil.copytree(directory / PREVIOUS, new / PREVIOUS)
        for path in current:
            (new / keep_in).mkdir(parents=True, exist_ok=True)
            (shutil.copytree if path.is_dir() else shutil.copy2)(path, new / keep_in / path.name)
        if directory.exists():
            shutil.copymode(directory, new)
            if _exchange(new, directory):
                return
            directory.rename(old)
        new.rename(directory)
    finally:
        _recover(directory)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, if the system can, so that a kill never leaves neither."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    at_fdcwd, rename_exchange = -100, 2
    return bool(
        rename and rename(at_fdcwd, bytes(one), at_fdcwd, bytes(other), rename_exchange) == 0
    )


def _swap_files(
    directory: Path, files: Files, current: list[Path], keep_in: Path, manifest: str
) -> None:
    """Replace our files in a shared folder. The manifest leaves first and arrives last."""
    new = directory / ".bidder-new"
    try:
        _write(new, files)
        for path in sorted(current, key=lambda path: path.name != manifest):
            (directory / keep_in).mkdir(parents=True, exist_ok=True)
            path.rename(directory / keep_in / path.name)
        for path in sorted(new.iterdir(), key=lambda path: path.name == manifest):
            path.rename(directory / path.name)
    finally:
        _recover(directory)


def _recover(directory: Path) -> None:
    """Clear up after a write, also one that was killed."""
    old = _beside(directory, "old")
    if old.exists() and not directory.exists():
        old.rename(directory)
    for leftover in (old, _beside(directory, "new"), directory / ".bidder-new"):
        shutil.rmtree(leftover, ignore_errors=True)


def _beside(directory: Path, state: str) -> Path:
    return directory.parent / f".{directory.name}.bidder-{state}"


def _entries(directory: Path) -> list[Path]:
    return sorted(directory.iterdir()) if directory.exists() else []


def _write(directory: Path, files: Files) -> None:
    for name, content in files.items():
        path = directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
