"""A regression of load on prices, temperature and the calendar, with ARIMA errors."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.stattools import adfuller

from bidder.config.models import ArimaxSettings
from bidder.core.arrays import Floats, Json
from bidder.core.errors import SolverError
from bidder.data.history import History
from bidder.features.lags import LagFeatures
from bidder.models.base import Fact
from bidder.models.benchmarks.exogenous import exogenous, price_effect, price_fact
from bidder.models.training import FittedOnWindow, ModelOnWindow, TrainingSummary

AR_ORDERS, MA_ORDERS = (1, 2, 3), (0, 1, 2)
MAX_ITERATIONS = 30
UNIT_ROOT_LEVEL = 0.05
MIN_SEASON_DAYS = 14
EXACT = 1e-8  # errors this small, as a share of the load's spread, are rounding


@dataclass(frozen=True)
class FittedArimax(FittedOnWindow):
    weights: list[float]
    order: list[int]  # p, d, q
    error_weights: list[float]  # autoregressive, then moving average

    def respond(self, day: History, prices: Floats) -> Floats:
        features = self.summary.features(day, "arimax")
        load = _inputs(features, self.summary) @ self.weights
        errors = self.summary.scale_load(features.load_kw) - load
        if self.error_weights and np.isfinite(errors).sum() > sum(self.order):
            # The Kalman filter steps over holes, so its predictions run on to the delivery day.
            with warnings.catch_warnings(action="ignore"):
                filtered = _arima(errors, self.order).filter(self.error_weights, return_ssm=True)
            load = load + filtered.forecasts[0]
        effect = price_effect(features, self.summary, prices, self.weights)
        return self.summary.unscale_load(load[features.today] + effect)

    def describe(self) -> list[Fact]:
        order = Fact("Order", f"ARIMA{tuple(self.order)} errors, with p and q chosen by AIC")
        return [order, price_fact(self.summary, self.weights), *self.summary.facts()]


class ArimaxModel(ModelOnWindow[ArimaxSettings]):
    fitted_class = FittedArimax

    def fit(self, history: History, tuning: Json | None = None) -> FittedArimax:
        days, summary, features = self.window(history)
        inputs, load = _inputs(features, summary), summary.scale_load(features.load_kw)
        rows = np.flatnonzero(features.trainable(days, inputs))
        # Constant prices or load leave the design singular, and statsmodels warns.
        with warnings.catch_warnings(action="ignore"):
            regression = OLS(load[rows], inputs[rows]).fit()
        errors = np.full(rows[-1] - rows[0] + 1, np.nan)
        errors[rows - rows[0]] = regression.resid
        order, error_weights = fit_errors(errors)
        return FittedArimax(summary, regression.params.tolist(), order, error_weights)


def fit_errors(errors: Floats) -> tuple[list[int], list[float]]:
    """The ARIMA order with the least AIC, and its weights."""
    known = errors[np.isfinite(errors)]
    if known.std() < EXACT:
        return [0, 0, 0], []
    # AIC cannot compare differenced with plain series, so a unit-root test settles d first.
    with warnings.catch_warnings(action="ignore"):
        _, p_value, *_ = adfuller(known, maxlag=4, autolag=None)
    d = int(p_value > UNIT_ROOT_LEVEL)
    fits = []
    for p, q in product(AR_ORDERS, MA_ORDERS):
        with suppress(np.linalg.LinAlgError), warnings.catch_warnings(action="ignore"):
            model = _arima(errors / known.std(), [p, d, q])
            weights = model.fit(maxiter=MAX_ITERATIONS, disp=False, return_params=True)
            aic = 2 * len(weights) - 2 * model.loglike(weights)
            if np.isfinite(aic):
                fits.append((aic, [p, d, q], weights.tolist()))
    if not fits:
        raise SolverError("No ARIMA order could be fitted to this load. Choose another model.")
    return min(fits)[1:]


def _arima(errors: Floats, order: list[int]) -> SARIMAX:
    return SARIMAX(errors, order=tuple(order), concentrate_scale=True)


def _inputs(features: LagFeatures, summary: TrainingSummary) -> Floats:
    """The regressors. Recent load carries the daily season, far cheaper than a seasonal state."""
    if summary.days < MIN_SEASON_DAYS:  # too few to tell recent load from the hour of the day
        return exogenous(features, summary)
    recent = [
        features.usual(x, 2)
        for x in (summary.scale_load(features.load_kw), features.temperature_c / 10)
    ]
    return np.column_stack([exogenous(features, summary), *recent])
