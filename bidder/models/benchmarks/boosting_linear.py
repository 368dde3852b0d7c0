"""The linear part of `boosting`, which carries the level: trees cannot leave the range they saw."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.core.arrays import Bools, Floats
from bidder.models.benchmarks.boosting_inputs import PRICE_COLUMNS, BoostingInputs

RIDGE = 0.01
RIDGE_DAYS = 2.5
SATURATION = 1.5  # in standard deviations, beyond which a price input counts little more


@dataclass(frozen=True)
class PriceIndex:
    """The price inputs summed into one number, which is a first guess at the response.

    Recent load holds the response to its own days' prices. The index says how today's differs.
    """

    centre: list[float]
    spread: list[float]
    weights: list[float]

    @classmethod
    def learn(cls, inputs: BoostingInputs, rows: Bools, weight: Floats) -> Self:
        """Regress the load's departures from the anchor on the training `rows`, with weights."""
        prices = inputs.observed[rows, PRICE_COLUMNS]
        spread = SATURATION * np.where(np.ptp(prices, axis=0) > 1e-9, prices.std(axis=0), 1)
        centre = prices.mean(axis=0)
        terms = np.tanh((inputs.observed[:, PRICE_COLUMNS] - centre) / spread)
        departures = [term - inputs.usual(term) for term in terms.T]
        design = np.column_stack([*departures, inputs.departures])[rows]
        days = len(np.unique(inputs.features.row[rows]))
        weights = ridge(design, (inputs.load - inputs.anchor)[rows], weight, days)
        return cls(centre.tolist(), spread.tolist(), weights[: len(centre)].tolist())

    def at(self, inputs: Floats) -> Floats:
        terms = inputs[:, PRICE_COLUMNS] - self.centre
        terms /= self.spread
        # Unlike a matrix product, this rounds a row alike however many come with it.
        return np.asarray(np.einsum("nk,k->n", np.tanh(terms, out=terms), self.weights))


def ridge(inputs: Floats, target: Floats, weight: Floats, days: int) -> Floats:
    """Weighted least squares, shrunk the more the fewer days there are."""
    weighted = inputs.T * (weight / weight.sum())
    gram = weighted @ inputs
    penalty = RIDGE * np.diag(gram) + (RIDGE_DAYS / days) ** 2 * (np.diag(gram) + 0.1)
    return np.asarray(np.linalg.solve(gram + np.diag(penalty), weighted @ target), dtype=float)
