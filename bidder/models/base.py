"""The one interface behind which every model bids, is backtested and is reported."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, Self, TypeVar

from bidder.config import Portfolio
from bidder.config.base import Section
from bidder.config.pool import Pool
from bidder.core.arrays import Floats, Json
from bidder.core.serialise import from_data, to_data
from bidder.data.history import History
from bidder.models.utilities import ComplexBid, Utilities

Settings = TypeVar("Settings", bound=Section)


@dataclass(frozen=True)
class Fact:
    """One fitted parameter in plain words, with its unit in `text`."""

    label: str
    text: str


class Fitted(ABC):
    """A fitted model. It may be asked about any later day."""

    @abstractmethod
    def respond(self, day: History, prices: Floats) -> Floats:
        """Map S price paths (S, T) in currency per MWh to S load paths (S, T) in kW.

        `day` is the view at the gate closure of the delivery day, which has T periods. A load is a
        period's mean, and negative for export. Raise `InputError` if `day` lacks an input.
        """

    def utilities(self, day: History, prices: Floats) -> Utilities | None:
        """The marginal utilities in each of S price paths (S, T), or None if this model has none.

        A model that has them also sets `has_utilities` in the registry.
        """
        return None

    def complex_bid(self, day: History) -> ComplexBid | None:
        """The delivery day's limits on load and on its change, if this model bids with any."""
        return None

    def baseline_kw(self, day: History) -> Floats | None:
        """The (T,) load that the pool would draw with no response, if this model can tell.

        It is in kW, and a priori: `day` is the view at gate closure. The response is the rest.
        """
        return None

    def describe(self) -> list[Fact]:
        """What was learned, for the report and `run.json`."""
        return []

    def response_by_hour(self) -> list[float] | None:
        """By local hour, the drop in kW when that hour alone is expensive, if known."""
        return None

    def to_data(self) -> Json:
        """Everything that `Model.load` needs, as strict JSON. By default, a dataclass's fields."""
        return to_data(self)


class Model(ABC, Generic[Settings]):
    """A way to fit a pool. The same history and settings must give the same fit, bit for bit."""

    is_tuned: ClassVar[bool] = False
    fitted_class: ClassVar[type[Fitted]]  # not needed by a model that has its own `load`

    def __init__(self, settings: Settings, pool: Pool) -> None:
        self.settings = settings
        self.pool = pool

    @classmethod
    def of(cls, settings: Settings, pool: Pool, config: Portfolio) -> Self:
        """The model for a portfolio. Only one that needs more than its own block reads `config`."""
        return cls(settings, pool)

    @property
    def depends_on(self) -> list[object]:
        """What decides its results beside its settings and the history, for the cache's keys."""
        return []

    @property
    @abstractmethod
    def lookback_days(self) -> int:
        """How many days before the last metered day `tune`, `fit` and `respond` may read."""

    def tune(self, history: History) -> Json:
        """Search for hyperparameters, and return them as strict JSON.

        Where `is_tuned`, it is called on Monday's view. On `NotEnoughHistory`, `fit` gets None.
        """
        return {}

    @abstractmethod
    def fit(self, history: History, tuning: Json | None = None) -> Fitted:
        """Learn from `history`, the view at a gate closure, with the result of `tune` if any.

        Missing values are NaN. Raise `NotEnoughHistory` for too few days, `InputError` for a
        series that is lacking, and `SolverError` if there is no usable solution.
        """

    def load(self, data: Json) -> Fitted:
        """Rebuild a fitted model from `Fitted.to_data`. By default, as a `fitted_class`."""
        return from_data(self.fitted_class, data)
