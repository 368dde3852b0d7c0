"""Fit the mixture: search for prototypes, test them on held-out days, and fit what is left."""

from dataclasses import dataclass

import numpy as np

from bidder.config.mixture import MixtureSettings
from bidder.core.arrays import Bools, Floats, Ints, Json
from bidder.core.serialise import from_data
from bidder.data.history import History
from bidder.features.lags import MEMORY_DAYS, MIN_DAYS, LagFeatures
from bidder.models.base import Model
from bidder.models.mixture import prototypes as family
from bidder.models.mixture.fitted import FittedMixture
from bidder.models.mixture.horizon import Planner
from bidder.models.mixture.inflexible import InflexibleLoad
from bidder.models.mixture.insight import Insight
from bidder.models.mixture.kernel import simulate
from bidder.models.mixture.search import SearchResult, SearchSample, search
from bidder.models.mixture.weights import nuisance
from bidder.models.training import TrainingSummary

HALF_LIFE_DAYS = 30
FOLDS = 4  # searches, each without a quarter of the days; their mean is the model
SHRINKAGE = (0.25, 0.5, 0.75, 1.0)
MIN_T = 2.5  # how clearly held-out days must favour a response


@dataclass(frozen=True)
class _Response:
    prototypes: Floats
    ratings_kw: Floats
    held_out_kw: Floats  # its load on every day, from searches that had not seen that day
    evidence: str


class MixtureModel(Model[MixtureSettings]):
    @property
    def lookback_days(self) -> int:
        return max(self.settings.window_days, self.settings.baseline_days) + MEMORY_DAYS

    def load(self, data: Json) -> FittedMixture:
        return from_data(FittedMixture, data)

    def fit(self, history: History, tuning: Json | None = None) -> FittedMixture:
        days = history.training_days(self.settings.window_days, MIN_DAYS)
        summary = TrainingSummary.on(history, days)
        long_days = history.training_days(self.lookback_days - MEMORY_DAYS)
        span_days = (long_days[-1].date - long_days[0].date).days
        features = LagFeatures(history, span_days + MEMORY_DAYS, summary.has_temperature)
        rows = np.array([(day.date - features.days[0].date).days for day in days])
        lagged_kw = features.usual(features.load_kw, 0)[:, None]
        recent, long = features.trainable(days, lagged_kw), features.trainable(long_days, lagged_kw)

        tariff = self.pool.tariff_by_hour
        price_scale = max(abs(summary.mean_price), summary.price_spread)
        planner = Planner(features, price_scale, tariff)
        kinds = family.Family(self._kinds(summary), price_scale, tariff is not None)
        searches, fold = self._search(features, planner, rows, kinds, summary.spread_kw)
        response = _judge(features, planner, searches, fold, recent, summary)

        inflexible, _ = InflexibleLoad.fit(features, features.load_kw - response.held_out_kw, long)
        parts = response.prototypes, response.ratings_kw
        insight = Insight.of(features, planner, rows, *parts, response.evidence)
        return FittedMixture(summary, price_scale, tariff, *parts, inflexible, insight)

    def _kinds(self, summary: TrainingSummary) -> tuple[int, ...]:
        modes = {"heating": family.HEATING, "cooling": family.COOLING}
        buildings = [kind for mode, kind in modes.items() if self.pool.mode in (mode, "both")]
        storage = [family.WATER_HEATER, family.BATTERY] if self.settings.storage else []
        return (*buildings, *storage)

    def _search(
        self,
        features: LagFeatures,
        planner: Planner,
        rows: Ints,
        kinds: family.Family,
        spread_kw: float,
    ) -> tuple[list[SearchResult], Ints]:
        """One search per fold, and each period's fold: -1 outside the window."""
        window = np.isin(features.row, rows)
        load = features.load_kw[window] / spread_kw
        importance = 0.5 ** ((rows[-1] - features.row[window]) / HALF_LIFE_DAYS) * np.isfinite(load)
        importance /= features.history.day.n_slots
        sample = SearchSample(
            planner.observed(rows), np.nan_to_num(load), importance, nuisance(features, window)
        )
        fold = np.where(window, np.searchsorted(rows, features.row) % FOLDS, -1)
        searches = [
            search(sample, importance * (fold[window] != n), kinds, self.settings.rounds, seed=n)
            for n in range(FOLDS)
        ]
        return searches, fold


def _judge(
    features: LagFeatures,
    planner: Planner,
    searches: list[SearchResult],
    fold: Ints,
    recent: Bools,
    summary: TrainingSummary,
) -> _Response:
    """Keep as much of the response as held-out days bear out, which may be none.

    It must beat the inflexible load alone, and also the same prototypes at a flat price. Otherwise
    prototypes that merely explain the weather would bring a response with them.
    """

    def held_out_kw(plans: Planner) -> Floats:
        horizons = plans.observed(np.arange(len(features.days)))
        total = np.zeros(len(fold))
        for n, each in enumerate(searches):
            share = np.where(fold < 0, 1 / FOLDS, fold == n)
            total += share * (each.out_of_fold_ratings @ simulate(each.prototypes, horizons))
        return summary.spread_kw * total

    def daily_error_kw(flexible_kw: Floats) -> Floats:
        _, error_kw = InflexibleLoad.fit(features, features.load_kw - flexible_kw, recent)
        row = np.unique(features.row[recent], return_inverse=True)[1]
        return np.asarray(np.bincount(row, np.abs(error_kw[recent])) / np.bincount(row))

    flexible_kw, flat_kw = held_out_kw(planner), held_out_kw(planner.flattened(summary.mean_price))
    errors_kw = {share: daily_error_kw(share * flexible_kw) for share in SHRINKAGE}
    share = min(SHRINKAGE, key=lambda each: errors_kw[each].mean())
    without_kw = daily_error_kw(0 * flexible_kw)
    gains_kw = [rival - errors_kw[share] for rival in (without_kw, daily_error_kw(share * flat_kw))]
    t = min(gain.mean() / (gain.std() / np.sqrt(len(gain) - 1) + 1e-9) for gain in gains_kw)
    if t < MIN_T:
        evidence = "None: prices did not clearly explain held-out days, so the curve is flat"
        return _Response(np.zeros((0, len(family.COLUMNS))), np.zeros(0), 0 * flexible_kw, evidence)

    prototypes = np.vstack([each.prototypes for each in searches])
    ratings_kw = (
        share * summary.spread_kw / FOLDS * np.concatenate([each.ratings for each in searches])
    )
    evidence = (
        f"On held-out days, the prototypes cut the mean error from {without_kw.mean():,.1f} to "
        f"{errors_kw[share].mean():,.1f} kW (t = {t:.1f})"
    )
    used = ratings_kw > 0
    return _Response(prototypes[used], ratings_kw[used], share * flexible_kw, evidence)
