"""The CPU time of `make test` in a fresh clone, beside that of the last release.

python -m benchmarks.make_test

The tests leave some processes unwaited for, so this counts the whole machine's time. Run nothing
else meanwhile. Exits with 1 if the target is missed.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from benchmarks.common import LAST_RELEASE, ROOT, SHARED

MOST_RATIO = 0.7


def busy_s() -> float:
    times = psutil.cpu_times()
    return float(times.user + times.nice + times.system + times.irq + times.softirq)


def cpu_s(commit: str) -> float:
    """The install is not counted."""
    environment = os.environ | {"BIDDER_SHARED": str(SHARED.absolute())}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        clone = Path(folder, "clone")
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, clone], check=True)
        for command in (["git", "checkout", "--quiet", commit], ["make", "-s", ".venv/.dev"]):
            subprocess.run(command, cwd=clone, check=True)
        before = busy_s()
        done = subprocess.run(
            ["make", "-s", "test"], cwd=clone, env=environment, stdout=subprocess.PIPE, text=True
        )
        used_s = busy_s() - before
    if done.returncode:
        sys.exit(done.stdout)
    print(
        f"{commit}: {used_s:.0f} s of CPU, {done.stdout.splitlines()[-1].strip('= ')}", flush=True
    )
    return used_s


def main() -> bool:
    ratio = cpu_s("HEAD") / cpu_s(LAST_RELEASE)
    print(f"make test takes {ratio:.2f} times the CPU (target: {MOST_RATIO}).")
    return ratio > MOST_RATIO


if __name__ == "__main__":
    sys.exit(main())
