"""Play a seeded stretch of a desk's days. The plan follows from the seed alone.

A day is the morning's run and a few episodes, which are the methods of `Stretch` that `episode`
marks. One that needs an order returns False if there is none, and does not count as played.
"""

import random

import numpy as np

from tests.simulation import sabotage, world
from tests.simulation.clearing import OrderFiles
from tests.simulation.desk import NO_FAULT, Desk
from tests.simulation.ledger import BID, CORRECTION
from tests.simulation.settings import MODEL
from tests.simulation.world import DAY, METERS, World, hours, quarters

# In minutes after the day-ahead gate.
DAWN, MORNING, RESULT, EVENING = -430, -420, 50, 200
EPISODES = {}  # name -> when it begins, and its method. They are in the order of the clock.
CHANGES = [
    {"model": "auto"},
    {"short_cost": 3},
    {"premium": 8},
    {"has_intraday_ids": False},
    {"has_intraday_prices": False},
    {"max_volume_mw": 36},  # which some levels of the fallback chain keep within
]


def episode(minutes):
    def register(method):
        EPISODES[method.__name__.replace("_", " ")] = minutes, method
        return method

    return register


def _deck(chance, cards):
    """Every card comes up before any repeats, so that a short stretch meets them all."""
    while True:
        yield from chance.sample(cards, len(cards))


class Plan:
    """The chance and the decks. Stretches that share one meet every card between them."""

    def __init__(self, seed):
        self.chance = chance = random.Random(f"plan {seed}")
        self.input_faults = _deck(chance, world.FAULTS)
        self.process_faults = _deck(chance, [*sabotage.FAULTS, *[None] * 8])
        self.episodes = _deck(chance, list(EPISODES))
        self.changes = _deck(chance, CHANGES)
        self.waiting = []  # the input faults that are drawn, and have yet to strike


class Stretch:
    def __init__(self, desk, plan):
        self.desk, self.world, self._plan, self._chance = desk, desk.world, plan, plan.chance
        self._due = {}  # day -> what to do at its dawn
        self._postponed = set()  # the episodes for the next day

    def play_day(self):
        desk, chance = self.desk, self._chance
        drawn = {next(self._plan.episodes) for _ in range(chance.choice([2, 3, 3, 4]))}
        self._today, self._postponed = drawn | self._postponed, set()
        self._sleeps = self._has_result = self._is_guarded = False
        desk.wait_until(DAWN)
        for action in self._due.pop(desk.day, []):
            action()
        self._play(DAWN, MORNING)
        desk.wait_until(MORNING)
        self._deliver(chance.choice([0, 1, 2, 2]))
        if not self._sleeps and self._faulty_run().interrupted:
            desk.command("run", "--only")  # the scheduler tries again
        self._play(MORNING, RESULT)
        is_excused = self._sleeps or self._is_guarded
        desk.note(desk.auditor.after_night(desk.day, is_excused), "the night's end")
        self._play(RESULT, np.inf)
        desk.tally.days += 1
        desk.day += DAY

    def close_books(self):
        """Settle the whole stretch from sound inputs."""
        self.desk.wait_until(MORNING)
        self.desk.deliver({})
        self.desk.command("settle")

    def _play(self, start, end):
        for name, (minutes, method) in EPISODES.items():
            if name in self._today and start <= minutes < end:
                self.desk.wait_until(minutes)
                if minutes >= RESULT and not self._has_result:
                    self._has_result = True
                    self.desk.deliver({}, has_result=True)
                if method(self) is False:
                    self._postponed.add(name)
                else:
                    self.desk.tally.faults[name] += 1

    @episode(DAWN)
    def changed_setting(self):
        self._change_for(self._chance.randint(1, 2), **next(self._plan.changes))

    @episode(DAWN)
    def tight_guard(self):
        self._change_for(1, max_volume_mw=1)

    @episode(DAWN)
    def one_meter_late(self):
        return self._silence(1)

    @episode(DAWN)
    def half_the_meters_late(self):
        return self._silence(METERS // 2)

    @episode(DAWN)
    def half_the_meters_leave(self):
        """They are silent for good, and after ten days the desk accepts that."""
        if self.world.silent or not self._has_usual_meters():
            return False
        if not self.world.left_on:
            self.world.left_on = day = self.desk.day - 2 * DAY
            self._later(8, lambda: self._today.add("settlement"))
            self._later(10, lambda: self.desk.configure(accept_jumps=(day,)))
        return True

    @episode(DAWN)
    def no_run(self):
        self._sleeps = True

    @episode(MORNING)
    def trial(self):
        self._trial()

    @episode(MORNING)
    def approval(self):
        self._decide(BID, "approved")
        self._rerun(*self._other_model())

    @episode(MORNING)
    def rejection(self):
        self._decide(BID, "rejected")
        if self._chance.random() < 0.6:
            self._rerun(*self._other_model())

    @episode(MORNING)
    def second_thoughts(self):
        """Version 1 is approved, and the next is rejected or else version 1 is, by its number."""
        if not (newest := self.desk.newest(BID)):
            return False
        self._decide(BID, "approved")
        self._rerun("--model", "naive")
        flags = self._chance.choice([(), (), ("--version", newest[1]["version"])])
        return bool(self._brief("reject", *flags))

    @episode(MORNING)
    def edit(self):
        if not self.desk.edit(BID, self._chance.choice(["more", "more", "table"])):
            return False
        if self._chance.random() < 0.25:
            self._decide(BID, self._chance.choice(["approved", "rejected"]))
        return bool(self._rerun(*self._other_model()))

    @episode(MORNING)
    def edit_replaced(self):
        return self.desk.edit(BID, "more") and bool(self._rerun("--replace"))

    @episode(MORNING)
    def invalid_edit(self):
        return self._invalid_edit(BID)

    @episode(MORNING)
    def unreadable_approval(self):
        return self._unreadable_approval(BID)

    @episode(MORNING)
    def deleted_decision(self):
        self._brief(self._chance.choice(["approve", "reject"]))
        return self.desk.write_approval(BID, "deleted")

    @episode(MORNING)
    def restate(self):
        self.desk.deliver({"meter": self._chance.choice(["corrected", "revised"])})
        self._brief("ingest", "--restate")
        self._rerun(faults=None)

    @episode(MORNING)
    def rerun_with_other_settings(self):
        self._change_for(1, **next(self._plan.changes))
        self._rerun()

    @episode(MORNING)
    def concurrent_runs(self):
        self._deliver(self._chance.choice([0, 1, 1]))
        self.desk.command("run", *self._extent(), faults=[self._fault(), self._fault()])

    @episode(MORNING)
    def replay_of_yesterday(self):
        self._deliver(self._chance.choice([0, 1, 1]))
        self._faulty_run(day=self.desk.day - DAY)

    @episode(MORNING)
    def pin(self):
        _, bid = self.desk.newest(BID) or (None, {})
        if bid.get("model") != MODEL:
            return False
        self._later(4, lambda: self.desk.command("models", "--unpin"))
        return bool(self.desk.command("models", "--pin", bid["fit"]["id"]))

    @episode(-25)
    def run_in_the_reserve(self):
        self._rerun()

    @episode(2)
    def edit_before_any_look(self):
        return self.desk.edit(BID, "more")

    @episode(3)
    def gate_watch(self):
        self.desk.command("watch")
        self.desk.edit(BID, "more")

    @episode(5)
    def edit_after_the_gate(self):
        if not self.desk.newest(BID):
            return False
        self._brief(self._chance.choice(["status", "ingest", "models"]))
        return self.desk.edit(BID, "more")

    @episode(20)
    def run_after_the_gate(self):
        self._rerun(*self._other_model())
        if self._chance.random() < 0.5:
            self.desk.edit(BID, "more")

    @episode(30)
    def correction_before_the_prices(self):
        self._intraday()

    @episode(RESULT)
    def awards_in_the_configured_file(self):
        """As often as not, the next day's awards then overwrite the file."""
        self._change_for(1, reads_awards=True)
        if self._chance.random() < 0.5:
            self._postponed.add("awards in the configured file")
        self.desk.write_awards("awards.csv", self._awards())
        self._chance.choice([self._intraday, self._intraday, self._settle])()

    @episode(RESULT)
    def misread_awards(self):
        if not all(state.bid.counting() for state in self.desk.ledger[self.desk.day]):
            return False
        self._change_for(1, reads_awards=True)
        self.desk.write_awards("awards.csv", self._awards(), factor=self._chance.choice([-1, 1000]))
        self._intraday()
        self.desk.write_awards("awards.csv", self._awards())
        return bool(self._intraday())

    @episode(RESULT)
    def named_awards(self):
        self._intraday("--awarded", self._named_awards())
        self._intraday()

    @episode(RESULT)
    def named_bid(self):
        return self._name_a_bid()

    @episode(RESULT)
    def trial_with_awards(self):
        out = self.world.root / "corrections" / str(self.desk.day)
        self._intraday("--awarded", self._named_awards(), out=out)

    @episode(RESULT)
    def held_correction(self):
        before = self.world.settings.max_volume_mw
        self.desk.configure(max_volume_mw=1)
        self._intraday("--awarded", self._named_awards())
        self.desk.configure(max_volume_mw=before)

    @episode(RESULT)
    def correction_without_ids(self):
        self._change_for(1, has_intraday_ids=False)
        self._intraday()
        if self._chance.random() < 0.5:
            self._decide(CORRECTION, "approved")

    @episode(RESULT)
    def decision_on_a_correction(self):
        if not self._correction():
            return False
        self._decide(CORRECTION, self._chance.choice(["approved", "rejected"]))
        if self._chance.random() < 0.5:
            self._intraday("--awarded", self._named_awards())
        return True

    @episode(RESULT)
    def edited_correction(self):
        if not (self._correction() and self.desk.edit(CORRECTION, "more")):
            return False
        return bool(self._intraday(*self._chance.choice([(), (), ("--replace",)])))

    @episode(RESULT)
    def slip_in_a_correction(self):
        slip = self._chance.choice([self._invalid_edit, self._unreadable_approval])
        return self._correction() and slip(CORRECTION)

    @episode(EVENING)
    def late_correction(self):
        self._intraday(*self._chance.choice([(), ("--awarded", self._named_awards())]))

    @episode(EVENING)
    def bid_named_late(self):
        return self._name_a_bid()

    @episode(EVENING)
    def intraday_awards(self):
        newest, day = self.desk.newest(CORRECTION), self.desk.day
        volumes_mw = np.full(len(quarters(day)), 0.1)
        if newest:
            volumes_mw = self._as_written(CORRECTION, day).clear(self._prices(day).repeat(4)) / 2
        self._change_for(self._chance.randint(1, 3), reads_trades=True)
        self.desk.write_awards("trades.csv", volumes_mw)
        self._settle()

    @episode(EVENING)
    def corrected_awards(self):
        day = self._earlier_day(1)
        if self._chance.random() < 0.5:
            self._intraday("--awarded", self._named_awards(day), day=day)
        else:
            self._change_for(1, reads_awards=True)
            self.desk.write_awards("awards.csv", self._awards(day), day)
            self._settle()

    @episode(EVENING)
    def edit_days_later(self):
        kind, day = self._chance.choice([BID, BID, CORRECTION]), self._earlier_day(6)
        return self.desk.edit(kind, "more", day) and bool(self._settle())

    @episode(EVENING)
    def decision_days_later(self):
        decision = self._chance.choice(["approved", "rejected"])
        self._decide(self._chance.choice([BID, BID, CORRECTION]), decision, self._earlier_day(6))

    @episode(EVENING)
    def store_of_an_earlier_release(self):
        if not (self.world.settings.has_intraday_prices and self._correction()):
            return False
        if self.desk.command("settle").succeeded:
            self.desk.keep_only_hourly_means()
        return True

    @episode(EVENING)
    def settlement(self):
        self._deliver(self._chance.choice([0, 1, 2]))
        self._settle()

    def _later(self, days, action):
        self._due.setdefault(self.desk.day + days * DAY, []).append(action)

    def _change_for(self, days, **changes):
        usual = {key: getattr(type(self.world.settings), key) for key in changes}
        self.desk.configure(**changes)
        self._later(days, lambda: self.desk.configure(**usual))

    def _deliver(self, count):
        # A source has one fault at a time, so a second waits for the next delivery.
        plan, faults = self._plan, {}
        drawn, plan.waiting = plan.waiting + [next(plan.input_faults) for _ in range(count)], []
        for source, how in drawn:
            if faults.setdefault(source, how) != how:
                plan.waiting.append((source, how))
        self.desk.deliver(faults, self._has_result)

    def _has_usual_meters(self):
        """Whether an opening is over that leaves the meters no day to spare."""
        days = (self.desk.day - self.world.first_day).days
        return "meter" not in self.world.opening or days > world.OPENING_NIGHTS

    def _silence(self, count):
        """Some meters' readings of the newest day come a few days late. Today ends in the books."""
        if self.world.left_on or self.world.silent or not self._has_usual_meters():
            return False
        days = self._chance.randint(1, 3)
        self.world.silent = {self.desk.day + (n - 2) * DAY: count for n in range(days)}
        self._later(days, self.world.silent.clear)
        self._today.add("settlement")
        return True

    def _extent(self):
        """Most runs leave out the alternatives and the track record, which cost the most."""
        return ("--only",) if self._chance.random() < 0.9 else ()

    def _other_model(self):
        """Another model's bid always differs, and ranks as high unless it meets a fault."""
        return self._chance.choice([(), ("--model", "naive"), ("--model", "naive")])

    def _fault(self):
        fault = next(self._plan.process_faults)
        step = (fault or "").partition(" at ")[2]
        # Early steps are drawn more often, since a rerun takes few.
        return fault, int(sabotage.STEPS.get(step, 0) * self._chance.random() ** 1.5)

    def _interruption(self, share):
        """Now and then a kill or a full disk, for a command with that share of a run's steps."""
        step, what = (
            self._chance.choice([*sabotage.STEPS]),
            self._chance.choice(["kill", "full disk"]),
        )
        after = int(sabotage.STEPS[step] * share * self._chance.random())
        return (f"{what} at {step}", after) if self._chance.random() < 0.3 else NO_FAULT

    def _faulty_run(self, *flags, **where):
        self._is_guarded |= bool(self.world.settings.max_volume_mw)
        return self.desk.command("run", *flags, *self._extent(), faults=[self._fault()], **where)

    def _rerun(self, *flags, faults=(0, 1, 1)):
        """Run again, with a new delivery that has one of these numbers of faults.

        The scheduler tries once more if that run was cut short and no bid stands.
        """
        if faults:
            self._deliver(self._chance.choice(faults))
        step = self._faulty_run(*flags)
        if step.interrupted and not self.desk.newest(BID):
            self.desk.command("run", "--only")
        return step

    def _trial(self):
        out = self.world.root / "out" / str(self.desk.day)
        self._faulty_run("--model", "naive", out=out)
        return out

    def _brief(self, verb, *flags, **where):
        return self.desk.command(verb, *flags, faults=[self._interruption(0.3)], **where)

    def _intraday(self, *flags, **where):
        return self.desk.command("intraday", *flags, faults=[self._interruption(0.6)], **where)

    def _settle(self):
        first = self.desk.day - 7 * DAY
        span = "--from", max(first, self.world.first_day), "--to", self.desk.day
        return self._brief("settle", *self._chance.choice([(), span]))

    def _decide(self, kind, decision, day=None):
        if self._chance.random() < 0.3:
            self.desk.write_approval(kind, decision, day)
        else:
            verb = {"approved": "approve", "rejected": "reject"}[decision]
            self._brief(verb, *["--intraday"] * (kind == CORRECTION), "--by", "trader", day=day)

    def _invalid_edit(self, kind):
        if not self.desk.edit(kind, "invalid"):
            return False
        self._brief("approve", *["--intraday"] * (kind == CORRECTION))
        if mending := self._chance.choice(["more", "undo", "undo", None]):
            self.desk.edit(kind, mending)
        return True

    def _unreadable_approval(self, kind):
        if not self.desk.write_approval(
            kind, self._chance.choice(["single quotes", "another run_id"])
        ):
            return False
        self._brief("status")
        if mending := self._chance.choice(["deleted", "deleted", "approved", None]):
            self.desk.write_approval(kind, mending)
        return True

    def _correction(self):
        """Make sure that the day has a correction, and say whether it does."""
        if not self.desk.newest(CORRECTION):
            self._intraday()
        return bool(self.desk.newest(CORRECTION))

    def _name_a_bid(self):
        out = self.world.root / "out" / str(self.desk.day)
        if not (out / "run.json").exists():
            self.desk.command("run", "--model", "naive", "--only", out=out)
        return (out / "run.json").exists() and bool(self._intraday("--bid", out))

    def _earlier_day(self, most_days):
        return max(self.desk.day - self._chance.randint(1, most_days) * DAY, self.world.first_day)

    def _prices(self, day):
        return np.array([self.world.truth("price", start) for start in hours(day)])

    def _as_written(self, kind, day):
        originals, files = (
            self.desk.auditor.originals,
            OrderFiles.read(self.desk.newest(kind, day)[0]),
        )
        return OrderFiles(*(originals.get(content, content) for content in files))

    def _awards(self, day=None):
        """Volumes that the day's bid can have won, or that any bid could if it has none."""
        day, share = day or self.desk.day, self._chance.uniform(0.6, 0.9)
        if self.desk.newest(BID, day):
            return share * self._as_written(BID, day).clear(self._prices(day))
        return np.array([share * self.world.load_kw(start) / 2500 for start in hours(day)])

    def _named_awards(self, day=None):
        return self.desk.write_awards("named.csv", self._awards(day), day)


EVERY_FAULT = [
    *(f"{source} {how}" for source, how in world.FAULTS),
    *sabotage.FAULTS,
    *EPISODES,
    *(f"opening: {opening}" for opening in world.OPENINGS),
]


def play(launcher, root, seed, days, tally, *, store_url=None, plan=None, log=lambda _: None):
    """Play a stretch in a new folder, on SQLite or on the empty database at `store_url`."""
    with World(root.resolve(), seed, store_url) as world_:
        tally.faults[f"opening: {world_.opening}"] += 1
        stretch = Stretch(Desk(launcher, world_, tally, log), plan or Plan(seed))
        for _ in range(days):
            stretch.play_day()
        stretch.close_books()
