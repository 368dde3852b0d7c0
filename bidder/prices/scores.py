"""How scenarios that were made at each gate closure compare with the prices that cleared."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from bidder.core.arrays import Floats, Json
from bidder.core.serialise import StoredFloats
from bidder.data.history import PRICE, History
from bidder.prices.recent import RECENT_DAYS
from bidder.prices.scenarios import Scenarios

INTERVALS = (50, 80, 90)
AFTER_A_CHANGE = (0, 5, 6)  # Monday, Saturday and Sunday are unlike the day before


def naive_forecast(history: History) -> Floats:
    """The field's yardstick: the day before, or the week before where that day is unlike."""
    day = history.day
    like = history.lagged(PRICE, day, 7 if day.date.weekday() in AFTER_A_CHANGE else 1)
    return np.where(np.isfinite(like), like, history.latest(PRICE, day, 1, RECENT_DAYS))


@dataclass(frozen=True, eq=False)
class PriceOutlook:
    """What was expected of one day's prices at its gate closure."""

    forecast: StoredFloats  # (T,)
    quantiles: StoredFloats  # (2, len(INTERVALS), T): each interval's low and high end

    @classmethod
    def of(cls, scenarios: Scenarios) -> Self:
        tails = (1 - np.array(INTERVALS) / 100) / 2
        return cls(scenarios.forecast, np.quantile(scenarios.paths, [tails, 1 - tails], axis=0))

    def interval(self, percent: int) -> Floats:
        """(2, T): the low and high end of one of the central `INTERVALS`."""
        return self.quantiles[:, INTERVALS.index(percent)]


def price_record(days: Iterable[tuple[PriceOutlook, Floats, Floats]]) -> Json | None:
    """Scores from each day's outlook, naive forecast and true prices. None without any."""
    errors, inside = [], []
    for outlook, naive, true in days:
        known = np.isfinite(true) & np.isfinite(naive)
        if not known.any():
            continue
        errors.append(np.abs(np.array([outlook.forecast, naive]) - true)[:, known])
        low, high = outlook.quantiles
        inside.append(((low <= true.round(6)) & (true.round(6) <= high))[:, known])
    if not errors:
        return None
    mae, naive_mae = np.hstack(errors).mean(axis=1).round(4).tolist()
    shares = (100 * np.hstack(inside).mean(axis=1)).round(1).tolist()
    return {
        "days": len(errors),
        "mae": mae,
        "naive_mae": naive_mae,
        "coverage_percent": dict(zip(map(str, INTERVALS), shares, strict=True)),
    }
