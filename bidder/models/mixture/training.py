"""Search for each fold's prototypes, weigh them, and test their response on held-out days."""

from dataclasses import replace

import numpy as np

from bidder.config.models import MixtureSettings
from bidder.config.pool import Pool
from bidder.core.arrays import Bools, Floats, Ints
from bidder.data.history import History
from bidder.features.events import event_days
from bidder.features.lags import MEMORY_DAYS, MIN_DAYS, LagFeatures
from bidder.features.predictors import PredictorEffect
from bidder.market.days import DeliveryDay
from bidder.models.mixture.evidence import Verdict, judge
from bidder.models.mixture.fitted import FittedMixture
from bidder.models.mixture.horizon import Horizons, Planner
from bidder.models.mixture.inflexible import InflexibleLoad
from bidder.models.mixture.insight import Insight
from bidder.models.mixture.kernel import simulate
from bidder.models.mixture.prototypes import COLUMNS, DIMENSIONS, Family
from bidder.models.mixture.saturation import Saturation
from bidder.models.mixture.weights import FOLDS, Sample, WeightSolver, fold_of, robust_ratings
from bidder.models.training import TrainingSummary

_NO_PROTOTYPES = np.zeros((0, len(COLUMNS)))
FIRST_DRAW, OFFSPRING, NEWCOMERS, ADMITTED = 256, 320, 64, 70
FULL_SEARCH_PERIODS = 1500  # a longer sample gets fewer candidates, to keep the time in bounds
SEARCH_PERIODS = 56 * 96  # the newest that a search reads, beside the days of price events
# Quarter hours cost the most to simulate, so their search draws, admits and keeps this share.
QUARTER_HOUR_SHARE = 0.55
STEP_RANGE = (0.02, 0.3)  # of a mutation, in the unit cube
DIFFERENTIAL_SHARE, GAP_RANGE = 0.5, (0.1, 0.7)  # of the mutations, and of a gap
PATIENCE, LEAST_PROGRESS = 3, 0.0075  # stop once this many rounds cut the error by less
KEPT_PER_PERIOD_HOUR = 224  # it bounds the cost of a bid


class Training:
    """The training window of one view, and the rare price events before it."""

    def __init__(self, history: History, settings: MixtureSettings, pool: Pool) -> None:
        self._effect = PredictorEffect.learn(history, settings.window_days)
        history = self._effect.remove(history)
        self._history, self._settings, self._pool = history, settings, pool
        window = history.training_days(settings.window_days, MIN_DAYS)
        self._all_days = history.training_days(max(settings.window_days, settings.baseline_days))
        events = event_days(history, self._all_days)
        self._older = [day for day in events if day.date < window[0].date]
        days = self._older + window
        self.summary = TrainingSummary.on(history, window)
        seen = TrainingSummary.on(history, days) if self._older else self.summary
        self._price_scale = max(abs(seen.mean_price), seen.price_spread)
        # Hours are few enough to plan one by one, and longer steps blur a clean pool's response.
        self._coarse = history.day.period_minutes < 60
        self._features, self._periods = self._lagged(days)
        self._planner = self._plan(self._features)
        self._folds = np.array([fold_of(day) for day in self._features.days])
        self._whole = Sample.of(self._features, days, events, seen.spread_kw)
        self._spread_kw = seen.spread_kw
        self._days, self._events = days, events

    def search(self) -> list[Floats]:
        """For each fold, the prototypes that were found without its days."""
        family = Family.of(self._pool, self._settings.storage, self._price_scale)
        newest = self._days[-(SEARCH_PERIODS // self._history.day.n_slots) :]
        days = [day for day in self._days if day in newest or day in self._events]
        return [
            search(sample, self._planner.observed(sample.rows), family, self._settings.rounds, n)
            for n, sample in enumerate(self._without_each_fold(days))
        ] or [_NO_PROTOTYPES] * FOLDS

    def _without_each_fold(self, days: list[DeliveryDay]) -> list[Sample]:
        others = [[day for day in days if fold_of(day) != n] for n in range(FOLDS)]
        if not all(others):  # no day can be held out, so no response can be shown
            return []
        return [Sample.of(self._features, part, self._events, self._spread_kw) for part in others]

    def fit(self, by_fold: list[Floats]) -> FittedMixture:
        ratings_kw, real_kw, flat_kw = self._weigh(by_fold)
        verdict = self._judge(real_kw, flat_kw)
        used = verdict.share * ratings_kw > 0
        parts = np.vstack(by_fold)[used], verdict.share * ratings_kw[used]
        held_out_kw = verdict.share * (real_kw - verdict.response_only * flat_kw)
        insight = Insight.of(self._planner, self._whole.rows, *parts, verdict.text)
        inflexible, error_kw = self._inflexible(*parts, verdict.response_only, held_out_kw)
        return FittedMixture(
            self.summary,
            self._price_scale,
            self._pool.tariff_by_hour,
            *parts,
            inflexible,
            replace(insight, older_days=len(self._older)),
            self._coarse,
            verdict.response_only,
            self._effect,
            self._saturation(error_kw[-len(held_out_kw) :]) if used.any() else None,
        )

    def _saturation(self, error_kw: Floats) -> Saturation | None:
        """The saturation that the errors of the held-out response show, if any."""
        features, known = self._features, self._periods & np.isfinite(error_kw)
        effect_kw = self._effect.kw(self._history, len(error_kw))
        metered_kw = (features.load_kw + effect_kw)[known]
        modelled_kw = np.maximum(metered_kw - error_kw[known], min(metered_kw.min(), 0))
        return Saturation.learn(modelled_kw, metered_kw, self._folds[features.row][known])

    def _lagged(self, days: list[DeliveryDay]) -> tuple[LagFeatures, Bools]:
        """The features that cover `days`, and the periods of those that can be learned from."""
        span_days = (self._history.last_metered_day.date - days[0].date).days + MEMORY_DAYS
        features = LagFeatures(self._history, span_days, self.summary.has_temperature)
        return features, features.trainable(days, features.usual(features.load_kw, 0)[:, None])

    def _plan(self, features: LagFeatures) -> Planner:
        return Planner(features, self._price_scale, self._pool.tariff_by_hour, self._coarse)

    def _weigh(self, by_fold: list[Floats]) -> tuple[Floats, Floats, Floats]:
        """The ratings in kW, and the held-out load at the real prices and at a flat price."""
        features, whole = self._features, self._whole
        real = self._planner.observed(self._planner.rows)
        flat = self._planner.flattened(self.summary.mean_price)
        ratings, (flexible, at_flat_price) = [np.zeros(0)], np.zeros((2, len(features.row)))
        for n, sample in enumerate(self._without_each_fold(self._days)):
            power, held_out = simulate(by_fold[n], real), self._folds[features.row] == n
            ratings.append(robust_ratings(whole, power[:, whole.periods]) / FOLDS)
            unseen = robust_ratings(sample, power[:, sample.periods])
            flexible[held_out] = unseen @ power[:, held_out]
            at_flat_price[held_out] = unseen @ simulate(
                by_fold[n], flat.observed(np.flatnonzero(self._folds == n))
            )
        spread_kw = self._spread_kw
        return spread_kw * np.concatenate(ratings), spread_kw * flexible, spread_kw * at_flat_price

    def _judge(self, real_kw: Floats, flat_kw: Floats) -> Verdict:
        features, periods = self._features, self._periods
        errors_kw = [
            InflexibleLoad.fit(features, features.load_kw - flexible_kw, periods)[1][periods]
            for flexible_kw in (0, real_kw, flat_kw)
        ]
        day = np.unique(features.row[periods], return_inverse=True)[1]
        return judge(day, errors_kw, (real_kw - flat_kw)[periods])

    def _inflexible(
        self, prototypes: Floats, ratings_kw: Floats, response_only: bool, held_out_kw: Floats
    ) -> tuple[InflexibleLoad, Floats]:
        """Fit what the response leaves, also on the days before the window. Gives its errors."""
        features, periods = self._lagged(self._all_days)
        flexible_kw = np.zeros(len(features.row))
        flexible_kw[-len(held_out_kw) :] = held_out_kw
        older = np.arange(len(features.days) - len(self._features.days))
        if len(older) and len(prototypes):
            planner = self._plan(features)
            power = simulate(prototypes, planner.observed(older))
            if response_only:
                flat = planner.flattened(self.summary.mean_price)
                power -= simulate(prototypes, flat.observed(older))
            flexible_kw[: power.shape[1]] = ratings_kw @ power
        return InflexibleLoad.fit(features, features.load_kw - flexible_kw, periods)


def search(sample: Sample, horizons: Horizons, family: Family, rounds: int, seed: int) -> Floats:
    """The best prototypes for a sample and its horizons: draw many, then breed those in use."""
    random = np.random.default_rng(seed)
    share = QUARTER_HOUR_SHARE if sample.period_hours < 0.5 else 1
    drawn, most_admitted = round(FIRST_DRAW * share), round(ADMITTED * share)
    kinds, cube = family.draw_kinds(random, drawn), _latin_hypercube(random, drawn)
    power = simulate(family.decode(kinds, cube), horizons)
    solver = WeightSolver(sample, None)
    best = solver.solve(power)

    effort = share * float(np.clip(FULL_SEARCH_PERIODS / len(sample.load), 0.2, 1))
    offspring, newcomers = round(OFFSPRING * effort), round(NEWCOMERS * effort)
    errors: list[float] = []
    for _ in range(rounds):
        used = best.ratings > 0
        new_kinds, new_cube = _offspring(
            random, offspring, kinds[used], cube[used], best.ratings[used]
        )
        new_kinds = np.r_[new_kinds, family.draw_kinds(random, newcomers)]
        new_cube = np.r_[new_cube, random.random((newcomers, DIMENSIONS))]
        new_power = simulate(family.decode(new_kinds, new_cube), horizons)
        solver = WeightSolver(sample, best)
        gain = solver.gain(new_power, best.residual)
        admitted = np.argsort(-gain, kind="stable")[:most_admitted]
        kinds, cube = np.r_[kinds[used], new_kinds[admitted]], np.r_[cube[used], new_cube[admitted]]
        power = np.r_[power[used], new_power[admitted]]
        best = solver.solve(power)
        errors.append(best.error)
        if len(errors) > PATIENCE and best.error > (1 - LEAST_PROGRESS) * errors[-1 - PATIENCE]:
            break

    rated = np.flatnonzero(best.ratings > 0)
    most_kept = round(KEPT_PER_PERIOD_HOUR * sample.period_hours * share)
    kept = rated[solver.most_needed(power[rated], most_kept)]
    return family.decode(kinds[kept], cube[kept])


def _latin_hypercube(random: np.random.Generator, count: int) -> Floats:
    cells = random.permuted(np.tile(np.arange(count), (DIMENSIONS, 1)), axis=1).T
    return np.asarray((cells + random.random(cells.shape)) / count)


def _offspring(
    random: np.random.Generator, count: int, kinds: Ints, cube: Floats, ratings: Floats
) -> tuple[Ints, Floats]:
    if not len(ratings):
        return kinds, cube
    odds = np.sqrt(ratings) / np.sqrt(ratings).sum()
    parents, one, other = random.choice(len(ratings), (3, count), p=odds)
    step = np.exp(random.uniform(np.log(STEP_RANGE[0]), np.log(STEP_RANGE[1]), size=(count, 1)))
    shape = count, DIMENSIONS
    mutation = step * random.normal(size=shape) * (random.random(shape) < 0.5)
    # Differential evolution: a step along the gap between two others fits the pool's own spread.
    differential = (random.random(count) < DIFFERENTIAL_SHARE) & (one != other)
    gap = random.uniform(*GAP_RANGE, size=(count, 1)) * (cube[one] - cube[other])
    mutation[differential] = gap[differential]
    return kinds[parents], np.clip(cube[parents] + mutation, 0, 1)
