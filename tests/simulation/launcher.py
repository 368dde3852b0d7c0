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
from pathlib import Path

from tests.simulation import sabotage
from tests.warm import ImportNotes, fork, preload

# All that the simulation knows of the product's private names.
PRELOADED = ["bidder.cli", "bidder.pipeline.daily"]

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
