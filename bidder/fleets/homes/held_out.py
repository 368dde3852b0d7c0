"""Trajectories that a surrogate has not seen, and how often it misjudges each sort of them."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bidder.core.arrays import Bools, Floats
from bidder.fleets.homes.check import ENUMERATED_STEPS, Feasibility, check, ruled_out_at
from bidder.fleets.homes.model import DECIMALS, Home
from bidder.fleets.homes.search import search
from bidder.fleets.homes.surrogate import nudged, within_envelope

NEAR_SHARE = 1 / 3
TRIES = 20  # draws for each near miss that is wanted
# The surrogate learns from none of the last four sorts.
ERRORS = {
    "feasible": "Feasible, but rejected",
    "infeasible": "Infeasible, but accepted: the next two sorts together",
    "near_misses": "Infeasible, but accepted: up to four steps of a feasible one moved up or down",
    "within_envelope": "Infeasible, but accepted: random powers within the envelope",
    "one_step_late": "Infeasible, but accepted: a feasible one that runs one step late",
    "spliced": "Infeasible, but accepted: the halves of two feasible ones",
    "turned_down": "Infeasible, but accepted: a feasible one with all its powers scaled down",
    "heater_alone": "Infeasible, but accepted: the heater switched at random, with no battery",
}


@dataclass(frozen=True)
class Misclassified:
    """How many of a set were misjudged."""

    wrong: int
    count: int

    @property
    def percent(self) -> float | None:
        return round(100 * self.wrong / self.count, 2) if self.count else None


@dataclass(frozen=True, eq=False)
class HeldOut:
    trajectories_kw: dict[str, Floats]  # by the keys of ERRORS

    def errors(self, accepts: Callable[[Floats], Bools]) -> dict[str, Misclassified]:
        def misjudged(rows_kw: Floats, feasible: bool) -> Misclassified:
            wrong = (accepts(rows_kw) != feasible).sum() if len(rows_kw) else 0
            return Misclassified(int(wrong), len(rows_kw))

        sorts = self.trajectories_kw.items()
        return {name: misjudged(rows_kw, name == "feasible") for name, rows_kw in sorts}


def hold_out(home: Home, seen_kw: Floats, count: int, random: np.random.Generator) -> HeldOut:
    """Up to `count` feasible trajectories that are not in `seen_kw`, and infeasible ones."""
    seen = {row.tobytes() for row in seen_kw}
    fresh_kw = home.total_kw(search(home, count, random).schedules)
    fresh_kw = fresh_kw[np.array([row.tobytes() not in seen for row in fresh_kw], dtype=bool)]
    n_near, half = round(NEAR_SHARE * count), home.steps // 2
    parents_kw = random.choice(fresh_kw, TRIES * n_near) if len(fresh_kw) else fresh_kw
    near_kw = _proven(home, nudged(home, parents_kw, random), n_near)
    far_kw = _proven(home, within_envelope(seen_kw, 3 * count, random), count - n_near)
    heating = random.random((count, home.steps)) < random.random((count, 1))
    unlearned_kw = {
        "one_step_late": np.roll(fresh_kw, 1, axis=1),
        "spliced": np.hstack([fresh_kw[:, :half], random.permutation(fresh_kw)[:, half:]]),
        "turned_down": (fresh_kw * random.random((len(fresh_kw), 1))).round(DECIMALS),
        "heater_alone": home.tank.power_kw * heating,
    }
    return HeldOut(
        {
            "feasible": fresh_kw,
            "infeasible": np.vstack([near_kw, far_kw]),
            "near_misses": near_kw,
            "within_envelope": far_kw,
            **{name: _proven(home, kw, count) for name, kw in unlearned_kw.items()},
        }
    )


def _proven(home: Home, drawn_kw: Floats, count: int) -> Floats:
    """The first `count` that are infeasible. On long horizons, those that bounds can prove so."""
    short = home.steps <= ENUMERATED_STEPS
    proven = (
        total_kw
        for total_kw in drawn_kw
        if ruled_out_at(home, total_kw) is not None
        or (short and check(home, total_kw).answer is Feasibility.INFEASIBLE)
    )
    return np.reshape(list(islice(proven, count)), (-1, home.steps))
