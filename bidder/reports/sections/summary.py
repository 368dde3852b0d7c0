"""The cards at the top of a bid report: what is bid, and what to check before sending it."""

import numpy as np

from bidder.bidding.guards import Flows
from bidder.core.arrays import Floats
from bidder.reports.page import ReportSection, order_card
from bidder.reports.review import Review, position_mw, usual_position_mw, yesterday_mw
from bidder.reports.units import Units

STATED = "size", "remark", "adjustment", "contracted", "limits"  # the steps that a desk sets
CHECK = "Check that the weather, the prices or the kind of day explain it."
LARGE_CHANGE = 0.2  # of the day's energy
LARGE_MOVE = 0.25  # the share of it that is bought at other times


def purchase(review: Review) -> ReportSection:
    """What the bid buys and sells, and what that costs."""
    model_bid, hours = review.model_bid, review.history.day.period_hours
    volume_mw = review.model_bid.likely_mw

    def energy_mwh_at(price: float) -> float:
        return float(model_bid.bid.clear([price] * len(volume_mw)).sum() * hours)

    values = {
        "energy_mwh": volume_mw.sum() * hours,
        "cost": volume_mw @ model_bid.price_forecast * hours if model_bid.has_prices else None,
        "bought_mwh": volume_mw.clip(min=0).sum() * hours,
        "sold_mwh": (-volume_mw).clip(min=0).sum() * hours,
        "peak_mw": max(volume_mw.max(), 0),
        "peak_sale_mw": max(-volume_mw.min(), 0),
        "expected_mwh": model_bid.expected_kw.sum() * hours / 1000,
        "least_mwh": energy_mwh_at(review.market.max_price),
        "most_mwh": energy_mwh_at(review.market.min_price),
        "contracted_mwh": sum(review.manifest.contracted_mw or ()) * hours,
        "limits": (limits := review.week.terms.limits),
        "cost_at_limit": None,
    }
    if review.market.min_price <= limits.max_buy < review.market.max_price:
        values["cost_at_limit"] = energy_mwh_at(limits.max_buy) * limits.max_buy
    return ReportSection("purchase", "What are we bidding?", values)


def breakdown(review: Review) -> list[ReportSection]:
    """The steps from the models' load to the order, if anything but rounding lies between them."""
    run = review.manifest
    if all(step.kind in ("models", "rounding") for step in run.breakdown):
        return []
    totals = np.cumsum([step.mwh for step in run.breakdown])
    values = {"rows": list(zip(run.breakdown, totals, strict=True))}
    return [ReportSection("breakdown", "From load to order", values)]


def unusual(review: Review) -> ReportSection:
    """What to look at before the bid is sent."""
    calm = [text for is_large, text in _comparisons(review) if not is_large]
    return order_card(review.manifest, large_changes(review), calm)


def large_changes(review: Review) -> list[str]:
    """Where the bid is far from the last metered week, or from yesterday's bid."""
    return [f"{text} {CHECK}" for is_large, text in _comparisons(review) if is_large]


def _comparisons(review: Review) -> list[tuple[bool, str]]:
    run, volume_mw = review.manifest, review.model_bid.likely_mw
    units = review.units
    level = _both_levels if review.market.allow_selling else _level
    what = "the last metered week's load"
    if not review.week.is_plain:
        what += ", allowing for the adjustments, contracts and limit prices"
    findings = [level(position_mw(review), usual_position_mw(review), what, units)]
    if review.part_of:
        pass  # only the portfolio has a bid from yesterday
    elif (before_mw := yesterday_mw(review)) is None:
        lacking = "bid from yesterday" if review.model_bid.has_prices else "price forecast"
        findings.append((False, f"There is no {lacking} to compare with."))
    else:
        changes = [level(volume_mw, before_mw, "yesterday's bid at the same prices", units)]
        changes += _timing(volume_mw, before_mw)
        # What the desk has stated for either day is no surprise, and the week allows for it.
        steps = [*run.breakdown, *review.yesterdays_steps]
        is_stated = any(step.kind in STATED for step in steps) or any(
            step.kind in STATED for pool in run.pools.values() for step in pool.breakdown
        )
        findings += [(large and not is_stated, text) for large, text in changes]
    return findings


def _level(volume_mw: Floats, usual_mw: Floats, what: str, units: Units) -> tuple[bool, str]:
    known = np.isfinite(usual_mw)
    now, usual = volume_mw[known].mean(), usual_mw[known].mean()
    if usual <= 0:
        text = (
            f"The bid averages {units.mw(now)} {units.power}, "
            f"against {units.mw(usual)} {units.power} for {what}."
        )
        return bool(now > 0), text
    share = now / usual - 1
    if abs(share) < 0.005:
        return False, f"Energy is level with {what}."
    side = "above" if share > 0 else "below"
    return bool(abs(share) >= LARGE_CHANGE), f"Energy is {abs(share):.0%} {side} {what}."


def _both_levels(volume_mw: Floats, usual_mw: Floats, what: str, units: Units) -> tuple[bool, str]:
    """Compare purchases and sales each by themselves, since net energy may be near zero."""
    known = np.isfinite(usual_mw)
    now, usual = Flows.of(volume_mw[known]), Flows.of(usual_mw[known])
    if not (now.sold_mw or usual.sold_mw):
        return _level(volume_mw, usual_mw, what, units)
    text = (
        f"On average the bid buys {units.mw(now.bought_mw)} {units.power} and sells "
        f"{units.mw(now.sold_mw)} {units.power}, against {units.mw(usual.bought_mw)} and "
        f"{units.mw(usual.sold_mw)} {units.power} for {what}."
    )
    return now.distance_mw(usual) >= LARGE_CHANGE * usual.gross_mw, text


def _timing(volume_mw: Floats, before_mw: Floats) -> list[tuple[bool, str]]:
    if not (volume_mw.any() and before_mw.any()):
        return []
    now, before = (mw / np.abs(mw).sum() for mw in (volume_mw, before_mw))
    moved = np.abs(now - before).sum() / 2
    traded = "bought or sold" if min(now.min(), before.min()) < 0 else "bought"
    text = f"{moved:.0%} of the energy is {traded} at other times than in yesterday's bid."
    return [(True, text)] if moved >= LARGE_MOVE else []
