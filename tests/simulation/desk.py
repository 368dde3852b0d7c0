"""The simulated desk: the commands that it runs and what it does by hand, each of them audited."""

import json
import os
from collections import Counter
from dataclasses import dataclass, field
from operator import methodcaller

from tests.simulation.clearing import EXCHANGE_FILE, TABLE, OrderFiles
from tests.simulation.evidence import versions_in
from tests.simulation.invariants import Auditor
from tests.simulation.launcher import Command, Step
from tests.simulation.ledger import MISREAD, Ledger
from tests.simulation.reconciliation import Reconciler
from tests.simulation.statements import Statements
from tests.simulation.world import DAY, gate, hours, intraday_gate, midnight, quarters, stamp

NO_FAULT = None, 0


@dataclass(frozen=True)
class Violation:
    seed: int
    day: int  # counted from 1
    rule: str
    detail: str
    during: str

    def __str__(self):
        return f"seed {self.seed}, day {self.day}, {self.rule}: {self.detail} [{self.during}]"


@dataclass
class Tally:
    days: int = 0
    cpu_s: float = 0  # of the desk's commands and their workers
    probe_cpu_s: float = 0
    faults: Counter = field(default_factory=Counter)  # only those that struck
    outcomes: Counter = field(default_factory=Counter)
    violations: list = field(default_factory=list)


class Desk:
    """`day` is the delivery day that it trades, which is tomorrow on its `clock`."""

    def __init__(self, launcher, world, tally, log=lambda _: None):
        self.world, self.tally, self._launcher, self._log = world, tally, launcher, log
        self.ledger = Ledger(lambda day: (gate(day), intraday_gate(day)))
        self.statements = Statements(world, tally.outcomes) if world.settings.is_hedged else None
        self.auditor = Auditor(world, self.ledger, tally.outcomes, self.statements)
        self.reconciler = Reconciler(launcher, world, self.ledger, self.auditor, tally)
        self.day, self.clock, self._noted = world.first_day, 0, set()

    def wait_until(self, minutes_after_gate):
        self.clock = max(self.clock, gate(self.day) + 60 * minutes_after_gate)

    def deliver(self, faults, has_result=False):
        self.world.deliver(self.day, faults, has_result)
        if self.statements:
            self.statements.write(self.day)
        self.tally.faults.update(f"{source} {how}" for source, how in self.world.faults.items())

    def configure(self, **changes):
        self.world.configure(**changes)
        if changes.keys() & {"model", "short_cost", "max_volume_mw", "accept_jumps", "plant_file"}:
            self.auditor.doubted_at = self.clock
        self._by_hand(f"sets {changes}")

    def state(self, name, mw=None, slip=None):
        """Give the day a hedge or an adjustment, and make or mend a slip in that file."""
        if mw is not None:
            self.statements.state(name, self.day, mw)
        self.statements.slips.pop(name, None)
        self.statements.slips |= {name: slip} if slip else {}
        self.statements.write(self.day)
        self.auditor.doubted_at = self.clock
        self._by_hand(f"saves {name} with {mw} MW, and the slip {slip}")

    def newest(self, kind, day=None):
        """The folder and the manifest of an order's newest version, or None if it has none."""
        versions = versions_in(self.world.own_folder(kind, day or self.day), kind)
        return versions[max(versions)] if versions else None

    def command(self, verb, *flags, faults=(NO_FAULT,), day=None, out=None):
        """Start the command once for each of `faults`, all at the same time, and audit the lot."""
        # No gate may pass while a command runs, or the ledger could not say on which side it was.
        for moment in (gate(self.day), intraday_gate(self.day), midnight(self.day)):
            self.clock = moment + 60 if moment - 600 < self.clock <= moment else self.clock
        flags += ("--day", str(day)) if day and day != self.day else ()
        flags = [*map(str, flags), *(["--out", str(out)] if out else [])]
        setting = self.clock, str(self.world.root), self.world.environment
        arguments = [verb, str(self.world.config), *flags]
        commands = [Command(arguments, *setting, *fault) for fault in faults]
        step = Step(day or self.day, out, commands, self._launcher.run(commands))
        struck = [c for c, ending in zip(commands, step.endings, strict=True) if ending.struck]
        self.tally.faults.update(command.fault for command in struck)
        self.tally.cpu_s += sum(ending.cpu_s for ending in step.endings)
        trouble = [f"{c.fault} {c.after + 1}" if " at " in c.fault else c.fault for c in struck]
        trouble += [f"{source} {how}" for source, how in self.world.faults.items()]
        line = " ".join([verb, *flags]).replace(f"{self.world.root}/", "")
        during = f"{stamp(self.clock)} {line}: {', '.join(trouble) or 'no fault'}"
        for ending in step.endings:
            self._log(f"{during}, status {ending.status}, {ending.cpu_s:.1f} s\n{ending.stderr}")
        self.note([*self.reconciler.after(step), *self.auditor.after(step)], during)
        # Longer than a command really takes, so that the clock never runs backwards.
        self.clock += 360 + max(ending.skipped_s for ending in step.endings)
        self.note(self.reconciler.ask(self.clock - 60), f"asked after {during}")
        return step

    def note(self, findings, during):
        """Add violations to the tally. One that lasts is added only when it is first seen."""
        number = (self.day - self.world.first_day).days + 1
        for rule, detail in findings:
            if (rule, detail) not in self._noted:
                self._noted.add((rule, detail))
                self.tally.violations.append(
                    Violation(self.world.seed, number, rule, detail, during)
                )
                self._log(f"VIOLATION: {self.tally.violations[-1]}")

    def edit(self, kind, how, day=None):
        """Change the newest version's files, and say whether there was one.

        `how` is `more` for a larger volume, `table` for the same in bids.csv alone, `invalid` for
        a curve that rises, or `undo`.
        """
        if not (newest := self.newest(kind, day := day or self.day)):
            return False
        (folder, manifest), originals = newest, self.auditor.originals
        has_file = (folder / EXCHANGE_FILE).exists() and how != "table"
        path = folder / (EXCHANGE_FILE if has_file else TABLE)
        written = originals.get(content := path.read_bytes(), content)
        more_mw = round(0.5 + self.clock // 60 % 29 / 10, 1)
        change = _edited_curves if has_file else _edited_table
        content = written if how == "undo" else change(written, more_mw, how == "invalid")
        originals[content] = written
        self._write(path, content)
        on_disk = OrderFiles.read(folder)
        self.ledger.apply(
            day, methodcaller("with_version", kind, manifest["version"], on_disk=on_disk)
        )
        self._by_hand(f"edits {path.name} of the {kind} for {day}: {how}")
        return True

    def write_approval(self, kind, how, day=None):
        """Change the newest version's approval.json, and say whether there was a version.

        `how` is `approved`, `rejected`, `single quotes`, `another run_id` or `deleted`.
        """
        if not (newest := self.newest(kind, day := day or self.day)):
            return False
        (folder, manifest), is_valid = newest, how in ("approved", "rejected")
        said = {"decision": how if is_valid else "approved", "by": "operator"}
        said |= {"run_id": "0123456789abcdef" if how == "another run_id" else manifest["run_id"]}
        state, path = how if is_valid else "unreadable", folder / "approval.json"
        if how == "deleted":
            state = path.unlink(missing_ok=True)
        else:
            self._write(path, (repr if how == "single quotes" else json.dumps)(said).encode())
        change = methodcaller("with_version", kind, manifest["version"], approval_file=state)
        self.ledger.apply(day, change)
        self._by_hand(f"writes approval.json of the {kind} for {day}: {how}")
        return True

    def write_awards(self, name, volumes_mw, day=None, factor=1):
        """Overwrite a file with one day's awards, and return its path. A `factor` is a slip."""
        day, path = day or self.day, self.world.root / name
        starts = hours(day) if len(volumes_mw) == len(hours(day)) else quarters(day)
        rows = (f"{stamp(s)},{mw * factor:.1f}" for s, mw in zip(starts, volumes_mw, strict=True))
        self._write(path, "\n".join(["start,volume_mw", *rows, ""]).encode())
        volumes = tuple(float(f"{mw:.1f}") for mw in volumes_mw)
        self.reconciler.award_files[path] = {day: volumes if factor == 1 else MISREAD}
        self._by_hand(f"writes {name} for {day}: {factor * sum(volumes):.1f} MW in all")
        return path

    def keep_only_hourly_means(self):
        """Leave the intraday prices so far as earlier releases stored them, and in no file."""
        feeds = "SELECT id FROM feeds WHERE series = 'intraday_price_15'"
        self.world.store.execute(f"DELETE FROM readings WHERE feed_id IN ({feeds})")
        self.world.means_until = max(self.day, self.world.means_until + DAY)
        self.world.write_intraday_prices()
        self._by_hand("has a store with only hourly means of the intraday prices")

    def _write(self, path, content):
        path.write_bytes(content)
        os.utime(path, (self.clock, self.clock))

    def _by_hand(self, what):
        self._log(f"{stamp(self.clock)} the desk {what}\n")
        self.auditor.look()
        self.clock += 60


def _edited_curves(content, more_mw, is_invalid):
    order = json.loads(content)
    for point in (point for curve in order["curves"] for point in curve["curvePoints"]):
        point["volume"] = round(point["volume"] + more_mw, 1)
    if is_invalid:
        points = order["curves"][0]["curvePoints"]
        points[-1]["volume"] = round(points[0]["volume"] + 1, 1)
    return json.dumps(order, indent=1).encode()


def _edited_table(content, more_mw, is_invalid):
    header, *lines = content.decode().splitlines()
    rows = [[*cells[:3], float(cells[3]) + more_mw] for cells in (x.split(",") for x in lines)]
    if is_invalid:
        rows.insert(0, [*rows[0][:2], f"{min(float(rows[0][2]) - 1, -500):.2f}", rows[0][3] - 0.3])
    return "\n".join([header, *(f"{','.join(r[:3])},{r[3]:.1f}" for r in rows), ""]).encode()
