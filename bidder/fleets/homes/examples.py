"""Draw the feasible and infeasible trajectories that the surrogate is trained on."""

import numpy as np

from bidder.core.arrays import Floats
from bidder.fleets.homes.check import ruled_out_at, split
from bidder.fleets.homes.decoder import decode, keep_warm, least_sunny
from bidder.fleets.homes.model import DECIMALS, Home, Schedules

NUDGE = 0.05, 0.25  # of the strongest device's rating
NUDGED_STEPS = 4
MOST_PARENTS = 1000  # the kernel's matrix grows with the square of the examples
NUDGES_EACH, UNIFORM_EACH, STEADY_EACH = 3, 0.3, 0.5


def nudged(home: Home, parents_kw: Floats, random: np.random.Generator) -> Floats:
    """Each trajectory with one to four steps in a row moved up or down by the same amount."""
    rating_kw = max(home.storage.charge_kw, home.storage.discharge_kw, home.tank.power_kw)
    size = (len(parents_kw), 1)
    since = np.arange(home.steps) - random.integers(home.steps, size=size)
    moved = (since >= 0) & (since <= random.integers(NUDGED_STEPS, size=size))
    nudge_kw = rating_kw * random.choice([-1, 1], size) * random.uniform(*NUDGE, size)
    return np.asarray((parents_kw + moved * nudge_kw).round(DECIMALS))


def within_envelope(found_kw: Floats, count: int, random: np.random.Generator) -> Floats:
    size = (count, found_kw.shape[1])
    return random.uniform(found_kw.min(axis=0), found_kw.max(axis=0), size).round(DECIMALS)


def steady(home: Home, count: int, random: np.random.Generator) -> Schedules:
    """Candidates that hold each power for hours, as people's do and a swarm's do not."""
    size, storage = (count, home.steps + 1), home.storage
    piece = (random.random((count, home.steps)) < random.uniform(0, 0.2, (count, 1))).cumsum(axis=1)
    power_kw = random.uniform(-storage.discharge_kw, storage.charge_kw, size)
    power_kw *= random.random((count, 1))
    on = random.random(size) < 0.4
    return Schedules(np.take_along_axis(power_kw, piece, 1), np.take_along_axis(on, piece, 1))


def examples(home: Home, found: Schedules, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Feasible and infeasible ones to learn from. Those that are slow to decide are left out."""
    found = found[np.sort(random.permutation(len(found))[:MOST_PARENTS])]
    found_kw, parents = home.total_kw(found), np.tile(np.arange(len(found)), NUDGES_EACH)
    near_kw = nudged(home, found_kw[parents], random)
    works = home.passes(split(home, near_kw, found.on[parents])) >= home.needed
    far_kw = within_envelope(found_kw, round(UNIFORM_EACH * len(found)), random)
    candidates = steady(home, round(STEADY_EACH * len(found)), random)
    kept = np.tile(least_sunny(home, home.needed), (len(candidates), 1))
    decoded = decode(
        home, Schedules(candidates.battery_kw, keep_warm(home.tank, candidates.on)), kept
    )
    decoded_kw = home.total_kw(decoded[home.passes(decoded) >= home.needed])
    doubtful_kw = np.vstack([near_kw[~works], far_kw, home.total_kw(candidates)])
    proven = np.array([ruled_out_at(home, row) is not None for row in doubtful_kw], dtype=bool)
    return np.vstack([found_kw, near_kw[works], decoded_kw]), doubtful_kw[proven]
