"""Blocks of ridge-penalised regressors, and a fit that resists meter spikes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bidder.core.arrays import Floats


@dataclass(frozen=True)
class Terms:
    matrix: Floats
    penalty: Floats  # one for each column, in days of evidence

    @classmethod
    def of(cls, *blocks: tuple[Any, float]) -> Self:
        columns = [np.reshape(block, (len(block), -1)) for block, _ in blocks]
        penalty = np.repeat([each for _, each in blocks], [c.shape[1] for c in columns])
        return cls(np.hstack(columns, dtype=float), penalty)


def huber_weights(importance: Floats, residual: Floats, corner: float) -> Floats:
    """Least-squares weights under which a residual beyond `corner` counts only linearly."""
    return np.asarray(importance / np.maximum(1, np.abs(residual) / corner))


def robust_ridge(inputs: Floats, penalty: Floats, target: Floats, importance: Floats) -> Floats:
    """Huber regression by reweighting, with the corner at the mean absolute residual.

    The library fits have no penalty for each column, and converge where this takes four steps.
    """
    weight = importance
    for _ in range(4):
        rooted = inputs * np.sqrt(weight)[:, None]
        gram = rooted.T @ rooted + np.diag(penalty)
        coefficients = np.linalg.solve(gram, inputs.T @ (weight * target))
        size = np.abs(target - inputs @ coefficients)
        weight = huber_weights(importance, size, max(np.average(size, weights=importance), 1e-12))
    return np.asarray(coefficients, dtype=float)
