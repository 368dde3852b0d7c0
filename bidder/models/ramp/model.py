"""The ramp-constrained model, and the papers' two simpler bids against which it is measured."""

from dataclasses import replace
from functools import partial

import numpy as np

from bidder.config.models import RampSettings
from bidder.core.arrays import Floats, Json
from bidder.data.history import LOAD, History
from bidder.features.predictors import PredictorEffect
from bidder.models.base import Fact, Model
from bidder.models.ramp import tuning as search
from bidder.models.ramp.bid import AffineLimits
from bidder.models.ramp.fitted import FittedRamp, complete_bid, estimate_bid
from bidder.models.ramp.sample import RampSample, training_sample
from bidder.models.ramp.tuning import DEFAULT_PENALTY, validation_errors_kw, validation_folds

SIMPLE_BLOCKS, SIMPLE_LIMIT_DAYS = 12, 7
# 1 - H. At 0.5 the bounds meet, and no load follows the price.
TWO_STEP_PENALTIES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)


class RampModel(Model[RampSettings]):
    is_tuned = True
    fitted_class = FittedRamp

    @property
    def lookback_days(self) -> int:
        return search.lookback_days(self.settings)

    def tune(self, history: History) -> Json:
        effect = PredictorEffect.learn(history, self.settings.window_days)
        return search.tune(effect.remove(history), self.settings)

    def fit(self, history: History, tuning: Json | None = None) -> FittedRamp:
        effect = PredictorEffect.learn(history, self.settings.window_days)
        return replace(self._fit(effect.remove(history), tuning or {}), effect=effect)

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

    def _choose(self, name: str, tuned: Json, default: float) -> tuple[float, str]:
        """A hyperparameter's value, and where it came from."""
        if (configured := getattr(self.settings, name)) is not None:
            return configured, "set in the configuration, not tuned"
        if name in tuned:
            return tuned[name], f"tuned on {tuned['validation_days']} past days"
        return default, "the default, not tuned"


class SimpleInvModel(RampModel):
    """The slides' Simple Inv: limits from last week's extremes, and fitted utilities."""

    is_tuned = False

    def _fit(self, history: History, tuned: Json) -> FittedRamp:
        sample = training_sample(history, self.settings.window_days, self.settings.features)
        week = [sample.days[-1].shift(-back) for back in reversed(range(SIMPLE_LIMIT_DAYS))]
        load_kw = np.concatenate([history.values(LOAD, day) for day in week])
        limits = _extremes(sample, sample.load_scale.apply(load_kw))
        bid = complete_bid(sample, np.ones(len(sample.load)), limits, SIMPLE_BLOCKS)
        origin = Fact("Limits", f"Taken from the load metered from {week[0]} to {week[-1]}")
        learned = [fact for fact in bid.facts if fact.label != "Load level follows"]
        return replace(bid, facts=[*learned, origin])


def _extremes(sample: RampSample, load: Floats) -> AffineLimits:
    """Constant limits that just hold `load`, which is scaled and may have gaps."""
    low, high = float(np.nanmin(load)), float(np.nanmax(load))
    if np.ptp(sample.price) == 0:  # one price is no evidence of a response
        low = high = float(np.nanmean(load))
    level, change = (np.eye(z.shape[1])[0] for z in (sample.design.level, sample.design.change))
    steps = np.diff(load)
    steps = steps[np.isfinite(steps)]
    if not (steps.size and sample.linked.size):  # no two readings in a row, so no ramp limits
        change = np.empty(0)
    up, down = steps.max(initial=0), -steps.min(initial=0)
    return AffineLimits(
        middle=level * (high + low) / 2,
        half_width=level * (high - low) / 2,
        ramp_centre=change * (up - down) / 2,
        ramp_half_width=change * (up + down) / 2,
    )


class TwoStepModel(RampModel):
    """`s2s` in Section 4 of Fernández-Blanco, Morales and Pineda: bounds, then utilities.

    Its feasibility problem charges H for load outside a bound and 1 - H for room inside one. In
    each period that sums to the distance outside the bounds plus 1 - H times their width, which
    is the L-penalty problem without ramps at L = 1 - H. Its optimality problem is the refinement.
    """

    def tune(self, history: History) -> Json:
        """The 1 - H with the least RMSE on the validation days, unless it is configured."""
        if self.settings.penalty is not None:
            return {}
        effect = PredictorEffect.learn(history, self.settings.window_days)
        if not (folds := validation_folds(effect.remove(history), self.settings)):
            return {}
        trials = []
        for penalty in TWO_STEP_PENALTIES:
            errors_kw = validation_errors_kw(folds, partial(self._estimate, penalty=penalty))
            trials.append({"penalty": penalty, "rmse_kw": float(np.sqrt(np.mean(errors_kw**2)))})
        return {
            "penalty": min(trials, key=lambda trial: trial["rmse_kw"])["penalty"],
            "validation_days": sum(len(fold.days) for fold in folds),
            "trials": trials,
        }

    def _fit(self, history: History, tuned: Json) -> FittedRamp:
        penalty, origin = self._choose("penalty", tuned, DEFAULT_PENALTY)
        sample = training_sample(history, self.settings.window_days, self.settings.features)
        bid = self._estimate(sample, penalty)
        text = f"{1 - penalty:g} ({origin}). The higher it is, the more load follows prices"
        return replace(bid, facts=[*bid.facts, Fact("Weight H on load outside the bounds", text)])

    def _estimate(self, sample: RampSample, penalty: float) -> FittedRamp:
        unweighted = replace(sample, imbalance_cost=np.ones(len(sample.load)))
        return estimate_bid(unweighted, self.settings.blocks, penalty, forgetting=0, ramps=False)
