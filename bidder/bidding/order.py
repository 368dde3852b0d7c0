"""The steps from a pool's demand to a valid order: its terms, the market's rules and rounding."""

from dataclasses import dataclass

import numpy as np

from bidder.bidding.common_prices import on_common_prices
from bidder.bidding.envelope import WATT_KW
from bidder.bidding.model_bid import ModelBid
from bidder.bidding.rounding import below_minimum, none_or_minimum, round_curves
from bidder.bidding.steps import Steps, reduce_steps
from bidder.bidding.terms import LimitPrices, OrderTerms
from bidder.config.market import Market
from bidder.core.arrays import Floats, Ints
from bidder.core.findings import Finding
from bidder.market.bid import Bid
from bidder.market.days import DeliveryDay
from bidder.market.grid import to_units
from bidder.market.validation import validate

SMALL_POOL_LOTS = 10
UNLIKELY = 0.1  # the weight of a row in which no scenario falls, where a scenario has 1
EXPENSIVE = 0.9  # the quantile of each period's scenarios that makes an expensive day
NO_LIMITS = LimitPrices()


@dataclass(frozen=True, eq=False)
class Demand:
    """What a model, or the sum of several pools, would buy before the order's terms."""

    curves: list[Steps]
    fixed_kw: Floats  # (T,) the volume that is best if it cannot follow the price
    scenario_kw: Floats  # (S, T) the load in each scenario
    least_kw: Floats  # (T,) the lowest of those loads, before any export was cut off


def exposure_prices(forecast: Floats, paths: Floats | None, market: Market) -> Floats:
    """The prices (3, T) of the forecast, of an expensive day and of the cap. NaN if unknown."""
    expensive = forecast if paths is None else np.quantile(paths, EXPENSIVE, axis=0)
    prices = np.vstack([forecast, expensive, np.full_like(forecast, market.max_price)])
    return prices.clip(market.min_price, market.max_price)


def make_order(
    demand: Demand,
    terms: OrderTerms,
    forecast: Floats,
    paths: Floats | None,
    unlikely: Ints | None = None,
) -> ModelBid:
    """The valid bid for this demand.

    Args:
        forecast: The prices (T,), or NaN without any.
        paths: The scenarios (S, T), within the market's limits, or None without any.
        unlikely: More prices (K, T) in ticks, at which rounding should keep the day's energy.
    """
    day, market, tick = terms.day, terms.market, terms.market.price_tick
    top = to_units([market.max_price], tick)
    ticks = np.full((1, day.n_periods), top) if paths is None else to_units(paths, tick)
    curves = [
        Steps(steps.ticks, terms.to_buy(steps.load_kw, period)).clip(-np.inf, np.inf)
        for period, steps in enumerate(demand.curves)
    ]
    curves = _within_rules(curves, ticks, market, terms.limits)
    carried = ticks if unlikely is None else np.vstack([ticks, unlikely])
    bid = Bid(day, round_curves(curves, carried, market))
    flat = [
        Steps(top, np.array([kw])) for kw in none_or_minimum(terms.to_buy(demand.fixed_kw), market)
    ]
    fixed = Bid(day, round_curves(flat, ticks[:1], market))
    validate(bid, market)
    validate(fixed, market)

    scenario_kw = terms.expected(demand.scenario_kw)
    at = to_units(np.nan_to_num(exposure_prices(forecast, paths, market)), tick)
    demand_kw = np.array([c.load_kw[c.rows(at[:, t])] for t, c in enumerate(demand.curves)]).T
    findings = _load_findings(demand, terms) + _surplus_findings(demand_kw[0], terms)
    return ModelBid(
        bid, fixed, scenario_kw.mean(axis=0), forecast, findings, scenario_kw, demand_kw
    )


def valid_bid(
    curves: list[Steps],
    paths: Floats,
    day: DeliveryDay,
    market: Market,
    limits: LimitPrices = NO_LIMITS,
) -> Bid:
    """Curves that have had their terms, held to the market's rules and rounded for `paths`."""
    ticks = to_units(paths, market.price_tick)
    bid = Bid(day, round_curves(_within_rules(curves, ticks, market, limits), ticks, market))
    validate(bid, market)
    return bid


def _within_rules(
    curves: list[Steps], ticks: Ints, market: Market, limits: LimitPrices
) -> list[Steps]:
    """Hold each curve to the limit prices, the minimum bid and as many rows as the market takes."""
    curves = [limits.on_curve(steps, market) for steps in curves]
    if market.min_bid_mw:
        curves = [
            Steps(s.ticks, none_or_minimum(s.load_kw, market)).clip(-np.inf, np.inf) for s in curves
        ]
    if market.common_prices:
        return on_common_prices(curves, ticks, market, limits.ticks(market))
    return [_few_enough(steps, ticks[:, t], market, limits) for t, steps in enumerate(curves)]


def _few_enough(steps: Steps, ticks: Ints, market: Market, limits: LimitPrices) -> Steps:
    """Joining rows may undo a limit price, so try fewer rows until the limits' own fit too."""
    for rows in range(market.max_rows, 0, -1):
        fewer = limits.on_curve(_fewer_rows(steps, ticks, market, rows), market)
        fitting = _fewer_rows(fewer, ticks, market, market.max_rows) if limits else fewer
        if len(fitting.ticks) == len(fewer.ticks):
            break
    return fewer


def _fewer_rows(steps: Steps, ticks: Ints, market: Market, rows: int) -> Steps:
    weights = np.maximum(np.bincount(steps.rows(ticks), minlength=len(steps.ticks)), UNLIKELY)
    if market.exchange.offer_file and steps.load_kw[-1] < 0:
        # The bid and the offer each have their own points, and 0 MW between them takes none.
        sides = [
            reduce_steps(Steps(steps.ticks[side], steps.load_kw[side]), weights[side], rows)
            for side in (steps.load_kw > 0, steps.load_kw == 0, steps.load_kw < 0)
        ]
        return Steps(np.hstack([s.ticks for s in sides]), np.hstack([s.load_kw for s in sides]))
    if market.exchange.implicit_zero and steps.load_kw[-1] == 0:
        # On such an exchange, a last row of 0 MW takes no points.
        longer = reduce_steps(steps, weights, rows + 1)
        if longer.load_kw[-1] == 0:
            return longer
    return reduce_steps(steps, weights, rows)


def _load_findings(demand: Demand, terms: OrderTerms) -> list[Finding]:
    """Warn of load that the market's rules keep the bid from following."""
    market, found, least_kw = terms.market, {}, terms.adjusted(demand.least_kw)
    exporting = int((least_kw < -WATT_KW).sum())
    if exporting and not market.allow_selling:
        found["export"] = (
            f"The model's net load is negative in {exporting} of {len(least_kw)} periods at "
            f"some likely prices, down to {least_kw.min():.1f} kW. The bid never sells: that "
            "export is left to imbalance. Set market.allow_selling to sell it."
        )
    mean_mw = np.abs(terms.expected(demand.scenario_kw).mean(axis=0)).mean() / 1000
    is_stopped = not mean_mw and terms.key  # by an adjustment, which says nothing of its size
    if market.min_bid_mw <= mean_mw < SMALL_POOL_LOTS * market.lot_mw and not is_stopped:
        found["lot"] = (
            f"The pool is small against the lot: it averages {mean_mw:.3g} MW, and volumes are "
            f"multiples of {market.lot_mw:g} MW. Rounding keeps the day's energy, but a period "
            "can be off by up to a lot. Consider bidding this pool together with another."
        )
    ordered_kw = terms.to_buy(demand.scenario_kw).mean(axis=0)
    return [Finding(*each) for each in found.items()] + below_minimum(ordered_kw, market)


def _surplus_findings(likely_kw: Floats, terms: OrderTerms) -> list[Finding]:
    """Warn of contracted power beyond the load, if the order may not sell it."""
    surplus_kw = (terms.contracted_kw - terms.expected(likely_kw)).clip(min=0)
    if terms.market.allow_selling or not (has_surplus := surplus_kw > WATT_KW).any():
        return []
    message = (
        f"sources.contracted is larger than the load at {terms.day.spans(has_surplus)}, by "
        f"{surplus_kw.sum() * terms.day.period_hours / 1000:,.4g} MWh in all. The bid never "
        "sells: that surplus is left to imbalance. Set market.allow_selling to sell it."
    )
    return [Finding("surplus", message)]
