"""Score models on each reference pool's scored days, with the default settings.

python -m benchmarks.pools [--models A,B] [--pools A,B]

Days are kept in $BIDDER_HOME, so an interrupted run resumes.
"""

import argparse

import bidder
from benchmarks.common import SCORED_DAYS, portfolio_file
from bidder.config.portfolio import AUTO
from bidder.models.registry import MODEL_NAMES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", default=",".join([AUTO, *MODEL_NAMES]))
    parser.add_argument("--pools", default=",".join(SCORED_DAYS))
    arguments = parser.parse_args()
    models, pools = arguments.models.split(","), arguments.pools.split(",")
    scores = {}
    for pool in pools:
        config = bidder.load_config(portfolio_file(pool))
        summary = bidder.run_backtest(config, *SCORED_DAYS[pool], models=models).summary
        scores[pool] = summary["scores"]
        lost = len(summary["left_out"]), len(summary["fallbacks"])
        print(f"{pool}: {lost[0]} days left out, {lost[1]} fallbacks", flush=True)

    for kind in ("forecast", "cleared", "fixed"):
        print(f"\nMAE in kW, {kind}\n\n| Model | {' | '.join(f'`{p}`' for p in pools)} |")
        print("|---" + "|--:" * len(pools) + "|")
        for model in models:
            errors_kw = [scores[pool][model][kind]["mae_kw"] for pool in pools]
            cells = [f"{kw:,.{0 if kw >= 200 else 1 if kw >= 10 else 2}f}" for kw in errors_kw]
            print(f"| `{model}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
