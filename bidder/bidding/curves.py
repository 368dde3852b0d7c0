"""The steps from a fitted model to a valid bid."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.bidding.envelope import WATT_KW, Envelope, envelope, usual_paths
from bidder.bidding.model_error import error_points, load_quantiles, recent_residuals, with_errors
from bidder.bidding.response import (
    fitted_points,
    load_in_spikes,
    price_grid,
    response_steps,
    spike_paths,
)
from bidder.bidding.rounding import below_minimum, none_or_minimum, round_curves
from bidder.bidding.steps import Steps, reduce_steps
from bidder.bidding.utility import bought_kw, checked_utilities, utility_steps
from bidder.config.bidding import Bidding, CurveKind
from bidder.config.market import Market
from bidder.core.arrays import Floats, Ints, Json
from bidder.core.errors import InputError, InvalidBid
from bidder.core.findings import Finding
from bidder.data.history import History
from bidder.market.bid import Bid
from bidder.market.days import DeliveryDay
from bidder.market.grid import snap, to_units
from bidder.market.validation import period_name, validate
from bidder.market.volumes import Volumes
from bidder.models.base import Fitted
from bidder.prices.recent import PRICE_DAYS
from bidder.prices.scenarios import Scenarios

LOOKBACK_DAYS = PRICE_DAYS  # how far before the last metered day a bid reads
SMALL_POOL_LOTS = 10
UNLIKELY = 0.1  # the weight of a row in which no scenario falls, where a scenario has 1
QUANTILES = (0.1, 0.5, 0.9)


@dataclass(frozen=True, eq=False)
class ModelBid:
    bid: Bid
    fixed: Bid  # the same model's price-independent bid, at the same costs
    expected_kw: Floats  # (T,) its mean load over the scenarios
    price_forecast: Floats  # (T,), and NaN for a fixed volume that was made without prices
    findings: list[Finding]
    scenario_kw: Floats  # (S, T) its load in each scenario

    @property
    def has_prices(self) -> bool:
        return bool(np.isfinite(self.price_forecast).all())

    @property
    def volumes(self) -> Volumes:
        return Volumes.of(self.bid, self.price_forecast)

    @property
    def likely_mw(self) -> Floats:
        """Its volume at the price forecast. A fixed volume is the same at any price."""
        return self.volumes.likely_mw

    def load_quantiles_kw(
        self, error_kw: Floats | None = None, allow_selling: bool = False
    ) -> Floats:
        """The load's `QUANTILES` (3, T) over the scenarios, and over `error_points` if given."""
        load_kw = load_quantiles(with_errors(self.scenario_kw, error_kw), QUANTILES)
        return load_kw if allow_selling else np.maximum(load_kw, 0)

    def to_data(self) -> Json:
        return {
            "bid": self.bid.to_data(),
            "fixed": self.fixed.to_data(),
            "expected_kw": self.expected_kw.tolist(),
            "price_forecast": [None if np.isnan(p) else p for p in self.price_forecast.tolist()],
            "warnings": [each.message for each in self.findings],
            "scenario_kw": self.scenario_kw.tolist(),
        }

    @classmethod
    def from_data(cls, data: Json) -> Self:
        return cls(
            Bid.from_data(data["bid"]),
            Bid.from_data(data["fixed"]),
            np.array(data["expected_kw"], dtype=float),
            np.array(data["price_forecast"], dtype=float),
            [Finding("bid", message) for message in data["warnings"]],
            np.array(data["scenario_kw"], dtype=float),
        )


def make_bid(
    fitted: Fitted,
    history: History,
    market: Market,
    settings: Bidding,
    curve: CurveKind,
    scenarios: Scenarios,
) -> ModelBid:
    """The bid for `history.day`, rounded and validated."""
    day = history.day
    paths = _within_limits(scenarios.paths, history, market)
    forecast = _within_limits(scenarios.forecast[None], history, market)[0]
    grid = price_grid(paths, market)
    batches = [paths, usual_paths(history), spike_paths(grid, forecast, day)]
    if curve == "utility":
        prices = snap(np.vstack(batches), market.price_tick)  # as an auction would clear them
        utilities = checked_utilities(fitted, history, prices)
        load_kw, usual_kw, spike_kw = _split(bought_kw(utilities, prices), batches)
    else:
        load_kw, usual_kw, spike_kw = _respond(fitted, history, batches)
    error_kw, findings = _model_error(fitted, history, settings)
    possible_kw = with_errors(load_kw, error_kw)
    margin_kw = _margin_kw(error_kw, settings)
    bounds = envelope(history, usual_kw + margin_kw, market.allow_selling)

    ticks, grid_ticks = to_units(paths, market.price_tick), to_units(grid, market.price_tick)
    grid_kw = load_in_spikes(spike_kw, day) + margin_kw
    columns = ticks.T, np.moveaxis(possible_kw, -1, 0), grid_ticks.T, grid_kw.T
    fits = [fitted_points(*each, settings.critical_quantile) for each in zip(*columns, strict=True)]
    if curve == "utility":
        curves = utility_steps(fits, utilities, market.price_tick)
    else:
        curves = [response_steps(*fit) for fit in fits]
    curves = _within_rules(curves, bounds, ticks, market)
    bid = Bid(day, round_curves(curves, np.vstack([ticks, grid_ticks]), market))

    bounded_kw = np.clip(load_kw, bounds.floor_kw, bounds.ceiling_kw)
    fixed_kw = load_quantiles(possible_kw, [settings.critical_quantile])[0].clip(
        bounds.floor_kw, bounds.ceiling_kw
    )
    flat = [Steps(grid_ticks[-1, :1], np.array([kw])) for kw in none_or_minimum(fixed_kw, market)]
    fixed = Bid(day, round_curves(flat, ticks[:1], market))
    validate(bid, market)
    validate(fixed, market)
    expected_kw = bounded_kw.mean(axis=0)
    findings[:0] = [Finding("scenarios", message) for message in scenarios.warnings]
    findings += _load_findings(load_kw, expected_kw, market)
    return ModelBid(bid, fixed, expected_kw, forecast, findings, bounded_kw)


def load_at(
    fitted: Fitted, history: History, market: Market, settings: Bidding, prices: Floats
) -> tuple[Floats, Floats]:
    """The kW expected at known prices, and the kW that are cheapest to hold against them."""
    load_kw, usual_kw = _respond(fitted, history, [prices[None], usual_paths(history)])
    margin_kw = _margin_kw(_model_error(fitted, history, settings)[0], settings)
    bounds = envelope(history, usual_kw + margin_kw, market.allow_selling)
    within = bounds.floor_kw, bounds.ceiling_kw
    return load_kw[0].clip(*within), (load_kw[0] + margin_kw).clip(*within)


def fixed_volume(load_kw: Floats, day: DeliveryDay, market: Market) -> ModelBid:
    """A bid for this load at any price, which needs no prices to be made."""
    load_kw = load_kw if market.allow_selling else np.maximum(load_kw, 0)
    top = to_units([market.max_price], market.price_tick)
    flat = [Steps(top, np.array([kw])) for kw in none_or_minimum(load_kw, market)]
    bid = Bid(day, round_curves(flat, np.full((1, day.n_periods), top), market))
    validate(bid, market)
    findings = _load_findings(load_kw[None], load_kw, market)
    return ModelBid(bid, bid, load_kw, np.full(day.n_periods, np.nan), findings, load_kw[None])


def valid_bid(curves: list[Steps], paths: Floats, day: DeliveryDay, market: Market) -> Bid:
    """Curves from elsewhere, held to the market's rules and rounded for the prices in `paths`."""
    ticks, unbounded = to_units(paths, market.price_tick), np.full(day.n_periods, np.inf)
    curves = _within_rules(curves, Envelope(-unbounded, unbounded), ticks, market)
    bid = Bid(day, round_curves(curves, ticks, market))
    validate(bid, market)
    return bid


def _model_error(
    fitted: Fitted, history: History, settings: Bidding
) -> tuple[Floats | None, list[Finding]]:
    """The model's recent errors, which matter only if the costs differ and shift the median."""
    if settings.short_cost == settings.long_cost:
        return None, []
    error_kw = error_points(recent_residuals(fitted, history), history.day)
    warning = (
        "Too few recent days have load and prices to measure the model's error, so the bid "
        "applies short_cost and long_cost to the price scenarios alone."
    )
    return error_kw, [Finding("model_error", warning)] if error_kw is None else []


def _margin_kw(error_kw: Floats | None, settings: Bidding) -> Floats | float:
    """What the costs add to a load that is certain but for the model's error."""
    return 0.0 if error_kw is None else load_quantiles(error_kw, [settings.critical_quantile])[0]


def _within_limits(paths: Floats, history: History, market: Market) -> Floats:
    day = history.day
    if paths.shape[1:] != (day.n_periods,) or not paths.size or not np.isfinite(paths).all():
        raise InputError(f"Price scenarios need a number for all {day.n_periods} periods of {day}.")
    return np.clip(paths, market.min_price, market.max_price)


def _respond(fitted: Fitted, history: History, batches: list[Floats]) -> list[Floats]:
    """Ask about all batches in one call, so that the model sets the day up once."""
    prices = np.vstack(batches)
    load_kw = np.asarray(fitted.respond(history, prices), dtype=float)
    if load_kw.shape != prices.shape:
        raise InvalidBid(f"The model gave {load_kw.shape} loads for {prices.shape} prices.")
    if (broken := np.argwhere(~np.isfinite(load_kw))).size:
        path, period = broken[0]
        raise InvalidBid(
            f"The model's load for {period_name(history.day, period)} is not a finite number at a "
            f"price of {prices[path, period]:.2f}. Choose another model."
        )
    return _split(load_kw, batches)


def _split(load_kw: Floats, batches: list[Floats]) -> list[Floats]:
    return np.split(load_kw, np.cumsum([len(batch) for batch in batches[:-1]]))


def _within_rules(
    curves: list[Steps], bounds: Envelope, ticks: Ints, market: Market
) -> list[Steps]:
    """Hold each curve to the envelope, and to as many rows as the market takes."""
    held = []
    for period, steps in enumerate(curves):
        steps = steps.clip(bounds.floor_kw[period], bounds.ceiling_kw[period])
        if market.min_bid_mw:
            steps = Steps(steps.ticks, none_or_minimum(steps.load_kw, market)).clip(-np.inf, np.inf)
        visits = np.bincount(steps.rows(ticks[:, period]), minlength=len(steps.ticks))
        held.append(_fewer_rows(steps, np.maximum(visits, UNLIKELY), market))
    return held


def _fewer_rows(steps: Steps, weights: Floats, market: Market) -> Steps:
    if market.exchange.offer_file and steps.load_kw[-1] < 0:
        # The bid and the offer each have their own points, and 0 MW between them takes none.
        sides = [
            reduce_steps(
                Steps(steps.ticks[side], steps.load_kw[side]), weights[side], market.max_rows
            )
            for side in (steps.load_kw > 0, steps.load_kw == 0, steps.load_kw < 0)
        ]
        return Steps(np.hstack([s.ticks for s in sides]), np.hstack([s.load_kw for s in sides]))
    if market.exchange.implicit_zero and steps.load_kw[-1] == 0:
        # On such an exchange, a last row of 0 MW takes no points.
        longer = reduce_steps(steps, weights, market.max_rows + 1)
        if longer.load_kw[-1] == 0:
            return longer
    return reduce_steps(steps, weights, market.max_rows)


def _load_findings(load_kw: Floats, expected_kw: Floats, market: Market) -> list[Finding]:
    """Warn of load that the market's rules keep the bid from following."""
    found = {}
    exporting = int((load_kw.min(axis=0) < -WATT_KW).sum())
    if exporting and not market.allow_selling:
        found["export"] = (
            f"The model's net load is negative in {exporting} of {len(expected_kw)} periods at "
            f"some likely prices, down to {load_kw.min():.1f} kW. The bid never sells: that "
            "export is left to imbalance. Set market.allow_selling to sell it."
        )
    mean_mw = np.abs(expected_kw).mean() / 1000
    if market.min_bid_mw <= mean_mw < SMALL_POOL_LOTS * market.lot_mw:
        found["lot"] = (
            f"The pool is small against the lot: it averages {mean_mw:.3g} MW, and volumes are "
            f"multiples of {market.lot_mw:g} MW. Rounding keeps the day's energy, but a period "
            "can be off by up to a lot."
        )
    return [Finding(*each) for each in found.items()] + below_minimum(expected_kw, market)
