"""Time and memory of the very first night for dk1_heat_pumps, and of the nights that follow.

python -m benchmarks.night
"""

import tempfile

from benchmarks.common import measure, portfolio_file

NIGHTS = {
    "2026-03-24": "the first night (target: 600 s)",
    "2026-03-25": "the next (target: 120 s, 2 GB)",
}


def main() -> None:
    with tempfile.TemporaryDirectory() as home:
        for day, label in NIGHTS.items():
            print(
                f"{label}: {measure(home, 'run', portfolio_file('dk1_heat_pumps'), '--day', day)}"
            )


if __name__ == "__main__":
    main()
