"""Backtest exclusive block groups against response curves on each reference pool's scored days.

python -m benchmarks.blocks [--model NAME] [--pools A,B]

Fits and days are kept in $BIDDER_HOME, so both kinds share each fit and an interrupted run resumes.
"""

import argparse

import bidder
from benchmarks.common import PLAIN_POOLS, SCORED_DAYS, portfolio_file

POOLS = [pool for pool in PLAIN_POOLS if "ercot" not in pool]  # ERCOT has no groups of blocks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="mixture")
    parser.add_argument("--pools", default=",".join(POOLS))
    arguments = parser.parse_args()
    model = arguments.model
    print(f"Cleared against metered with `{model}`: MAE in kW, and days\n")
    header = "Pool | Fixed volume | Curves | Blocks | No block cleared | None bid | Fallbacks"
    print(f"| {header} |\n|---" + "|--:" * 6 + "|")
    for pool in arguments.pools.split(","):
        config = bidder.load_config(portfolio_file(pool))
        curves, blocks = (
            bidder.run_backtest(config, *SCORED_DAYS[pool], models=[model], curve=kind).summary
            for kind in ("response", "blocks")
        )
        scores = [(curves, "fixed"), (curves, "cleared"), (blocks, "cleared")]
        cells = [f"{run['scores'][model][kind]['mae_kw']:,.1f}" for run, kind in scores]
        days = blocks["blocks"][model]
        cells += [
            f"{days[key]} of {sum(days.values())}" for key in ("none_cleared", "none_offered")
        ]
        cells.append(str(len(curves["fallbacks"]) + len(blocks["fallbacks"])))
        print(f"| `{pool}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
