"""The clock and the faults inside one command, placed where the product meets the system."""

import ctypes
import errno
import mmap
import os
import resource
import signal
import sqlite3
import sys
import time

import numpy as np
import time_machine

FIT_TIME_LIMIT_S = 120
# Each kind of step, and about how many of them a run takes.
STEPS = {"file": 60, "rename": 5, "sql": 40}
FAULTS = [
    *(f"solver {how}" for how in ("raises", "hangs", "crashes")),
    "algebra raises",
    *(f"{what} at {step}" for what in ("kill", "full disk") for step in STEPS),
]

_sleep, _monotonic = time.sleep, time.monotonic
_armed = None


class _Shared(ctypes.Structure):
    """What a command, its workers and the launcher all see."""

    _fields_ = (("steps", ctypes.c_int), ("struck", ctypes.c_bool), ("skipped_s", ctypes.c_double))


def take_over_clock():
    """Call this before the product is imported, which may bind these functions by name."""

    def sleep(seconds):
        if _armed is None or seconds < 0.5:  # short sleeps wait for another process's lock
            return _sleep(seconds)
        _armed.shared.skipped_s += seconds
        _armed.wall_clock.shift(seconds)
        return _sleep(0.001)

    time.sleep = sleep
    time.monotonic = lambda: _monotonic() + (_armed.shared.skipped_s if _armed else 0)


class Saboteur:
    def __init__(self, command):
        self.shared = _Shared.from_buffer(mmap.mmap(-1, ctypes.sizeof(_Shared)))
        self.in_worker = False
        self._command = command
        self._what, _, self._step = (command.fault or "").partition(" at ")

    def arm(self):
        """Call this in the command's own process. Its workers inherit the fault."""
        global _armed
        _armed, self._pid = self, os.getpid()
        self.wall_clock = time_machine.travel(self._command.at).start()
        if self._step:
            sys.addaudithook(self._audit)
            _before(os, "fsync", lambda: self._take("file"))
            self._watch_sql()
        elif self._what == "algebra raises":  # this also reaches the price forecast
            for name in ("svd", "solve", "lstsq", "pinv", "inv", "cholesky"):
                _before(np.linalg, name, self._fail_to_solve)
        elif self._what:
            _before(np.linalg, "svd", lambda: self.in_worker and self._fail_to_solve())

    def _fail_to_solve(self):
        self.shared.struck = True
        if self._what == "solver crashes":
            os.kill(os.getpid(), signal.SIGKILL)
        if self._what == "solver hangs":
            # The limit passes at once, so that nothing depends on the machine's speed.
            self.shared.skipped_s += FIT_TIME_LIMIT_S + 1
            _sleep(3600)
        raise np.linalg.LinAlgError("an injected fault")

    def _audit(self, event, arguments):
        # Python has no call that swaps two folders, so that one is looked up in the C library.
        if event == "os.rename" or (event == "ctypes.dlsym" and "rename" in str(arguments[1])):
            self._take("rename")
        elif event in ("os.remove", "os.rmdir") or (
            event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        ):
            self._take("file")
        elif event == "os.mkdir" and not os.path.exists(arguments[0]):  # noqa: PTH110
            self._take("file")
            if self.shared.struck and self._what == "full disk":
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), arguments[0])

    def _watch_sql(self):
        if "BIDDER_STORE_URL" in self._command.environment:
            self._watch_postgres()
        else:
            self._watch_sqlite()

    def _watch_postgres(self):
        """The server's disk never fills. A full disk then stops only the command's own files."""
        import psycopg

        def execute(cursor, statement, *arguments, real=psycopg.Cursor.execute, **options):
            if str(statement).split(None, 1)[0].upper() in ("INSERT", "UPDATE", "DELETE", "SET"):
                self._take("sql")
            return real(cursor, statement, *arguments, **options)

        psycopg.Cursor.execute = execute
        _before(psycopg.Cursor, "executemany", lambda: self._take("sql"))
        _before(psycopg.Connection, "commit", lambda: self._take("sql"))

    def _watch_sqlite(self):
        def connect(*arguments, real=sqlite3.connect, **options):
            connection, previous = real(*arguments, **options), [None]

            def trace(statement):
                # All the rows of one insert are one step, or most faults would land there.
                verb = statement.split(None, 1)[0].upper()
                if verb not in ("SELECT", "PRAGMA", "ROLLBACK", previous[0]):
                    self._take("sql")
                previous[0] = verb

            connection.set_trace_callback(trace)
            return connection

        sqlite3.connect = sqlite3.dbapi2.connect = connect

    def _take(self, step):
        self.shared.steps += step == self._step
        if self.shared.steps <= self._command.after:
            return
        first, self.shared.struck = not self.shared.struck, True
        if self._what == "kill":
            if first:
                os.kill(self._pid, signal.SIGKILL)
            return
        # The kernel now cuts every write short, SQLite's too, as it does on a full disk.
        resource.setrlimit(resource.RLIMIT_FSIZE, (16, 16))
        if first and step == "rename":  # a folder may need a new block for the name
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _before(owner, name, action):
    original = getattr(owner, name)

    def wrapped(*arguments, **options):
        action()
        return original(*arguments, **options)

    setattr(owner, name, wrapped)
