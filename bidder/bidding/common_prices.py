"""Put the curves of all periods on one row of prices, for `market.common_prices`."""

from statistics import NormalDist

import numpy as np

from bidder.bidding.steps import Steps
from bidder.config.market import Market
from bidder.core.arrays import Ints
from bidder.market.grid import to_units

BELOW, ABOVE = 0.05, 0.12  # the shares of the steps that lie beyond all scenarios
NEAREST = 1 / 256  # of the way from the scenarios to the market's limit, for the first of them


def on_common_prices(
    curves: list[Steps], ticks: Ints, market: Market, kept: list[int]
) -> list[Steps]:
    """The curves with at most `market.max_rows` prices between them, among which are `kept`.

    The prices follow from the scenarios `ticks` (S, T) alone, so every model gets the same ones.
    """
    if len(np.unique(np.hstack([steps.ticks for steps in curves]))) <= market.max_rows:
        return curves
    likely = np.sort(ticks, axis=None)
    lowest, highest = to_units([market.min_price, market.max_price], market.price_tick)
    lasts = _step_prices(likely, lowest, highest, market.max_rows - 1 - len(kept))
    lasts = np.unique(np.r_[lasts, kept, highest]).astype(np.int64)
    # Each row takes a curve's volume at the median of its scenarios, or else at its middle.
    ends = np.searchsorted(likely, lasts, side="right")
    starts = np.r_[0, ends[:-1]]
    medians = likely[np.minimum((starts + ends) // 2, len(likely) - 1)]
    typical = np.where(ends > starts, medians, (np.r_[lowest, lasts[:-1] + 1] + lasts) // 2)
    return [Steps(lasts, steps.load_kw[steps.rows(typical)]) for steps in curves]


def _step_prices(likely: Ints, lowest: int, highest: int, count: int) -> Ints:
    """Prices that are as dense as the root of the scenarios' density, for the least mean error."""
    below, above, normal = int(BELOW * count), int(ABOVE * count), NormalDist()
    shares = (np.arange(inner := count - below - above) + 0.5) / max(inner, 1)
    levels = [normal.cdf(2**0.5 * normal.inv_cdf(share)) for share in shares]
    down, up = (np.geomspace(NEAREST, 1, n, endpoint=False) for n in (below, above))
    tails = likely[0] + down * (lowest - likely[0]), likely[-1] + up * (highest - likely[-1])
    return np.asarray(np.hstack([np.quantile(likely, levels, method="lower"), *tails]), np.int64)
