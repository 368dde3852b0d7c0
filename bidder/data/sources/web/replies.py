"""Recent replies, shared between portfolios, threads and processes through `$BIDDER_HOME`."""

import json
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4
from zipfile import BadZipFile

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from bidder.core.checksums import digest
from bidder.core.errors import SourceUnavailable
from bidder.core.paths import home
from bidder.data.sources.web.client import Client, RateLimited, ServiceFailure

MAX_AGE_S = 3600  # published prices may be revised
INCOMPLETE_MAX_AGE_S = 300  # of a reply that lacks a value which may have been published since
MAX_KEPT = 16  # for all data sets together
MAX_FORECASTS_KEPT = 500  # these are small, and there is one for each site and window
_POLL_S = 0.5

Table = dict[str, NDArray[Any]]

log = logging.getLogger(__name__)


class SharedReplies:
    """The replies from one address. A fault of the disk costs the sharing, never the data."""

    _subfolder = ""

    def __init__(self, url: str, client: Client) -> None:
        source, request = client.source, client.request
        self._folder, self._stem = home() / "replies" / self._subfolder, digest(url)[:16]
        self._prefix, self._most_kept = self._stem, MAX_KEPT  # of the files that may serve
        self._name, self._now = client.name(url), request.now.timestamp()
        self._effort: list[Any] = [source.retries, source.timeout_seconds]
        self._began = time.time()
        # Even after the deadline, a download under way is worth as long as one of our own.
        self._deadline = max(client.deadline, self._began + source.timeout_seconds)

    def get(self, serves: Callable[[Table, float], bool], download: Callable[[], Table]) -> Table:
        """A kept reply that `serves` at its age in seconds, or else a new one.

        Only the lock's holder asks the service. The others wait for its reply.
        """
        lock = FileLock(self._path("lock"))
        while (table := self._find(serves)) is None:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                lock.acquire(timeout=_POLL_S)
            except Timeout:
                if time.time() < self._deadline:
                    continue
                raise RateLimited(
                    f"{self._name}: another ingest is still waiting for this data set, and there "
                    "is no time left to wait. Try again in a few minutes."
                ) from None
            except (OSError, NotImplementedError) as error:  # the latter: a disk without locks
                log.warning("%s: replies cannot be shared: %s", self._name, error)
                break
            try:
                return self._find(serves) or self._fetch(download)
            finally:
                lock.release()
        return table or download()

    def _path(self, suffix: str) -> Path:
        return self._folder / f"{self._stem}.{suffix}"

    def _find(self, serves: Callable[[Table, float], bool]) -> Table | None:
        for path in _newest_first(self._folder, f"{self._prefix}.*.npz"):
            with (
                suppress(OSError, ValueError, KeyError, EOFError, BadZipFile),
                path.open("rb") as file,
            ):
                table = dict(np.load(file))
                fetched_at, asked_at = table["times"]
                # Workers' clocks differ a little, and a request may stand for another time.
                age_s = abs(time.time() - fetched_at)
                if max(age_s, abs(self._now - asked_at)) <= MAX_AGE_S and serves(table, age_s):
                    return table
        return None

    def _fetch(self, download: Callable[[], Table]) -> Table:
        if reason := self._failure_meanwhile():
            raise SourceUnavailable(f"{self._name}: {reason} This was another ingest's request.")
        try:
            table = download()
        except RateLimited:
            raise  # the next in line may have more time
        except ServiceFailure as error:
            reason = error.args[-1]
            with suppress(OSError):
                self._path("failure").write_text(json.dumps([time.time(), self._effort, reason]))
            raise
        try:
            self._keep(table)
        except OSError as error:
            log.warning("%s: the reply cannot be shared: %s", self._name, error)
        return table

    def _failure_meanwhile(self) -> str | None:
        """Why another's request failed while we waited, so that we skip the same timeouts."""
        with suppress(OSError, ValueError, TypeError):
            failed_at, effort, reason = json.loads(self._path("failure").read_text())
            if self._began < failed_at <= time.time() and effort == self._effort:
                return str(reason)
        return None

    def _keep(self, table: Table) -> None:
        for path in _newest_first(self._folder, "*.npz")[self._most_kept - 1 :]:
            path.unlink(missing_ok=True)
        arrays: dict[str, Any] = table | {"times": np.array([time.time(), self._now])}
        # Readers take no lock, so the file gets its name only when it is whole.
        with self._path("part").open("wb") as file:
            np.savez(file, **arrays)
        self._path("part").replace(self._folder / f"{self._prefix}.{uuid4().hex}.npz")


class SharedForecast(SharedReplies):
    """The replies to one query, which serve no other. An address is asked one query at a time."""

    _subfolder = "forecasts"  # so that their number does not push out the prices

    def __init__(self, url: str, query: dict[str, str], client: Client) -> None:
        super().__init__(url, client)
        self._prefix, self._most_kept = digest(url, query)[:16], MAX_FORECASTS_KEPT
        # A refused site or secret says nothing about another.
        self._effort += [digest(self._prefix, client.secret_name)]

    def recent(self, is_whole: Callable[[Table], bool], download: Callable[[], Table]) -> Table:
        def serves(table: Table, age_s: float) -> bool:
            age_s = max(age_s, abs(self._now - table["times"][1]))
            return age_s <= INCOMPLETE_MAX_AGE_S or is_whole(table)

        return self.get(serves, download)


def _newest_first(folder: Path, pattern: str) -> list[Path]:
    written = {}
    with suppress(OSError):
        for path in folder.glob(pattern):
            with suppress(OSError):  # another process may have just removed it
                written[path] = path.stat().st_mtime_ns
    return sorted(written, key=written.__getitem__, reverse=True)
