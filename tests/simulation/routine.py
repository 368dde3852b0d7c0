"""The desk's habits: the steps that episodes are made of, with their faults left to chance."""

from collections import defaultdict

import numpy as np

from tests.simulation import sabotage
from tests.simulation.clearing import OrderFiles
from tests.simulation.desk import NO_FAULT
from tests.simulation.ledger import BID, CORRECTION
from tests.simulation.statements import ADJUSTMENTS, HEDGES
from tests.simulation.world import DAY, OPENING_NIGHTS, hours


class Routine:
    def __init__(self, desk, plan):
        self.desk, self.world, self.plan, self.chance = desk, desk.world, plan, plan.chance
        self.postponed = set()  # the episodes for the next day
        self._due = defaultdict(list)  # day -> what to do at its dawn

    def begin_day(self, episodes):
        self.today, self.postponed = episodes | self.postponed, set()
        self.sleeps = False  # there is no morning's run
        self.has_run = False
        self.is_guarded = False  # a run has had a guard, which may hold every bid
        self.has_result = False  # the auction's prices are out
        self.first_faults = {}  # those that the first delivery must have
        for action in self._due.pop(self.desk.day, []):
            action()

    def later(self, days, action):
        self._due[self.desk.day + days * DAY].append(action)

    def change_for(self, days, **changes):
        usual = {key: getattr(type(self.world.settings), key) for key in changes}
        self.desk.configure(**changes)
        self.later(days, lambda: self.desk.configure(**usual))

    def deliver(self, count, given=()):
        self.desk.deliver(self.plan.input_faults(count, given), self.has_result)

    def has_usual_meters(self):
        """Whether an opening is over that leaves the meters no day to spare."""
        days = (self.desk.day - self.world.first_day).days
        return "meter" not in self.world.opening or days > OPENING_NIGHTS

    def silence(self, count):
        """Some meters' readings of the newest day come a few days late. Today ends in the books."""
        if self.world.left_on or self.world.silent or not self.has_usual_meters():
            return False
        days = self.chance.randint(1, 3)
        self.world.silent = {self.desk.day + (n - 2) * DAY: count for n in range(days)}
        self.later(days, self.world.silent.clear)
        self.today.add("settlement")
        return True

    def state(self):
        """Change the hedge, and add to the plant's evening if there is a plant."""
        for name in [HEDGES, ADJUSTMENTS][: 1 + self.world.settings.has_pools]:
            self.desk.state(name, self.chance.randint(10, 40) / 10)

    def slip(self):
        """Spoil one of the desk's files until the next dawn."""
        has_pools = self.world.settings.has_pools
        name, how = next(each for each in self.plan.slips if has_pools or each[0] == HEDGES)
        self.desk.state(name, slip=how)
        self.later(1, lambda: self.desk.state(name))

    def extent(self):
        """Most runs leave out the alternatives and the track record, which cost the most."""
        return ("--only",) if self.chance.random() < 0.9 else ()

    def other_model(self):
        """Another model's bid always differs, and ranks as high unless it meets a fault."""
        return self.chance.choice([(), ("--model", "naive"), ("--model", "naive")])

    def fault(self):
        fault = next(self.plan.process_faults)
        step = (fault or "").partition(" at ")[2]
        # Early steps are drawn more often, since a rerun takes few.
        return fault, int(sabotage.STEPS.get(step, 0) * self.chance.random() ** 1.5)

    def interruption(self, share):
        """Now and then a kill or a full disk, for a command with that share of a run's steps."""
        step, what = (
            self.chance.choice([*sabotage.STEPS]),
            self.chance.choice(["kill", "full disk"]),
        )
        after = int(sabotage.STEPS[step] * share * self.chance.random())
        return (f"{what} at {step}", after) if self.chance.random() < 0.3 else NO_FAULT

    def faulty_run(self, *flags, **where):
        self.is_guarded |= bool(self.world.settings.max_volume_mw)
        missed = self.plan.missed
        fault = missed.pop(0) if missed and not self.has_run else self.fault()
        step = self.desk.command("run", *flags, *self.extent(), faults=[fault], **where)
        # A rerun seldom fits a model, so a solver's fault that it misses waits for the next day.
        missed += [fault] * (str(fault[0]).startswith("solver") and not step.endings[0].struck)
        self.has_run = True
        return step

    def rerun(self, *flags, faults=(0, 1, 1)):
        """Run again, with a new delivery that has one of these numbers of faults.

        The scheduler tries once more if that run was cut short and no bid stands.
        """
        if faults:
            self.deliver(self.chance.choice(faults))
        step = self.faulty_run(*flags)
        if step.interrupted and not self.desk.newest(BID):
            self.desk.command("run", "--only")
        return step

    @property
    def trial_folder(self):
        return self.world.root / "out" / str(self.desk.day)

    def brief(self, verb, *flags, **where):
        """Run a command that takes few steps."""
        return self.desk.command(verb, *flags, faults=[self.interruption(0.3)], **where)

    def intraday(self, *flags, **where):
        return self.desk.command("intraday", *flags, faults=[self.interruption(0.6)], **where)

    def settle(self):
        first = self.desk.day - 7 * DAY
        span = "--from", max(first, self.world.first_day), "--to", self.desk.day
        return self.brief("settle", *self.chance.choice([(), span]))

    def decide(self, kind, decision, day=None):
        if self.chance.random() < 0.3:
            self.desk.write_approval(kind, decision, day)
        else:
            verb = {"approved": "approve", "rejected": "reject"}[decision]
            self.brief(verb, *["--intraday"] * (kind == CORRECTION), "--by", "trader", day=day)

    def invalid_edit(self, kind):
        if not self.desk.edit(kind, "invalid"):
            return False
        self.brief("approve", *["--intraday"] * (kind == CORRECTION))
        if mending := self.chance.choice(["more", "undo", "undo", None]):
            self.desk.edit(kind, mending)
        return True

    def unreadable_approval(self, kind):
        if not self.desk.write_approval(
            kind, self.chance.choice(["single quotes", "another run_id"])
        ):
            return False
        self.brief("status")
        if mending := self.chance.choice(["deleted", "deleted", "approved", None]):
            self.desk.write_approval(kind, mending)
        return True

    def correction(self):
        """Make sure that the day has a correction, and say whether it does."""
        if not self.desk.newest(CORRECTION):
            self.intraday()
        return bool(self.desk.newest(CORRECTION))

    def name_a_bid(self):
        out = self.trial_folder
        if not (out / "run.json").exists():
            self.desk.command("run", "--model", "naive", "--only", out=out)
        return (out / "run.json").exists() and bool(self.intraday("--bid", out))

    def earlier_day(self, most_days):
        return max(self.desk.day - self.chance.randint(1, most_days) * DAY, self.world.first_day)

    def prices(self, day):
        return np.array([self.world.truth("price", start) for start in hours(day)])

    def as_written(self, kind, day):
        originals, files = (
            self.desk.auditor.originals,
            OrderFiles.read(self.desk.newest(kind, day)[0]),
        )
        return OrderFiles(*(originals.get(content, content) for content in files))

    def awards(self, day=None):
        """Volumes that the day's bid can have won, or that any bid could if it has none."""
        day, share = day or self.desk.day, self.chance.uniform(0.6, 0.9)
        if self.desk.newest(BID, day):
            return share * self.as_written(BID, day).clear(self.prices(day))
        return np.array([share * self.world.load_kw(start) / 2500 for start in hours(day)])

    def named_awards(self, day=None):
        return self.desk.write_awards("named.csv", self.awards(day), day)
