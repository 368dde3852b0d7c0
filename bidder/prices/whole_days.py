"""A Gaussian process over whole days: days that looked alike at the gate have alike prices.

The hours share one kernel, so one Cholesky factor serves them all. With the days in order, that
factor also gives each past day's forecast from the days before it, at no further cost.
"""

import numpy as np

from bidder.core.arrays import Floats
from bidder.features.clock import HOURS
from bidder.prices.features import Features

# The kernel is a Matérn 3/2 of variance one, plus a linear part and noise.
LENGTH = 1.2
LINEAR = 0.3
NOISE = 0.4


def forecast_whole_days(features: Features, days: int) -> Floats:
    """Standardised prices (days, HOURS) for the last rows, each from the rows known to it."""
    guess, kernel = features.first_guess(), _kernel(_inputs(features))
    n = len(kernel)
    targets = np.nan_to_num(features.price.today - guess)  # no forecast reads the delivery day's
    # Bordered with the targets, the factor L has (L⁻¹ targets)ᵀ in its last rows. NumPy has no
    # triangular solver, and SciPy's takes longer to import than all of this.
    corner = (1 + (targets**2).sum() / NOISE) * np.eye(HOURS)
    factor = np.linalg.cholesky(np.block([[kernel, targets], [targets.T, corner]]))
    known = np.arange(n) < features.known[-days:, None]
    return np.asarray(guess[-days:] + (factor[n - days : n, :n] * known) @ factor[n:, :n].T)


def _inputs(features: Features) -> Floats:
    """Each day's inputs, with each group of columns weighted by how much a difference matters."""
    price, load = features.price, features.residual_load
    columns = [
        1.5 * features.first_guess(),
        price.newest,
        6 * price.newest[:, -1:],  # the last known hour carries on into the night
        0.4 * price.before,
        0.4 * price.week_ago,
        price.usual,
        0.5 * price.alike,
        2 * features.volatility,
        *(2 * kind for kind in features.calendar),
    ]
    if features.predictors:
        columns += [1.5 * load.today, load.newest, 0.5 * load.usual, load.season]
    for predictor in features.predictors:
        columns += [0.4 * predictor.today, 0.25 * predictor.newest]
    return np.asarray(np.hstack(columns) / np.sqrt(HOURS))


def _kernel(inputs: Floats) -> Floats:
    # In place, since four years make a matrix of 17 MB.
    kernel = inputs @ inputs.T
    squares = kernel.diagonal().copy()
    for first in range(0, len(kernel), 64):
        rows = kernel[first : first + 64, : first + 64]  # only the lower triangle is read
        distance = squares[first : first + 64, None] + squares[: first + 64] - 2 * rows
        distance = np.sqrt(np.maximum(distance, 0)) / LENGTH
        rows[:] = LINEAR * rows + (1 + distance) * np.exp(-distance)
    kernel[np.diag_indices_from(kernel)] += NOISE
    return np.asarray(kernel)
