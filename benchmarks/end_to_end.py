"""Shi and Xu's synthetic, noise and mixed-agent studies, and how often our intervals are right.

python -m benchmarks.end_to_end

Each of 40 seeded runs has its own 200 days to train on, 60 to score, and agent.
"""

import numpy as np
import pandas as pd

from benchmarks.end_to_end_case import TRAIN_DAYS, Run, SetUp
from bidder.config.models import AgentKind
from bidder.features.lags import LagFeatures
from bidder.models.end_to_end import agents
from bidder.models.end_to_end.model import FittedEndToEnd
from bidder.models.end_to_end.network import split
from bidder.models.end_to_end.sample import lay_out, make_sample
from bidder.models.end_to_end.training import train
from bidder.models.training import TrainingSummary

SEEDS = range(40)
PAPER, HARDER = SetUp("dk1_homes", "pjm"), SetUp("dk1_homes", "own")
STUDIES: list[tuple[AgentKind, SetUp]] = [
    ("total", PAPER),
    ("total", SetUp("dk1_homes", "shuffled")),
    ("total", HARDER),
    ("total", SetUp("london", "pjm")),
    ("total", SetUp("dk1_homes", "pjm", noise_kw=3.5)),  # the paper's Fig. 5
    ("general", PAPER),
    ("general", HARDER),
    ("asymmetric", PAPER),
    ("asymmetric", HARDER),
]
TABLE_V = {0: (1.23e-5, 1.021e-4), 1: (0.119, 0.258), 3: (0.380, 0.955), 5: (0.641, 1.591)}


def baseline_errors(run: Run, fit: FittedEndToEnd, response_kw: np.ndarray) -> dict[str, float]:
    """Table III: the MAE in kW and the MAPE of each baseline on the scored days."""
    features = LagFeatures(run.view(response_kw), len(run.days), True)
    sample = make_sample(features, fit.summary, fit.reference_price, fit.least_kw)
    network = {name: np.array(values) for name, values in fit.network.items()}
    usual, response = (x[sample.real > 0] for x in split(np, network, fit.agent, sample))
    errors_kw = {
        "a priori": fit.summary.unscale_load(usual) - run.baseline_kw,
        "ex post": response_kw - fit.summary.spread_kw * response,
        "net load": response_kw,
    }
    scored = run.row >= TRAIN_DAYS
    return {
        f"{name}{unit}": np.abs(kw * scale)[scored].mean()
        for name, kw in errors_kw.items()
        for unit, scale in ((", kW", 1), (", %", 100 / run.baseline_kw))
    }


def synthetic_study(agent: AgentKind, set_up: SetUp) -> None:
    baselines, found, false = [], [], 0
    for seed in SEEDS:
        run = Run(set_up, seed)
        truth, response_kw = run.draw(agent)
        fit = run.fit(agent, response_kw)
        baselines.append(baseline_errors(run, fit, response_kw))
        false += bool(run.fit(agent, 0 * response_kw).agent)
        for name, value in fit.parameters().items():
            low, high = fit.intervals().get(name, (np.nan, np.nan))
            found.append((name, truth[name], abs(value - truth[name]), low, high))
    print(f"\n{agent}, {set_up}. A response in {false} of {len(SEEDS)} runs with none put in.")
    print("  " + "; ".join(f"{k} {v:.2f}" for k, v in pd.DataFrame(baselines).mean().items()))
    table = pd.DataFrame(found, columns=["name", "truth", "miss", "low", "high"])
    for name, rows in table.groupby("name"):
        held = rows["truth"].between(rows["low"], rows["high"]).sum()
        print(
            f"  {name}: {len(rows)} runs with a response, MAE {rows['miss'].mean():.2f} "
            f"(SD {rows['miss'].std():.2f}, median {(rows['miss'] / rows['truth']).median():.0%}), "
            f"identified in {rows['low'].count()}, of which {held} hold the truth",
            flush=True,
        )


def agent_fit(run: Run, response_kw: np.ndarray) -> np.ndarray:
    """α and M from the response itself, with no baseline to learn."""
    view = run.view(0 * response_kw)
    summary = TrainingSummary.on(view, run.days[:TRAIN_DAYS])
    features = LagFeatures(view, len(run.days), True)
    sample = make_sample(features, summary, 0, 0)
    sample = sample._replace(load=lay_out(features, response_kw / summary.spread_kw))
    weight = lay_out(features, 1.0 * (run.row < TRAIN_DAYS))
    _, agent = train(None, agents.start("total"), sample, weight)
    units = [summary.price_spread / summary.spread_kw, summary.spread_kw]
    return np.exp([agent["alpha"], agent["total"]]) * units


def noise_study() -> None:
    print("\nTable V: the MAE of α and M from a response with noise")
    for sigma_kw, printed in TABLE_V.items():
        misses, limits = [], []
        for run in (Run(PAPER, seed) for seed in SEEDS):
            truth, response_kw = run.draw("total")
            noisy_kw = response_kw + run.random.normal(0, sigma_kw, len(response_kw))
            misses.append(np.abs(agent_fit(run, noisy_kw) - [*truth.values()]))
            # The Cramér-Rao bound, as the mean absolute value of a normal error.
            effect = (run.total_kw(truth["alpha"] + 1e-3, truth["total"]) - response_kw) / 1e-3
            error = sigma_kw / np.linalg.norm(effect[run.row < TRAIN_DAYS])
            limits.append(error * np.sqrt(2 / np.pi))
        alpha, limit = np.mean(misses, axis=0)
        print(
            f"  σ {sigma_kw} kW: {alpha:.3g}, {limit:.3g}. Paper: {printed}. "
            f"The least to expect of an unbiased α: {np.mean(limits):.3g}"
        )


def mixed_study() -> None:
    found = []
    for run in (Run(PAPER, seed) for seed in SEEDS[:10]):
        mixed_kw = np.where(run.row // 10 % 2, run.total_kw(50, 0.5), run.total_kw(20, 3))
        fit = run.fit("total", mixed_kw)
        found.append([fit.parameters().get("alpha", np.nan), "total" in fit.intervals()])
    alpha, identified = np.transpose(found)
    print("\nAgents (20, 3) and (50, 0.5) take turns of 10 days. Paper: α 28.57, M 1.749.")
    print(f"  Median α of ten runs: {np.median(alpha):.2f}. M identified in {identified.sum():.0f}")


if __name__ == "__main__":
    for study in STUDIES:
        synthetic_study(*study)
    noise_study()
    mixed_study()
