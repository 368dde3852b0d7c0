"""The marginal utilities behind a bid: through the day, and beside one period's curve."""

import numpy as np

from bidder.bidding.utility_tables import PeriodUtilities
from bidder.core.arrays import Floats, Json
from bidder.reports.charts import axis, line, over_day, pack_curves, series
from bidder.reports.page import ReportSection
from bidder.reports.palette import PRICE_COLOUR, colours
from bidder.reports.review import Review, likely_prices

PARTS = 6  # of the flexible load, each with a line. By default they are the ramp model's blocks
_SHADES = ["#0c3560", "#124a82", "#1660a8", "#4a8ac4", "#79add8", "#a5c9e7"]
_NAMES = ["First sixth", "Second", "Third", "Fourth", "Fifth", "Last sixth"]


def by_period(review: Review) -> list[ReportSection]:
    """A chart for each inverse model, of what the parts of its flexible load are worth."""
    if not review.utilities:
        return []
    day, unit, models = review.history.day, f"{review.market.currency}/MWh", []
    for name, utilities in review.utilities.items():
        values = np.array([_part_values(period) for period in utilities.at_forecast]).T
        chart = None
        if np.isfinite(values).any():
            traces = [line(*each, width=1.5) for each in zip(_NAMES, values, _SHADES, strict=True)]
            forecast = line("Price forecast", review.model_bid.price_forecast, PRICE_COLOUR)
            y = axis(unit) | {"limits": _view(values, review)}
            chart = over_day(day, [*traces, forecast], y)
        means_kw = np.mean([(p.must_run_kw, p.block_kw.sum()) for p in utilities.at_forecast], 0)
        weight = review.manifest.shares.get(name)
        models.append({"name": name, "weight": weight, "chart": chart, "means_kw": means_kw})
    return [ReportSection("utilities", "Marginal utilities", {"models": models})]


def beside_curve(review: Review) -> list[Json]:
    """The utilities as step curves for `templates/curve.js`, in the colours of the models' bids.

    Only the first model's are drawn at the start, with those of a cheap and an expensive day.
    """
    palette = colours(dict.fromkeys([review.manifest.bid_name, *review.alternatives]))
    traces: list[Json] = []
    for rank, (name, utilities) in enumerate(review.utilities.items()):
        days = [("", utilities.at_forecast)]
        if not rank and _differ(utilities.on_cheap_day, utilities.on_expensive_day):
            days += [(", cheap day", utilities.on_cheap_day)]
            days += [(", expensive day", utilities.on_expensive_day)]
        traces += [
            {
                "name": f"Utilities of {name}{suffix}",
                "colour": palette[name] if name in review.alternatives else _SHADES[0],
                "dash": "dot" if suffix else "dash",
                "hidden": bool(rank),
                "curves": _packed(periods, review.market.max_price),
                "prices": series([period.price for period in periods], 2),
            }
            for suffix, periods in days
        ]
    return traces


def _part_values(period: PeriodUtilities) -> Floats:
    """The utility in the middle of each of `PARTS` equal parts, or NaN without flexible load."""
    if not len(period.block_kw):
        return np.full(PARTS, np.nan)
    ends_kw = period.block_kw.cumsum()
    middles_kw = ends_kw[-1] * (np.arange(PARTS) + 0.5) / PARTS
    return np.asarray(period.value[np.searchsorted(ends_kw, middles_kw)].round(2))


def _view(values: Floats, review: Review) -> list[float]:
    """The widest range to draw, so that a few far utilities do not flatten the others."""
    low, high = likely_prices(review)
    lower, upper = np.nanquantile(values, [0.25, 0.75])
    return [float(min(low, lower)), float(max(high, upper))]


def _differ(some: list[PeriodUtilities], others: list[PeriodUtilities]) -> bool:
    return any(not np.array_equal(a.value, b.value) for a, b in zip(some, others, strict=True))


def _packed(periods: list[PeriodUtilities], max_price: float) -> list[Json]:
    """For each period, rising prices and the MW that are worth at least each."""
    prices = [np.r_[max_price, each.value.clip(max=max_price)][::-1] for each in periods]
    loads_kw = [each.must_run_kw + np.r_[0, each.block_kw.cumsum()] for each in periods]
    return pack_curves(prices, [kw[::-1] / 1000 for kw in loads_kw], is_exact=False)
