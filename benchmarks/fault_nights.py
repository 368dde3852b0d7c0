"""Consecutive nights through the real commands, with random faults. Exits with 1 on a violation.

Nights come in independent stretches, so that the history stays small. Each has its own seed,
counted up from `--seed`. Only the order of two concurrent runs is left to the machine.
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.simulation.launcher import Launcher
from tests.simulation.nights import EVERY_FAULT, Tally, play

STRETCH_NIGHTS = 25


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="show each command's messages")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave each stretch's files here")
    options = parser.parse_args()
    if options.nights < 1:
        parser.error("--nights must be at least 1")
    tally, log = Tally(), print if options.verbose else lambda _: None
    with Launcher() as launcher:
        for seed, done in enumerate(range(0, options.nights, STRETCH_NIGHTS), options.seed):
            known, nights = len(tally.violations), min(STRETCH_NIGHTS, options.nights - done)
            with tempfile.TemporaryDirectory() as scratch:
                play(launcher, Path(options.keep or scratch, str(seed)), seed, nights, tally, log)
            for violation in tally.violations[known:]:
                print(violation)
            print(
                f"Seed {seed}: {tally.nights} of {options.nights} nights, "
                f"{len(tally.violations)} violations, "
                f"{tally.cpu_s / tally.nights:.1f} s of CPU a night",
                flush=True,
            )
    for title, counts in {
        "Faults": {fault: tally.faults[fault] for fault in EVERY_FAULT},
        "Outcomes": dict(sorted(tally.outcomes.items())),
        "Violations": Counter(violation.rule for violation in tally.violations),
    }.items():
        print(f"\n{title}" if counts else f"\n{title}: none")
        for name, count in counts.items():
            print(f"{count:7,}  {name}")
    for seed, night in {each.seed: each.night for each in tally.violations}.items():
        print(
            f"Reproduce: python -m benchmarks.fault_nights --seed {seed} --nights {night} --verbose"
        )
    return bool(tally.violations)


if __name__ == "__main__":
    sys.exit(main())
