"""The mixture searches for prototypes once a week, and weighs them anew for each fit."""

from dataclasses import dataclass

from bidder.config.models import MixtureSettings
from bidder.core.arrays import Json
from bidder.core.serialise import from_data, to_data
from bidder.data.history import History
from bidder.features.lags import MEMORY_DAYS
from bidder.models.base import Model
from bidder.models.mixture.fitted import FittedMixture, StoredPrototypes


@dataclass(frozen=True)
class _Tuning:
    """The week's prototypes. They have no size, so they still hold after the pool has grown."""

    by_fold: list[StoredPrototypes]
    has_temperature: bool


class MixtureModel(Model[MixtureSettings]):
    is_tuned = True
    fitted_class = FittedMixture

    @property
    def lookback_days(self) -> int:
        return max(self.settings.window_days, self.settings.baseline_days) + MEMORY_DAYS

    def tune(self, history: History) -> Json:
        from bidder.models.mixture.training import Training  # a bid needs none of SciPy's solvers

        training = Training(history, self.settings, self.pool)
        return to_data(_Tuning(training.search(), training.summary.has_temperature))

    def fit(self, history: History, tuning: Json | None = None) -> FittedMixture:
        from bidder.models.mixture.training import Training  # a bid needs none of SciPy's solvers

        training = Training(history, self.settings, self.pool)
        tuned = from_data(_Tuning, tuning) if tuning else None
        if tuned and tuned.has_temperature == training.summary.has_temperature:
            return training.fit(tuned.by_fold)
        return training.fit(training.search())
