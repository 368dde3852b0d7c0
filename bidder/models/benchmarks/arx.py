"""An autoregression of load on its own past, prices, temperature and the calendar."""

import warnings
from dataclasses import dataclass

import numpy as np

from bidder.config.models import ArxSettings
from bidder.core.arrays import Floats, Json
from bidder.data.history import LOAD, History
from bidder.features.lags import LagFeatures
from bidder.models.base import Fact
from bidder.models.benchmarks.exogenous import exogenous, price_effect, price_fact
from bidder.models.training import FittedOnWindow, ModelOnWindow, TrainingSummary

ORDERS = (1, 2, 3, 4, 6, 8)


@dataclass(frozen=True)
class FittedArx(FittedOnWindow):
    lags: list[int]  # in periods
    lag_weights: list[float]
    weights: list[float]

    def respond(self, day: History, prices: Floats) -> Floats:
        features = self.summary.features(day, "arx")
        drive = exogenous(features, self.summary) @ self.weights
        load, lead = _led_in(features, self.summary)
        lags, lag_weights = np.array(self.lags, dtype=int), np.array(self.lag_weights)
        for period in np.flatnonzero(np.isnan(features.load_kw)):
            load[lead + period] = drive[period] + load[lead + period - lags] @ lag_weights
        # The model is linear, so each path's prices pass through the recursion on their own.
        effect = price_effect(features, self.summary, prices, self.weights)
        for t in range(effect.shape[1]):
            effect[:, t] += effect[:, t - lags[lags <= t]] @ lag_weights[lags <= t]
        return self.summary.unscale_load(load[features.today] + effect)

    def describe(self) -> list[Fact]:
        lags = f"Load {', '.join(map(str, self.lags))} periods before" if self.lags else "No lags"
        order = Fact("Order", f"{lags}, the stable choice with the least AIC")
        return [order, price_fact(self.summary, self.weights), *self.summary.facts()]


class ArxModel(ModelOnWindow[ArxSettings]):
    fitted_class = FittedArx

    def fit(self, history: History, tuning: Json | None = None) -> FittedArx:
        # Imported here, since most nights only replay a stored fit, and it takes a second.
        from statsmodels.regression.linear_model import OLS

        days, summary, features = self.window(history)
        inputs = exogenous(features, summary)
        load, lead = _led_in(features, summary)
        # AIC compares fits on the same rows only, so none may reach before the first reading.
        inputs[: np.isfinite(features.load_kw).argmax() + lead] = np.nan
        rows = np.flatnonzero(features.trainable(days, inputs))
        fits = []
        for lags in _candidates(history.day.n_slots):
            lagged = load[lead + rows[:, None] - np.array(lags, dtype=int)]
            # Constant prices or load leave the design singular, which the pseudo-inverse handles.
            with warnings.catch_warnings(action="ignore"):
                result = OLS(load[lead + rows], np.column_stack([lagged, inputs[rows]])).fit()
                aic = float(result.aic)
            weights = result.params.tolist()
            fit = FittedArx(summary, lags, weights[: len(lags)], weights[len(lags) :])
            if (np.abs(np.roots(_polynomial(lags, fit.lag_weights))) < 1).all():
                fits.append((aic, fit))
        return min(fits, key=lambda scored: scored[0])[1]


def _candidates(periods_a_day: int) -> list[list[int]]:
    """The sets of lags to try. The empty one is always stable, so there is always a choice."""
    short = [list(range(1, order + 1)) for order in ORDERS]
    return [[], *short, *([*lags, periods_a_day, periods_a_day + 1] for lags in short)]


def _led_in(features: LagFeatures, summary: TrainingSummary) -> tuple[Floats, int]:
    """Scaled load without holes, behind enough periods of the mean to serve the longest lag."""
    lead = features.history.day.n_slots + 1
    return np.r_[np.zeros(lead), summary.scale_load(features.filled(LOAD))], lead


def _polynomial(lags: list[int], lag_weights: list[float]) -> Floats:
    polynomial = np.zeros(max(lags, default=0) + 1)
    polynomial[0] = 1.0
    polynomial[lags] = np.negative(lag_weights)
    return polynomial
