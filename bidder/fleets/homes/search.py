"""The evolutionary particle swarm (EPSO) of section 3.4, which collects diverse trajectories."""

from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Floats, Ints
from bidder.fleets.homes.decoder import decode, keep_warm, least_sunny, least_violated
from bidder.fleets.homes.model import ConstraintViolation, Home, Schedules

PARTICLES = 30
GENERATIONS = 5000
PATIENCE = 40  # generations without a new trajectory
COMMUNICATION = 0.15  # the chance that a coordinate hears of the global best
MUTATION = 0.5, 0.05  # τ of (16), at the start and when the set is full
DISTURBANCE = 1.0  # τ' of (17), in half-widths of a coordinate's range
UPSET_CHANCE = 0.2  # the chance that the worse of two offspring survives


@dataclass(frozen=True, eq=False)
class FeasibleTrajectories:
    schedules: Schedules  # feasible, and with distinct trajectories
    best_passes: int  # the most scenarios that any particle passed
    obstacle: ConstraintViolation | None  # where that particle fails, if nothing was found


def search(home: Home, target: int, random: np.random.Generator) -> FeasibleTrajectories:
    """Search for up to `target` distinct feasible trajectories.

    A position (2, T) has the battery's power and the heater's switch, both from -1 to 1.
    """
    shape = (PARTICLES, 2, home.steps)
    position = random.uniform(-1, 1, shape) + random.uniform(-0.5, 0.5, (PARTICLES, 2, 1))
    position, _, fitness = _evaluate(home, position, random)
    velocity, weights = np.zeros(shape), random.uniform(0, 1, (PARTICLES, 3, 1, 1))
    memory, remembered = position.copy(), fitness.copy()
    archive = _Archive(home)
    idle = 0
    for _ in range(GENERATIONS):
        if len(archive) >= target or idle >= PATIENCE:
            break
        leader = archive.leader() if len(archive) else memory[remembered.argmax()]
        # Replication, and mutation of the replicas: (16) and (17).
        x, v, own, w = (
            np.concatenate([each] * 2) for each in (position, velocity, memory, weights)
        )
        rate = np.interp(len(archive), (0, target), MUTATION)
        w[PARTICLES:] = np.clip(weights + rate * random.standard_normal(weights.shape), 0, 1)
        disturbed = leader + DISTURBANCE * random.standard_normal(x.shape)
        heard = random.random(x.shape) < COMMUNICATION
        # Reproduction: (14) and (15).
        v = w[:, 0] * v + w[:, 1] * (own - x) + w[:, 2] * heard * (disturbed - x)
        moved, schedules, fitness = _evaluate(home, x + v, random)
        # Selection. Among the feasible, fitness is equal, and the one that moved further wins.
        score = fitness + np.abs(moved - x).mean(axis=(1, 2)) / 4
        upset = random.random(PARTICLES) < UPSET_CHANCE
        replica = (score[PARTICLES:] > score[:PARTICLES]) ^ upset
        rows = np.arange(PARTICLES) + PARTICLES * replica
        position, velocity, weights = moved[rows], (moved - x)[rows], w[rows]
        better = fitness[rows] >= remembered
        memory[better], remembered[better] = position[better], fitness[rows][better]
        feasible = rows[fitness[rows] >= home.needed]
        idle = 0 if archive.add(schedules[feasible], moved[feasible]) else idle + 1
    if len(archive):
        return FeasibleTrajectories(Schedules.join(archive.parts)[:target], home.needed, None)
    _, schedules, fitness = _evaluate(home, np.concatenate([memory] * 2), random)
    best = int(fitness.argmax())
    feasible = np.array([best] if fitness[best] >= home.needed else [], dtype=np.int64)
    obstacle = home.failure(schedules[[best]])
    return FeasibleTrajectories(schedules[feasible], int(fitness[best]), obstacle)


def _evaluate(
    home: Home, position: Floats, random: np.random.Generator
) -> tuple[Floats, Schedules, Ints]:
    """Decode, move each particle to where it was decoded to, and count its scenarios: (20)."""
    power, switch = np.clip(position, -1, 1).transpose(1, 0, 2)
    storage = home.storage
    wanted_kw = power * np.where(power > 0, storage.charge_kw, storage.discharge_kw)
    wanted = Schedules(wanted_kw, keep_warm(home.tank, switch > 0))
    # The scenarios given up are those that suit the particle, or else those that are hardest.
    suited = random.random((len(wanted), 1)) < 0.5
    kept = np.where(suited, least_violated(home, wanted), least_sunny(home, home.needed))
    schedules = decode(home, wanted, kept)
    rating_kw = np.where(schedules.battery_kw > 0, storage.charge_kw, storage.discharge_kw)
    power = schedules.battery_kw / np.where(rating_kw > 0, rating_kw, 1)
    switch = np.abs(switch) * np.where(schedules.on, 1, -1) * (home.tank.power_kw > 0)
    fitness = np.minimum(home.passes(schedules), home.needed)
    return np.stack([power, switch], axis=1), schedules, fitness


class _Archive:
    def __init__(self, home: Home) -> None:
        self.home = home
        self.parts: list[Schedules] = []
        self.seen: set[bytes] = set()
        self.positions = self.powers_kw = np.empty((0, 2, home.steps))

    def __len__(self) -> int:
        return len(self.seen)

    def add(self, schedules: Schedules, positions: Floats) -> bool:
        new = []
        for row, total_kw in enumerate(self.home.total_kw(schedules)):
            if (key := total_kw.tobytes()) not in self.seen:
                self.seen.add(key)
                new.append(row)
        self.parts.append(part := schedules[new])
        powers_kw = np.stack([part.battery_kw, part.on * self.home.tank.power_kw], axis=1)
        self.powers_kw = np.concatenate([self.powers_kw, powers_kw])
        self.positions = np.concatenate([self.positions, positions[new]])
        return bool(new)

    def leader(self) -> Floats:
        """The global best is the trajectory furthest from the set's mean: (22)."""
        distance = np.abs(self.powers_kw - self.powers_kw.mean(axis=0)).sum(axis=(1, 2))
        return np.asarray(self.positions[distance.argmax()])


def components(trajectories_kw: Floats, share: float) -> int:
    """How many principal components explain this share of the variance: section 4.1."""
    centred = trajectories_kw - trajectories_kw.mean(axis=0)
    variance = np.linalg.svd(centred, compute_uv=False) ** 2
    return int((variance.cumsum() < share * variance.sum()).sum()) + 1
