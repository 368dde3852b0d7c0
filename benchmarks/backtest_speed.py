"""Time and memory of a backtest, each from an empty store.

python -m benchmarks.backtest_speed [six-weeks] [scaling]
"""

import sys
import tempfile
from datetime import date, timedelta

from benchmarks.common import Usage, measure, portfolio_file

MODELS = "homothetic,ramp,naive,boosting"


def backtest(first: date, days: int) -> Usage:
    span = "--from", first, "--to", first + timedelta(days=days - 1)
    with tempfile.TemporaryDirectory() as home:
        return measure(
            home, "backtest", portfolio_file("dk1_heat_pumps"), *span, "--models", MODELS
        )


def main() -> None:
    parts = sys.argv[1:] or ["six-weeks", "scaling"]
    if "six-weeks" in parts:
        print(f"42 days: {backtest(date(2026, 3, 2), 42)} (target: 600 s, 2 GB)")
    if "scaling" in parts:
        short, long = (backtest(date(2026, 2, 2), days) for days in (7, 70))
        print(f"7 days: {short}\n70 days: {long}")
        ratios = f"{long.wall_s / short.wall_s:.1f}, in CPU {long.cpu_s / short.cpu_s:.1f}"
        print(f"Ratio in time {ratios} (target: 12)")


if __name__ == "__main__":
    main()
