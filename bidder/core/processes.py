"""Start a child process: as a fork where that is safe, and otherwise as a new interpreter.

A fork has its parent's libraries and data at once, which saves seconds. Either kind of child finds
its standard input closed when its parent has ended.
"""

import ctypes
import gc
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

# One thread each: workers share the cores, and sums keep their order from run to run.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # as in glibc's malloc.h


@dataclass(frozen=True)
class Process:
    pid: int
    stop: Callable[[], int]  # kills it if it still runs, and returns its exit status


def tune_memory() -> None:
    """Spend less time on giving memory back, in a process that is all ours.

    Python would walk the libraries' objects again and again, and the C library would fetch each
    large array's memory anew, page by page.
    """
    gc.set_threshold(10_000)
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 64 * 2**20)


def can_fork() -> bool:
    """Whether a fork is safe. It inherits other threads' locks, and JAX runs its own threads."""
    return sys.platform == "linux" and threading.active_count() == 1 and "jax" not in sys.modules


def fork(work: Callable[[], None]) -> Process:
    read, write = os.pipe()
    try:
        if (pid := os.fork()) == 0:
            _be_child(work, read, write)
    except OSError:
        os.close(write)
        raise
    finally:
        os.close(read)

    def stop() -> int:
        os.kill(pid, signal.SIGKILL)
        os.close(write)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    return Process(pid, stop)


def _be_child(work: Callable[[], None], read: int, write: int) -> None:
    try:
        gc.freeze()  # the parent's objects are neither ours to finalise nor worth copying
        os.setsid()  # Ctrl-C is the parent's to handle
        for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGALRM):
            signal.signal(number, signal.SIG_DFL)
        os.dup2(read, 0)
        os.close(write)
        os.environ.update(ONE_THREAD)
        threadpool_limits(1)
        work()
    finally:
        os._exit(1)  # never back into the parent's code


def spawn(code: str, shared_handle: int) -> Process:
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        stdin=subprocess.PIPE,
        pass_fds=[shared_handle],
        env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Ctrl-C is the parent's to handle
    )

    def stop() -> int:
        process.kill()
        process.communicate()
        return process.returncode

    return Process(process.pid, stop)
