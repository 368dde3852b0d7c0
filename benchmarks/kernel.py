"""Prototype days a second: the compiled kernel against warm-started HiGHS, in one run.

python -m benchmarks.kernel

Both solve the same prototypes over one day's price scenarios. Only costs change from one scenario
to the next, which is the best case for a warm start, and only HiGHS's solves are timed.
"""

import time
from datetime import date

import numpy as np

from benchmarks.common import portfolio_file
from bidder import load_config
from bidder.features.lags import LagFeatures
from bidder.models.mixture.horizon import Planner
from bidder.models.mixture.kernel import simulate, state_chain
from bidder.models.mixture.prototypes import BATTERY, DIMENSIONS, HEATING, WATER_HEATER, Family
from bidder.prices.scenarios import draw_scenarios
from bidder.prices.table import read_table
from tests.solvers.chain_lp import chain_costs, chain_programme
from tests.support import read_archive

PROTOTYPES, SCENARIOS = 40, 50


def highs_seconds(prototypes, horizons):
    seconds, length = 0.0, horizons.drivers.shape[2]
    (keep, penalty, drift), (cost, size) = np.empty((3, length)), np.empty((2, 2, length))
    for prototype in prototypes:
        programme = None
        for drivers in [horizons.drivers[-1], *horizons.drivers]:  # the first only warms it up
            band, n = state_chain(
                prototype, drivers, length, horizons.period_hours, keep, penalty, drift, cost, size
            )
            if programme is None:
                programme = chain_programme(keep, 0, 0, band, penalty, drift, cost[:n], size[:n])
                programme.solve()
                continue
            costs, started = chain_costs(cost[:n], penalty), time.perf_counter()
            programme.set_cost(costs)
            programme.solve().require_optimal("a prototype's day")
            seconds += time.perf_counter() - started
    return seconds


def main():
    random, family = np.random.default_rng(0), Family((HEATING, WATER_HEATER, BATTERY), 100, False)
    kinds = family.draw_kinds(random, PROTOTYPES)
    prototypes = family.decode(kinds, random.random((PROTOTYPES, DIMENSIONS)))
    for pool, day in [("dk1_heat_pumps", date(2026, 2, 23)), ("dk1_homes", date(2022, 10, 10))]:
        config = load_config(portfolio_file(pool))
        history = read_archive(config).view(day)
        paths = draw_scenarios(read_table(history), config.market, config.bidding).paths[:SCENARIOS]
        features = LagFeatures(history, 7, True)
        horizons = Planner(features, 100, None, coarse=True).at(len(features.days) - 1, paths)
        simulate(prototypes[:1], horizons)  # compiles
        solves = len(prototypes) * len(paths)
        reference = solves / highs_seconds(prototypes, horizons)
        print(f"{pool}, {horizons.drivers.shape[2]} steps: HiGHS {reference:,.0f} a second")
        for threads in (1, 2):
            started = time.perf_counter()
            simulate(np.tile(prototypes, (20, 1)), horizons, threads)
            rate = 20 * solves / (time.perf_counter() - started)
            print(f"  {threads} threads: {rate:,.0f}, {rate / reference:.0f} times (target: 20)")


if __name__ == "__main__":
    main()
