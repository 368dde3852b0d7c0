"""The ramp-constrained model behind the common interface."""

from dataclasses import replace

from bidder.config.ramp import RampSettings
from bidder.core.arrays import Json
from bidder.core.serialise import from_data
from bidder.data.history import History
from bidder.features.predictors import PredictorEffect
from bidder.models.base import Fact, Model
from bidder.models.ramp import tuning as search
from bidder.models.ramp.fitted import FittedRamp, estimate_bid
from bidder.models.ramp.sample import training_sample


class RampModel(Model[RampSettings]):
    is_tuned = True

    @property
    def lookback_days(self) -> int:
        return search.lookback_days(self.settings)

    def tune(self, history: History) -> Json:
        effect = PredictorEffect.learn(history, self.settings.window_days)
        return self._tune(effect.remove(history))

    def fit(self, history: History, tuning: Json | None = None) -> FittedRamp:
        effect = PredictorEffect.learn(history, self.settings.window_days)
        return replace(self._fit(effect.remove(history), tuning or {}), effect=effect)

    def _tune(self, history: History) -> Json:
        return search.tune(history, self.settings)

    def _fit(self, history: History, tuned: Json) -> FittedRamp:
        """The bid for a view whose load has had the predictors' effect taken off."""
        settings = self.settings
        penalty, penalty_origin = self._choose("penalty", tuned, search.DEFAULT_PENALTY)
        forgetting, forgetting_origin = self._choose("forgetting", tuned, search.DEFAULT_FORGETTING)
        sample = training_sample(history, settings.window_days, settings.features)
        bid = estimate_bid(sample, settings.blocks, penalty, forgetting)
        higher = f"{penalty:g} ({penalty_origin}). The higher it is, the less load follows prices"
        on_forgetting = (
            f"{forgetting:g} ({forgetting_origin}). The middle of the training window counts "
            f"{0.5**forgetting:.0%} as much as its end"
        )
        facts = Fact("Penalty L", higher), Fact("Forgetting E", on_forgetting)
        return replace(bid, facts=[*bid.facts, *facts])

    def load(self, data: Json) -> FittedRamp:
        return from_data(FittedRamp, data)

    def _choose(self, name: str, tuned: Json, default: float) -> tuple[float, str]:
        """A hyperparameter's value, and where it came from."""
        if (configured := getattr(self.settings, name)) is not None:
            return configured, "set in the configuration, not tuned"
        if name in tuned:
            return tuned[name], f"tuned on {tuned['validation_days']} past days"
        return default, "the default, not tuned"
