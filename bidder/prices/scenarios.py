"""Scenarios from our forecast, from a vendor's, or from past days where no forecast would do."""

from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Self

import numpy as np

from bidder.config.bidding import Bidding
from bidder.config.market import Market
from bidder.config.series import TARIFF_LEVELS, series_in
from bidder.core.arrays import Floats, Ints
from bidder.core.checksums import digest
from bidder.core.logs import explain
from bidder.features.clock import HOURS, hourly_means, interpolate_slots
from bidder.prices.features import UNLIKE
from bidder.prices.forecast import own_forecasts
from bidder.prices.intra_hour import IntraHourShape
from bidder.prices.predictors import FEWEST_DAYS, screen_predictors
from bidder.prices.recent import PRICE_DAYS, RECENT_DAYS, no_recent_prices
from bidder.prices.table import PriceTable

OWN_FORECAST = "autoregression"
SCALE_DAYS = 28  # the days that set the transform, and that show a tariff
HALF_LIFE_DAYS = 28
VOLATILITY_HALF_LIFE_DAYS = 7
FEWEST_ERRORS = 4
ENOUGH_ERRORS = 14
COVERAGE, ADAPTATION, MOST_WIDENING = 0.8, 0.2, 1.5  # of `_width_of_80_percent`
SECOND_DAY = 0.35  # the share, in standard deviations, of a second day's error in a scenario
LEVELS = np.linspace(0.02, 0.98, 25)
SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
SCORE_SHARE = 0.4
FAR = 20.0  # in asinh units: beyond any market's limits

Forecaster = Callable[[PriceTable, dict[str, Floats]], Floats]


@dataclass(frozen=True, eq=False)
class Scenarios:
    forecast: Floats  # (T,) currency per MWh
    paths: Floats  # (S, T), equally likely
    warnings: tuple[str, ...] = ()
    method: str = "given"
    vendor_sha256: str | None = None  # of the vendor's prices, if these rest on them


@dataclass(frozen=True, eq=False)
class VendorForecast:
    """What a vendor had issued by each day's gate closure."""

    paths: Floats | None  # (S, T) for the delivery day. One path is a forecast
    earlier: dict[int, Floats] = field(default_factory=dict)  # forecasts by age in days
    missing: str = ""  # why there are no paths
    warnings: tuple[str, ...] = ()

    @property
    def digest(self) -> str:
        earlier = {age: prices.tolist() for age, prices in self.earlier.items()}
        return digest(None if self.paths is None else self.paths.tolist(), earlier)


def draw_scenarios(
    table: PriceTable,
    market: Market,
    settings: Bidding,
    vendor_forecast: VendorForecast | None = None,
    forecaster: Forecaster = own_forecasts,
) -> Scenarios:
    day = table.day
    if not len(table.prices) or table.ages[-2] > RECENT_DAYS:
        raise no_recent_prices(day)
    sampler = _Sampler(table, settings.scenarios.count, forecaster)
    warnings, used = list(vendor_forecast.warnings) if vendor_forecast else [], None
    if vendor_forecast is None or vendor_forecast.paths is None:
        scenarios = sampler.from_own_forecast()
        if vendor_forecast:
            warnings.append(
                f"{vendor_forecast.missing} Our own price forecast is used. "
                "Run again if the vendor's arrives."
            )
        if (age := int(table.ages[-2])) > 1:
            warnings.append(
                f"The newest day with prices is {day.shift(-age)}, so the price forecast is stale. "
                "Update sources.price, and run again."
            )
    else:
        used = vendor_forecast.digest
        if len(vendor_forecast.paths) == 1:
            scenarios = sampler.around(vendor_forecast.paths[0], vendor_forecast.earlier)
        else:
            paths = sampler.with_intra_hour_shape(vendor_forecast.paths)
            scenarios = Scenarios(np.median(paths, axis=0), paths, (), "vendor scenarios")
    forecast, paths = (
        np.clip(prices, market.min_price, market.max_price).round(6)
        for prices in (scenarios.forecast, scenarios.paths)
    )
    return Scenarios(forecast, paths, (*warnings, *scenarios.warnings), scenarios.method, used)


class _Sampler:
    def __init__(self, table: PriceTable, count: int, forecaster: Forecaster) -> None:
        self.forecaster = forecaster
        self.whole_table, self.day, self.count = table, table.day, count
        self.table = table = table.last_days(PRICE_DAYS)
        self.random = np.random.default_rng(self.day.date.toordinal())
        self.weights = 0.5 ** (table.ages[:-1] / HALF_LIFE_DAYS)
        self.transform = Transform.fit(table.hourly[-SCALE_DAYS:])
        self.values = self.transform.forward(table.hourly)
        self.within = IntraHourShape.fit(table.prices, self.weights, self.transform.spread)
        self.is_tariff = len(np.unique(table.prices[-SCALE_DAYS:].round(6))) <= TARIFF_LEVELS

    def from_own_forecast(self) -> Scenarios:
        if self.is_tariff:
            return self._past_days("past days of a tariff", ())
        try:
            forecasts, warnings = self._own_forecasts()
        except Exception as error:  # past days need no forecast, and the order must go out
            failed = f"The price forecast failed, so the scenarios are past days. {explain(error)}"
            return self._past_days("past days, for want of a forecast", (failed,))
        errors = self.values - forecasts[:-1]
        n_errors = _days_in(errors)
        few = (
            f"Price scenarios rest on only {len(errors)} days, so the curves are coarse. "
            "Add earlier prices to sources.price."
        )
        if n_errors < FEWEST_ERRORS:
            return self._past_days("past days, for want of history", (few,))
        forecast, paths = self._with_errors(forecasts[-1], errors)
        warnings += [few] * (n_errors < ENOUGH_ERRORS)
        return Scenarios(forecast, paths, tuple(warnings), OWN_FORECAST)

    def _own_forecasts(self) -> tuple[Floats, list[str]]:
        """The stabilised forecasts of each recent day and the delivery day, and any warnings."""
        values, status = screen_predictors(self.whole_table)
        used = {column: values[column] for column in values if status[column] == "used"}
        warnings = [
            f"The {series_in(column).noun} is far larger or smaller for {self.day} than in recent "
            "weeks, so the price forecast does without it. Check its unit. A new scale is "
            f"accepted after {FEWEST_DAYS} days."
            for column in values
            if status[column] == "out_of_scale"
        ]
        return self.transform.forward(self.forecaster(self.whole_table, used)), warnings

    def around(self, forecast: Floats, earlier: dict[int, Floats]) -> Scenarios:
        """The vendor's forecast with its own past errors, or with ours until it has enough."""
        errors = np.full_like(self.values, np.nan)
        for row, age in enumerate(self.table.ages[:-1].tolist()):
            if age in earlier:
                errors[row] = self.values[row] - self._stabilised(earlier[age], age)
        if (n_errors := _days_in(errors)) >= ENOUGH_ERRORS:
            method, warnings = "vendor forecast", []
        else:
            errors = self.values - self._own_forecasts()[0][:-1]
            method = "vendor forecast with our errors"
            warnings = [
                f"The vendor's price forecast has a record of {n_errors} days. Until it has "
                f"{ENOUGH_ERRORS}, the scenarios around it use the errors of our own forecast. "
                "Add its earlier forecasts, if you have them."
            ]
        if not _days_in(errors):
            warning = (
                "No past errors are known, so the vendor's forecast is the only scenario. "
                "Add earlier prices to sources.price."
            )
            return Scenarios(forecast, forecast[None], (warning,), "vendor forecast alone")
        centre, paths = self._with_errors(self._stabilised(forecast, 0), errors)
        forecast = self.with_intra_hour_shape(forecast[None])[0]
        return Scenarios(forecast, forecast + paths - centre, tuple(warnings), method)

    def with_intra_hour_shape(self, paths: Floats) -> Floats:
        """Give hourly paths the shape that prices have within the hour. Finer ones have theirs."""
        by_hour = paths.reshape(len(paths), -1, self.day.n_slots // HOURS)
        if np.ptp(by_hour, axis=2).any():
            return paths
        clock = np.array([interpolate_slots(path, self.day) for path in paths])
        days = self._pick(self.weights, len(paths)) if len(paths) > 1 else None
        shape = self.within.spread_out(hourly_means(clock), days) - clock
        return np.asarray(paths + shape[:, self.day.slots])

    def _with_errors(self, centre: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """The forecast (T,) and paths (S, T) around `centre`, from whole days of past errors.

        Each day is used with both signs and blended with a second, so that a few dozen days give
        hundreds of distinct paths with the errors' own covariance between periods.
        """
        known = np.isfinite(errors[:, 0])
        earlier = self.transform.back((self.values - errors)[known])
        width = _width_of_80_percent(errors[known])
        errors = _at_present_volatility(errors, self.table.ages)
        weights = np.where(known, self.weights, 0)
        first, second = self._pick(weights, self.count), self._pick(weights, self.count)
        first = np.sort(first)
        signs = np.resize([1, -1], self.count)[:, None]
        drawn = np.sqrt(1 - SECOND_DAY**2) * signs * errors[first]
        drawn += SECOND_DAY * self.random.permutation(signs) * errors[second]
        if width and (drawn_width := np.quantile(np.abs(drawn), COVERAGE)):
            drawn *= np.clip(width / drawn_width, 1 / MOST_WIDENING, MOST_WIDENING)
        forecast = self.within.spread_out(self.transform.back(centre)[None])[0]
        paths = self.within.spread_out(self.transform.back(centre + drawn), first)
        paths = self.within.calibrated(
            paths, forecast, self.table.prices[known], earlier, weights[known]
        )
        order = self.random.permutation(self.count)  # so that any part is a fair sample
        return forecast[self.day.slots], paths[order][:, self.day.slots]

    def _past_days(self, method: str, warnings: tuple[str, ...]) -> Scenarios:
        off = self.table.days_off
        weights = self.weights * np.where(off[:-1] == off[-1], 1, UNLIKE)
        weights[:-SCALE_DAYS] = 0
        paths = self.table.prices[self._pick(weights, self.count)][:, self.day.slots]
        return Scenarios(np.quantile(paths, 0.5, axis=0, method="lower"), paths, warnings, method)

    def _pick(self, weights: Floats, count: int) -> Ints:
        """Rows in proportion to their weights, as nearly as `count` allows, in random order."""
        shares = (np.arange(count) + 0.5) / count
        rows = np.searchsorted(np.cumsum(weights) / weights.sum(), shares)
        return np.asarray(self.random.permutation(rows))

    def _stabilised(self, prices: Floats, age: int) -> Floats:
        clock = np.asarray(interpolate_slots(prices, self.day.shift(-age)))
        return self.transform.forward(hourly_means(clock))


def _at_present_volatility(errors: Floats, ages: Ints) -> Floats:
    """Scale each day's errors from the volatility of its weeks to that of the newest."""
    size = np.abs(errors).mean(axis=1)
    known = np.isfinite(size)
    near = 0.5 ** (np.abs(ages[:, None] - ages[:-1][known]) / VOLATILITY_HALF_LIFE_DAYS)
    volatility = near @ size[known] / near.sum(axis=1) + 1e-9  # a perfect record has none
    return np.asarray(errors * volatility[-1] / volatility[:-1, None])


def _width_of_80_percent(errors: Floats) -> float | None:
    """The size that four in five of the next day's errors should stay within.

    It is a multiple of the volatility before each day, which grows after a day that it failed to
    cover and shrinks after one that it did: adaptive conformal inference, after Gibbs and Candès.
    Volatility alone lags when errors grow for weeks on end.
    """
    if len(errors) < 2 * ENOUGH_ERRORS:
        return None
    weights = 0.5 ** (np.arange(len(errors))[::-1] / VOLATILITY_HALF_LIFE_DAYS)
    volatility = np.cumsum(weights * np.abs(errors).mean(axis=1)) / np.cumsum(weights) + 1e-9
    sizes = (np.abs(errors[1:]) / volatility[:-1, None])[VOLATILITY_HALF_LIFE_DAYS:]
    multiple = np.quantile(sizes, COVERAGE)
    for day in sizes:
        multiple *= np.exp(ADAPTATION * (COVERAGE - np.mean(day <= multiple)))
    return float(multiple * volatility[-1])


def _days_in(errors: Floats) -> int:
    return int(np.isfinite(errors[:, 0]).sum())


@dataclass(frozen=True, eq=False)
class Transform:
    """A scale on which price errors are about equally large at every price.

    Uniejewski, Weron and Ziel, "Variance stabilizing transformations for electricity spot price
    forecasting", compare asinh and normal scores. This is a blend. Normal scores follow the supply
    curve, so scenarios linger where prices do, as at zero. The asinh part reaches unseen prices.
    """

    centre: float
    spread: float
    knots: Floats  # asinh of the standardised price
    values: Floats

    @classmethod
    def fit(cls, prices: Floats) -> Self:
        centre = float(np.median(prices))
        distance = np.abs(prices - centre)
        # The mean is used where most prices are equal, and the median distance is zero.
        spread = float(max(1.4826 * np.median(distance), distance.mean() / 2)) or 1.0
        quantiles = np.arcsinh((np.quantile(prices, LEVELS) - centre) / spread)
        knots, group = np.unique(quantiles.round(9), return_inverse=True)
        scores = np.bincount(group, SCORES) / np.bincount(group)
        values = SCORE_SHARE * scores + (1 - SCORE_SHARE) * knots
        return cls(centre, spread, _extended(knots), _extended(values))

    def forward(self, prices: Floats) -> Floats:
        standard = (prices - self.centre) / self.spread
        return np.asarray(np.interp(np.arcsinh(standard), self.knots, self.values))

    def back(self, values: Floats) -> Floats:
        standard = np.sinh(np.interp(values, self.values, self.knots))
        return np.asarray(self.centre + self.spread * standard)


def _extended(points: Floats) -> Floats:
    return np.hstack([points[0] - FAR, points, points[-1] + FAR])
