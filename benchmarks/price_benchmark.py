"""Score `bidder backtest`'s prices.csv on the open benchmark of day-ahead price forecasts.

python -m benchmarks.price_benchmark [--without-predictors] [de np pjm]

The data and the published LEAR and DNN ensembles are those of Lago, Marcjasz, De Schutter and
Weron (2021). The last 364 days of each market are scored.
"""

import argparse
import tempfile
from datetime import timedelta
from pathlib import Path

import pandas as pd
import yaml

from benchmarks.common import SHARED, measure

TIMEZONES = {"de": "Europe/Berlin", "np": "Europe/Berlin", "pjm": "America/New_York"}
SCORED_DAYS = 364
MEAN_LIMIT, WORST_LIMIT = 1.00, 1.05  # of our MAE over the LEAR ensemble's


def score(market: str, with_predictors: bool, folder: Path) -> float:
    """Print one market's row, and return our MAE over the LEAR ensemble's."""
    file = (SHARED / "data" / "price_benchmark" / f"{market}.csv").absolute()
    data = pd.read_csv(file, index_col="time")
    price, load, second = data.columns[:3]
    currency = price.split("_")[1].upper()
    sources: dict[str, object] = {
        # A backtest needs a pool. The load forecast stands in for one, and prices never read it.
        "load": {"file": str(file), "column": load, "unit": "MW"},
        "price": {"file": str(file), "column": price, "unit": f"{currency}/MWh"},
    }
    if with_predictors:
        sources["predictors"] = {c: {"file": str(file), "column": c} for c in (load, second)}
    rules = {"timezone": TIMEZONES[market], "period_minutes": 60, "currency": currency}
    portfolio = {"name": market, "market": {"preset": "generic", **rules}, "sources": sources}
    path, out = folder / "portfolio.yaml", folder / "out"
    path.write_text(yaml.safe_dump(portfolio))

    last = pd.Timestamp(data.index[-1]).tz_convert(TIMEZONES[market]).date()
    span = "--from", last - timedelta(days=SCORED_DAYS - 1), "--to", last
    usage = measure(folder / "home", "backtest", path, *span, "--models", "naive", "--out", out)
    rows = pd.read_csv(out / "prices.csv", index_col="start").join(data).dropna()
    ours, lear, dnn = (
        (rows[name] - rows[price]).abs().mean()
        for name in ("forecast", "lear_ensemble", "dnn_ensemble")
    )
    inside = rows[price].between(rows["q10"], rows["q90"]).mean()
    print(
        f"| `{market}` | {len(rows)} | {ours:.3f} | {lear:.3f} | {dnn:.3f} | {ours / lear:.3f} "
        f"| {dnn / lear:.3f} | {inside:.0%} | {usage.cpu_s / SCORED_DAYS:.2f} |",
        flush=True,
    )
    return float(ours / lear)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("markets", nargs="*", default=list(TIMEZONES))
    parser.add_argument("--without-predictors", action="store_true")
    arguments = parser.parse_args()
    print(
        "| Market | Hours | Our MAE | LEAR ensemble | DNN ensemble | Ours / LEAR | DNN / LEAR "
        "| In 80% | Backtest, CPU s a day |"
    )
    print("|---" + "|--:" * 8 + "|")
    ratios = []
    for market in arguments.markets:
        with tempfile.TemporaryDirectory() as folder:
            ratios.append(score(market, not arguments.without_predictors, Path(folder)))
    mean = sum(ratios) / len(ratios)
    print(f"\nOurs / LEAR: {mean:.3f} on average, and {max(ratios):.3f} at worst.")
    if not arguments.without_predictors and (mean > MEAN_LIMIT or max(ratios) > WORST_LIMIT):
        raise SystemExit(f"The limits are {MEAN_LIMIT:.2f} and {WORST_LIMIT:.2f}.")


if __name__ == "__main__":
    main()
