"""The mixed-integer programme for the batteries' powers, given switchings and scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bidder.core.arrays import Bools, Floats
from bidder.fleets.homes.decoder import battery_limits, decode
from bidder.fleets.homes.model import Home, Schedules
from bidder.solvers.highs import LinearProgramme

NODES = 200
TIME_LIMIT_S = 60


@dataclass(frozen=True, eq=False)
class KindCommitment:
    """The homes of one kind, all on one schedule."""

    home: Home
    share: float  # of the fleet's homes
    on: Bools  # (1, T)
    kept: Bools  # (1, S)


class BatteryProgramme:
    """A mixed-integer programme with the batteries' rules. Callers add what they aim for."""

    def __init__(self, parts: Sequence[KindCommitment]) -> None:
        self.parts, self.steps = parts, parts[0].home.steps
        self._columns: list[Floats] = []
        self._rows: list[tuple[dict[int, Any], Floats]] = []
        self._powers = [self._battery(part) for part in parts]

    def variables(
        self, size: int, low: ArrayLike, high: ArrayLike, cost: ArrayLike = 0, whole: ArrayLike = 0
    ) -> int:
        self._columns.append(np.array([np.broadcast_to(v, size) for v in (low, high, cost, whole)]))
        return len(self._columns) - 1

    def require(self, terms: dict[int, Any], low: ArrayLike, high: ArrayLike) -> None:
        """`low ≤ Σ matrix · variables ≤ high`."""
        size = next(iter(terms.values())).shape[0]
        self._rows.append((terms, np.array([np.broadcast_to(v, size) for v in (low, high)])))

    def mean_battery_kw(self, matrix: Any) -> dict[int, Any]:
        """Terms for `matrix` times the battery power of the fleet's mean home."""
        terms: dict[int, Any] = {}
        for part, (charge, discharge, _) in zip(self.parts, self._powers, strict=True):
            terms |= {charge: part.share * matrix, discharge: -part.share * matrix}
        return terms

    def value_what_is_left(self, per_kwh: float) -> None:
        for part, (_, _, level) in zip(self.parts, self._powers, strict=True):
            self._columns[level][2, -1] = -per_kwh * part.share

    def _battery(self, part: KindCommitment) -> tuple[int, int, int]:
        storage, n = part.home.storage, self.steps
        limits = battery_limits(part.home, part.on, part.kept)
        same, before = sparse.eye(n), sparse.eye(n, k=-1)
        start_kwh = np.eye(1, n)[0] * storage.initial_kwh
        charge = self.variables(n, 0.0, np.maximum(limits.max_kw[0], 0))
        discharge = self.variables(n, 0.0, -limits.min_kw[0])
        level = self.variables(n, limits.min_kwh[0], limits.max_kwh[0])
        gain, loss = storage.hours * storage.efficiency, storage.hours / storage.efficiency
        balance = {level: same - before, charge: -gain * same, discharge: loss * same}
        self.require(balance, start_kwh, start_kwh)
        slope = storage.taper_kw_per_kwh
        taper = {charge: same, discharge: -same, level: slope * before}
        self.require(taper, -np.inf, limits.taper_kw[0] - slope * start_kwh)
        # Or it would burn energy, by charging and discharging at once.
        charging = self.variables(n, 0.0, 1.0, whole=1)
        self.require({charge: same, charging: -storage.charge_kw * same}, -np.inf, 0)
        rating_kw = storage.discharge_kw
        self.require({discharge: same, charging: rating_kw * same}, -np.inf, rating_kw)
        return charge, discharge, level

    def solve(self, gap: float) -> list[Schedules] | None:
        """Each kind's schedule, within `gap` of the least cost or the best within `NODES`."""
        blocks = [[terms.get(c) for c in range(len(self._columns))] for terms, _ in self._rows]
        low, high, cost, whole = np.hstack(self._columns)
        row_low, row_high = np.hstack([bounds for _, bounds in self._rows])
        programme = LinearProgramme(
            cost, sparse.bmat(blocks), (row_low, row_high), (low, high), TIME_LIMIT_S
        )
        if (solution := programme.solve_whole(whole > 0, float(gap), NODES)) is None:
            return None
        ends = np.cumsum([columns.shape[1] for columns in self._columns])
        x = np.split(solution[None], ends, axis=1)
        # Decoding takes out what the solver's tolerances let in, and the exact model has the say.
        found = [
            decode(part.home, Schedules(x[charge] - x[discharge], part.on), part.kept)
            for part, (charge, discharge, _) in zip(self.parts, self._powers, strict=True)
        ]
        pairs = zip(self.parts, found, strict=True)
        return found if all(p.home.passes(s)[0] >= p.home.needed for p, s in pairs) else None
