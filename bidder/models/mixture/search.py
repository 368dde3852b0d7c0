"""Find the prototypes that a pool is made of: draw many, then breed from those in use."""

import numpy as np

from bidder.core.arrays import Floats, Ints
from bidder.models.mixture.horizon import Horizons
from bidder.models.mixture.kernel import simulate
from bidder.models.mixture.prototypes import DIMENSIONS, Family
from bidder.models.mixture.weights import Sample, WeightSolver

FIRST_DRAW, OFFSPRING, NEWCOMERS, ADMITTED = 256, 320, 64, 70
FULL_SEARCH_PERIODS = 1500  # a longer sample gets fewer candidates, to keep the time in bounds
STEP_RANGE = (0.02, 0.3)  # of a mutation, in the unit cube
DIFFERENTIAL_SHARE, GAP_RANGE = 0.5, (0.1, 0.7)  # of the mutations, and of a gap
PATIENCE, LEAST_PROGRESS = 3, 0.0075  # stop once this many rounds cut the error by less
KEPT_PER_PERIOD_HOUR = 224  # 56 for quarter hours. It bounds the cost of a bid.


def search(sample: Sample, horizons: Horizons, family: Family, rounds: int, seed: int) -> Floats:
    """The prototypes that best explain the sample, whose days `horizons` holds."""
    random = np.random.default_rng(seed)
    kinds, cube = family.draw_kinds(random, FIRST_DRAW), _latin_hypercube(random, FIRST_DRAW)
    power = simulate(family.decode(kinds, cube), horizons)
    solver = WeightSolver(sample, None)
    best = solver.solve(power)

    effort = float(np.clip(FULL_SEARCH_PERIODS / len(sample.load), 0.2, 1))
    offspring, newcomers = round(OFFSPRING * effort), round(NEWCOMERS * effort)
    errors: list[float] = []
    for _ in range(rounds):
        used = best.ratings > 0
        new_kinds, new_cube = _offspring(
            random, offspring, kinds[used], cube[used], best.ratings[used]
        )
        new_kinds = np.r_[new_kinds, family.draw_kinds(random, newcomers)]
        new_cube = np.r_[new_cube, random.random((newcomers, DIMENSIONS))]
        new_power = simulate(family.decode(new_kinds, new_cube), horizons)
        solver = WeightSolver(sample, best)
        admitted = np.argsort(-solver.gain(new_power, best.residual), kind="stable")[:ADMITTED]
        kinds, cube = np.r_[kinds[used], new_kinds[admitted]], np.r_[cube[used], new_cube[admitted]]
        power = np.r_[power[used], new_power[admitted]]
        best = solver.solve(power)
        errors.append(best.error)
        if len(errors) > PATIENCE and best.error > (1 - LEAST_PROGRESS) * errors[-1 - PATIENCE]:
            break

    rated = np.flatnonzero(best.ratings > 0)
    kept = rated[
        solver.most_needed(power[rated], round(KEPT_PER_PERIOD_HOUR * sample.period_hours))
    ]
    return family.decode(kinds[kept], cube[kept])


def _latin_hypercube(random: np.random.Generator, count: int) -> Floats:
    cells = random.permuted(np.tile(np.arange(count), (DIMENSIONS, 1)), axis=1).T
    return np.asarray((cells + random.random(cells.shape)) / count)


def _offspring(
    random: np.random.Generator, count: int, kinds: Ints, cube: Floats, ratings: Floats
) -> tuple[Ints, Floats]:
    if not len(ratings):
        return kinds, cube
    odds = np.sqrt(ratings) / np.sqrt(ratings).sum()
    parents, one, other = random.choice(len(ratings), (3, count), p=odds)
    step = np.exp(random.uniform(np.log(STEP_RANGE[0]), np.log(STEP_RANGE[1]), size=(count, 1)))
    shape = count, DIMENSIONS
    mutation = step * random.normal(size=shape) * (random.random(shape) < 0.5)
    # Differential evolution: a step along the gap between two others fits the pool's own spread.
    differential = (random.random(count) < DIFFERENTIAL_SHARE) & (one != other)
    gap = random.uniform(*GAP_RANGE, size=(count, 1)) * (cube[one] - cube[other])
    mutation[differential] = gap[differential]
    return kinds[parents], np.clip(cube[parents] + mutation, 0, 1)
