"""Play a seeded stretch of consecutive nights. The plan follows from the seed alone."""

import json
import random
from collections import Counter
from dataclasses import dataclass, field

from tests.simulation import sabotage, world
from tests.simulation.evidence import manifest_of
from tests.simulation.invariants import Auditor, Step
from tests.simulation.launcher import Command
from tests.simulation.world import DAY, MODEL, World, gate, stamp

# What may follow a night's first run, in the order of the clock.
SEQUELS = [
    "approval",
    "rejection",
    "restate",
    "rerun",
    "concurrent runs",
    "trial",
    "run in the reserve",
    "run after the gate",
    "replay of yesterday",
    "pin",
]
EVERY_FAULT = [
    *(f"{source} {how}" for source, how in world.FAULTS),
    *sabotage.FAULTS,
    *SEQUELS,
    *(f"opening: {opening}" for opening in world.OPENINGS),
]


@dataclass(frozen=True)
class Violation:
    seed: int
    night: int
    rule: str
    detail: str
    during: str

    def __str__(self):
        return f"seed {self.seed}, night {self.night}, {self.rule}: {self.detail} [{self.during}]"


@dataclass
class Tally:
    nights: int = 0
    cpu_s: float = 0  # of the commands and their workers
    faults: Counter = field(default_factory=Counter)  # only those that struck
    outcomes: Counter = field(default_factory=Counter)
    violations: list = field(default_factory=list)


def _deck(chance, cards):
    """Every card comes up before any repeats, so that a short stretch meets them all."""
    while True:
        yield from chance.sample(cards, len(cards))


class Stretch:
    def __init__(self, launcher, world_, tally, log=lambda _: None):
        self.world, self.auditor, self.tally = world_, Auditor(world_), tally
        self._launcher, self._log = launcher, log
        self.auditor.outcomes = tally.outcomes
        self._chance = chance = random.Random(f"plan {world_.seed}")
        self._input_faults, self._waiting = _deck(chance, world.FAULTS), []
        self._process_faults = _deck(chance, [*sabotage.FAULTS, *[None] * 8])
        self._sequels = _deck(chance, SEQUELS)
        self.day, self.clock, self._pinned_for = world_.first_day, 0, 0

    def night(self):
        chance = self._chance
        self.wait_until(-7 * 60)
        self._deliver(chance.choice([0, 1, 2, 2]))
        if self._faulty_run():
            self.run("--only")  # the scheduler tries again
        sequels = {next(self._sequels) for _ in range(chance.choice([0, 1, 1, 2]))}
        for sequel in sorted(sequels, key=SEQUELS.index):
            self.tally.faults[sequel] += self._follow(sequel)
        self._pinned_for -= 1
        if self._pinned_for == 0:
            self.command("models", "--unpin")
        self._note(self.auditor.after_night(self.day), "the night's end")
        self.tally.nights += 1
        self.day += DAY

    def _follow(self, sequel):
        """Says whether it took place, since some need a bid."""
        chance = self._chance
        if sequel == "pin":
            bid, self._pinned_for = self.standing_bid(), 5
            if usable := bool(bid and bid["model"] == MODEL):
                self.command("models", "--pin", bid["fit"]["id"])
            return usable
        if sequel == "restate":
            self.deliver({"meter": chance.choice(["corrected", "revised"])})
            self.command("ingest", "--restate", faults=[self._interruption("sql", 4)])
            self._rerun()
            return True
        # By now the morning's trouble is over, and there may be new trouble.
        self._deliver(chance.choice([0, 1, 1]))
        if sequel in ("approval", "rejection"):
            decided = self.decide("approved" if sequel == "approval" else "rejected")
            # Another model's bid always differs, and ranks as high unless it meets a fault.
            self._rerun(*chance.choice([(), ("--model", "naive"), ("--model", "naive")]))
            return decided
        if sequel == "concurrent runs":
            self.command("run", *self._extent(), faults=[self._fault(), self._fault()])
        elif sequel == "trial":
            self._faulty_run("--model", "naive", out=self.world.root / "out" / str(self.day))
        elif sequel == "replay of yesterday":
            self._faulty_run("--day", str(self.day - DAY), day=self.day - DAY)
        else:
            self.wait_until({"run in the reserve": -25, "run after the gate": 40}.get(sequel, -420))
            self._rerun()
        return True

    def _deliver(self, count):
        # A source has one fault at a time, so a second waits for the next delivery.
        drawn, self._waiting = self._waiting + [next(self._input_faults) for _ in range(count)], []
        faults = {}
        for source, how in drawn:
            if faults.setdefault(source, how) != how:
                self._waiting.append((source, how))
        self.deliver(faults)

    def _extent(self):
        """Most runs leave out the alternatives and the track record, which cost the most."""
        return ("--only",) if self._chance.random() < 0.85 else ()

    def _fault(self):
        fault = next(self._process_faults)
        step = (fault or "").partition(" at ")[2]
        # Early steps are drawn more often, since a rerun takes few.
        return fault, int(sabotage.STEPS.get(step, 0) * self._chance.random() ** 1.5)

    def _interruption(self, step, steps):
        fault = self._chance.choice([None, None, f"kill at {step}", f"full disk at {step}"])
        return fault, self._chance.randrange(steps)

    def _faulty_run(self, *flags, **where):
        """Says whether a kill or a full disk cut it short."""
        return self.run(*flags, *self._extent(), fault=self._fault(), **where).interrupted

    def _rerun(self, *flags):
        """The scheduler also tries a later run again, if it was cut short and no bid stands."""
        if self._faulty_run(*flags) and not self.standing_bid():
            self.run("--only")

    def wait_until(self, minutes_after_gate):
        self.clock = max(self.clock, gate(self.day) + 60 * minutes_after_gate)

    def deliver(self, faults):
        self.world.deliver(self.day, faults)
        self.tally.faults.update(f"{source} {how}" for source, how in self.world.faults.items())

    def standing_bid(self):
        return manifest_of(self.auditor.now.folders.get(self.auditor.own_folder(self.day), {}))

    def decide(self, decision):
        """Leave the file that the DAG's approval step would."""
        if bid := self.standing_bid():
            record = {"decision": decision, "by": "operator", "timed_out": False}
            record |= {"at": stamp(self.clock), "run_id": bid["run_id"], "version": bid["version"]}
            (self.auditor.own_folder(self.day) / "approval.json").write_text(json.dumps(record))
            self.auditor.look()
            self._log(f"{stamp(self.clock)} the bid is {decision}")
        return bool(bid)

    def run(self, *flags, fault=(None, 0), day=None, out=None):
        flags += ("--out", str(out)) if out else ()
        return self.command("run", *flags, faults=[fault], day=day, out=out)

    def command(self, verb, *flags, faults=((None, 0),), day=None, out=None):
        """Start the command once for each of `faults`, all at the same time, and audit the lot."""
        setting = self.clock, str(self.world.root), self.world.environment
        arguments = [verb, str(self.world.config), *flags]
        commands = [Command(arguments, *setting, *fault) for fault in faults]
        step = Step(day or self.day, out, commands, self._launcher.run(commands))
        struck = [c for c, ending in zip(commands, step.endings, strict=True) if ending.struck]
        self.tally.faults.update(command.fault for command in struck)
        self.tally.cpu_s += sum(ending.cpu_s for ending in step.endings)
        trouble = [f"{c.fault} {c.after + 1}" if " at " in c.fault else c.fault for c in struck]
        trouble += [f"{source} {how}" for source, how in self.world.faults.items()]
        during = (
            f"{stamp(self.clock)} {' '.join([verb, *flags])}: {', '.join(trouble) or 'no fault'}"
        )
        for ending in step.endings:
            self._log(f"{during}, status {ending.status}, {ending.cpu_s:.1f} s\n{ending.stderr}")
        self._note(self.auditor.after(step), during)
        # Longer than a command really takes, so that the clock never runs backwards.
        self.clock += 360 + max(ending.skipped_s for ending in step.endings)
        return step

    def _note(self, findings, during):
        night = (self.day - self.world.first_day).days + 1
        for rule, detail in findings:
            self.tally.violations.append(Violation(self.world.seed, night, rule, detail, during))


def play(launcher, root, seed, nights, tally, log=lambda _: None):
    with World(root.resolve(), seed) as world_:
        tally.faults[f"opening: {world_.opening}"] += 1
        stretch = Stretch(launcher, world_, tally, log)
        for _ in range(nights):
            stretch.night()
