"""Play a seeded stretch of a desk's days. The plan follows from the seed alone."""

import math
import random

from tests.simulation import sabotage
from tests.simulation.desk import Desk
from tests.simulation.episodes import DAWN, EPISODES, MORNING, RESULT, STATED
from tests.simulation.routine import Routine
from tests.simulation.statements import SLIPS
from tests.simulation.world import DAY, FAULTS, OPENINGS, World

CHANGES = [
    {"model": "auto"},
    {"short_cost": 3},
    {"premium": 8},
    {"has_intraday_ids": False},
    {"has_intraday_prices": False},
    {"max_volume_mw": 36},  # which some levels of the fallback chain keep within
]
INPUT_FAULTS = [f"{source} {how}" for source, how in FAULTS]
EVERY_FAULT = [*INPUT_FAULTS, *sabotage.FAULTS, *EPISODES, *(f"opening: {o}" for o in OPENINGS)]


def _deck(chance, cards):
    """Every card comes up before any repeats, so that a short stretch meets them all."""
    while True:
        yield from chance.sample(cards, len(cards))


class Plan:
    """The chance and the decks. Stretches that share one meet every card between them."""

    def __init__(self, seed, is_rough=False):
        """A rough plan has twice the faults, which cost no time."""
        self.chance = chance = random.Random(f"plan {seed}")
        self.process_faults = _deck(chance, [*sabotage.FAULTS, *[None] * (2 if is_rough else 8)])
        self.episodes = _deck(chance, [name for name in EPISODES if name not in STATED])
        self.stated, self.slips = _deck(chance, STATED), _deck(chance, SLIPS)
        self.changes = _deck(chance, CHANGES)
        self.missed = []  # the solver's faults that were drawn, and have yet to strike
        self._input_faults, self._waiting = _deck(chance, FAULTS), []
        self._factor = 2 if is_rough else 1

    def input_faults(self, count, given):
        """Draw faults by source, beside the `given` ones. A source's second waits for next time."""
        drawn = self._waiting + [next(self._input_faults) for _ in range(count * self._factor)]
        faults, self._waiting = dict(given), []
        for source, how in drawn:
            if faults.setdefault(source, how) != how:
                self._waiting.append((source, how))
        return faults


def play(launcher, root, seed, days, tally, *, store_url=None, plan=None, log=lambda _: None):
    """Play a stretch in a new folder, on SQLite or on the empty database at `store_url`."""
    with World(root.resolve(), seed, store_url) as world:
        tally.faults[f"opening: {world.opening}"] += 1
        desk = Desk(launcher, world, tally, log)
        routine = Routine(desk, plan or Plan(seed))
        for _ in range(days):
            _play_day(routine)
        desk.wait_until(MORNING)
        desk.deliver({})
        desk.command("settle")


def _play_day(routine):
    desk, chance = routine.desk, routine.chance
    desk.wait_until(DAWN)
    episodes = {next(routine.plan.episodes) for _ in range(chance.choice([1, 2, 2, 3]))}
    routine.begin_day(episodes | {next(routine.plan.stated) for _ in range(2) if desk.statements})
    _play_episodes(routine, DAWN, MORNING)
    desk.wait_until(MORNING)
    routine.deliver(chance.choice([0, 1, 2, 2]), routine.first_faults)
    if not routine.sleeps and routine.faulty_run().interrupted:
        desk.command("run", "--only")  # the scheduler tries again
    _play_episodes(routine, MORNING, RESULT)
    is_excused = routine.sleeps or routine.is_guarded
    desk.note(desk.auditor.after_night(desk.day, is_excused), "the night's end")
    _play_episodes(routine, RESULT, math.inf)
    desk.tally.days += 1
    desk.day += DAY


def _play_episodes(routine, start, end):
    for name, (minutes, function) in EPISODES.items():
        if name in routine.today and start <= minutes < end:
            routine.desk.wait_until(minutes)
            if minutes >= RESULT and not routine.has_result:
                routine.has_result = True
                routine.desk.deliver({}, has_result=True)
            if function(routine) is False:
                routine.postponed.add(name)
            else:
                routine.desk.tally.faults[name] += 1
