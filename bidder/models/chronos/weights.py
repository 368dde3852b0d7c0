"""Where the weights of Chronos-2 lie on this machine. Only `fetch` ever calls the hub."""

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from bidder.config import Portfolio
from bidder.core.errors import BidderError, InputError

REPOSITORY = "amazon/chronos-2"
REVISION = "915ec4364a8c2ad819c5cbfaf17fb092943969b0"
FILES = "config.json", "model.safetensors"


@dataclass(frozen=True)
class NetworkFiles:
    folder: Path
    version: str  # the pinned revision, or the checksum of the files in a user's folder


def find(config: Portfolio) -> NetworkFiles:
    """The files in `models.chronos.folder`, or else in Hugging Face's cache. Raises if absent."""
    folder = weights_folder(config)
    if config.models.chronos.folder is None:
        return NetworkFiles(folder, REVISION)
    states = tuple((folder / name).stat().st_mtime_ns for name in FILES)
    return NetworkFiles(folder, _checksum(folder, states))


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


@cache
def _checksum(folder: Path, _modified_ns: tuple[int, ...]) -> str:
    total = hashlib.sha256()
    for name in FILES:
        with (folder / name).open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()


def fetch() -> Path:
    """Download the pinned revision into Hugging Face's cache, and return its folder."""
    from huggingface_hub import hf_hub_download

    try:
        paths = [hf_hub_download(REPOSITORY, name, revision=REVISION) for name in FILES]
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
