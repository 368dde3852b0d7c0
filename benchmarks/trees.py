"""The trees of `boosting` as arrays against LightGBM's own calls, and what the price trees add.

python -m benchmarks.trees [POOL ...]
python -m benchmarks.trees --prices

The splits are found on a Monday, and Thursday's fit and bid are timed. LightGBM gets the same rows
and one thread, as a portfolio's worker has. Each time is the least CPU time of three runs.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from unittest.mock import patch

import lightgbm
import numpy as np

from benchmarks.common import portfolio_file, scored_days
from bidder import load_config
from bidder.bidding.service import BidService
from bidder.core.serialise import to_data
from bidder.models.benchmarks.trees import LIGHTGBM, Splits, Trees
from bidder.prices import forecast
from tests.support import read_archive

POOLS = ["london", "dk1_homes", "dk1_heat_pumps", "de_pumped_storage"]
PRICE_POOLS = ["dk1_heat_pumps+", "de_pumped_storage+"]


def timed(function, *arguments, **keywords):
    seconds = []
    for _ in range(3):
        started = time.process_time()
        result = function(*arguments, **keywords)
        seconds.append(time.process_time() - started)
    return result, min(seconds)


def train(regression, rounds, parameters):
    steps = {"alpha": regression.huber_width, "learning_rate": regression.rate}
    data = lightgbm.Dataset(regression.inputs, regression.target, weight=regression.weight)
    return lightgbm.train(LIGHTGBM | parameters | steps, data, rounds)


def refit(booster, regression):
    booster.params["alpha"] = regression.huber_width
    return booster.refit(regression.inputs, regression.target, 0.0, weight=regression.weight)


def compare(pool):
    config = load_config(portfolio_file(pool))
    bids, day = BidService(config, read_archive(config)), scored_days(pool)[0] + timedelta(3)
    bids.scenarios(day)
    with (
        patch.object(Trees, "grow", side_effect=Trees.grow) as grown,
        patch.object(Splits, "fit", autospec=True, side_effect=Splits.fit) as fitted,
    ):
        fit = bids.fit("boosting", day)
    with patch.object(Trees, "predict", autospec=True, side_effect=Trees.predict) as predicted:
        bids.bid(fit, day, "response")
    print(f"{pool}: the whole bid takes {timed(bids.bid, fit, day, 'response')[1]:.2f} s")

    # The tuning grows its own trees last, after those that it tries on held-out days.
    for growth, call in zip(grown.mock_calls[-fitted.call_count :], fitted.mock_calls, strict=True):
        (monday, *recipe), (splits, thursday) = growth.args, call.args
        booster = train(monday, *recipe)
        trees, text = Trees.from_text(booster.model_to_string()), booster.model_to_string()
        asked = [each.args[1] for each in predicted.mock_calls]
        rows = np.vstack([x for x in asked if x.shape[1] == monday.inputs.shape[1]])
        ours, ours_s = timed(trees.predict, np.asfortranarray(rows))
        theirs, theirs_s = timed(booster.predict, rows, num_threads=1)
        print(f"  {len(trees.values)} trees, {len(rows):,} rows")
        print(
            f"    predict: {ours_s:.3f} s, LightGBM {theirs_s / ours_s:.1f} times that, "
            f"apart by at most {np.abs(ours - theirs).max():.0e}"
        )
        new, fit_s = timed(splits.fit, thursday)
        refit_s, regrow_s = timed(refit, booster, thursday)[1], timed(train, thursday, *recipe)[1]
        print(
            f"    new leaf values: {fit_s:.3f} s, `refit` {refit_s / fit_s:.1f} times that, "
            f"growing anew {regrow_s / fit_s:.1f}"
        )
        # On the rows that grew the trees, a refit should give the same trees back.
        x = monday.inputs
        ours, theirs = (
            np.abs(again.predict(x) - booster.predict(x)).mean() / monday.target.std()
            for again in (splits.fit(monday), refit(booster, monday))
        )
        print(f"    refitted on the same rows, moved by {ours:.0e} sd, `refit` by {theirs:.0e}")
        size = len(json.dumps(to_data(new), separators=(",", ":")))
        print(f"    stored: {size / 1000:,.0f} kB, as text {len(text) / size:.1f} times that")


def import_seconds():
    """What a night that only refits and predicts would pay to load LightGBM."""
    script = "import time, pandas; t = time.process_time(); import lightgbm; "
    script += "print(time.process_time() - t)"
    return min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(3))


def price_errors(pool):
    config = load_config(portfolio_file(pool))
    archive, (first, last) = read_archive(config), scored_days(pool)
    days = [first + timedelta(n) for n in range((last - first).days + 1)]
    true = np.concatenate([archive.prices(day, day) for day in days])
    for name, trees in (("with", forecast.forecast_with_trees), ("without", lambda *_: None)):
        with tempfile.TemporaryDirectory() as home, patch.dict(os.environ, BIDDER_HOME=home):
            bids, started = BidService(config, archive), time.process_time()
            with patch.object(forecast, "forecast_with_trees", trees):
                expected = np.concatenate([bids.scenarios(day).forecast for day in days])
        each_s = (time.process_time() - started) / len(days)
        mae = np.nanmean(np.abs(expected - true))
        print(f"{pool} {name} trees: MAE {mae:.2f} per MWh, {each_s:.2f} s a day")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pools", nargs="*")
    parser.add_argument("--prices", action="store_true")
    arguments = parser.parse_args()
    for pool in arguments.pools or (PRICE_POOLS if arguments.prices else POOLS):
        with tempfile.TemporaryDirectory() as home, patch.dict(os.environ, BIDDER_HOME=home):
            (price_errors if arguments.prices else compare)(pool)
    if not arguments.prices:
        print(f"Importing LightGBM takes {import_seconds():.2f} s")


if __name__ == "__main__":
    main()
