"""The weights of the models in a blend. Airflow parses this module, so it loads no NumPy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bidder.core.arrays import Floats

BLEND = "blend"  # the name of the models' weighted mean in reports, beside their own
POOLS = "pools"  # stands for the models of a portfolio of pools, each of which has its own
Weights = dict[str, float]  # by model, heaviest first. They are positive, and add up to 1


def normalised(weights: Mapping[str, float]) -> Weights:
    kept = sorted((name for name in weights if weights[name] > 0), key=lambda name: -weights[name])
    return {name: round(weights[name] / sum(weights.values()), 6) for name in kept}


def in_words(weights: Weights) -> str:
    return ", ".join(f"{name} {weight:.0%}" for name, weight in weights.items())


def weighted_mean(values: Mapping[str, Floats], weights: Weights) -> Floats:
    first, *others = (weight * values[name] for name, weight in weights.items())
    return sum(others, first) / sum(weights.values())


def bid_name(model: str, weights: Weights) -> str:
    """What pages and the books call a bid: its model, unless it is a blend of several."""
    return BLEND if len(weights) > 1 else model
