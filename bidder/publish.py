"""Put a day's files in their folder, all together or not at all, and keep what they replace."""

import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Set
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock

from bidder.errors import BidderError, InputError
from bidder.files import digest, home

MANIFEST = "run.json"
PREVIOUS = "previous"
# Whatever a run may write at the top of its folder.
_BID_FILES = {
    MANIFEST,
    "report.html",
    "bids.csv",
    "nordpool-curve.json",
    "alternatives",
    "held",
    "approval.json",
    "ercot-bid.xml",
    "blocks.csv",
    "nordpool-blocks.json",
}
# Every kind of result has a report.html, so two kinds cannot share a folder.
_RESULTS = {
    MANIFEST: "a bid",
    "backtest.json": "a backtest",
    "baseline.csv": "a baseline",
    "dispatch.json": "a dispatch plan",
    "flexibility.json": "homes' flexibility",
}
# These may replace one another all the same.
_TOLERATED = {MANIFEST: {"backtest.json", "baseline.csv"}, "backtest.json": {"baseline.csv"}}

Files = dict[str, bytes]


@contextmanager
def publish(
    directory: Path,
    render: Callable[[int], Files],
    unchanged: Callable[[], bool],
    ours: Set[str] = _BID_FILES,
    manifest: str = MANIFEST,
) -> Iterator[bool]:
    """Write `render(version)`, and move the earlier set to `previous/v<its version>`.

    Yields False, having written nothing, if `unchanged()` says that the folder is up to date. No
    other run can write the folder until the block ends. `ours` names all that this kind of result
    may write at the top of its folder, and `manifest` the file that marks the set as whole.
    """
    directory = directory.resolve()
    try:
        (home() / "locks").mkdir(parents=True, exist_ok=True)
        with FileLock(home() / "locks" / digest(str(directory))):
            _recover(directory)
            if written := not unchanged():
                require_own_folder(directory, manifest)
                current = [path for path in _entries(directory) if path.name in ours]
                kept = [path.name[1:] for path in _entries(directory / PREVIOUS)]
                version = max((int(n) for n in kept if n.isdigit()), default=0) + 1
                files = render(version + bool(current))
                keep_in = Path(PREVIOUS, f"v{version}")
                if _is_ours(directory, ours):
                    _swap_folder(directory, files, current, keep_in)
                else:
                    _swap_files(directory, files, current, keep_in, manifest)
            yield written
    except OSError as error:
        raise BidderError(
            f"Cannot write {_RESULTS[manifest]} to {directory}: {error.strerror}."
        ) from None


def publish_files(directory: Path, files: Files, ours: Set[str], manifest: str) -> None:
    """Publish these files, unless the folder holds just them already."""

    def unchanged() -> bool:
        present = {path.name for path in _entries(directory) if path.name in ours}
        return present == {Path(name).parts[0] for name in files} and holds(directory, files)

    with publish(directory, lambda _: files, unchanged, ours, manifest):
        pass


def holds(directory: Path, files: Files) -> bool:
    paths = {directory / name: content for name, content in files.items()}
    return all(path.is_file() and path.read_bytes() == content for path, content in paths.items())


def require_folder(out: Path | None) -> None:
    """Refuse an impossible `--out` before any work is done."""
    for path in (out, *out.parents) if out else ():
        if path.exists() and not path.is_dir():
            raise InputError(f"--out: {path} is a file. Name a folder.")


def require_own_folder(directory: Path, manifest: str) -> None:
    """Refuse a folder that holds another kind of result than the one with this file."""
    for marker, what in _RESULTS.items():
        if (
            marker not in (manifest, *_TOLERATED.get(manifest, ()))
            and (directory / marker).exists()
        ):
            raise InputError(
                f"{directory} holds {what}, whose report would be lost. Use another --out."
            )


def read_manifest(directory: Path, name: str = MANIFEST) -> dict[str, Any]:
    try:
        manifest = json.loads((directory / name).read_bytes())
    except (OSError, ValueError):
        return {}
    return manifest if isinstance(manifest, dict) else {}


def write_atomically(path: Path, content: bytes) -> None:
    """Replace one file, so that a reader sees the old or the new and never a part."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".bidder-", dir=path.parent) as scratch:
            _write(Path(scratch), {path.name: content})
            Path(scratch, path.name).replace(path)
    except OSError as error:
        raise BidderError(f"Cannot write {path}: {error.strerror}.") from None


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
            directory.rename(old)
        new.rename(directory)
    finally:
        _recover(directory)


def _swap_files(
    directory: Path, files: Files, current: list[Path], keep_in: Path, manifest: str
) -> None:
    """In a folder shared with other files: the manifest leaves first and arrives last."""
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
