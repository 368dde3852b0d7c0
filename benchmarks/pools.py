"""Score models on each reference pool's scored days, with the default settings.

python -m benchmarks.pools [--models A,B] [--pools A,B+] [--curve utility] [--earlier DAYS]
                           [--intraday]

A pool's name with a + stands for it with its predictors. `--earlier` moves the days back, for
development. Days are kept in $BIDDER_HOME, so an interrupted run resumes.
"""

import argparse

import pandas as pd

import bidder
from benchmarks.common import POOLS, kw_text, portfolio_file, scored_days
from bidder.bidding.weights import in_words
from bidder.config.models import AUTO
from bidder.models.registry import MODELS, lacking_source

OWN_MODELS = [name for name in MODELS if not MODELS[name].is_pretrained]


def cell(summary: dict, model: str) -> str:
    if (score := summary["scores"].get(model)) is None:
        return ""
    errors_kw = [score[kind]["mae_kw"] for kind in ("forecast", "cleared", "fixed")]
    if "intraday" in summary:
        errors_kw.append(summary["intraday"]["scores"][model]["corrected"]["mae_kw"])
    return " / ".join(map(kw_text, errors_kw))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", default=",".join([AUTO, *OWN_MODELS]))
    parser.add_argument("--pools", default=",".join(POOLS))
    parser.add_argument("--curve", choices=["response", "utility"])
    parser.add_argument("--earlier", type=int, default=0)
    parser.add_argument("--intraday", action="store_true")
    flags = parser.parse_args()
    models, scores = flags.models.split(","), {}
    for pool in flags.pools.split(","):
        config = bidder.load_config(portfolio_file(pool))
        days = scored_days(pool, flags.earlier)
        fed = [m for m in models if m == AUTO or not lacking_source(m, config)]
        result = bidder.run_backtest(
            config, *days, models=fed, curve=flags.curve, intraday=flags.intraday
        )
        summary = scores[pool] = result.summary
        prices = pd.read_csv(result.directory / "prices.csv")
        lost = len(summary["left_out"]), len(summary["fallbacks"])
        print(f"{pool}: {lost[0]} days left out, {lost[1]} fallbacks", flush=True)
        mae = (prices["price"] - prices["forecast"]).abs().mean()
        inside = prices["price"].between(prices["q10"], prices["q90"]).mean()
        print(f"  prices: MAE {mae:.2f}, {inside:.1%} inside the 80% interval")
        if weights := [choice["weights"] for choice in summary["choices"].values()]:
            print(f"  mean weights: {in_words(pd.DataFrame(weights).fillna(0).mean().to_dict())}")

    print("\nMAE in kW: at the true prices / cleared / of the fixed volume", end="")
    print(" / corrected\n" if flags.intraday else "\n")
    print(f"| Model | {' | '.join(f'`{pool}`' for pool in scores)} |")
    print("|---" + "|--:" * len(scores) + "|")
    for model in models:
        print(f"| `{model}` | {' | '.join(cell(s, model) for s in scores.values())} |")


if __name__ == "__main__":
    main()
