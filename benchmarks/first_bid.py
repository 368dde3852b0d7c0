"""How soon `run --model naive` publishes its bid, with the default candidates and with none.

python -m benchmarks.first_bid
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import portfolio_file

DAY, ROUNDS, TARGET = "2026-03-24", 3, 1.5
CASES = {"default candidates": "", "none": "\nauto: {candidates: [naive]}\n"}


def seconds_to_bid(extra_settings: str) -> float:
    original = portfolio_file("dk1_heat_pumps").absolute()
    with tempfile.TemporaryDirectory() as home:
        config, out = Path(home, "portfolio.yaml"), Path(home, "out")
        text = original.read_text().replace("file: ", f"file: {original.parent}/")
        config.write_text(text + extra_settings)
        flags = ["--day", DAY, "--model", "naive", "--out", str(out)]
        started = time.monotonic()
        with subprocess.Popen(
            [sys.executable, "-m", "bidder", "run", str(config), *flags],
            env=os.environ | {"BIDDER_HOME": home},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as process:
            while not (out / "run.json").exists():
                if process.poll() is not None:
                    raise SystemExit(f"The run ended with {process.returncode} and no bid.")
                time.sleep(0.02)
            seconds = time.monotonic() - started
            process.kill()  # what follows the bid is not measured
    return seconds


def main() -> None:
    rounds = [[seconds_to_bid(extra) for extra in CASES.values()] for _ in range(ROUNDS)]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    for label, seconds in zip(CASES, medians, strict=True):
        print(f"{label}: {seconds:.1f} s")
    print(f"ratio: {medians[0] / medians[1]:.2f} (target: at most {TARGET})")


if __name__ == "__main__":
    main()
