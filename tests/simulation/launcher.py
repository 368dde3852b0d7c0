"""Run the real command line many times, without paying for its imports each time.

One single-threaded process imports the package, and forks for each command, which then calls
`bidder.cli.main()` on a simulated clock. One thing differs from production, to save time: a long
sleep or a hang moves the clock on, and takes no real time.
"""

import json
import os
import selectors
import signal
import subprocess
import sys
import time
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from tests.simulation import sabotage
from tests.warm import ImportNotes, fork, preload

# All that the simulation knows of the product's private names.
PRELOADED = ["bidder.cli", "bidder.pipeline.daily", "bidder.operations.monitoring"]

# In real time, and far beyond any command's need. It only turns a deadlock into a finding.
PATIENCE_S = 300
_THREADS = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BIDDER_WORKERS"]


@dataclass(frozen=True)
class Command:
    arguments: list[str]
    at: float  # on the simulated wall clock, in Unix seconds
    root: str  # the folder that holds all its files
    environment: dict[str, str]
    fault: str | None = None  # one of `sabotage.FAULTS`
    after: int = 0  # how many steps a kill or a full disk waits


@dataclass(frozen=True)
class Ending:
    status: int
    stdout: str
    stderr: str
    struck: bool  # whether the command got as far as its fault
    stuck: bool  # it, or a worker that it left behind, never ended
    skipped_s: float  # simulated time spent asleep or hanging
    cpu_s: float


@dataclass(frozen=True)
class Step:
    """One command, or several that ran at once, all for one day and one folder."""

    day: date
    out: Path | None
    commands: list[Command]
    endings: list[Ending]

    @property
    def at(self):
        return self.commands[0].at

    @property
    def verb(self):
        return self.commands[0].arguments[0]

    def has(self, flag):
        return flag in self.commands[0].arguments

    def value(self, flag):
        """What follows a flag, or None if that is not given."""
        arguments = self.commands[0].arguments
        return arguments[arguments.index(flag) + 1] if flag in arguments else None

    @property
    def said(self):
        return "".join(ending.stderr for ending in self.endings)

    @property
    def spared(self):
        """The endings of the commands that met neither a kill nor a full disk."""
        pairs = zip(self.commands, self.endings, strict=True)
        return [end for command, end in pairs if not (end.struck and " at " in command.fault)]

    @property
    def interrupted(self):
        return len(self.spared) < len(self.endings)

    @property
    def succeeded(self):
        return not self.interrupted and all(ending.status == 0 for ending in self.endings)

    @property
    def was_held(self):
        """Whether it says that the guards held its order."""
        return "keeps within the guards" in self.said or "is held for review" in self.said


class Launcher:
    """The simulation's handle on the forking process."""

    def __enter__(self):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("BIDDER_")}
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__],
            cwd=Path(__file__).parents[2],
            env=inherited | dict.fromkeys(_THREADS, "1") | {"no_proxy": "127.0.0.1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        return self

    def __exit__(self, *_):
        self._process.communicate()

    def run(self, commands):
        """Start these together, and wait for them all."""
        print(json.dumps([asdict(c) for c in commands]), file=self._process.stdin, flush=True)
        return [Ending(**ending) for ending in json.loads(self._process.stdout.readline())]


def _be_command(command, saboteur, notes):
    os.register_at_fork(after_in_child=lambda: setattr(saboteur, "in_worker", True))
    sys.meta_path.insert(0, ImportNotes(notes))
    sys.dont_write_bytecode = True  # a full disk must not leave half a cache file
    sys.argv = ["bidder", *command.arguments]
    os.environ.update(command.environment)
    os.chdir(command.root)
    saboteur.arm()
    if command.arguments[0] == "watch":  # no command, but what the DAG bidder_watch does
        monitoring = sys.modules["bidder.operations.monitoring"]
        monitoring.watch_gates(Path(command.root), datetime.now(UTC))
        monitoring.refresh_index(Path(command.root))
    else:
        sys.modules["bidder.cli"].main()


class _Child:
    def __init__(self, command):
        self.saboteur = sabotage.Saboteur(command)
        reads, (out, err, notes) = zip(*(os.pipe() for _ in range(3)), strict=True)
        self.pid = fork(
            lambda: _be_command(command, self.saboteur, notes), {1: out, 2: err}, {notes}
        )
        for write in (out, err, notes):
            os.close(write)
        self.heard = {read: bytearray() for read in reads}

    def end(self, still_open):
        if stuck := any(read in still_open for read in self.heard):
            os.kill(self.pid, signal.SIGKILL)
        _, status, usage = os.wait4(self.pid, 0)
        for read in self.heard:
            os.close(read)
        out, err, imported = (text.decode(errors="replace") for text in self.heard.values())
        preload(imported.split())
        shared, cpu_s = self.saboteur.shared, usage.ru_utime + usage.ru_stime
        status = os.waitstatus_to_exitcode(status)
        return Ending(status, out, err, shared.struck, stuck, shared.skipped_s, cpu_s)


def _run(commands):
    children = [_Child(command) for command in commands]
    deadline = time.monotonic() + PATIENCE_S
    with selectors.DefaultSelector() as pipes:
        for child in children:
            for read, text in child.heard.items():
                pipes.register(read, selectors.EVENT_READ, text)
        while pipes.get_map() and time.monotonic() < deadline:
            for key, _ in pipes.select(1):
                if chunk := os.read(key.fd, 2**16):
                    key.data.extend(chunk)
                else:
                    pipes.unregister(key.fd)
        return [child.end(set(pipes.get_map())) for child in children]


def _serve():
    sabotage.take_over_clock()
    preload(PRELOADED)
    for line in sys.stdin:
        endings = _run([Command(**command) for command in json.loads(line)])
        print(json.dumps([asdict(ending) for ending in endings]), flush=True)


if __name__ == "__main__":
    _serve()
