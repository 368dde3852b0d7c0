"""Score the price forecast and its intervals on each reference pool's scored days.

python -m benchmarks.prices [POOL ...]

A name that ends in + stands for the pool with its predictors.
"""

import os
import sys
import tempfile
import time
from datetime import timedelta

from benchmarks.common import SCORED_DAYS, portfolio_file
from bidder.bidding.price_service import PriceService
from bidder.config import load_config
from tests.support import read_archive


def main() -> None:
    print("| Pool | MAE per MWh | Naive MAE | In 50% | In 80% | In 90% | CPU s a day |")
    print("|---" + "|--:" * 6 + "|")
    pools = [name for pool in SCORED_DAYS for name in (pool, f"{pool}+")]
    for pool in sys.argv[1:] or [name for name in pools if portfolio_file(name).exists()]:
        first, last = SCORED_DAYS[pool.removesuffix("+")]
        config = load_config(portfolio_file(pool))
        service = PriceService(config, read_archive(config))
        days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
        started = time.process_time()
        record = service.record({day: service.archive.settled(day)["price"].values for day in days})
        seconds = (time.process_time() - started) / len(days)
        if record is None:
            raise SystemExit(f"{pool} has no prices on its scored days.")
        shares = " | ".join(f"{share:.0f}%" for share in record["coverage_percent"].values())
        errors = f"{record['mae']:.2f} | {record['naive_mae']:.2f}"
        print(f"| `{pool}` | {errors} | {shares} | {seconds:.2f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["BIDDER_HOME"]:  # so that nothing is cached
        main()
