"""Marginal utilities: blocks of load, and the most that the pool would pay for each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Utilities:
    """A day's marginal utilities in S price scenarios, over T periods and B blocks.

    A block's value includes the worth of the energy that it stores. That depends on the other
    periods' prices, which is why the scenarios differ.
    """

    must_run_kw: Floats  # (S, T) drawn at any price
    block_kw: Floats  # (S, T, B) drawn on top of that, each while the price is below its value
    value: Floats  # (S, T, B) currency per MWh, never rising from one block to the next
    # (2, S, T) the least and the most that ramp limits allow, beside the neighbouring periods
    reachable_kw: Floats | None = None

    @classmethod
    def in_every_scenario(
        cls, scenarios: int, must_run_kw: Floats, block_kw: Floats, value: Floats
    ) -> Self:
        """From (T,), (T, B) and (T, B) arrays, for a pool that stores no energy."""
        parts = must_run_kw, block_kw, value
        return cls(*(np.broadcast_to(part, (scenarios, *part.shape)) for part in parts))

    def of_total(self, total_kw: Callable[[Floats], Floats]) -> Self:
        """The utilities of a load that is a never falling function of this one.

        `total_kw` maps (..., T) loads to (..., T) loads, as by adding a base load or a floor.
        """
        steps_kw = np.concatenate([self.must_run_kw[None], np.moveaxis(self.block_kw, -1, 0)])
        steps_kw = total_kw(steps_kw.cumsum(axis=0))
        block_kw = np.moveaxis(np.diff(steps_kw, axis=0), 0, -1)
        reachable_kw = None if self.reachable_kw is None else total_kw(self.reachable_kw)
        return type(self)(steps_kw[0], block_kw, self.value, reachable_kw)


@dataclass(frozen=True, eq=False)
class ComplexBid:
    """The limits that go with the utilities in a complex bid, each (T,) and in kW."""

    min_kw: Floats
    max_kw: Floats
    # The most that load may rise and fall from the period before. Infinite where it is free.
    pick_up_kw: Floats
    drop_off_kw: Floats
