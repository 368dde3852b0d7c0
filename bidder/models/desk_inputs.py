"""Give any model the pool's size and the tariff, without a line of its own.

A model sees the prices that consumers pay, and a pool of the size that its fit was made for. Its
answers are turned back into the market's prices and the delivery day's size.
"""

from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from bidder.core.arrays import Floats, Json
from bidder.core.errors import InputError
from bidder.data.history import TARIFF, History
from bidder.models.base import Fact, Fitted, Model
from bidder.models.utilities import ComplexBid, Utilities

_KEY = "desk_inputs"  # in a stored fit or tuning, beside the model's own keys


@dataclass(frozen=True)
class FittedWithDeskInputs(Fitted):
    fitted: Fitted
    size: float | None
    with_tariff: bool

    def _view(self, day: History) -> History:
        if self.with_tariff and day.stated(TARIFF) is None:
            raise InputError(f"The fit learned with sources.tariff, which has none for {day.day}.")
        return day.as_learned(self.size, self.with_tariff)

    def _tariff(self, day: History) -> Floats:
        return day.values(TARIFF) if self.with_tariff else np.zeros(day.day.n_periods)

    def _factors(self, day: History) -> Floats:
        """Each period's size over the fit's."""
        shares = np.ones(day.day.n_periods) if day.size_shares is None else day.size_shares
        return shares * (day.size / self.size if day.size and self.size else 1.0)

    def respond(self, day: History, prices: Floats) -> Floats:
        return self.fitted.respond(self._view(day), prices + self._tariff(day)) * self._factors(day)

    def utilities(self, day: History, prices: Floats) -> Utilities | None:
        view, tariff, factors = self._view(day), self._tariff(day), self._factors(day)
        if (own := self.fitted.utilities(view, prices + tariff)) is None:
            return None
        return replace(own.of_total(lambda kw: kw * factors), value=own.value - tariff[:, None])

    def complex_bid(self, day: History) -> ComplexBid | None:
        own = self.fitted.complex_bid(self._view(day))
        return own and ComplexBid(*(kw * self._factors(day) for kw in astuple(own)))

    def baseline_kw(self, day: History) -> Floats | None:
        own_kw = self.fitted.baseline_kw(self._view(day))
        return None if own_kw is None else own_kw * self._factors(day)

    def describe(self) -> list[Fact]:
        facts = self.fitted.describe()
        if self.size:
            facts = [
                *facts,
                Fact("Pool size", f"These figures are for a size of {self.size:,.10g}"),
            ]
        return facts + [Fact("Tariff", "These prices include sources.tariff")] * self.with_tariff

    def response_by_hour(self) -> list[float] | None:
        return self.fitted.response_by_hour()

    def to_data(self) -> Json:
        return self.fitted.to_data() | {_KEY: {"size": self.size, "with_tariff": self.with_tariff}}


class ModelWithDeskInputs(Model[Any]):
    def __init__(self, model: Model[Any]) -> None:
        super().__init__(model.settings, model.pool)
        self._model = model
        self.is_tuned = model.is_tuned  # type: ignore[misc]

    @property
    def depends_on(self) -> list[object]:
        return self._model.depends_on

    @property
    def lookback_days(self) -> int:
        return self._model.lookback_days

    def tune(self, history: History) -> Json:
        view = history.as_learned(None, history.stated(TARIFF) is not None)
        return self._model.tune(view) | {_KEY: {"size": history.size}}

    def fit(self, history: History, tuning: Json | None = None) -> Fitted:
        # Hyperparameters may be in kW, so the week's fits keep the size that was tuned for.
        size = history.size and ((tuning and tuning[_KEY]["size"]) or history.size)
        with_tariff = history.stated(TARIFF) is not None
        fitted = self._model.fit(history.as_learned(size, with_tariff), tuning and _own(tuning))
        return FittedWithDeskInputs(fitted, size, with_tariff)

    def load(self, data: Json) -> Fitted:
        learned = data.get(_KEY, {"size": None, "with_tariff": False})
        return FittedWithDeskInputs(self._model.load(_own(data)), **learned)


def _own(data: Json) -> Json:
    return {key: value for key, value in data.items() if key != _KEY}
