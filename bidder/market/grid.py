"""Whole ticks and lots, and their way back to numbers without float noise."""

from decimal import Decimal
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from bidder.core.arrays import Bools, Floats, Ints

SLACK = 1e-6  # of a tick or a lot: what float arithmetic may leave behind


@cache
def decimals(unit: float) -> int:
    """How many decimals the multiples of `unit` need."""
    return max(0, -int(Decimal(repr(unit)).normalize().as_tuple().exponent))


def to_units(values: ArrayLike, unit: float) -> Ints:
    return np.asarray(np.rint(np.asarray(values) / unit), dtype=np.int64)


def from_units(counts: ArrayLike, unit: float) -> Floats:
    return np.asarray(np.round(np.asarray(counts, dtype=float) * unit, decimals(unit)))


def snap(values: ArrayLike, unit: float) -> Floats:
    """The nearest multiples of `unit`."""
    return from_units(to_units(values, unit), unit)


def on_grid(values: ArrayLike, unit: float) -> Bools:
    counts = np.asarray(values, dtype=float) / unit
    return np.asarray(np.abs(counts - np.rint(counts)) <= SLACK + 1e-14 * np.abs(counts))


def text(value: float, unit: float) -> str:
    """Plain decimals: no exponent and no negative zero."""
    return f"{value:z.{decimals(unit)}f}"
