"""The reference pools, and a way to time a command with all of its workers."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
LAST_RELEASE = "7ddb82a"
BIDDER = "-m", "bidder"
SHARED = Path(os.environ.get("BIDDER_SHARED", ROOT.parent / "shared"))
SCORED_DAYS = {
    "buildings_similar": (date(2017, 7, 7), date(2017, 8, 17)),
    "buildings_diverse": (date(2017, 7, 7), date(2017, 8, 17)),
    "london": (date(2013, 11, 4), date(2013, 12, 15)),
    "dk1_homes": (date(2022, 10, 17), date(2022, 11, 27)),
    "dk1_heat_pumps": (date(2026, 3, 2), date(2026, 4, 12)),
    "dk1_prosumers": (date(2026, 3, 2), date(2026, 4, 12)),
    "de_pumped_storage": (date(2026, 3, 2), date(2026, 4, 12)),
    "pt_pumped_storage": (date(2025, 11, 3), date(2025, 12, 14)),
    "ercot_battery_charging": (date(2025, 10, 20), date(2025, 11, 30)),
    "dk1_electric_boilers": (date(2018, 9, 10), date(2018, 10, 21)),
    "quebec_events": (date(2023, 12, 11), date(2024, 1, 21)),
    "dk1_tariff": (date(2026, 4, 1), date(2026, 4, 14)),
}
# The solar homes have a portfolio file only with their predictors.
PLAIN_POOLS = [pool for pool in SCORED_DAYS if pool != "dk1_prosumers"]
POOLS = [*PLAIN_POOLS, "dk1_heat_pumps+", "dk1_prosumers+", "de_pumped_storage+"]


def scored_days(pool: str, earlier: int = 0) -> list[date]:
    """The first and the last, moved back by so many days for development."""
    return [day - timedelta(earlier) for day in SCORED_DAYS[pool.removesuffix("+")]]


def kw_text(kw: float) -> str:
    return f"{kw:,.{0 if kw >= 200 else 1 if kw >= 10 else 2}f}"


def portfolio_file(pool: str) -> Path:
    """A name that ends in + stands for the pool with its predictors."""
    name = "with_predictors.yaml" if pool.endswith("+") else "portfolio.yaml"
    return SHARED / "data" / pool.removesuffix("+") / name


@dataclass(frozen=True)
class Usage:
    wall_s: float
    cpu_s: float
    peak_gb: float  # resident, summed over the processes
    shared_once_gb: float  # the same peak, with the pages that they share counted once

    def __str__(self) -> str:
        memory = f"{self.peak_gb:.2f} GB ({self.shared_once_gb:.2f} with shared pages once)"
        return f"{self.wall_s:.1f} s, {self.cpu_s:.1f} s of CPU, {memory}"


@contextmanager
def release(commit: str) -> Iterator[Path]:
    """A folder with that commit's code, to pass to `measure` for a comparison in one run."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "bidder"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def measure(
    home: str | Path, *arguments: object, code: Path = ROOT, program: tuple[str, ...] = BIDDER
) -> Usage:
    """Run the `bidder` package in the folder `code`, with these arguments."""
    started, before, peak, once = time.monotonic(), os.times(), 0, 0
    command = [sys.executable, "-P", *program, *map(str, arguments)]
    environment = os.environ | {"BIDDER_HOME": str(home), "PYTHONPATH": str(code)}
    process = psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            if (resident := sum(member.memory_info().rss for member in family)) > peak:
                peak, once = resident, sum(member.memory_full_info().pss for member in family)
        except psutil.Error:  # it has just ended
            continue
        time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
    return Usage(time.monotonic() - started, cpu_s, peak / 1e9, once / 1e9)
