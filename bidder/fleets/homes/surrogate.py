"""The support vector data description (SVDD) of section 3.5, with negative examples.

Feasible trajectories alone do not show where the boundary runs: a heater makes 0.5 kW feasible
where 0.4 kW is not. The home has its exact model, so it can also say what lies outside.
"""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.svm import SVC

from bidder.core.arrays import Bools, Floats, Json
from bidder.fleets.homes.check import ruled_out_at, split
from bidder.fleets.homes.decoder import decode, keep_warm, least_sunny
from bidder.fleets.homes.model import DECIMALS, Home, Schedules

ORIGIN_WEIGHT = 1e6
NUDGE = 0.05, 0.25  # of the strongest device's rating
NUDGED_STEPS = 4
MOST_PARENTS = 1000  # the kernel's matrix grows with the square of the examples
NUDGES_EACH, UNIFORM_EACH, STEADY_EACH = 3, 0.3, 0.5
# These two are best on the validation set of benchmarks/homes_svdd.py.
GAMMA = 0.03  # γ, times the mean distance between two feasible trajectories
PENALTY = 1000  # C, on an example on the wrong side


class Surrogate:
    """A classifier of trajectories. With k(x, x) = 1, SVDD's sphere is an SVM's plane."""

    def __init__(
        self,
        feasible_kw: Floats,
        infeasible_kw: Floats,
        gamma: float = GAMMA,
        penalty: float = PENALTY,
    ) -> None:
        self.examples_kw = np.vstack([feasible_kw, infeasible_kw])
        n_feasible, n_examples = len(feasible_kw), len(self.examples_kw)
        distance = cdist(self.examples_kw, self.examples_kw, "cityblock")
        usual = distance[:n_feasible, :n_feasible].mean() or 1.0
        self.gamma = float(f"{gamma / usual:.3g}")
        # As in a one-class SVM, the origin lies outside, and with it all that is far from the data.
        kernel = np.pad(np.exp(-self.gamma * distance), (0, 1))
        self.machine = SVC(kernel="precomputed", C=penalty)
        weights = np.r_[np.ones(n_examples), ORIGIN_WEIGHT]
        self.machine.fit(kernel, np.arange(n_examples + 1) < n_feasible, weights)

    def _kernel(self, trajectories_kw: Floats) -> Floats:
        distance = cdist(trajectories_kw, self.examples_kw, "cityblock")
        return np.asarray(np.exp(-self.gamma * distance))

    def accepts(self, trajectories_kw: Floats) -> Bools:
        kernel = np.pad(self._kernel(trajectories_kw), ((0, 0), (0, 1)))
        # This kernel barely notices one step far out, so the feasible support vectors bound it.
        inside_kw = self.examples_kw[self.machine.support_[self.machine.dual_coef_[0] > 0]]
        in_range = (inside_kw.min() <= trajectories_kw) & (trajectories_kw <= inside_kw.max())
        return np.asarray((self.machine.decision_function(kernel) >= 0) & in_range.all(axis=1))

    def to_data(self) -> Json:
        """What (23) needs, and no more."""
        real = self.machine.support_ < len(self.examples_kw)
        rows, weights = self.machine.support_[real], self.machine.dual_coef_[0, real]
        scale = np.abs(weights).sum()
        beta, support_kw = weights / scale, self.examples_kw[rows]
        centre = beta @ self._kernel(support_kw)[:, rows] @ beta
        return {
            "kernel": "laplacian",
            "gamma": self.gamma,
            "radius_squared": float(1 + 2 * self.machine.intercept_[0] / scale + centre),
            "coefficients": beta.tolist(),
            "support_vectors": support_kw.tolist(),
        }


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
