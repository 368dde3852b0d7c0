"""Run code in processes of its own, without paying for the imports each time.

One single-threaded process forks for each run. Afterwards it imports whatever that run imported,
so the next one finds it loaded.
"""

import atexit
import gc
import importlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import traceback
from contextlib import suppress
from pathlib import Path

import jinja2

# A run's own business: JAX starts threads, and a DAG's module reads the environment.
NEVER_PRELOADED = ("jax", "bidder.models.end_to_end", "bidder_", "unusual_prefix", "tests")
PATIENCE_S = 900


class WarmPython:
    """Like `python -c`, for one run at a time. `setup` runs once, in `environment`."""

    def __init__(self, setup, environment=None):
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__, setup],
            cwd=Path(__file__).parents[1],
            env=os.environ | (environment or {}),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        atexit.register(self._process.terminate)

    def run(self, code, *arguments, environment=None, cwd=None):
        arguments = list(map(str, arguments))
        environment = os.environ | {k: str(v) for k, v in (environment or {}).items()}
        with tempfile.TemporaryDirectory() as folder:
            request = [folder, code, arguments, environment, str(cwd or Path.cwd())]
            print(json.dumps(request), file=self._process.stdin, flush=True)
            status = int(self._process.stdout.readline())
            out, err = (Path(folder, name).read_text(errors="replace") for name in ("out", "err"))
        return subprocess.CompletedProcess(arguments, status, out, err)


def fork(body, streams, keep):
    """Run `body` as a new interpreter would: with these standard streams, and no others open."""
    if pid := os.fork():
        return pid
    status = 1
    try:
        gc.disable()  # it lives for seconds, and must not finalise its parent's garbage
        for number, source in streams.items():
            os.dup2(source, number)
        # Replaced, not closed, since inherited objects still believe that they own these numbers.
        nothing = os.open(os.devnull, os.O_RDWR)
        for number in {int(path.name) for path in Path("/dev/fd").iterdir()} - {1, 2, *keep}:
            os.dup2(nothing, number)
        body()
        status = 0
    except SystemExit as ending:
        status = ending.code or 0
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(status)


class ImportNotes:
    """On `sys.meta_path`, it writes down what a fork and its own children import."""

    def __init__(self, notes):
        self._notes = notes

    def find_spec(self, name, *_):
        os.write(self._notes, f"{name}\n".encode())


def start_numba():
    """It otherwise builds its tables when it loads its first kernel."""
    if numba := sys.modules.get("numba.core.registry"):
        numba.cpu_target.target_context.refresh()


def preload(names):
    """Import these, and do once what every run would do on its first use of them."""
    for name in names:
        if not name.startswith(NEVER_PRELOADED):
            with suppress(ImportError):  # libraries probe for optional modules
                importlib.import_module(name)
    for each in gc.get_objects():
        if type(each) is jinja2.Environment and isinstance(each.loader, jinja2.PackageLoader):
            for name in each.list_templates():
                each.get_template(name)
    if checksums := sys.modules.get("bidder.core.checksums"):
        checksums.package_checksum()
    start_numba()
    gc.freeze()  # so that the next search sees only what is new


def _run(folder, code, arguments, environment, cwd):
    out, err, notes = (
        os.open(Path(folder, name), os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        for name in ("out", "err", "notes")
    )

    def body():
        signal.alarm(PATIENCE_S)
        sys.meta_path.insert(0, ImportNotes(notes))
        sys.argv = ["-c", *arguments]
        os.environ.clear()
        os.environ.update(environment)
        os.chdir(cwd)
        exec(code, {"__name__": "__main__"})

    _, status = os.waitpid(fork(body, {1: out, 2: err}, {notes}), 0)
    for number in (out, err, notes):
        os.close(number)
    return os.waitstatus_to_exitcode(status), Path(folder, "notes").read_text().split()


def _serve():
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # a library may print as it loads
    gc.disable()
    exec(sys.argv[1], {})
    imported = []
    for line in sys.stdin:
        preload(imported)
        sys.stdout.flush()
        status, imported = _run(*json.loads(line))
        print(status, file=answers, flush=True)
    os._exit(0)


if __name__ == "__main__":
    _serve()
