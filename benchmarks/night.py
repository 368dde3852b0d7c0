"""The CPU time of dk1_heat_pumps with the defaults, beside the last release in the same run.

python -m benchmarks.night

The two releases take turns, so that both meet the same noise. Exits with 1 if a target is missed.
"""

import shutil
import sys
import tempfile
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import LAST_RELEASE, ROOT, Usage, measure, portfolio_file, release

POOL = portfolio_file("dk1_heat_pumps")
FIRST_NIGHT, NEXT_NIGHT = "2026-03-24", "2026-03-25"
ORDINARY_NIGHTS, MONDAY = [f"2026-03-{day}" for day in range(25, 30)], "2026-03-30"
TWO_WEEKS = "--from", "2026-03-02", "--to", "2026-03-15"
TUNE = "-c", "import sys; from bidder.pipeline.tasks import tune; tune(*sys.argv[1:])"
TURNS = 3
FIRST, ORDINARY, BACKTEST = "A first night", "An ordinary night", "A mixture backtest of 14 days"
MOST_RATIO = {FIRST: 0.75, ORDINARY: 1.1, BACKTEST: 0.75}
MOST_GB, MOST_NAIVE_S, MOST_HISTORY_RATIO, MOST_PREDICTORS_S, MOST_TUNING_S = 1.2, 5, 1.3, 5, 20


def compile_kernels(home: Path, code: Path) -> None:
    small = portfolio_file("buildings_diverse")
    measure(home, "run", small, "--day", "2017-06-12", code=code)


def in_turns(
    folder: Path, before: Path, runs: list[tuple[str, tuple[object, ...]]], **how: tuple[str, ...]
) -> tuple[Usage, Usage]:
    """The mean usage of these runs at the last release and now. Each run names its home."""
    codes = {"before": before, "now": ROOT}
    usages = [
        [measure(folder / name / home, *run, code=code, **how) for name, code in codes.items()]
        for home, run in runs
    ]
    then, now = np.mean([[astuple(usage) for usage in pair] for pair in usages], 0).tolist()
    return Usage(*then), Usage(*now)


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
    backtest = "backtest", POOL, *TWO_WEEKS, "--models=mixture"
    works = {
        FIRST: [(f"nights{n}", ("run", POOL, "--day", FIRST_NIGHT)) for n in range(TURNS)],
        ORDINARY: [("nights0", ("run", POOL, "--day", day)) for day in ORDINARY_NIGHTS],
        BACKTEST: [(f"backtest{n}", backtest) for n in range(TURNS)],
    }
    with tempfile.TemporaryDirectory() as name, release(LAST_RELEASE) as before:
        folder, missed, now = Path(name), False, {}
        for n, code in enumerate((before, ROOT)):
            compile_kernels(folder / f"warm{n}", code)
        for work, runs in works.items():
            then, now[work] = in_turns(folder, before, runs)
            ratio = now[work].cpu_s / then.cpu_s
            print(f"{work}: {now[work]}\n  {ratio:.2f} of {LAST_RELEASE}'s {then}", flush=True)
            missed |= ratio > MOST_RATIO[work] or now[work].peak_gb > MOST_GB
        then, tuning = in_turns(folder, before, [("nights0", (POOL, MONDAY))], program=TUNE)
        print(f"The weekly tuning: {tuning}\n  {LAST_RELEASE}: {then}", flush=True)
        missed |= tuning.cpu_s - then.cpu_s > MOST_TUNING_S

        quick = "--day", NEXT_NIGHT, "--only", "--model", "naive"
        naive = measure(folder / "naive", "run", POOL, *quick)
        print(f"run --only --model naive, from an empty store: {naive}", flush=True)
        long = night_with_long_history(folder / "long")
        ratio = long.cpu_s / now[ORDINARY].cpu_s
        print(f"An ordinary night with ten times the history: {long}, {ratio:.2f} times the CPU")
        fed = ordinary_night(folder / "predictors", portfolio_file("dk1_heat_pumps+"))
        added_s = fed.cpu_s - now[ORDINARY].cpu_s
        print(f"An ordinary night with five predictors: {fed}, {added_s:+.1f} s of CPU")
    missed |= naive.cpu_s > MOST_NAIVE_S or ratio > MOST_HISTORY_RATIO
    return missed or added_s > MOST_PREDICTORS_S


if __name__ == "__main__":
    sys.exit(main())
