"""A desk's days through the real commands, with random faults. Exits with 1 on a violation.

Days come in independent stretches, so that the history stays small. Each has its own seed,
counted up from `--seed`. Only the order of two concurrent runs is left to the machine. PostgreSQL
needs a server: run this under `.ci/with-servers`, or set BIDDER_TEST_POSTGRES_URL.
"""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

from tests.servers import databases
from tests.simulation.days import EVERY_FAULT, play
from tests.simulation.desk import Tally
from tests.simulation.launcher import Launcher

STRETCH_DAYS = 25
STORES = ["sqlite", "postgresql"]


def store_of(seed, asked):
    """With both stores, they take turns in such a way that each meets every opening."""
    return STORES[(seed + seed // 4) % 2] if asked == "both" else asked


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--store", choices=[*STORES, "both"], default="both")
    parser.add_argument("--verbose", action="store_true", help="show each command's messages")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave each stretch's files here")
    options, server = parser.parse_args(), os.environ.get("BIDDER_TEST_POSTGRES_URL")
    if options.days < 1:
        parser.error("--days must be at least 1")
    if options.store != "sqlite" and not server:
        parser.error("there is no PostgreSQL. Use .ci/with-servers, or --store sqlite")
    tally, log = Tally(), print if options.verbose else lambda _: None
    with Launcher() as launcher:
        for seed, done in enumerate(range(0, options.days, STRETCH_DAYS), options.seed):
            known, days = len(tally.violations), min(STRETCH_DAYS, options.days - done)
            store = store_of(seed, options.store)
            with (
                tempfile.TemporaryDirectory() as scratch,
                databases(server) if store == "postgresql" else nullcontext() as create,
            ):
                root = Path(options.keep or scratch, str(seed))
                play(launcher, root, seed, days, tally, store_url=create and create(), log=log)
            for violation in tally.violations[known:]:
                print(violation)
            costs = tally.cpu_s, tally.probe_cpu_s, time.process_time()
            commands, probes, audits = (each / tally.days for each in costs)
            print(
                f"Seed {seed} on {store}: {tally.days} of {options.days} days, "
                f"{len(tally.violations)} violations. A day's CPU: {commands:.1f} s in commands, "
                f"{probes:.1f} s in probes, {audits:.1f} s in audits",
                flush=True,
            )
    for title, counts in {
        "Faults and episodes": {fault: tally.faults[fault] for fault in EVERY_FAULT},
        "Outcomes": dict(sorted((+tally.outcomes).items())),
        "Violations": Counter(violation.rule for violation in tally.violations),
    }.items():
        print(f"\n{title}" if counts else f"\n{title}: none")
        for name, count in counts.items():
            print(f"{count:7,}  {name}")
    for seed, day in {each.seed: each.day for each in tally.violations}.items():
        print(
            f"Reproduce: python -m benchmarks.fault_days --seed {seed} --verbose "
            f"--days {min(day, STRETCH_DAYS)} --store {store_of(seed, options.store)}"
        )
    return bool(tally.violations)


if __name__ == "__main__":
    sys.exit(main())
