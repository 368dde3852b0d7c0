"""The surrogate's errors on 16 steps, 09:00 to 13:00 of a sunny day, beside the paper's Table 1.

python -m benchmarks.homes_svdd

Training, validation and test sets come from three searches with their own seeds, and the exact
check proves every label. The paper does not say how it drew its infeasible trajectories, so each
sort of them is scored by itself.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import OneClassSVM

from benchmarks.homes_case import home
from bidder.fleets.homes.held_out import ERRORS, HeldOut, hold_out
from bidder.fleets.homes.search import search
from bidder.fleets.homes.surrogate import GAMMA, PENALTY, Surrogate, examples

# Kernel and ν, with γ = 0.05: the feasible rejected and the infeasible accepted, in percent.
TABLE_1 = {
    ("rbf", 0.01): (0.96, 99.72),
    ("rbf", 0.1): (10.0, 95.64),
    ("sigmoid", 0.01): (1.02, 66.03),
    ("sigmoid", 0.1): (10.02, 20.69),
    ("sigmoid", 0.15): (14.98, 15.45),
    ("sigmoid", 0.2): (19.97, 12.64),
}


def one_class(training_kw: np.ndarray, kernel: str, nu: float) -> Pipeline:
    """The paper's method."""
    machine = OneClassSVM(kernel=kernel, gamma=0.05, nu=nu)
    return make_pipeline(MinMaxScaler(), machine).fit(training_kw)


def cells(held: HeldOut, accepts: Callable[[np.ndarray], np.ndarray]) -> str:
    return " | ".join(f"{errors.percent:.1f}" for errors in held.errors(accepts).values())


def main() -> None:
    case, random = home(9, 13), np.random.default_rng(1)
    found = search(case, 1000, random).schedules
    found_kw, learned_kw = case.total_kw(found), examples(case, found, random)
    validation = hold_out(case, learned_kw[0], 1500, np.random.default_rng(2))
    test = hold_out(case, learned_kw[0], 3000, np.random.default_rng(3))

    def larger_error(setting: tuple[float, float]) -> float:
        errors = validation.errors(Surrogate(*learned_kw, *setting).accepts)
        return max(errors["feasible"].percent, errors["infeasible"].percent)

    best = min(product((0.03, 0.1, 0.3, 1), (10, 100, 1000)), key=larger_error)
    print(f"γ and C: {best} on the validation set, and {GAMMA, PENALTY} in the product\n")
    print(
        f"| Misjudged, % | Paper | {' | '.join(ERRORS)} |\n|---" + "|--:" * (1 + len(ERRORS)) + "|"
    )
    print("| Of | |", " | ".join(f"{len(kw):,}" for kw in test.trajectories_kw.values()), "|")
    for (kernel, nu), printed in TABLE_1.items():
        machine = one_class(found_kw, kernel, nu)
        errors = cells(test, lambda rows_kw, machine=machine: machine.predict(rows_kw) == 1)
        print(f"| {kernel}, ν {nu} | {printed[0]}, {printed[1]} | {errors} |")
    print(f"| The product's | | {cells(test, Surrogate(*learned_kw).accepts)} |")

    feasible_kw = test.trajectories_kw["feasible"]
    score = one_class(found_kw, "sigmoid", 0.15).decision_function(feasible_kw)
    correlation = np.corrcoef(score, feasible_kw.sum(axis=1))[0, 1]
    print(f"\nThe paper's score has a correlation of {correlation:.2f} with a trajectory's energy.")
    for name, rows_kw in test.trajectories_kw.items():
        print(f"  {name}: {rows_kw.sum(axis=1).mean() / 4:.2f} kWh on average")


if __name__ == "__main__":
    main()
