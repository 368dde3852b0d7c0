"""Tell a desk when no model predicts its pool, and what the curve is then worth."""

from bidder.backtest.results import Results
from bidder.models.registry import MODELS
from bidder.settlement.metrics import MIN_DAYS

UNPREDICTABLE_PERCENT = 50  # of the mean load. Pools that can be predicted have up to 40
CLEAR_GAIN = 0.75  # the curve's error over that of a fixed volume


def unpredictable(results: Results) -> str | None:
    """A warning if even the best model misses much of the load, when it knows the true prices."""
    lead = results.scores[results.models[0]]
    percents = [score.forecast.wape_percent for score in results.scores.values()]
    # A pool that follows prices closely is unpredictable to a model that ignores them.
    reads_prices = any(name not in MODELS or MODELS[name].reads_prices for name in results.models)
    if lead.days < MIN_DAYS or not reads_prices or None in percents:
        return None
    if (best := min(percent or 0 for percent in percents)) < UNPREDICTABLE_PERCENT:
        return None
    curve, fixed = (errors.wape_percent or 0 for errors in (lead.cleared, lead.fixed))
    gain = "still helps" if curve < CLEAR_GAIN * fixed else "gains little"
    gain = gain if round(curve) < round(fixed) else "gains nothing"
    return (
        f"This pool cannot be predicted well. Over {lead.days} days, even the best model missed "
        f"the meter by {best:.0f}% of the mean load, with the true prices known. The curve {gain}: "
        f"it missed by {curve:.0f}%, and a fixed volume by {fixed:.0f}%. Expect large imbalances. "
        "If you know when the pool will run, say so in adjustments or sources.reference_forecast."
    )
