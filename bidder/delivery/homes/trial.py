"""Score a surrogate on trajectories that it has not seen."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bidder.arrays import Floats
from bidder.delivery.homes.check import ENUMERATED_STEPS, Answer, check, ruled_out_at
from bidder.delivery.homes.model import DECIMALS, Home
from bidder.delivery.homes.search import search
from bidder.delivery.homes.surrogate import Surrogate

NEAR_SHARE = 1 / 3
NUDGE = 0.05, 0.25  # of the strongest device's rating
NUDGED_STEPS = 4
TRIES = 20  # draws for each infeasible trajectory that is wanted


@dataclass(frozen=True)
class Errors:
    """How many of a set were misjudged."""

    wrong: int
    count: int

    @property
    def percent(self) -> float | None:
        return 100 * self.wrong / self.count if self.count else None


@dataclass(frozen=True, eq=False)
class HeldOut:
    feasible_kw: Floats  # from a search of their own
    near_kw: Floats  # infeasible: one of those, with up to four steps in a row nudged
    far_kw: Floats  # infeasible: uniform within the envelope

    def errors(self, surrogate: Surrogate) -> dict[str, Errors]:
        def misjudged(trajectories_kw: Floats, feasible: bool) -> Errors:
            if not len(trajectories_kw):
                return Errors(0, 0)
            wrong = surrogate.accepts(trajectories_kw) != feasible
            return Errors(int(wrong.sum()), len(wrong))

        near, far = misjudged(self.near_kw, False), misjudged(self.far_kw, False)
        return {
            "feasible": misjudged(self.feasible_kw, True),
            "infeasible": Errors(near.wrong + far.wrong, near.count + far.count),
            "near_misses": near,
            "within_envelope": far,
        }


def hold_out(
    home: Home, seen_kw: Floats, feasible: int, infeasible: int, random: np.random.Generator
) -> HeldOut:
    """Up to so many trajectories of each sort. Only proven ones count as infeasible."""
    fresh_kw = home.total_kw(search(home, feasible, random).schedules)
    pool_kw = fresh_kw if len(fresh_kw) else seen_kw
    rating_kw = max(home.storage.charge_kw, home.storage.discharge_kw, home.tank.power_kw)
    low_kw, high_kw = seen_kw.min(axis=0), seen_kw.max(axis=0)

    def near() -> Floats:
        nudged_kw: Floats = pool_kw[random.integers(len(pool_kw))].copy()
        first, steps = random.integers(home.steps), random.integers(NUDGED_STEPS) + 1
        nudge_kw = random.choice([-1, 1]) * random.uniform(*NUDGE) * rating_kw
        nudged_kw[first : first + steps] += nudge_kw
        return nudged_kw

    def far() -> Floats:
        return np.asarray(random.uniform(low_kw, high_kw))

    seen = {row.tobytes() for row in seen_kw}
    unseen = np.array([row.tobytes() not in seen for row in fresh_kw], dtype=bool)
    n_near = round(NEAR_SHARE * infeasible)
    return HeldOut(
        fresh_kw[unseen], _rejected(home, near, n_near), _rejected(home, far, infeasible - n_near)
    )


def _rejected(home: Home, draw: Callable[[], Floats], count: int) -> Floats:
    found: list[Floats] = []
    for _ in range(TRIES * count):
        total_kw = draw().round(DECIMALS)
        if ruled_out_at(home, total_kw) is not None or (
            home.steps <= ENUMERATED_STEPS and check(home, total_kw).answer is Answer.INFEASIBLE
        ):
            found.append(total_kw)
        if len(found) == count:
            break
    return np.reshape(found, (-1, home.steps))
