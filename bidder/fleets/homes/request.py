"""Answer a requested profile: can it be followed, and if not, what can?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Floats
from bidder.fleets.homes.check import Answer, check, split
from bidder.fleets.homes.model import TOLERANCE, ConstraintViolation, Schedules
from bidder.fleets.homes.repair import repair, repair_fleet
from bidder.fleets.homes.study import Study

HINTS = 20


@dataclass(frozen=True, eq=False)
class Checked:
    studies: Sequence[Study]
    counts: Floats  # how many homes of each of those kinds the profile is for
    is_fleet: bool
    requested_kw: Floats
    answer: Answer
    failure: ConstraintViolation | None
    surrogate_accepts: bool | None  # a fleet of several kinds has no surrogate
    schedules: list[Schedules]  # for a home of each kind: the request, or else the nearest found

    @property
    def battery_kw(self) -> Floats:
        return np.asarray(self.counts @ np.vstack([s.battery_kw for s in self.schedules]))

    @property
    def heater_kw(self) -> Floats:
        ratings_kw = self.counts * [study.home.tank.power_kw for study in self.studies]
        return np.asarray(ratings_kw @ np.vstack([s.on for s in self.schedules]))

    @property
    def repaired_kw(self) -> Floats:
        return self.battery_kw + self.heater_kw

    @property
    def distance_kwh(self) -> float:
        hours = self.studies[0].home.storage.hours
        return float(np.abs(self.repaired_kw - self.requested_kw).sum() * hours)


def answer(
    studies: Sequence[Study],
    total_kw: Floats,
    heater_kw: Floats | None,
    is_fleet: bool,
    known: Sequence[list[Schedules]] = (),
) -> Checked:
    """For one home of the only kind in `studies`, or for all with each kind on one schedule.

    `known` are feasible schedules to try first, each with one for every study.
    """
    counts = np.array([study.kind.count if is_fleet else 1 for study in studies], dtype=float)
    if len(studies) > 1:
        return _several_kinds(studies, counts, total_kw, known)
    (study,), own_kw = studies, total_kw / counts[0]
    nearest = np.abs(study.trajectories_kw - own_kw).sum(axis=1).argsort(kind="stable")[:HINTS]
    given = [] if heater_kw is None else [(heater_kw > 0) & (study.home.tank.power_kw > 0)]
    verdict = check(
        study.home, own_kw, np.vstack([*given, *(s[0].on for s in known), study.found.on[nearest]])
    )
    found, failure, schedule = verdict.answer, verdict.failure, verdict.schedule
    if found is not Answer.FEASIBLE:
        schedule = repair(study.home, own_kw, study.found, np.vstack([*given, schedule.on]))
    if found is Answer.UNDECIDED:  # the repair may have come upon a split
        same = split(study.home, own_kw, schedule.on)
        if study.home.failure(same) is None:
            found, failure, schedule = Answer.FEASIBLE, None, same
    accepts = bool(study.surrogate.accepts(own_kw[None])[0])
    return Checked(studies, counts, is_fleet, total_kw, found, failure, accepts, [schedule])


def _several_kinds(
    studies: Sequence[Study], counts: Floats, total_kw: Floats, known: Sequence[list[Schedules]]
) -> Checked:
    """The ways to share a total among kinds cannot all be tried, so only ratings prove a no."""
    homes, slack_kw = [study.home for study in studies], TOLERANCE * counts.sum()
    schedules = repair_fleet(homes, counts, [study.found for study in studies], total_kw, known)
    drawn_kw = counts @ np.vstack([h.total_kw(s) for h, s in zip(homes, schedules, strict=True)])
    most_kw = counts @ [home.storage.charge_kw + home.tank.power_kw for home in homes]
    least_kw = -counts @ [home.storage.discharge_kw for home in homes]
    found, failure = Answer.UNDECIDED, None
    if np.abs(drawn_kw - total_kw).max() <= slack_kw:
        found = Answer.FEASIBLE
    elif (beyond := (total_kw > most_kw + slack_kw) | (total_kw < least_kw - slack_kw)).any():
        found, failure = Answer.INFEASIBLE, ConstraintViolation(int(beyond.argmax()), "ratings")
    return Checked(studies, counts, True, total_kw, found, failure, None, schedules)
