"""Score `auto` on the measured pools, beside the release at 7ddb82a and Chronos-2 alone.

python -m benchmarks.measured [--pools A,B+] [--earlier DAYS]

It needs the extra `chronos` and its weights, and exits with 1 if a target is missed. A simulated
pool is scored without Chronos-2. Days are kept in $BIDDER_HOME, so an interrupted run resumes.
Start with an empty one, since `auto` draws on any earlier days that it holds.
"""

import argparse
import json
import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

import bidder
from benchmarks.common import LAST_RELEASE, kw_text, measure, portfolio_file, release, scored_days
from bidder.bidding.weights import in_words
from bidder.config import Portfolio
from bidder.core.paths import home
from bidder.data.history import LOAD, PRICE, TEMPERATURE, History
from bidder.models.chronos import weights
from bidder.models.chronos.network import forecast
from bidder.pipeline.backtest import read_span

MEASURED = [
    "london",
    "dk1_homes",
    "quebec_events",
    "de_pumped_storage",
    "de_pumped_storage+",
    "pt_pumped_storage",
    "ercot_battery_charging",
    "dk1_electric_boilers",
]
CONTEXT_PERIODS = 2048
MOST_OVER_BEST, MOST_OVER_OTHERS, MOST_MEAN_RATIO = 1.02, 1.01, 0.96


def alone_kw(config: Portfolio, view: History, prices: np.ndarray) -> np.ndarray:
    """Chronos-2 at the true prices, with the inputs that anyone would give it and no others."""
    frame = view.frame.copy()
    frame.loc[view.day.start :, PRICE] = prices
    clock = frame.index.tz_convert(view.day.timezone)
    frame["swing"] = frame[PRICE] - frame[PRICE].groupby(clock.date).transform("mean")
    frame["weekend"] = (clock.day_of_week > 4).astype(float)
    names = [PRICE, "swing", "weekend", *[TEMPERATURE] * view.has_temperature, *view.predictors]
    known = np.flatnonzero(frame[LOAD].notna())[-1] + 1
    first = max(known - CONTEXT_PERIODS, 0)
    covariates = {name: frame[name].to_numpy()[first:] for name in names}
    load_kw = forecast(weights.find(config), frame[LOAD].to_numpy()[first:known], covariates)
    return np.maximum(load_kw[-len(prices) :], 0)


def alone_mae_kw(config: Portfolio, summary: dict) -> float:
    """Its error on the days that a backtest has scored."""
    days = [date.fromisoformat(day) for day in summary["choices"]]
    archive = read_span(config, min(days), max(days), False, lambda _: None)[0].archive
    errors_kw = [
        alone_kw(config, archive.view(day), truth[PRICE].to_numpy()) - truth[LOAD].to_numpy()
        for day in days
        for truth in [archive.settled(day)]
    ]
    return float(np.nanmean(np.abs(np.hstack(errors_kw))))


def released(pool: str, days: list[date], code: Path) -> dict:
    with tempfile.TemporaryDirectory() as out:
        flags = "--from", days[0], "--to", days[1], "--models", "auto", "--out", out
        measure(home() / LAST_RELEASE, "backtest", portfolio_file(pool), *flags, code=code)
        return json.loads(Path(out, "backtest.json").read_text())


def mae_kw(summary: dict, model: str, kind: str = "cleared") -> float:
    return summary["scores"][model][kind]["mae_kw"]


def cell(summary: dict, model: str = "auto") -> str:
    cleared, true = (kw_text(mae_kw(summary, model, kind)) for kind in ("cleared", "forecast"))
    return f"{cleared} ({true})"


def score(pool: str, days: list[date], code: Path) -> dict[str, float]:
    """Print one pool's errors, and return the ratios that have a target."""
    config = bidder.load_config(portfolio_file(pool))
    before, now = released(pool, days, code), bidder.run_backtest(config, *days).summary
    best_kw = min(mae_kw(now, name) for name in now["scores"].keys() & config.auto.candidates)
    print(f"{pool}, cleared (at the true prices): {LAST_RELEASE} {cell(before)}, auto {cell(now)}")
    ratios = {"auto / release": mae_kw(now, "auto") / mae_kw(before, "auto")}
    if pool not in MEASURED:
        return ratios
    auto = config.auto.model_copy(update={"candidates": (*config.auto.candidates, "chronos")})
    added = bidder.run_backtest(config.model_copy(update={"auto": auto}), *days).summary
    peer_kw = alone_mae_kw(config, added)
    shares = pd.DataFrame([each["weights"] for each in added["choices"].values()]).fillna(0).mean()
    print(
        f"  with chronos {cell(added)}, chronos {cell(added, 'chronos')}, Chronos-2 alone "
        f"({kw_text(peer_kw)}); mean weights: {in_words(shares.to_dict())}",
        flush=True,
    )
    return ratios | {
        "auto / best": mae_kw(now, "auto") / best_kw,
        "with chronos / release": mae_kw(added, "auto") / mae_kw(before, "auto"),
        "with chronos / alone": mae_kw(added, "auto", "forecast") / peer_kw,
    }


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pools", default=",".join(MEASURED))
    parser.add_argument("--earlier", type=int, default=0)
    flags = parser.parse_args()
    with release(LAST_RELEASE) as code:
        pools = flags.pools.split(",")
        ratios = pd.DataFrame({p: score(p, scored_days(p, flags.earlier), code) for p in pools}).T
    print(ratios.round(4).to_string())
    limits = [MOST_OVER_BEST if name == "auto / best" else MOST_OVER_OTHERS for name in ratios]
    missed = bool((ratios > limits).any(axis=None))
    if set(MEASURED) <= set(pools):
        # The German pool counts once, with its predictors.
        mean = ratios["with chronos / release"].drop("de_pumped_storage").mean()
        print(f"With chronos, the cleared error is on average {mean:.4f} of the release's.")
        missed |= bool(mean > MOST_MEAN_RATIO)
    return missed


if __name__ == "__main__":
    sys.exit(main())
