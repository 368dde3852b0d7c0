"""Search for each fold's prototypes, weigh them, and test their response on held-out days."""

from dataclasses import dataclass

import numpy as np

from bidder.config.mixture import MixtureSettings
from bidder.config.pool import Pool
from bidder.core.arrays import Bools, Floats
from bidder.data.history import History
from bidder.features.lags import MEMORY_DAYS, MIN_DAYS, LagFeatures
from bidder.market.days import DeliveryDay
from bidder.models.mixture.fitted import FittedMixture
from bidder.models.mixture.horizon import Planner
from bidder.models.mixture.inflexible import InflexibleLoad
from bidder.models.mixture.insight import Insight
from bidder.models.mixture.kernel import simulate
from bidder.models.mixture.prototypes import COLUMNS, Family
from bidder.models.mixture.sample import FOLDS, Sample, fold_of
from bidder.models.mixture.search import search
from bidder.models.mixture.weights import robust_ratings
from bidder.models.training import TrainingSummary

SHARES = np.linspace(0.25, 1, 16)  # of the response, which held-out days choose among
# They judge single searches. The mean of all is less noisy, and bears this much more of it.
MEAN_GAIN = 1.2
MIN_T = 2.5  # how clearly held-out days must favour a response
_NO_PROTOTYPES = np.zeros((0, len(COLUMNS)))


@dataclass(frozen=True)
class _Response:
    prototypes: Floats
    ratings_kw: Floats
    held_out_kw: Floats  # its load on every day, from searches and weights that never saw that day
    evidence: str


class Training:
    """The training window of one view."""

    def __init__(self, history: History, settings: MixtureSettings, pool: Pool) -> None:
        self._history, self._settings, self._pool = history, settings, pool
        self._days = history.training_days(settings.window_days, MIN_DAYS)
        self.summary = TrainingSummary.on(history, self._days)
        self._price_scale = max(abs(self.summary.mean_price), self.summary.price_spread)
        # Hours are few enough to plan one by one, and longer steps blur a clean pool's response.
        self._coarse = history.day.period_minutes < 60
        self._features, self._periods = self._lagged(self._days)
        self._planner = self._plan(self._features)
        self._whole = Sample.of(self._features, self._days, self.summary.spread_kw)
        others = [[day for day in self._days if fold_of(day) != n] for n in range(FOLDS)]
        # If all days fall in one fold, none can be held out, and no response can be shown.
        self._samples = [
            Sample.of(self._features, days, self.summary.spread_kw)
            for days in (others if all(others) else ())
        ]

    def search(self) -> list[Floats]:
        """For each fold, the prototypes that were found without its days."""
        family = Family.of(self._pool, self._settings.storage, self._price_scale)
        return [
            search(sample, self._planner.observed(sample.rows), family, self._settings.rounds, n)
            for n, sample in enumerate(self._samples)
        ] or [_NO_PROTOTYPES] * FOLDS

    def fit(self, by_fold: list[Floats]) -> FittedMixture:
        response = self._judge(by_fold)
        parts = response.prototypes, response.ratings_kw
        insight = Insight.of(
            self._features, self._planner, self._whole.rows, *parts, response.evidence
        )
        prices = self._price_scale, self._pool.tariff_by_hour
        inflexible = self._inflexible(response)
        return FittedMixture(self.summary, *prices, *parts, inflexible, insight, self._coarse)

    def _lagged(self, days: list[DeliveryDay]) -> tuple[LagFeatures, Bools]:
        """The features that cover `days`, and the periods of those that can be learned from."""
        span_days = (self._history.last_metered_day.date - days[0].date).days + MEMORY_DAYS
        features = LagFeatures(self._history, span_days, self.summary.has_temperature)
        return features, features.trainable(days, features.usual(features.load_kw, 0)[:, None])

    def _plan(self, features: LagFeatures) -> Planner:
        return Planner(features, self._price_scale, self._pool.tariff_by_hour, self._coarse)

    def _judge(self, by_fold: list[Floats]) -> _Response:
        """Keep as much of the response as held-out days bear out, which may be none.

        It must beat the inflexible load alone, and also the same prototypes at a flat price.
        Otherwise prototypes that merely explain the weather would bring a response with them.
        """
        ratings_kw, flexible_kw, flat_kw = self._weigh(by_fold)
        none_kw, all_kw = self._error_kw(0 * flexible_kw), self._error_kw(flexible_kw)
        # The inflexible load is nearly linear in what it is fitted to, so two fits rank all shares.
        share = min(SHARES, key=lambda s: self._daily(none_kw + s * (all_kw - none_kw)).mean())
        with_kw = self._daily(all_kw if share == 1 else self._error_kw(share * flexible_kw))
        without_kw = self._daily(none_kw)
        gains_kw = without_kw - with_kw, self._daily(self._error_kw(share * flat_kw)) - with_kw
        t = min(gain.mean() / (gain.std() / np.sqrt(len(gain) - 1) + 1e-9) for gain in gains_kw)
        if t < MIN_T:
            evidence = "None: prices did not clearly explain held-out days, so the curve is flat"
            return _Response(_NO_PROTOTYPES, np.zeros(0), 0 * flexible_kw, evidence)

        evidence = (
            f"On held-out days, the prototypes cut the mean error from {without_kw.mean():,.1f} to "
            f"{with_kw.mean():,.1f} kW (t = {t:.1f})"
        )
        share, used = min(MEAN_GAIN * share, 1), ratings_kw > 0
        prototypes = np.vstack(by_fold)[used]
        return _Response(prototypes, share * ratings_kw[used], share * flexible_kw, evidence)

    def _weigh(self, by_fold: list[Floats]) -> tuple[Floats, Floats, Floats]:
        """The ratings in kW, and the held-out load at the real prices and at a flat price."""
        features, whole = self._features, self._whole
        real = self._planner.observed(np.arange(len(features.days)))
        flat = self._planner.flattened(self.summary.mean_price)
        folds = np.array([fold_of(day) for day in features.days])
        ratings, (flexible, at_flat_price) = [np.zeros(0)], np.zeros((2, len(features.row)))
        for n, sample in enumerate(self._samples):
            power, held_out = simulate(by_fold[n], real), folds[features.row] == n
            ratings.append(robust_ratings(whole, power[:, whole.periods]) / FOLDS)
            unseen = robust_ratings(sample, power[:, sample.periods])
            flexible[held_out] = unseen @ power[:, held_out]
            at_flat_price[held_out] = unseen @ simulate(
                by_fold[n], flat.observed(np.flatnonzero(folds == n))
            )
        spread_kw = self.summary.spread_kw
        return spread_kw * np.concatenate(ratings), spread_kw * flexible, spread_kw * at_flat_price

    def _error_kw(self, flexible_kw: Floats) -> Floats:
        rest_kw = self._features.load_kw - flexible_kw
        return InflexibleLoad.fit(self._features, rest_kw, self._periods)[1][self._periods]

    def _daily(self, error_kw: Floats) -> Floats:
        """Each day's mean absolute error."""
        row = np.unique(self._features.row[self._periods], return_inverse=True)[1]
        return np.asarray(np.bincount(row, np.abs(error_kw)) / np.bincount(row))

    def _inflexible(self, response: _Response) -> InflexibleLoad:
        """Fit what the response leaves, also on the days before the window."""
        days = max(self._settings.window_days, self._settings.baseline_days)
        features, periods = self._lagged(self._history.training_days(days))
        flexible_kw = np.zeros(len(features.row))
        flexible_kw[-len(response.held_out_kw) :] = response.held_out_kw
        older = np.arange(len(features.days) - len(self._features.days))
        if len(older) and len(response.prototypes):
            power = simulate(response.prototypes, self._plan(features).observed(older))
            flexible_kw[: power.shape[1]] = response.ratings_kw @ power
        return InflexibleLoad.fit(features, features.load_kw - flexible_kw, periods)[0]
