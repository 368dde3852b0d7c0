"""Clear each inverse model's utility curve and its response curve on the scored days.

python -m benchmarks.utility_curves [--models A,B] [--pools A,B+] [--earlier DAYS]

Exits with 1 if a utility curve's error is more than 2% above the response curve's.
"""

import argparse
import sys

import bidder
from benchmarks.common import POOLS, kw_text, portfolio_file, scored_days
from bidder.models.registry import MODELS, lacking_source

MOST_RATIO = 1.02


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", default=",".join(m for m in MODELS if MODELS[m].has_utilities))
    parser.add_argument("--pools", default=",".join(POOLS))
    parser.add_argument("--earlier", type=int, default=0)
    flags = parser.parse_args()
    models, missed = flags.models.split(","), False
    print("Cleared MAE in kW of the utility curve, and over that of the response curve\n")
    print(f"| Pool | {' | '.join(f'`{model}`' for model in models)} |")
    print("|---" + "|--:" * len(models) + "|")
    for pool in flags.pools.split(","):
        config, cells = bidder.load_config(portfolio_file(pool)), []
        days = scored_days(pool, flags.earlier)
        for model in models:
            if lacking_source(model, config):
                cells.append("–")
                continue
            try:
                utility, response = (
                    bidder.run_backtest(config, *days, models=[model], curve=curve).summary
                    for curve in ("utility", "response")
                )
            except bidder.BidderError as error:
                print(f"{pool}: {error}", file=sys.stderr)
                cells.append("no bid")
                continue
            own_kw, other_kw = (
                s["scores"][model]["cleared"]["mae_kw"] for s in (utility, response)
            )
            fallbacks = f", {len(utility['fallbacks'])} fallbacks" * bool(utility["fallbacks"])
            cells.append(f"{kw_text(own_kw)} ({own_kw / other_kw:.3f}{fallbacks})")
            missed |= own_kw > MOST_RATIO * other_kw
        print(f"| `{pool}` | {' | '.join(cells)} |", flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(main())
