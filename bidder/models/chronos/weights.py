"""Where the weights of Chronos-2 lie on this machine. Only `fetch` ever calls the hub."""

import hashlib
import logging
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from bidder.config import Portfolio
from bidder.core.errors import BidderError, InputError

REPOSITORY = "amazon/chronos-2"
REVISION = "915ec4364a8c2ad819c5cbfaf17fb092943969b0"
FILES = "config.json", "model.safetensors"
CHECKSUM = "f6d88e31f25dad7836602cab81e9e2903cf673442c82834e892dd2b19fff1757"  # of the two


@dataclass(frozen=True)
class NetworkFiles:
    folder: Path
    version: str  # the pinned revision, or the checksum of the files in a user's folder


def find(config: Portfolio) -> NetworkFiles:
    """The files in `models.chronos.folder`, or else in Hugging Face's cache. Raises if absent."""
    folder = weights_folder(config)
    if config.models.chronos.folder is None:
        return NetworkFiles(folder, REVISION)
    return NetworkFiles(folder, _checksum(folder))


def weights_folder(config: Portfolio) -> Path:
    """The folder that holds all of `FILES`. Raises if there is none."""
    if (named := config.models.chronos.folder) is not None:
        folder = config.directory / named
        if absent := [name for name in FILES if not (folder / name).is_file()]:
            raise InputError(
                f"models.chronos.folder: {folder} has no {' and no '.join(absent)}. Copy the files "
                "that `bidder fetch chronos` downloads into it, or remove the key."
            )
        return folder
    from huggingface_hub import try_to_load_from_cache

    paths = [try_to_load_from_cache(REPOSITORY, name, revision=REVISION) for name in FILES]
    if not all(isinstance(path, str) for path in paths):
        raise InputError(
            "The weights of chronos are not on this machine. Run `bidder fetch chronos` there."
        )
    return Path(str(paths[0])).parent


def _checksum(folder: Path) -> str:
    return _checksum_at(folder, tuple((folder / name).stat().st_mtime_ns for name in FILES))


@cache
def _checksum_at(folder: Path, _modified_ns: tuple[int, ...]) -> str:
    total = hashlib.sha256()
    for name in FILES:
        with (folder / name).open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()


def fetch() -> Path:
    """Download the pinned revision into Hugging Face's cache, and return its folder."""
    for anew in (False, True):  # the cache may hold damaged files
        if _checksum(folder := _download(anew)) == CHECKSUM:
            return folder
    for name in FILES:
        (folder / name).unlink()
    raise BidderError(
        f"What was downloaded is not the pinned revision of {REPOSITORY}, and will not be used. "
        "Check any proxy or HF_ENDPOINT."
    )


def _download(anew: bool) -> Path:
    from huggingface_hub import hf_hub_download

    logging.getLogger("huggingface_hub").setLevel(logging.CRITICAL)  # it logs whole addresses
    try:
        paths = [
            hf_hub_download(REPOSITORY, name, revision=REVISION, force_download=anew)
            for name in FILES
        ]
    except Exception as error:  # its text may hold a proxy's password, or a signed address
        raise BidderError(
            f"{REPOSITORY} could not be downloaded: {_cause(error)}. Check the connection, the "
            "disk and any HF_ENDPOINT or HF_HUB_OFFLINE. Without a connection, fetch it on another "
            "machine, copy its folder, and set models.chronos.folder."
        ) from None
    return Path(paths[0]).parent


def _cause(error: BaseException) -> str:
    """The HTTP status or the system's words behind an error, or else its kind."""
    if status := getattr(getattr(error, "response", None), "status_code", None):
        return f"the hub answered with status {status}"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    earlier = error.__cause__ or error.__context__
    return _cause(earlier) if earlier else type(error).__name__
