"""Check whether the homes can follow a requested profile, and find the nearest one if not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bidder.core.arrays import Bools, Floats
from bidder.fleets.homes.analysis import KindAnalysis
from bidder.fleets.homes.check import Feasibility, check, split
from bidder.fleets.homes.decoder import decode, keep_warm, least_sunny, least_violated, lowest
from bidder.fleets.homes.model import TOLERANCE, ConstraintViolation, Home, Schedules
from bidder.fleets.homes.programme import BatteryProgramme, KindCommitment

HINTS = 20
PARENTS, CHILDREN = 8, 64
GENERATIONS, PATIENCE = 150, 15
POLISHED = 4
GAP_KW = 1e-4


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


def repair(home: Home, total_kw: Floats, found: Schedules, tried: Bools | None = None) -> Schedules:
    """The feasible trajectory nearest to `total_kw`, by the energy that differs (the 1-norm).

    It searches over the switchings and the scenarios to give up, and solves the best ones' battery.
    `found` are feasible, so there is always an answer. `tried` are switchings to start from too.
    """
    random = np.random.default_rng(0)
    near = found[_distance_kw(home, found, total_kw).argsort(kind="stable")[:PARENTS]]
    guesses = total_kw > home.tank.power_kw * np.array([[0.5], [1 - 1e-9], [2]])
    on = keep_warm(home.tank, np.vstack([guesses, near.on, *([] if tried is None else [tried])]))
    sunless = np.tile(least_sunny(home, home.needed), (len(on), 1))
    kept = [
        lowest(home.penalty(near), home.needed),
        least_violated(home, split(home, total_kw, on)),
    ]
    on, kept_in, best = _evolve(
        home, total_kw, np.vstack([near.on, on, on]), np.vstack([*kept, sunless]), random
    )
    options = [near, best]
    for row in range(min(POLISHED, len(on))):
        options += nearest([KindCommitment(home, 1, on[[row]], kept_in[[row]])], total_kw) or []
    joined = Schedules.join(options)
    joined = joined[home.passes(joined) >= home.needed]
    return joined[[int(_distance_kw(home, joined, total_kw).argmin())]]


def _distance_kw(home: Home, schedules: Schedules, total_kw: Floats) -> Floats:
    return np.asarray(np.abs(home.total_kw(schedules) - total_kw).sum(axis=1))


def _evolve(
    home: Home, total_kw: Floats, on: Bools, kept: Bools, random: np.random.Generator
) -> tuple[Bools, Bools, Schedules]:
    """The best few switchings, each with its scenarios, and the schedules that they decode to."""
    least_kw, idle = np.inf, 0
    for generation in range(GENERATIONS):
        if generation:
            parents = random.integers(len(on), size=CHILDREN)
            children = _mutate(home, total_kw, on[parents], kept[parents], random)
            on, kept = np.vstack([children[0], on]), np.vstack([children[1], kept])
        schedules = decode(home, split(home, total_kw, on), kept)
        feasible = home.passes(schedules) >= home.needed
        distance_kw = np.where(feasible, _distance_kw(home, schedules, total_kw), np.inf)
        # Children come first and win ties, so that the search drifts across plateaus.
        order = distance_kw.round(6).argsort(kind="stable")
        distinct = np.unique(np.hstack([on, kept])[order], axis=0, return_index=True)[1]
        rows = order[np.sort(distinct)[:PARENTS]]
        on, kept, best = on[rows], kept[rows], schedules[rows]
        idle = 0 if distance_kw[rows[0]] < least_kw - GAP_KW else idle + 1
        least_kw = distance_kw[rows[0]]
        if idle > PATIENCE or least_kw < TOLERANCE:
            break
    return on, kept, best


def _mutate(
    home: Home, total_kw: Floats, on: Bools, kept: Bools, random: np.random.Generator
) -> tuple[Bools, Bools]:
    """Flip a few switchings. Some children also trade a scenario, or choose theirs anew."""
    rows, draw = np.arange(len(on)), random.random(len(on))
    for chance in (0.85, 0.5, 0.2):
        on[rows, random.integers(home.steps, size=len(on))] ^= random.random(len(on)) < chance
    on = keep_warm(home.tank, on)
    traded = lowest(random.random(kept.shape) + 0.9 * ~kept, home.needed)
    one_in, one_out = ((random.random(kept.shape) * mask).argmax(axis=1) for mask in (~kept, kept))
    swapped = kept.copy()
    swapped[rows, one_out], swapped[rows, one_in] = kept[rows, one_in], kept[rows, one_out]
    kept = np.where(draw[:, None] < 0.1, traded, np.where(draw[:, None] < 0.4, swapped, kept))
    anew = draw > 0.8
    kept[anew] = least_violated(home, split(home, total_kw, on[anew]))
    return on, kept


def nearest(parts: Sequence[KindCommitment], mean_kw: Floats) -> list[Schedules] | None:
    """The batteries' powers that bring the fleet's mean home nearest to a total."""
    programme, same = BatteryProgramme(parts), sparse.eye(len(mean_kw))
    over, under = (programme.variables(len(mean_kw), 0.0, np.inf, 1.0) for _ in range(2))
    rest_kw = mean_kw - sum(p.share * p.home.tank.power_kw * p.on[0] for p in parts)
    programme.require(
        programme.mean_battery_kw(same) | {over: -same, under: same}, rest_kw, rest_kw
    )
    return programme.solve(GAP_KW)


def repair_fleet(
    homes: Sequence[Home],
    counts: Floats,
    found: Sequence[Schedules],
    total_kw: Floats,
    known: Sequence[list[Schedules]] = (),
) -> list[Schedules]:
    """The nearest of several starts, from each of which all batteries move together.

    One start is the nearest of the `known` fleet schedules. In the other, each kind in turn takes
    its share of what is left.
    """

    def distance_kw(schedules: list[Schedules]) -> float:
        each_kw = [home.total_kw(s) for home, s in zip(homes, schedules, strict=True)]
        return float(np.abs(counts @ np.vstack(each_kw) - total_kw).sum() / counts.sum())

    def together(start: list[Schedules]) -> list[Schedules]:
        parts = [
            KindCommitment(home, count / counts.sum(), s.on, lowest(home.penalty(s), home.needed))
            for home, count, s in zip(homes, counts, start, strict=True)
        ]
        return min(start, nearest(parts, total_kw / counts.sum()) or start, key=distance_kw)

    options = [together(min(known, key=distance_kw))] if known else []
    if options and distance_kw(options[0]) < TOLERANCE:
        return options[0]
    ratings_kw = counts * [home.storage.charge_kw + home.tank.power_kw for home in homes]
    # Heaters alone go first, since batteries can make up for their coarse steps.
    order = sorted(range(len(homes)), key=lambda k: homes[k].storage.charge_kw > 0)
    left_kw, chosen = total_kw, {}
    for turn, k in enumerate(order):
        share = ratings_kw[k] / ratings_kw[order[turn:]].sum()
        chosen[k] = repair(homes[k], share * left_kw / counts[k], found[k])
        left_kw = left_kw - counts[k] * homes[k].total_kw(chosen[k])[0]
    return min([*options, together([chosen[k] for k in range(len(homes))])], key=distance_kw)
