"""The support vector data description (SVDD) of section 3.5, with negative examples.

Feasible trajectories alone do not show where the boundary runs: a heater makes 0.5 kW feasible
where 0.4 kW is not. The home has its exact model, so it can also say what lies outside.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.svm import SVC

from bidder.core.arrays import Bools, Floats, Json

ORIGIN_WEIGHT = 1e6


@dataclass(frozen=True)
class SvddParameters:
    relative_gamma: float  # γ, times the mean distance between two feasible trajectories
    penalty: float  # C, on an example on the wrong side


BEST = SvddParameters(0.03, 1000)  # on the validation set of benchmarks/homes_svdd.py


class Surrogate:
    """A classifier of trajectories. With k(x, x) = 1, SVDD's sphere is an SVM's plane."""

    def __init__(
        self, feasible_kw: Floats, infeasible_kw: Floats, setting: SvddParameters = BEST
    ) -> None:
        self.examples_kw = np.vstack([feasible_kw, infeasible_kw])
        n_feasible, n_examples = len(feasible_kw), len(self.examples_kw)
        distance = cdist(self.examples_kw, self.examples_kw, "cityblock")
        usual = distance[:n_feasible, :n_feasible].mean() or 1.0
        self.gamma = float(f"{setting.relative_gamma / usual:.3g}")
        # As in a one-class SVM, the origin lies outside, and with it all that is far from the data.
        kernel = np.pad(np.exp(-self.gamma * distance), (0, 1))
        self.machine = SVC(kernel="precomputed", C=setting.penalty)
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
