"""The surrogate's errors on 16 steps, 09:00 to 13:00 of a sunny day, beside the paper's Table 1.

python -m benchmarks.homes_svdd [--validation-only]

Training, validation and test sets come from three searches with their own seeds. A third of each
infeasible set are near misses, and the exact check proves every label. The best setting is the one
whose larger error on the validation set is least. The last column is no part of that choice: nudged
trajectories that stay feasible show whether a surrogate merely rejects whatever was nudged.
"""

import argparse
from collections.abc import Callable
from itertools import product

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import OneClassSVM

from benchmarks.homes_case import home
from bidder.fleets.homes.check import Feasibility, check
from bidder.fleets.homes.search import search
from bidder.fleets.homes.surrogate import (
    GAMMA,
    PENALTY,
    Surrogate,
    examples,
    hold_out,
    nudged,
)

Accepts = Callable[[np.ndarray], np.ndarray]
HEADER = (
    "| Setting | Feasible rejected | Infeasible accepted | Near misses | Within the envelope "
    "| Feasible nudges rejected |\n|---" + "|--:" * 5 + "|"
)


def one_class(training_kw: np.ndarray, kernel: str, gamma: float, nu: float) -> Accepts:
    """The paper's method."""
    machine = make_pipeline(MinMaxScaler(), OneClassSVM(kernel=kernel, gamma=gamma, nu=nu))
    machine.fit(training_kw)
    return lambda rows_kw: machine.predict(rows_kw) == 1


class Trial:
    def __init__(self, case, seen_kw: np.ndarray, count: int, seed: int) -> None:
        random = np.random.default_rng(seed)
        self.held = hold_out(case, seen_kw, count, random)
        near_kw = nudged(case, self.held.feasible_kw, random)
        self.nudged_kw = near_kw[
            [check(case, row).answer is Feasibility.FEASIBLE for row in near_kw]
        ]

    def larger_error(self, accepts: Accepts) -> float:
        errors = self.held.errors(accepts)
        return max(errors["feasible"].percent, errors["infeasible"].percent)

    def row(self, label: object, accepts: Accepts) -> str:
        cells = [f"{e.percent:.2f}% of {e.count:,}" for e in self.held.errors(accepts).values()]
        cells.append(f"{100 * (~accepts(self.nudged_kw)).mean():.2f}% of {len(self.nudged_kw):,}")
        return f"| {label} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--validation-only", action="store_true")
    arguments = parser.parse_args()
    case, random = home(9, 13), np.random.default_rng(1)
    found = search(case, 1000, random).schedules
    found_kw, (feasible_kw, infeasible_kw) = case.total_kw(found), examples(case, found, random)
    validation = Trial(case, feasible_kw, 1500, seed=2)

    ours = {
        setting: Surrogate(feasible_kw, infeasible_kw, *setting).accepts
        for setting in product((0.03, 0.1, 0.3, 1), (10, 100, 1000))
    }
    plain = {
        setting: one_class(found_kw, *setting)
        for setting in product(
            ("rbf", "sigmoid", "poly"), (0.005, 0.05, 0.5), (0.05, 0.1, 0.15, 0.2)
        )
    }
    best, best_plain = (min(c, key=lambda s: validation.larger_error(c[s])) for c in (ours, plain))
    print(f"Validation set\n\n{HEADER}")
    for setting, accepts in [*ours.items(), (best_plain, plain[best_plain])]:
        print(validation.row(setting, accepts))
    is_ours = best == (GAMMA, PENALTY)
    print(f"\nThe best is {best}, which is {'' if is_ours else 'NOT '}the product's.")
    if arguments.validation_only:
        return
    test = Trial(case, feasible_kw, 3000, seed=3)
    print(f"\nTest set\n\n{HEADER}\n| The paper's figures | 14.98% | 15.45% | | | |")
    print(test.row("The paper's setting: sigmoid, γ 0.05, ν 0.15", plain["sigmoid", 0.05, 0.15]))
    print(test.row(f"Best with feasible examples only: {best_plain}", plain[best_plain]))
    print(test.row(f"Best with infeasible examples too: {best}", ours[best]))
    print("\nOther ways to draw infeasible trajectories, none of which the surrogate learned from")
    random, held_kw = np.random.default_rng(4), test.held.feasible_kw
    for label, rows_kw in {
        "Halves of two feasible ones": np.hstack([held_kw[:1000, :8], held_kw[-1000:, 8:]]),
        "A feasible one, a step late": np.roll(held_kw[:1000], 1, axis=1),
        "The heater alone": case.tank.power_kw
        * (random.random((1000, 16)) < random.random((1000, 1))),
    }.items():
        rows_kw = rows_kw[[check(case, row).answer is Feasibility.INFEASIBLE for row in rows_kw]]
        print(f"{label}: {ours[best](rows_kw).mean():.1%} of {len(rows_kw)} accepted")


if __name__ == "__main__":
    main()
