"""Score a surrogate on trajectories that it has not seen."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Bools, Floats
from bidder.fleets.homes.check import ENUMERATED_STEPS, Feasibility, check, ruled_out_at
from bidder.fleets.homes.examples import nudged, within_envelope
from bidder.fleets.homes.model import Home
from bidder.fleets.homes.search import search

NEAR_SHARE = 1 / 3
TRIES = 20  # draws for each infeasible trajectory that is wanted


@dataclass(frozen=True)
class Misclassified:
    """How many of a set were misjudged."""

    wrong: int
    count: int

    @property
    def percent(self) -> float | None:
        return 100 * self.wrong / self.count if self.count else None


@dataclass(frozen=True, eq=False)
class HeldOut:
    feasible_kw: Floats  # from a search of their own
    near_kw: Floats  # infeasible: one of those, nudged
    far_kw: Floats  # infeasible: uniform within the envelope

    def errors(self, accepts: Callable[[Floats], Bools]) -> dict[str, Misclassified]:
        def misjudged(rows_kw: Floats, feasible: bool) -> Misclassified:
            wrong = (accepts(rows_kw) != feasible).sum() if len(rows_kw) else 0
            return Misclassified(int(wrong), len(rows_kw))

        near, far = misjudged(self.near_kw, False), misjudged(self.far_kw, False)
        return {
            "feasible": misjudged(self.feasible_kw, True),
            "infeasible": Misclassified(near.wrong + far.wrong, near.count + far.count),
            "near_misses": near,
            "within_envelope": far,
        }


def hold_out(home: Home, seen_kw: Floats, count: int, random: np.random.Generator) -> HeldOut:
    """Up to `count` feasible trajectories that are not in `seen_kw`, and as many infeasible."""
    seen = {row.tobytes() for row in seen_kw}
    fresh_kw = home.total_kw(search(home, count, random).schedules)
    fresh_kw = fresh_kw[np.array([row.tobytes() not in seen for row in fresh_kw], dtype=bool)]
    n_near = round(NEAR_SHARE * count)
    parents_kw = random.choice(fresh_kw, TRIES * n_near) if len(fresh_kw) else fresh_kw
    near_kw, far_kw = nudged(home, parents_kw, random), within_envelope(seen_kw, 3 * count, random)
    return HeldOut(fresh_kw, _proven(home, near_kw, n_near), _proven(home, far_kw, count - n_near))


def _proven(home: Home, drawn_kw: Floats, count: int) -> Floats:
    """The first that are infeasible. On long horizons, those that bounds can prove so."""
    found: list[Floats] = []
    for total_kw in drawn_kw:
        if len(found) == count:
            break
        if ruled_out_at(home, total_kw) is not None or (
            home.steps <= ENUMERATED_STEPS
            and check(home, total_kw).answer is Feasibility.INFEASIBLE
        ):
            found.append(total_kw)
    return np.reshape(found, (-1, home.steps))
