"""Time and score the homothetic model: python -m benchmarks.homothetic_fit [--pools]

Without the flag, it runs the paper's split and protocol and fails if a target is missed. With it,
it scores each reference pool's scored days at the true prices, with what gate closure knew.
"""

import argparse
import time
from datetime import date, timedelta

import numpy as np

from bidder.models.homothetic import HomotheticModel
from tests.support import pool

PAPER_MAE_KW = {"buildings_similar": 52.5, "buildings_diverse": 16.9}
FIT_LIMIT_S = 30
FIRST_SCORED_DAY = {
    "dk1_heat_pumps": date(2026, 3, 2),
    "dk1_homes": date(2022, 10, 17),
    "london": date(2013, 11, 4),
    "buildings_similar": date(2017, 7, 7),
    "buildings_diverse": date(2017, 7, 7),
}
SCORED_DAYS = 42


def score(name, fit_day, first_day, days, hindsight):
    """One fit's CPU time, the estimate it kept, and its errors on a run of days."""
    config, archive = pool(name)
    history = archive.view(fit_day, hindsight=hindsight)
    started = time.process_time()
    fitted = HomotheticModel(config.models.homothetic, config.pool).fit(history)
    seconds = time.process_time() - started
    errors_kw = []
    for day in (first_day + timedelta(ahead) for ahead in range(days)):
        truth = archive.settled(day)
        prices = np.asarray(truth["price"])[None]
        load_kw = fitted.respond(archive.view(day, hindsight=hindsight), prices)[0]
        errors_kw.extend(load_kw - np.asarray(truth["load_kw"]))
    return seconds, fitted.record.kept, np.array(errors_kw)


def paper_split():
    met = True
    for name, target_kw in PAPER_MAE_KW.items():
        seconds, kept, errors_kw = score(name, date(2017, 7, 7), date(2017, 8, 11), 7, True)
        mae, rmse = np.abs(errors_kw).mean(), np.sqrt(np.mean(errors_kw**2))
        print(
            f"{name}: RMSE {rmse:.1f}, MAE {mae:.1f} kW (paper: {target_kw}), kept {kept}, "
            f"fit {seconds:.1f} s of CPU (limit: {FIT_LIMIT_S})",
            flush=True,
        )
        met &= mae <= target_kw and seconds <= FIT_LIMIT_S
    return met


def scored_days(refit_days):
    for name, first in FIRST_SCORED_DAY.items():
        runs = []
        for ahead in range(0, SCORED_DAYS, refit_days):
            day = first + timedelta(ahead)
            runs.append(score(name, day, day, min(refit_days, SCORED_DAYS - ahead), False))
        seconds, kept, errors_kw = zip(*runs, strict=True)
        mae = np.nanmean(np.abs(np.concatenate(errors_kw)))
        print(f"{name}: MAE {mae:,.1f} kW, slowest fit {max(seconds):.1f} s, {kept}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pools", action="store_true")
    parser.add_argument("--refit-days", type=int, default=7)
    arguments = parser.parse_args()
    if arguments.pools:
        scored_days(arguments.refit_days)
    elif not paper_split():
        raise SystemExit("A target was missed.")
