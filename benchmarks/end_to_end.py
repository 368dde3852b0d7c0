"""Shi and Xu's synthetic, noise and mixed-agent studies, and the time to train on 200 days.

The baseline is the load of `dk1_homes` in 2020, scaled to the paper's mean. Agent (10) answers
DK1 prices of the same season in each of three years, as their spread decides what can be learned.
"""

import argparse
import time
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.common import SHARED
from bidder.config.market import Market
from bidder.config.models import EndToEndSettings
from bidder.config.pool import Pool
from bidder.data import history as columns
from bidder.data.as_of import AsOf
from bidder.data.history import LOAD, PRICE, TEMPERATURE, History
from bidder.features.lags import LagFeatures
from bidder.market.days import DeliveryDay
from bidder.models.end_to_end import agents
from bidder.models.end_to_end.model import MAX_ERROR, EndToEndModel
from bidder.models.end_to_end.network import split
from bidder.models.end_to_end.sample import lay_out, make_sample
from bidder.models.end_to_end.training import train
from bidder.models.training import TrainingSummary

FIRST = DeliveryDay(date(2020, 3, 1), "Europe/Copenhagen", 60)
TRAIN_DAYS, TEST_DAYS, MEAN_KW, TIME_LIMIT_S = 200, 60, 11.332, 60
DAYS = [FIRST.shift(n) for n in range(TRAIN_DAYS + TEST_DAYS)]
ROW = np.repeat(np.arange(len(DAYS)), [day.n_periods for day in DAYS])
TRAIN, TEST = ROW < TRAIN_DAYS, ROW >= TRAIN_DAYS
DRAWS = np.random.default_rng(0).uniform([10, 1], [50, 10], size=(10, 2))  # α and M
MODEL = EndToEndModel(
    EndToEndSettings(agent="total", window_days=TRAIN_DAYS, reference_price=0), Pool()
)
BASELINE = {"pool": "dk1_homes"}
TABLE_V = {
    0: (1.23e-5, 1.021e-4),
    0.5: (0.062, 0.159),
    1: (0.119, 0.258),
    2: (0.252, 0.636),
    3: (0.380, 0.955),
    5: (0.641, 1.591),
}


@cache
def real_data(year: int) -> pd.DataFrame:
    path = next((SHARED / "data" / "dk1_homes").glob("*.csv"))
    table = pd.read_csv(path, index_col="time", parse_dates=True).interpolate()
    index = pd.date_range(FIRST.start, DAYS[-1].end, freq="h", inclusive="left", unit="s")
    frame = table.reindex(index)[[LOAD, TEMPERATURE]]
    if BASELINE["pool"] == "london":  # load that never met these prices, from the same weekday on
        other = pd.read_csv(SHARED / "data/london/history.csv", index_col="time", parse_dates=True)
        hourly = other[[LOAD, TEMPERATURE]].resample("h").mean()
        frame = hourly.reindex(index - pd.Timedelta(weeks=365)).set_axis(index)
    frame[LOAD] *= MEAN_KW / frame[LOAD].mean()
    later = index + pd.Timedelta(weeks=52 * (year - 2020))
    frame[PRICE] = table["price_eur_mwh"].reindex(later).to_numpy()
    frame[[columns.IMBALANCE_PRICE, columns.INDOOR_TEMPERATURE]] = np.nan
    frame[columns.TEMPERATURE_FILL] = 0.0
    return frame


def true_response(year: int, alpha: float, limit: float) -> np.ndarray:
    """(10) in closed form, apart from the solver under test."""
    free = -real_data(year)[PRICE].to_numpy() / alpha
    total = np.bincount(ROW, free)
    return free + ((total.clip(-limit, limit) - total) / np.bincount(ROW))[ROW]


def views(year: int, response_kw: np.ndarray) -> tuple[History, History]:
    """All days, and the view that ends with the training days."""
    frame = real_data(year).assign(load_kw=lambda x: x[LOAD] + response_kw)
    whole = History(DAYS[-1], frame, AsOf(Market(preset="generic", timezone=DAYS[-1].timezone)))
    return whole, whole.rewind(DAYS[TRAIN_DAYS + 1])


def joint_fit(year: int, response_kw: np.ndarray) -> dict[str, float]:
    whole, known = views(year, response_kw)
    started = time.process_time()
    fit = MODEL.fit(known)
    seconds = time.process_time() - started
    sample = make_sample(LagFeatures(whole, len(DAYS), True), fit.summary, 0, fit.least_kw)
    network = {name: np.array(values) for name, values in fit.network.items()}
    usual, response = (x[sample.real > 0] for x in split(np, network, fit.agent, sample))
    true_kw = real_data(year)[LOAD].to_numpy()
    errors_kw = {
        "a priori": fit.summary.unscale_load(usual) - true_kw,
        "ex post": response_kw - fit.summary.spread_kw * response,
        "net": response_kw,
    }
    return {
        "alpha": fit.parameters().get("alpha", np.nan),
        "total": fit.parameters().get("total", np.nan),
        "alpha error": fit.errors.get("alpha", np.nan),
        "total error": fit.errors.get("total", np.nan),
        "start": fit.summary.spread_kw * agents.STARTS["total"]["total"],
        "seconds": seconds,
        **{name: np.abs(kw[TEST]).mean() for name, kw in errors_kw.items()},
        **{f"{name} %": 100 * np.abs(kw / true_kw)[TEST].mean() for name, kw in errors_kw.items()},
    }


@cache
def _layout(year: int):
    whole, _ = views(year, np.zeros(len(ROW)))
    summary, features = (
        TrainingSummary.on(whole, DAYS[:TRAIN_DAYS]),
        LagFeatures(whole, len(DAYS), True),
    )
    return summary, features, make_sample(features, summary, 0, 0)


def agent_fit(year: int, response_kw: np.ndarray) -> np.ndarray:
    """α and M from the response itself, with no baseline to learn."""
    summary, features, sample = _layout(year)
    sample = sample._replace(load=lay_out(features, response_kw / summary.spread_kw))
    _, agent = train(None, agents.start("total"), sample, lay_out(features, 1.0 * TRAIN))
    units = [summary.price_spread / summary.spread_kw, summary.spread_kw]
    return np.exp([agent["alpha"], agent["total"]]) * units


def synthetic_study(years: list[int]) -> None:
    print("| Prices | Within-day SD | α MAE (SD) | M MAE (SD) | M's start, MAE | A priori ", end="")
    print(
        "| Ex post | Net load | Cut | α covered | M covered | M identified |\n" + "|---" * 12 + "|"
    )
    print("| Paper | | 1.178 (0.574) | 2.164 (0.948) | | 2.93, 27.1% | 0.09, 1.01% ", end="")
    print("| 0.44, 4.77% | 80% | | | |")
    slowest_s = 0.0
    for year in years:
        fits = pd.DataFrame([joint_fit(year, true_response(year, *draw)) for draw in DRAWS])
        found, doubt = fits[["alpha", "total"]].to_numpy(), fits[["alpha error", "total error"]]
        miss, mean = np.abs(found - DRAWS), fits.mean()
        price = real_data(year)[PRICE]
        cells = [
            f"DK1 {year}",
            f"{(price - price.groupby(ROW).transform('mean')).std():.1f}",
            *(f"{each.mean():.3f} ({each.std():.3f})" for each in miss.T),
            f"{np.abs(fits['start'] - DRAWS[:, 1]).mean():.3f}",
            *(f"{mean[x]:.2f}, {mean[f'{x} %']:.2f}%" for x in ("a priori", "ex post", "net")),
            f"{1 - mean['ex post'] / mean['net']:.1%}",
            *(f"{n}/10" for n in (np.abs(np.log(found / DRAWS)) <= 1.96 * doubt).sum()),
            f"{(fits['total error'] <= MAX_ERROR).sum()}/10",
        ]
        print("|", " | ".join(cells), "|", flush=True)
        slowest_s = max(slowest_s, fits["seconds"].max())
    print("\nErrors of baselines are MAE in kW and MAPE. Covered: by the 95% interval.")
    print(f"Slowest fit on {TRAIN_DAYS} days: {slowest_s:.1f} s of CPU (target {TIME_LIMIT_S} s)\n")


def noise_study(years: list[int]) -> None:
    print("| σ, kW | Paper: α, M |", " | ".join(map(str, years)), "|")
    print("|---" * (2 + len(years)) + "|")
    noise = np.random.default_rng(1).normal(size=(len(DRAWS), len(ROW)))
    for sigma, paper in TABLE_V.items():
        errors = [paper]
        for year in years:
            found = [
                agent_fit(year, true_response(year, *draw) + sigma * each)
                for draw, each in zip(DRAWS, noise, strict=True)
            ]
            errors.append(np.abs(np.array(found) - DRAWS).mean(axis=0))
        print(f"| {sigma} |", " | ".join(f"{a:.3g}, {m:.3g}" for a, m in errors), "|", flush=True)


def mixed_study(years: list[int]) -> None:
    print("\nAgents (20, 3) and (50, 0.5) take turns of 10 days. Paper: α 28.57, M 1.749.\n")
    print("| Prices | From net load: α, M | From the response: α, M |\n|---|---|---|")
    for year in years:
        mixed_kw = np.where(ROW // 10 % 2, true_response(year, 50, 0.5), true_response(year, 20, 3))
        fit, (alpha, limit) = joint_fit(year, mixed_kw), agent_fit(year, mixed_kw)
        print(f"| {year} | {fit['alpha']:.2f}, {fit['total']:.3f} | {alpha:.2f}, {limit:.3f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, nargs="+", choices=range(2020, 2023))
    parser.add_argument("--baseline", choices=["dk1_homes", "london"], default="dk1_homes")
    BASELINE["pool"] = parser.parse_args().baseline
    chosen = parser.parse_args().years or [2020, 2021, 2022]
    for study in (synthetic_study, noise_study, mixed_study):
        study(chosen)
