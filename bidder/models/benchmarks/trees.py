"""Boosted trees as arrays. LightGBM finds the splits, and all the rest needs only NumPy.

LightGBM grows a tree one leaf at a time. Split j sends the rows of one leaf that lie above a
threshold to the new leaf j + 1, so the same split of many trees is one array operation.

`python -m benchmarks.trees` measures what this gains: LightGBM's `predict` takes 3 to 13 times as
long and its text model 5 times the space, and its `refit` does not give back the trees it grew.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bidder.core.arrays import Floats, Json
from bidder.core.serialise import StoredFloats

Bytes = NDArray[np.uint8]
_NO_LEAF = 255  # pads the splits of a tree that stopped early
_BATCH_BYTES = 2**17  # of leaf numbers at a time, which stay in the processor's cache
_DECIMALS = 8  # of a stored leaf value
LIGHTGBM = {
    "objective": "huber",
    "max_bin": 63,
    "seed": 0,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbosity": -1,
}


@dataclass(frozen=True, eq=False)
class Regression:
    """A target to boost towards under the Huber loss."""

    inputs: Floats
    target: Floats
    weight: Floats
    huber_width: float
    rate: float


@dataclass(frozen=True, eq=False)
class Splits:
    """The shape of the trees. `leaf`, `column` and `cut` each hold a row of splits for a tree."""

    thresholds: list[list[float]]  # by input column, ascending
    leaf: list[list[int]]
    column: list[list[int]]
    cut: list[list[int]]  # a position among that column's thresholds

    @cached_property
    def _arrays(self) -> Bytes:
        return np.array([self.leaf, self.column, self.cut], dtype=np.uint8)

    def leaves(self, inputs: Floats) -> Iterator[Bytes]:
        """Tree by tree, the leaf that each row of `inputs` ends in."""
        bins = np.zeros((len(self.thresholds), len(inputs)), dtype=np.uint8)
        for column, thresholds in enumerate(self.thresholds):
            # LightGBM sends an unknown value the way of a zero, if it met none in training.
            values = np.where(np.isnan(inputs[:, column]), 0, inputs[:, column])
            for threshold in thresholds:
                bins[column] += (values > threshold).view(np.uint8)
        batch = max(_BATCH_BYTES // len(inputs), 1)
        for first in range(0, len(self.leaf), batch):
            parent, column_of, cut = self._arrays[:, first : first + batch]
            leaf = np.zeros((len(parent), len(inputs)), dtype=np.uint8)
            for j in range(parent.shape[1]):
                moves = bins[column_of[:, j]] > cut[:, j, None]
                moves &= leaf == parent[:, j, None]
                np.maximum(leaf, moves.view(np.uint8) * np.uint8(j + 1), out=leaf)
            yield from leaf

    def fit(self, regression: Regression) -> "Trees":
        """Boost again through these splits. On the data that grew them, this repeats LightGBM."""
        weight, width = regression.weight, regression.huber_width
        mean = np.average(regression.target, weights=weight)
        residual = regression.target - mean
        values = np.zeros((len(self.leaf), len(self.leaf[0]) + 1))
        for value, narrow in zip(values, self.leaves(regression.inputs), strict=True):
            leaf = narrow.astype(np.intp)
            pull = np.bincount(leaf, weight * residual.clip(-width, width), len(value))
            mass = np.bincount(leaf, weight, len(value))
            np.divide(regression.rate * pull, mass, out=value, where=mass > 0)
            residual -= value.take(leaf, mode="wrap")
        values[0] += mean
        return Trees(self, values.round(_DECIMALS))


@dataclass(frozen=True, eq=False)
class Trees:
    splits: Splits
    values: StoredFloats  # by tree and leaf

    def predict(self, inputs: Floats) -> Floats:
        total = np.zeros(len(inputs))
        for value, leaf in zip(self.values, self.splits.leaves(inputs), strict=True):
            total += value.take(leaf, mode="wrap")  # the mode without a check of bounds
        return total

    @classmethod
    def grow(cls, regression: Regression, rounds: int, parameters: Json) -> Self:
        import lightgbm  # slow to import, because it imports scikit-learn

        steps = {"alpha": regression.huber_width, "learning_rate": regression.rate}
        data = lightgbm.Dataset(regression.inputs, regression.target, weight=regression.weight)
        booster = lightgbm.train(
            LIGHTGBM | parameters | steps, data, rounds, keep_training_booster=True
        )
        return cls.from_text(booster.model_to_string())

    @classmethod
    def from_text(cls, text: str) -> Self:
        """Read LightGBM's text model, of numeric inputs that had no missing values."""
        header, *trees = (
            dict(line.split("=", 1) for line in part.splitlines() if "=" in line)
            for part in text.partition("end of trees")[0].split("\nTree=")
        )
        shape = len(trees), max(int(tree["num_leaves"]) for tree in trees) - 1
        leaf, column, threshold = np.full(shape, _NO_LEAF), np.zeros(shape, int), np.zeros(shape)
        values = np.zeros((shape[0], shape[1] + 1))
        for row, tree in enumerate(trees):
            left = [int(child) for child in tree["left_child"].split()]
            # A leaf keeps its number on the left of a split, and a leaf child is written ~number.
            for j in reversed(range(len(left))):
                left[j] = ~left[j] if left[j] < 0 else left[left[j]]
            leaf[row, : len(left)] = left
            column[row, : len(left)] = tree["split_feature"].split()
            threshold[row, : len(left)] = tree["threshold"].split()
            values[row, : len(left) + 1] = tree["leaf_value"].split()
        thresholds, cut = [], np.zeros(shape, int)
        for each in range(int(header["max_feature_idx"]) + 1):
            uses = (column == each) & (leaf != _NO_LEAF)
            distinct, cut[uses] = np.unique(threshold[uses], return_inverse=True)
            thresholds.append(distinct.tolist())
        return cls(Splits(thresholds, leaf.tolist(), column.tolist(), cut.tolist()), values)
