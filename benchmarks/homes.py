"""The paper's home: the search's speed, feasibility and diversity, the check and the repair.

python -m benchmarks.homes
"""

import time
from collections import Counter

import numpy as np
from sklearn.decomposition import PCA

from benchmarks.homes_case import KIND, home
from bidder.fleets.homes.check import Feasibility, check
from bidder.fleets.homes.request import repair
from bidder.fleets.homes.search import search
from bidder.fleets.homes.surrogate import nudged, within_envelope
from tests.fleets.homes.check import least_distance_kwh, simulate

HOURS = np.arange(96) // 4


def searches() -> None:
    print(
        "| Seed | Seconds | Found | Fewest of 100 scenarios | Of 1,000 fresh: mean, least ", end=""
    )
    print("| Components for 50%, 80% |\n" + "|--:" * 6 + "|")
    fresh_kw = home(seed=99, scenarios=1000).net_load_kw
    for seed in range(3):
        started = time.perf_counter()  # the search compiles nothing
        case = home(seed=seed)
        found = search(case, 1000, np.random.default_rng(seed)).schedules
        seconds = time.perf_counter() - started
        powers = found.battery_kw, 0.5 * found.on
        own, fresh = (simulate(KIND, HOURS, kw, *powers)[0] for kw in (case.net_load_kw, fresh_kw))
        explained = PCA().fit(sum(powers)).explained_variance_ratio_.cumsum()
        half, most = np.searchsorted(explained, [0.5, 0.8]) + 1
        print(
            f"| {seed} | {seconds:.1f} | {len(found)} | {own.min()} | {fresh.mean() / 10:.1f}%, "
            f"{fresh.min() / 10:.1f}% | {half}, {most} |"
        )


def checks() -> None:
    case, random = home(), np.random.default_rng(0)
    found_kw = case.total_kw(search(case, 1000, random).schedules)[::5]
    print("\nThe check on 96 steps, with no hint of the split")
    for label, rows_kw in (("Feasible", found_kw), ("Nudged", nudged(case, found_kw, random))):
        answers = Counter(check(case, row).answer.value for row in rows_kw)
        print(f"  {label}: {dict(answers)}")


def repairs() -> None:
    """On 12 steps and 10 scenarios, where an exact solver is quick."""
    ratios, random = [], np.random.default_rng(0)
    for seed in range(100):
        first = (6, 9, 12, 18)[seed % 4]
        case = home(first, first + 3, seed, scenarios=10)
        if not len(found := search(case, 100, random).schedules):
            continue
        total_kw = within_envelope(case.total_kw(found), 1, random)[0] + random.normal(0, 0.3, 12)
        if check(case, total_kw).answer is Feasibility.INFEASIBLE:
            ours_kwh = np.abs(case.total_kw(repair(case, total_kw, found)) - total_kw).sum() / 4
            hours = HOURS[4 * first :][:12]
            ratios.append(ours_kwh / least_distance_kwh(KIND, hours, case.net_load_kw, 9, total_kw))
    excess = 100 * (np.array(ratios) - 1)
    print(
        f"\nRepair against an exact solver, {len(excess)} cases: {(excess < 0.1).sum()} within "
        f"0.1% of the least distance, {excess.mean():.2f}% above it on average, and "
        f"{excess.max():.1f}% at worst."
    )


if __name__ == "__main__":
    searches()
    checks()
    repairs()
