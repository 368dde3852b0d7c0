"""Where the state and each day's results are kept."""

import os
import re
from datetime import date
from pathlib import Path

from bidder.core.checksums import sha256


def home() -> Path:
    return Path(os.environ.get("BIDDER_HOME") or "var").absolute()


def folder_name(name: str) -> str:
    """A name that is safe as one folder on any system, and differs where the names differ."""
    reserved = re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", name)
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,59}", name) and not reserved:
        return name
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40] or "portfolio"
    return f"{readable}.{sha256(name.encode())[:8]}"


def job_directory(job: str, portfolio: str, day: date) -> Path:
    """The folder for one job's results for one day, such as `bids/<portfolio>/<day>`."""
    return home() / job / folder_name(portfolio) / day.isoformat()


def read_at_most(path: Path, limit: int) -> bytes | None:
    """A file's content, or None if it is larger than `limit` bytes."""
    with path.open("rb") as file:
        content = file.read(limit + 1)
    return content if len(content) <= limit else None
