"""Find the prototypes that a pool is made of: draw many, then breed from those in use."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from bidder.core.arrays import Floats, Ints
from bidder.features.regression import Terms
from bidder.models.mixture.horizon import Horizons
from bidder.models.mixture.kernel import simulate
from bidder.models.mixture.prototypes import DIMENSIONS, Family
from bidder.models.mixture.weights import WeightSolver

FIRST_DRAW, OFFSPRING, NEWCOMERS, ADMITTED = 256, 320, 64, 70
FULL_SEARCH_PERIODS = 2000  # a longer sample gets fewer candidates, to keep the time in bounds
STEP_RANGE = (0.02, 0.3)  # of a mutation, in the unit cube
NEGLIGIBLE = 0.01  # the share of the response that the smallest prototypes may take with them


@dataclass(frozen=True)
class SearchSample:
    """The training days' periods."""

    horizons: Horizons
    load: Floats  # scaled, and 0 where `importance` is
    importance: Floats
    terms: Terms


@dataclass(frozen=True)
class SearchResult:
    prototypes: Floats
    ratings: Floats  # fitted to all days
    out_of_fold_ratings: (
        Floats  # fitted without the held-out days, which the search never saw either
    )


def search(
    sample: SearchSample, importance: Floats, family: Family, rounds: int, seed: int
) -> SearchResult:
    """Search on the periods that `importance` weighs."""
    random, sobol = np.random.default_rng(seed), qmc.Sobol(DIMENSIONS, seed=seed)
    kinds, cube = family.draw_kinds(random, FIRST_DRAW), sobol.random(FIRST_DRAW)
    power = simulate(family.decode(kinds, cube), sample.horizons)
    best = WeightSolver(sample.load, importance, sample.terms, None).solve(power)

    effort = float(np.clip(FULL_SEARCH_PERIODS / len(sample.load), 0.2, 1))
    offspring, newcomers = round(OFFSPRING * effort), round(NEWCOMERS * effort)
    for _ in range(rounds):
        used = best.ratings > 0
        new_kinds, new_cube = _offspring(
            random, offspring, kinds[used], cube[used], best.ratings[used]
        )
        new_kinds = np.r_[new_kinds, family.draw_kinds(random, newcomers)]
        new_cube = np.r_[new_cube, random.random((newcomers, DIMENSIONS))]
        new_power = simulate(family.decode(new_kinds, new_cube), sample.horizons)
        solver = WeightSolver(sample.load, importance, sample.terms, best)
        admitted = np.argsort(-solver.gain(new_power, best.residual), kind="stable")[:ADMITTED]
        kinds, cube = np.r_[kinds[used], new_kinds[admitted]], np.r_[cube[used], new_cube[admitted]]
        power = np.r_[power[used], new_power[admitted]]
        best = solver.solve(power)

    effect = best.ratings * power.std(axis=1)
    order = np.argsort(effect, kind="stable")
    used = order[np.cumsum(effect[order]) > NEGLIGIBLE * effect.sum()]
    out_of_fold = WeightSolver(sample.load, importance, sample.terms, best).solve(power[used])
    whole = WeightSolver(sample.load, sample.importance, sample.terms, best).solve(power[used])
    return SearchResult(family.decode(kinds[used], cube[used]), whole.ratings, out_of_fold.ratings)


def _offspring(
    random: np.random.Generator, count: int, kinds: Ints, cube: Floats, ratings: Floats
) -> tuple[Ints, Floats]:
    if not len(ratings):
        return kinds, cube
    parents = random.choice(len(ratings), count, p=np.sqrt(ratings) / np.sqrt(ratings).sum())
    step = np.exp(random.uniform(np.log(STEP_RANGE[0]), np.log(STEP_RANGE[1]), size=(count, 1)))
    shape = count, DIMENSIONS
    mutation = step * random.normal(size=shape) * (random.random(shape) < 0.5)
    return kinds[parents], np.clip(cube[parents] + mutation, 0, 1)
