"""What `chronos` adds to an ordinary night, in CPU time and in memory.

python -m benchmarks.chronos_night [--pool dk1_heat_pumps+]

It needs the extra `chronos` and its weights, and exits with 1 if a target is missed.
"""

import argparse
import shutil
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import yaml

from benchmarks.common import measure, portfolio_file, scored_days
from bidder.config.models import Auto

MOST_CPU_S, MOST_GB = 20, 1.5


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pool", default="dk1_heat_pumps")
    pool = parser.parse_args().pool
    tuesday, wednesday = (scored_days(pool)[0] + timedelta(days) for days in (22, 23))
    with tempfile.TemporaryDirectory() as name:
        folder, source = Path(name), portfolio_file(pool)
        shutil.copytree(source.parent.parent, folder / "data")
        default = folder / "data" / source.parent.name / source.name
        added, auto = default.with_stem("added"), {"candidates": [*Auto().candidates, "chronos"]}
        added.write_text(yaml.safe_dump(yaml.safe_load(default.read_text()) | {"auto": auto}))
        print(
            f"A first night with chronos: {measure(folder / 'a', 'run', added, '--day', tuesday)}"
        )
        shutil.copytree(folder / "a", folder / "b")
        without = measure(folder / "b", "run", default, "--day", wednesday)
        usage = measure(folder / "a", "run", added, "--day", wednesday)
    cpu_s, gb = usage.cpu_s - without.cpu_s, usage.peak_gb - without.peak_gb
    print(f"An ordinary night without it: {without}\nAn ordinary night with it: {usage}")
    print(f"It adds {cpu_s:.1f} s of CPU and {gb:.2f} GB.")
    return cpu_s > MOST_CPU_S or gb > MOST_GB


if __name__ == "__main__":
    sys.exit(main())
