"""The CPU time of dk1_heat_pumps, against the last release that bid response curves by default.

python -m benchmarks.utility_cost

The two releases take turns, so that both meet the same noise. Exits with 1 if a target is missed.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.common import ROOT, SECOND_RELEASE, measure, release
from benchmarks.night import FIRST_NIGHT, POOL, compile_kernels

ORDINARY_NIGHTS, MONDAY = [f"2026-03-{day}" for day in range(25, 30)], "2026-03-30"
TUNE = "-c", "import sys; from bidder.pipeline.tasks import tune; tune(*sys.argv[1:])"
MOST_NIGHT_RATIO, MOST_TUNING_S = 1.1, 20


def main() -> bool:
    with tempfile.TemporaryDirectory() as name, release(SECOND_RELEASE) as before:
        homes = {before: Path(name, "before"), ROOT: Path(name, "now")}
        for code, home in homes.items():
            compile_kernels(home / "warm", code)

        def cpu_s(work: str, *arguments: object, **how: tuple[str, ...]) -> tuple[float, float]:
            then, now = (
                measure(home, *arguments, code=c, **how).cpu_s for c, home in homes.items()
            )
            print(f"{work}: {now:.1f} s of CPU, and {then:.1f} s at {SECOND_RELEASE}", flush=True)
            return then, now

        cpu_s("A first night", "run", POOL, "--day", FIRST_NIGHT)
        nights = [cpu_s(day, "run", POOL, "--day", day) for day in ORDINARY_NIGHTS]
        then, now = cpu_s("The weekly tuning", POOL, MONDAY, program=TUNE)
    ratio = sum(night[1] for night in nights) / sum(night[0] for night in nights)
    print(f"An ordinary night takes {ratio:.2f} times the CPU, and the tuning {now - then:+.1f} s.")
    return ratio > MOST_NIGHT_RATIO or now - then > MOST_TUNING_S


if __name__ == "__main__":
    sys.exit(main())
