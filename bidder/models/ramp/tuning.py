"""Rolling-horizon validation of the penalty L and the forgetting factor E."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from bidder.config.models import RampSettings
from bidder.core.arrays import Floats, Json
from bidder.core.errors import NotEnoughHistory
from bidder.data.history import LOAD, PRICE, TEMPERATURE_FILL, History
from bidder.models.ramp.features import LAG_DAYS, Design
from bidder.models.ramp.fitted import FittedRamp, estimate_bid
from bidder.models.ramp.sample import RampSample, training_sample

DEFAULT_PENALTY, DEFAULT_FORGETTING = 0.2, 1.0
PENALTIES = (0.02, 0.05, 0.1, 0.2, 0.4)
FORGETTINGS = (0.0, 1.0, 2.0)
FOLDS, FOLD_DAYS = 2, 7
# Two weeks of errors are noisy, so a default gives way only to a value that gains this much.
MARGIN = 0.01
# The meter's delay, once for a validation fit and once for its lagged features.
_DELAY_ALLOWANCE_DAYS = 14


@dataclass(frozen=True)
class Fold:
    """What one gate closure knew, and the days that a fit made then went on to bid."""

    sample: RampSample
    days: list[tuple[Design, Floats, Floats]]  # with the true prices and load


def lookback_days(settings: RampSettings) -> int:
    return settings.window_days + FOLDS * FOLD_DAYS + LAG_DAYS + _DELAY_ALLOWANCE_DAYS


def tune(history: History, settings: RampSettings) -> Json:
    """Search L, then E at the best L, for the least MAE. A value in `settings` is not searched.

    The result holds only what was searched, and is empty if no day can be validated.
    """
    if settings.penalty is not None and settings.forgetting is not None:
        return {}
    if not (folds := validation_folds(history, settings)):
        return {}
    trials: list[Json] = []

    @cache
    def mae_kw(penalty: float, forgetting: float) -> float:
        fit = partial(estimate_bid, blocks=settings.blocks, penalty=penalty, forgetting=forgetting)
        mae = float(np.abs(validation_errors_kw(folds, fit)).mean())
        trials.append({"penalty": penalty, "forgetting": forgetting, "mae_kw": mae})
        return mae

    result: Json = {}
    penalty = DEFAULT_PENALTY if settings.penalty is None else settings.penalty
    forgetting = DEFAULT_FORGETTING if settings.forgetting is None else settings.forgetting
    if settings.penalty is None:
        penalty = _descend(lambda value: mae_kw(value, forgetting), PENALTIES, DEFAULT_PENALTY)
        result["penalty"] = penalty
    if settings.forgetting is None:
        result["forgetting"] = _descend(partial(mae_kw, penalty), FORGETTINGS, DEFAULT_FORGETTING)
    return result | {"validation_days": sum(len(fold.days) for fold in folds), "trials": trials}


def _descend(error: Callable[[float], float], values: tuple[float, ...], default: float) -> float:
    """Step down through `values` from the default while the error falls, or else up."""
    best, start = default, values.index(default)
    for side in (values[:start][::-1], values[start + 1 :]):
        for value in side:
            if error(value) >= error(best):
                break
            best = value
        if error(best) < (1 - MARGIN) * error(default):
            return best
    return default


def validation_errors_kw(folds: list[Fold], fit: Callable[[RampSample], FittedRamp]) -> Floats:
    """The error in each metered period of the folds, at the true prices."""
    errors = []
    for fold in folds:
        bid = fit(fold.sample)
        for design, price, load_kw in fold.days:
            errors.append((bid.respond_to(design, price[None])[0] - load_kw)[np.isfinite(load_kw)])
    return np.concatenate(errors)


def validation_folds(history: History, settings: RampSettings) -> list[Fold]:
    """The newest metered days in hourly means, without those that have too little before them."""
    stale_days = (history.day.date - history.last_metered_day.date).days
    history = history.last_days(stale_days + lookback_days(settings))
    hourly = _hourly(history)
    recent = [replace(history.day, date=d.date) for d in hourly.training_days(FOLDS * FOLD_DAYS)]
    folds = []
    for end in range(len(recent), 0, -FOLD_DAYS):
        views = [_hourly(history.rewind(day)) for day in recent[max(end - FOLD_DAYS, 0) : end]]
        try:
            sample = training_sample(views[0], settings.window_days, settings.features)
        except NotEnoughHistory:
            continue
        designs = {view.day: sample.encoder.design(view, sample.variant) for view in views}
        days = [(z, hourly.values(PRICE, d), hourly.values(LOAD, d)) for d, z in designs.items()]
        folds.append(Fold(sample, days))
    return folds


def _hourly(history: History) -> History:
    """The view in hourly means, on which the search costs the same for every period length."""
    per_hour = 60 // history.day.period_minutes
    if per_hour == 1:
        return history
    hours = history.frame.groupby(np.arange(len(history.frame)) // per_hour)
    frame = hours.mean()
    frame[TEMPERATURE_FILL] = hours[TEMPERATURE_FILL].max()
    frame.index = history.frame.index[::per_hour]
    # Revisions belong to the market's periods, so rewind a view before taking its means.
    return History(replace(history.day, period_minutes=60), frame, history.as_of)
