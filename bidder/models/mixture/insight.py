"""What the prototypes say about the pool, found by asking them about the last week again."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bidder.core.arrays import Floats, Ints
from bidder.models.base import Fact
from bidder.models.mixture.horizon import Planner
from bidder.models.mixture.kernel import simulate
from bidder.models.mixture.prototypes import KIND_NAMES
from bidder.models.training import event_facts

PROBE_DAYS = 7


@dataclass(frozen=True)
class Insight:
    evidence: str  # why a response was kept, or none was
    prototypes: int = 0
    flexible_share: float = 0.0
    shift_hours: list[float] = field(default_factory=list)  # the median, and nine tenths
    price_rise: float = 0.0
    drop_by_hour_kw: list[float] | None = None
    kind_shares: dict[str, float] = field(default_factory=dict)
    older_days: int = 0  # from before the window, remembered for their prices

    @classmethod
    def of(
        cls, planner: Planner, rows: Ints, prototypes: Floats, ratings_kw: Floats, evidence: str
    ) -> Self:
        """Raise one hour's price at a time, by a standard deviation, and see where load goes."""
        if not len(prototypes):
            return cls(evidence)
        features = planner.features
        rise = float(planner.price[np.isin(features.row, rows)].std())
        drop_kw, came_kw = np.zeros(24), np.zeros(25)
        probed = rows[-PROBE_DAYS:][::-2]
        for row in probed:
            hour = features.hour[features.row == row].astype(int)
            raised = np.arange(-1, 24)[:, None] == hour  # the first path is the day as it was
            prices = planner.price[features.row == row] + rise * raised
            load_kw = (ratings_kw @ simulate(prototypes, planner.at(row, prices))).reshape(25, -1)
            change_kw, raised = load_kw[1:] - load_kw[0], raised[1:]
            drop_kw -= (change_kw * raised).sum(axis=1) / np.maximum(raised.sum(axis=1), 1)
            distance = np.abs(np.arange(24)[:, None] - hour)
            came_kw += np.bincount(distance.ravel(), (change_kw * ~raised).clip(0).ravel(), 25)
        drop_kw /= len(probed)
        hours = np.searchsorted(np.cumsum(came_kw), came_kw.sum() * np.array([0.5, 0.9]))

        week = np.isin(features.row, rows[-PROBE_DAYS:])
        power = simulate(prototypes, planner.observed(rows[-PROBE_DAYS:]))
        flat = planner.flattened(float(planner.price[week].mean())).observed(rows[-PROBE_DAYS:])
        moved = power - simulate(prototypes, flat)
        mean_kw = max(float(np.nanmean(np.abs(features.load_kw[week]))), 1e-9)
        kinds = np.bincount(prototypes[:, 0].astype(int), ratings_kw * np.abs(moved).mean(axis=1))
        return cls(
            evidence,
            len(prototypes),
            float(np.abs(ratings_kw @ moved).mean() / 2 / mean_kw),
            hours.astype(float).tolist() if came_kw.any() else [],
            rise,
            drop_kw.tolist(),
            {KIND_NAMES[k]: float(kw / kinds.sum()) for k, kw in enumerate(kinds) if kw > 0},
        )

    def facts(self) -> list[Fact]:
        facts = [Fact("Evidence of a response", self.evidence), *event_facts(self.older_days)]
        if self.drop_by_hour_kw:
            most = int(np.argmax(self.drop_by_hour_kw))
            kinds = ", ".join(f"{name} {share:.0%}" for name, share in self.kind_shares.items())
            facts += [
                Fact(
                    "Flexible share",
                    f"Prices moved {self.flexible_share:.0%} of last week's energy",
                ),
                Fact(
                    "Price response",
                    f"An hour that is {self.price_rise:,.1f} per MWh more expensive draws "
                    f"{np.mean(self.drop_by_hour_kw):,.1f} kW less on average, and "
                    f"{self.drop_by_hour_kw[most]:,.1f} kW less at {most:02d}:00",
                ),
                Fact("Prototypes", f"{self.prototypes}, which respond like {kinds or 'nothing'}"),
            ]
        if self.shift_hours:
            half, nearly_all = self.shift_hours
            text = f"Half of it by up to {half:.0f} h, and nine tenths by up to {nearly_all:.0f} h"
            facts.append(Fact("How long load shifts", text))
        return facts
