"""Run jobs in worker processes, which may crash or hang without taking the caller along.

`multiprocessing` pools will not start inside Celery's daemonic workers and cannot kill one job,
so the processes are started here, by `core.processes`.
"""

import faulthandler
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, Self

from bidder.core.errors import BidderError
from bidder.core.logs import explain, log_path, open_log
from bidder.core.processes import Process, can_fork, fork, spawn, tune_memory

LARGE_JOBS_IN_TURN = 3  # as many as a night has. More are worth a second worker's memory


@dataclass(frozen=True)
class Job:
    """A call of `function(context, *arguments)`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    is_large: bool = False  # it leaves a gigabyte in its worker, which the next such job reuses


def available_cores() -> int:
    if setting := os.environ.get("BIDDER_WORKERS", "").strip():
        return max(1, int(setting)) if setting.isdigit() else 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 4)  # each worker needs several hundred megabytes


class Workers:
    """Processes that start on demand and each hold a copy of `context`."""

    def __init__(self, context: Any, time_limit_s: float) -> None:
        self._time_limit_s = time_limit_s  # for each job
        self._context = context
        self._processes: dict[Connection, Process] = {}
        self._large: set[Connection] = set()  # the workers that have had a large job

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for link in list(self._processes):
            self._stop(link)

    def run(self, jobs: list[Job], until: float = float("inf")) -> Iterator[tuple[Job, Any]]:
        """Yield each job as it ends, with its result or a `BidderError`.

        `until` is a moment on `time.monotonic`, when whatever is left is given up.
        """
        waiting = deque(sorted(jobs, key=lambda job: not job.is_large))
        in_turn = sum(job.is_large for job in jobs) <= LARGE_JOBS_IN_TURN
        busy: dict[Connection, tuple[Job, float]] = {}
        try:
            while waiting or busy:
                while waiting and len(busy) < available_cores():
                    must_wait = in_turn and self._large and self._large <= busy.keys()
                    if must_wait and waiting[-1].is_large:
                        break
                    job = waiting.pop() if must_wait and waiting[0].is_large else waiting.popleft()
                    if time.monotonic() >= until:
                        yield job, BidderError("No time was left before gate closure.")
                        continue
                    idle = [link for link in self._processes if link not in busy]
                    idle.sort(key=lambda link: (link in self._large) != job.is_large)
                    try:
                        link = idle[0] if idle else self._start()
                    except OSError as error:
                        yield job, BidderError(f"No process could be started: {error.strerror}.")
                        continue
                    busy[link] = job, min(until, time.monotonic() + self._time_limit_s)
                    self._large |= {link} if job.is_large else set()
                    _send(link, job)
                ready = wait(list(busy), timeout=0.2) if busy else []
                for link, (job, deadline) in list(busy.items()):
                    if link in ready or time.monotonic() > deadline:
                        del busy[link]
                        yield job, self._collect(link, link in ready)
        finally:
            for link in busy:
                self._stop(link)

    def call(self, job: Job, until: float = float("inf")) -> Any:
        """One job's result. Its error is raised."""
        [(_, result)] = self.run([job], until)
        if isinstance(result, BidderError):
            raise result
        return result

    def _collect(self, link: Connection, ready: bool) -> Any:
        if not ready:
            os.kill(self._processes[link].pid, signal.SIGUSR1)  # it logs where it is, and ends
            wait([link], timeout=1)
            self._stop(link)
            return BidderError(f"It ran out of time and was stopped. See {log_path()}.")
        try:
            return link.recv()
        except (EOFError, OSError):
            return BidderError(
                f"Its process died with status {self._stop(link)}. See {log_path()}."
            )

    def _start(self) -> Connection:
        link, other_end = Pipe()
        with other_end:
            if can_fork():
                self._processes[link] = fork(lambda: serve(other_end, self._context))
                return link
            start = f"import {__name__} as w; w.serve_new({other_end.fileno()})"
            self._processes[link] = spawn(start, other_end.fileno())
        _send(link, self._context)
        return link

    def _stop(self, link: Connection) -> int:
        status = self._processes.pop(link).stop()
        self._large.discard(link)
        link.close()
        return status


def _send(link: Connection, message: Any) -> None:
    with suppress(OSError):  # the worker died, which shows when its answer is collected
        link.send(message)


def serve_new(handle: int) -> None:
    """The start of a worker that is a new interpreter, and so has yet to get its context."""
    link = Connection(handle)
    with suppress(EOFError, OSError):
        serve(link, link.recv())


def serve(link: Connection, context: Any) -> None:
    """A worker's main loop."""
    threading.Thread(target=_end_with_parent, daemon=True).start()
    tune_memory()
    with suppress(OSError):
        file = open_log()
        faulthandler.enable(file)
        faulthandler.register(signal.SIGUSR1, file, chain=True)
    with suppress(EOFError, OSError):
        while True:
            link.send(_attempt(link.recv(), context))
    os._exit(0)


def _attempt(job: Job, context: Any) -> Any:
    try:
        return job.function(context, *job.arguments)
    except BidderError as error:
        return error
    except Exception as error:
        return BidderError(explain(error))


def _end_with_parent() -> None:
    os.read(0, 1)  # returns when the parent's end closes, however the parent ended
    os._exit(0)
