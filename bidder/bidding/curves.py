"""The steps from a fitted model to its demand curves, of which `order` makes a valid bid."""

from dataclasses import replace

import numpy as np

from bidder.bidding.envelope import Envelope, envelope, usual_paths
from bidder.bidding.model_bid import ModelBid
from bidder.bidding.model_error import error_points, load_quantiles, recent_residuals, with_errors
from bidder.bidding.order import Demand, make_order
from bidder.bidding.response import (
    fitted_points,
    load_in_spikes,
    price_grid,
    response_steps,
    spike_paths,
)
from bidder.bidding.steps import Steps
from bidder.bidding.terms import OrderTerms
from bidder.bidding.utility import bought_kw, checked_utilities, utility_steps
from bidder.config.bidding import Bidding, CurveKind
from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.core.errors import InputError, InvalidBid
from bidder.core.findings import Finding
from bidder.data.history import History
from bidder.market.grid import snap, to_units
from bidder.market.validation import period_name
from bidder.models.base import Fitted
from bidder.prices.recent import PRICE_DAYS
from bidder.prices.scenarios import Scenarios

LOOKBACK_DAYS = PRICE_DAYS  # how far before the last metered day a bid reads


def make_bid(
    fitted: Fitted,
    history: History,
    market: Market,
    settings: Bidding,
    curve: CurveKind,
    scenarios: Scenarios,
) -> ModelBid:
    """The bid for `history.day`, rounded and validated."""
    day, terms = history.day, OrderTerms.of(history, market, settings)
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
    bounds = bounds_for(history, usual_kw + margin_kw, terms)

    ticks, grid_ticks = to_units(paths, market.price_tick), to_units(grid, market.price_tick)
    grid_kw = load_in_spikes(spike_kw, day) + margin_kw
    columns = ticks.T, np.moveaxis(possible_kw, -1, 0), grid_ticks.T, grid_kw.T
    fits = [fitted_points(*each, settings.critical_quantile) for each in zip(*columns, strict=True)]
    if curve == "utility":
        curves = utility_steps(fits, utilities, market.price_tick)
    else:
        curves = [response_steps(*fit) for fit in fits]
    within = bounds.floor_kw, bounds.ceiling_kw
    demand = Demand(
        [steps.clip(*each) for steps, *each in zip(curves, *within, strict=True)],
        load_quantiles(possible_kw, [settings.critical_quantile])[0].clip(*within),
        load_kw.clip(*within),
        load_kw.min(axis=0),
    )
    order = make_order(demand, terms, forecast, paths, grid_ticks)
    findings[:0] = [Finding("scenarios", message) for message in scenarios.warnings]
    return replace(order, findings=findings + order.findings)


def load_at(
    fitted: Fitted, history: History, market: Market, settings: Bidding, prices: Floats
) -> tuple[Floats, Floats]:
    """The kW expected at known prices, and the kW that the orders had best buy in all."""
    load_kw, usual_kw = _respond(fitted, history, [prices[None], usual_paths(history)])
    margin_kw = _margin_kw(_model_error(fitted, history, settings)[0], settings)
    terms = OrderTerms.of(history, market, settings)
    bounds = bounds_for(history, usual_kw + margin_kw, terms)
    expected_kw, cheapest_kw = bounds.within(np.vstack([load_kw, load_kw + margin_kw]))
    return terms.expected(expected_kw), terms.to_buy(cheapest_kw)


def plausible_load_kw(fitted: Fitted, history: History, prices: Floats) -> Floats:
    """The model's load (S, T) at these prices, within the meter's bounds and with any export."""
    load_kw, usual_kw = _respond(fitted, history, [prices, usual_paths(history)])
    return envelope(history, usual_kw, allow_selling=True).within(load_kw)


def fixed_volume(load_kw: Floats, terms: OrderTerms) -> ModelBid:
    """A bid for this load at any price within the limits, which needs no prices to be made."""
    top = to_units([terms.market.max_price], terms.market.price_tick)
    demand = Demand([Steps(top, np.array([kw])) for kw in load_kw], load_kw, load_kw[None], load_kw)
    return make_order(demand, terms, np.full(len(load_kw), np.nan), None)


def _model_error(
    fitted: Fitted, history: History, settings: Bidding
) -> tuple[Floats | None, list[Finding]]:
    """The model's recent errors, which matter only if the costs differ and shift the median."""
    if settings.short_cost == settings.long_cost:
        return None, []
    error_kw = error_points(recent_residuals(fitted, history), history.day)
    warning = (
        "Too few recent days have load and prices to measure the model's error, so the bid "
        "applies short_cost and long_cost to the price scenarios alone. Add any older history."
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


def bounds_for(history: History, usual_kw: Floats, terms: OrderTerms) -> Envelope:
    """The `envelope`, which lets an export through wherever an adjustment adds load to meet it."""
    bounds = envelope(history, usual_kw, terms.market.allow_selling)
    if terms.market.allow_selling or not (added := terms.is_added_to).any():
        return bounds
    selling = envelope(history, usual_kw, allow_selling=True)
    return replace(
        bounds,
        floor_kw=np.where(added, selling.floor_kw, bounds.floor_kw),
        ceiling_kw=np.where(added, selling.ceiling_kw, bounds.ceiling_kw),
    )
