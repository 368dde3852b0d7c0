"""Check whether the homes can follow a requested profile, and find the nearest one if not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Floats
from bidder.fleets.homes.analysis import KindAnalysis
from bidder.fleets.homes.check import Feasibility, check, split
from bidder.fleets.homes.model import TOLERANCE, ConstraintViolation, Schedules
from bidder.fleets.homes.repair import repair, repair_fleet

HINTS = 20


@dataclass(frozen=True, eq=False)
class ProfileCheck:
    analyses: Sequence[KindAnalysis]
    counts: Floats  # how many homes of each of those kinds the profile is for
    is_fleet: bool
    requested_kw: Floats
    answer: Feasibility
    failure: ConstraintViolation | None
    surrogate_accepts: bool | None  # a fleet of several kinds has no surrogate
    schedules: list[Schedules]  # for a home of each kind: the request, or else the nearest found

    @property
    def battery_kw(self) -> Floats:
        return np.asarray(self.counts @ np.vstack([s.battery_kw for s in self.schedules]))

    @property
    def heater_kw(self) -> Floats:
        ratings_kw = self.counts * [analysis.home.tank.power_kw for analysis in self.analyses]
        return np.asarray(ratings_kw @ np.vstack([s.on for s in self.schedules]))

    @property
    def repaired_kw(self) -> Floats:
        return self.battery_kw + self.heater_kw

    @property
    def distance_kwh(self) -> float:
        hours = self.analyses[0].home.storage.hours
        return float(np.abs(self.repaired_kw - self.requested_kw).sum() * hours)


def check_profile(
    analyses: Sequence[KindAnalysis],
    total_kw: Floats,
    heater_kw: Floats | None,
    is_fleet: bool,
    known: Sequence[list[Schedules]] = (),
) -> ProfileCheck:
    """Check a profile of one home of the only kind, or of all with each kind on one schedule.

    `known` are feasible schedules to try first, each with one for every kind.
    """
    counts = np.array(
        [analysis.kind.count if is_fleet else 1 for analysis in analyses], dtype=float
    )
    if len(analyses) > 1:
        return _several_kinds(analyses, counts, total_kw, known)
    (analysis,), own_kw = analyses, total_kw / counts[0]
    nearest = np.abs(analysis.trajectories_kw - own_kw).sum(axis=1).argsort(kind="stable")[:HINTS]
    given = [] if heater_kw is None else [(heater_kw > 0) & (analysis.home.tank.power_kw > 0)]
    hints = np.vstack([*given, *(s[0].on for s in known), analysis.found.on[nearest]])
    verdict = check(analysis.home, own_kw, hints)
    found, failure, schedule = verdict.answer, verdict.failure, verdict.schedule
    if found is not Feasibility.FEASIBLE:
        schedule = repair(analysis.home, own_kw, analysis.found, np.vstack([*given, schedule.on]))
    if found is Feasibility.UNDECIDED:  # the repair may have come upon a split
        same = split(analysis.home, own_kw, schedule.on)
        if analysis.home.failure(same) is None:
            found, failure, schedule = Feasibility.FEASIBLE, None, same
    accepts = bool(analysis.surrogate.accepts(own_kw[None])[0])
    return ProfileCheck(analyses, counts, is_fleet, total_kw, found, failure, accepts, [schedule])


def _several_kinds(
    analyses: Sequence[KindAnalysis],
    counts: Floats,
    total_kw: Floats,
    known: Sequence[list[Schedules]],
) -> ProfileCheck:
    """Check a total of several kinds. Not all shares can be tried, so only ratings prove a no."""
    homes, slack_kw = [analysis.home for analysis in analyses], TOLERANCE * counts.sum()
    schedules = repair_fleet(
        homes, counts, [analysis.found for analysis in analyses], total_kw, known
    )
    drawn_kw = counts @ np.vstack([h.total_kw(s) for h, s in zip(homes, schedules, strict=True)])
    most_kw = counts @ [home.storage.charge_kw + home.tank.power_kw for home in homes]
    least_kw = -counts @ [home.storage.discharge_kw for home in homes]
    found, failure = Feasibility.UNDECIDED, None
    if np.abs(drawn_kw - total_kw).max() <= slack_kw:
        found = Feasibility.FEASIBLE
    elif (beyond := (total_kw > most_kw + slack_kw) | (total_kw < least_kw - slack_kw)).any():
        found = Feasibility.INFEASIBLE
        failure = ConstraintViolation(int(beyond.argmax()), "ratings")
    return ProfileCheck(analyses, counts, True, total_kw, found, failure, None, schedules)
