"""`reference`, which bids the desk's own load forecast at any price."""

from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.data.history import REFERENCE_FORECAST, History
from bidder.models.base import Fact, Fitted
from bidder.models.benchmarks.profile import ProfileModel


@dataclass(frozen=True)
class FittedReference(Fitted):
    def respond(self, day: History, prices: Floats) -> Floats:
        if (load_kw := day.stated(REFERENCE_FORECAST)) is None:
            raise InputError(f"sources.reference_forecast does not cover all of {day.day}.")
        return np.tile(load_kw, (len(prices), 1))

    def describe(self) -> list[Fact]:
        return [Fact("Load", "That of sources.reference_forecast, at any price")]


class ReferenceModel(ProfileModel):
    lookback_days = 0
    fitted_class = FittedReference
