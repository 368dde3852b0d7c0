"""Explain an order: the steps that lead to it from the models' load, and what it may cost."""

from collections.abc import Mapping

import numpy as np

from bidder.bidding.manifest import BreakdownStep, Exposure
from bidder.bidding.model_bid import ModelBid
from bidder.bidding.order import exposure_prices
from bidder.bidding.terms import OrderTerms
from bidder.core.arrays import Floats
from bidder.data.adjustments import WITH_VALUE
from bidder.data.history import POOL_SIZE, History
from bidder.market.grid import snap

VISIBLE_MWH = 1e-6
REMARKS = {
    "ignore": "these periods will not be learned from",
    "holiday": "the models take the day as a holiday",
    "workday": "the models take the day as a workday",
}


def breakdown(
    order: ModelBid, terms: OrderTerms, history: History | None, pools: Mapping[str, ModelBid]
) -> list[BreakdownStep]:
    """The MWh that each step adds at the price forecast. They add up to the order.

    Args:
        history: The view that the models' load was learned from, or None if it was not.
        pools: The parts of a portfolio of pools, which take the place of the models' load.
    """
    assert order.demand_kw is not None
    load_kw, hours, prices = order.demand_kw[0], terms.day.period_hours, order.price_forecast
    prices = prices if np.isnan(prices).any() else snap(prices, terms.market.price_tick)
    steps: list[BreakdownStep] = []

    def reach(kind: str, label: str, total_kw: Floats, always: bool = True) -> None:
        mwh = float(total_kw.sum()) * hours / 1000 - sum(step.mwh for step in steps)
        if always or abs(mwh) > VISIBLE_MWH:
            steps.append(BreakdownStep(kind=kind, label=label, mwh=round(mwh, 9) + 0.0))

    total_kw = np.zeros(len(load_kw))
    for name, part in pools.items():
        total_kw = total_kw + 1000 * part.bid.clear(np.nan_to_num(prices))
        reach("pool", name, total_kw)
    if history and history.size:
        then = history.values(POOL_SIZE, history.last_metered_day)[-1]
        now = history.values(POOL_SIZE)
        reach("models", "The models' load", load_kw * then / now)
        reach("size", f"Pool size, from {then:,.10g} to {now[-1]:,.10g}", load_kw, always=False)
    elif not pools:
        reach("models", "The models' load", load_kw)
    load_kw = total_kw if pools else load_kw
    for row in history.adjustments.during(terms.day) if history else ():
        if row.action not in WITH_VALUE:
            reach("remark", f"{row}: {REMARKS[row.action]}", load_kw)
    for count, row in enumerate(terms.adjustments, 1):
        label = f"{row}, at {terms.day.spans(row.shares(terms.day))}"
        reach("adjustment", label, terms.adjusted(load_kw, first=count))
    net_kw = terms.adjusted(load_kw) - terms.contracted_kw
    if terms.contracted_kw.any():
        reach("contracted", "Contracted elsewhere", net_kw)
    if not terms.market.allow_selling:
        net_kw = net_kw.clip(min=0)
        reach("unsold", "Not sold, since selling is off", net_kw, always=False)
    reach("limits", "Beyond a limit price", terms.limits.allowed(net_kw, prices), always=False)
    reach("rounding", "Rounding", 1000 * order.likely_mw, always=False)
    return steps


def exposure(
    order: ModelBid, terms: OrderTerms, paths: Floats | None
) -> tuple[Exposure, Exposure | None]:
    """The order's cost at three prices, and the MWh that `max_buy_price` leaves unbought."""
    assert order.demand_kw is not None
    market, hours = terms.market, terms.day.period_hours
    prices = exposure_prices(order.price_forecast, paths, market)
    known = [np.isfinite(row).all() for row in prices]

    def figures(by_period: Floats) -> Exposure:
        sums = (
            round(float(each), 6) if ok else None
            for each, ok in zip(by_period.sum(axis=1) * hours, known, strict=True)
        )
        return Exposure(**dict(zip(Exposure.model_fields, sums, strict=True)))

    prices = np.nan_to_num(prices)
    costs = figures(order.bid.clear(prices) * prices)
    if terms.limits.max_buy == np.inf:
        return costs, None
    wanted_kw = terms.to_buy(order.demand_kw).clip(min=0)
    return costs, figures((wanted_kw - terms.limits.allowed(wanted_kw, prices)) / 1000)
