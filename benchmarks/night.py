"""The CPU time of dk1_heat_pumps with the defaults, against the first release in the same run.

python -m benchmarks.night [--alone]

Exits with 1 if a target is missed. `--alone` leaves out the first release, which takes minutes.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import ROOT, Usage, first_release, measure, portfolio_file

POOL = portfolio_file("dk1_heat_pumps")
FIRST_NIGHT, NEXT_NIGHT = "2026-03-24", "2026-03-25"
TWO_WEEKS = "--from", "2026-03-02", "--to", "2026-03-15"
MOST_RATIO = {
    "A first night": 0.4,
    "An ordinary night": 0.25,
    "A mixture backtest of 14 days": 0.25,
}
MOST_GB, MOST_NAIVE_S, MOST_HISTORY_RATIO, MOST_PREDICTORS_S = 1.2, 5, 1.3, 5


def compile_kernels(home: Path, code: Path) -> None:
    small = portfolio_file("buildings_diverse")
    measure(home, "run", small, "--day", "2017-06-12", code=code)


def usual_work(folder: Path, code: Path) -> dict[str, Usage]:
    compile_kernels(folder / "warm", code)
    usages = [
        measure(folder / "nights", "run", POOL, "--day", FIRST_NIGHT, code=code),
        measure(folder / "nights", "run", POOL, "--day", NEXT_NIGHT, code=code),
        measure(folder / "backtest", "backtest", POOL, *TWO_WEEKS, "--models=mixture", code=code),
    ]
    return dict(zip(MOST_RATIO, usages, strict=True))


def repeat_history(folder: Path, times: int) -> None:
    """Write the pool's files, repeated back to so many times their length."""
    for name in ("meter.csv", "market.csv"):
        table = pd.read_csv(POOL.parent / name, index_col="time", parse_dates=True)
        long = pd.concat([table] * times)
        long.index = pd.date_range(
            end=table.index[-1], periods=len(long), freq="15min", name="time"
        )
        long.to_csv(folder / name, date_format="%Y-%m-%dT%H:%M:%SZ")


def night_with_long_history(folder: Path) -> Usage:
    folder.mkdir()
    repeat_history(folder, 10)
    return ordinary_night(folder / "home", Path(shutil.copy(POOL, folder)))


def ordinary_night(home: Path, config: Path) -> Usage:
    measure(home, "run", config, "--day", FIRST_NIGHT)
    return measure(home, "run", config, "--day", NEXT_NIGHT)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alone", action="store_true")
    alone, missed = parser.parse_args().alone, False
    with tempfile.TemporaryDirectory() as name, first_release() as code:
        folder = Path(name)
        before = {} if alone else usual_work(folder / "before", code)
        now = usual_work(folder / "now", ROOT)
        for work, usage in now.items():
            print(f"{work}: {usage}", flush=True)
            missed |= usage.peak_gb > MOST_GB
            if before:
                ratio = usage.cpu_s / before[work].cpu_s
                print(f"  {ratio:.2f} of the first release's {before[work]}")
                missed |= ratio > MOST_RATIO[work]

        quick = "--day", NEXT_NIGHT, "--only", "--model", "naive"
        naive = measure(folder / "naive", "run", POOL, *quick)
        print(f"run --only --model naive, from an empty store: {naive}", flush=True)
        long = night_with_long_history(folder / "long")
        ratio = long.cpu_s / now["An ordinary night"].cpu_s
        print(f"An ordinary night with ten times the history: {long}, {ratio:.2f} times the CPU")
        fed = ordinary_night(folder / "predictors", portfolio_file("dk1_heat_pumps+"))
        added_s = fed.cpu_s - now["An ordinary night"].cpu_s
        print(f"An ordinary night with five predictors: {fed}, {added_s:+.1f} s of CPU")
    missed |= naive.cpu_s > MOST_NAIVE_S or ratio > MOST_HISTORY_RATIO
    return missed or added_s > MOST_PREDICTORS_S


if __name__ == "__main__":
    sys.exit(main())
