"""Enter each command in the ledger, and hold what the product then says to it."""

import csv
import hashlib
import json
import re
from datetime import date
from operator import methodcaller
from pathlib import Path

import numpy as np

from tests.simulation.books import difference, objection, read_books, read_columns
from tests.simulation.clearing import OrderFiles
from tests.simulation.evidence import versions_in
from tests.simulation.index import index_rows, row_objection
from tests.simulation.ledger import (
    BID,
    CORRECTION,
    KINDS,
    MISREAD,
    Award,
    Booking,
    Version,
    metering,
)
from tests.simulation.probe import probe
from tests.simulation.statements import plant_mw
from tests.simulation.world import gate, hours, intraday_gate, midnight, quarters

WRITES = {"run": BID, "intraday": CORRECTION}


class Reconciler:
    """Each check yields the name of a broken rule, and what was seen."""

    def __init__(self, launcher, world, ledger, auditor, tally):
        self._launcher, self._world, self._ledger = launcher, world, ledger
        self._auditor, self._tally, self._outcomes = auditor, tally, tally.outcomes
        self.award_files = {}  # path -> the day and the volumes that the desk put in it
        self._asked = {}  # day -> all that its booking rested on when it was last asked for

    def after(self, step):
        """Enter a command and check its own outputs. The auditor's evidence is still the old."""
        ledger, now, is_whole = self._ledger, step.at, not step.interrupted
        for day in {*ledger.days, step.day}:
            ledger.apply(day, methodcaller("caught_up", now), is_whole)
            for kind in KINDS:  # a command may have business with any closed order too
                ledger.apply(day, methodcaller("seen", now, kind), surely=False)
        own = {"run": self._run, "intraday": self._intraday, "settle": self._settle}
        own |= {"approve": self._decision, "reject": self._decision, "watch": self._watch}
        found = list(own[step.verb](step)) if step.verb in own else []
        return [*found, *self._versions(step), *(self._index() if is_whole else ())]

    def ask(self, now):
        """Probe the books of each day that has changed since it was last asked for."""
        days = [day for day in self._ledger.days if self._asked.get(day) != self._basis(day)]
        if not days:
            return
        ending, folder = probe(self._launcher, self._world, now, min(days), max(days))
        self._tally.probe_cpu_s += ending.cpu_s
        self._outcomes["books probed"] += 1
        if ending.status or "Unexpected" in ending.stderr:
            yield "unclear ending", f"the books cannot be made: {ending.stderr[-400:]}"
            return
        for day, booked in read_books(folder).items():
            yield from self._books(day, booked, self._true_prices(day), now)
            self._asked[day] = self._basis(day)

    def _basis(self, day):
        """All that a day's booking can rest on, in the ledger, the folders and the store."""
        world = self._world
        files = {
            path: path.read_bytes()
            for kind in KINDS
            for path in world.own_folder(kind, day).rglob("*.*")
            if path.suffix in (".csv", ".json") and not path.is_dir()
        }
        entries = {each for each in self._auditor.now.entries if each[1] == str(day)}
        awards = [self._configured(kind, day) for kind in KINDS]
        return self._ledger[day], files, entries, awards

    def _true_prices(self, day):
        return np.array([self._world.truth("price", start) for start in hours(day)])

    def _configured(self, kind, day):
        """The day's volumes in the file of awards that the portfolio names, if it has any."""
        settings = self._world.settings
        is_read = settings.reads_awards if kind == BID else settings.reads_trades
        path = self._world.root / ("awards.csv" if kind == BID else "trades.csv")
        return self.award_files.get(path, {}).get(day) if is_read else None

    def _read_awards(self, day, surely):
        self._ledger.apply(day, methodcaller("read_awards", self._configured(BID, day)), surely)

    def _read_trades(self, day, surely):
        trades = self._configured(CORRECTION, day)
        self._ledger.apply(day, methodcaller("read_trades", trades), surely)

    def _versions(self, step):
        """Enter the versions that are new in the day's own folders, and look for the known ones."""
        for kind in KINDS:
            on_disk = versions_in(self._world.own_folder(kind, step.day), kind)
            known = getattr(next(iter(self._ledger[step.day])), kind).versions
            for each in known:
                place, _ = on_disk.pop(each.number, (None, None))
                if not place or OrderFiles.read(place) != each.on_disk:
                    yield "order lost", f"version {each.number} of the {kind} is gone or changed"
            for number in sorted(on_disk):
                yield from self._new_version(step, kind, number, *on_disk[number])
            if on_disk and len(step.commands) > 1:  # one may close what the other wrote
                self._ledger.apply(step.day, methodcaller("caught_up", step.at), surely=False)
        if (kind := WRITES.get(step.verb)) and not step.out:
            yield from self._held(step, kind)

    def _new_version(self, step, kind, number, place, manifest):
        self._outcomes[f"{kind} written"] += 1
        if WRITES.get(step.verb) != kind or step.out:
            yield "order displaced", f"version {number} of the {kind} was not this command's"
        files = OrderFiles.read(place)
        checksums = {hashlib.sha256(content).hexdigest() for content in files if content}
        if not checksums <= set(manifest["sha256"].values()):
            yield "partial folder", f"version {number} of the {kind} differs from its checksums"

        def displaces(state):
            order = getattr(state, kind).seen(step.at)
            if order.in_time and step.at > order.gate:
                return "a version that stood at the gate"
            is_edited = any(
                v.on_disk != v.written and v.verdict != "rejected" for v in order.versions[:1]
            )
            return is_edited and not step.has("--replace") and "an edited version"

        def add(state):
            order = getattr(state, kind).seen(step.at)
            timing = "in_time" if step.at < order.gate else "late"
            timing = "replay" if step.at >= midnight(step.day) else timing
            new = Version(number, timing, self._world.settings.has_exchange, files, files, files)
            return state.with_order(kind, versions=(new, *order.versions))

        if what := self._ledger.narrow(step.day, displaces):
            yield "order displaced", f"version {number} of the {kind} replaced {what}"
        self._ledger.apply(step.day, add)

    def _held(self, step, kind):
        folder = self._world.own_folder(kind, step.day)
        if step.was_held and not self._world.settings.max_volume_mw:
            yield "unclear ending", "it is held, though no guard is set"
        if (folder / "held").exists():
            change = methodcaller("with_order", kind, held=True)
            self._ledger.apply(step.day, change, step.was_held and not step.interrupted)
        if step.was_held and not step.interrupted and not versions_in(folder, kind):
            report = folder / "report.html"
            if not (report.exists() and "max_volume_mw" in report.read_text()):
                yield "unlabelled", f"no report says why the {kind} was held"

    def _edit_stays(self, step, kind):
        """A run that meets an edit before the gate says that it stays, and no other run does."""
        says = "edited by hand" in step.said

        def objection(state):
            order = getattr(state, kind)
            is_open = step.at < order.gate or not order.in_time
            edited = (
                v.on_disk != v.written and v.verdict != "rejected" for v in order.versions[:1]
            )
            stays = is_open and any(edited) and not step.has("--replace")
            return (
                says != stays and f"{'it says' if says else 'it does not say'} that an edit stays"
            )

        if step.succeeded and not step.out:
            self._outcomes["edit left standing"] += says
            self._ledger.apply(step.day, methodcaller("seen", step.at, kind))
            if found := self._ledger.narrow(step.day, objection):
                yield "unlabelled", found

    def _run(self, step):
        for day in [day for day in self._ledger.days if day < step.day]:  # for its live record
            self._read_awards(day, surely=False)
            self._read_trades(day, surely=False)
        yield from self._edit_stays(step, BID)

    def _intraday(self, step):
        day, prices = step.day, self._true_prices(step.day)
        has_result = step.succeeded or (step.was_held and not step.interrupted)
        folder = _schedule_folder(step) if has_result else None
        schedule = folder and read_columns([*csv.DictReader(_lines(folder / "schedule.csv"))])
        if schedule:
            yield from self._prices(day, prices := schedule["price"])
        if schedule and (statements := self._auditor.statements):
            yield from statements.correction(step, folder, schedule)
        named, in_time = None, step.at < intraday_gate(day)
        if path := step.value("--awarded"):
            named = Award(self.award_files[Path(path)][day], "awarded", in_time)
        elif path := step.value("--bid"):
            named = Award(tuple(OrderFiles.read(Path(path)).clear(prices)), "named_bid", in_time)
        if not step.interrupted:
            yield from self._position(step, named, prices, folder, schedule)
        if not step.out:
            self._read_awards(day, has_result)
            if named and not step.was_held:
                self._ledger.apply(day, methodcaller("named", named), step.succeeded)
        yield from self._edit_stays(step, CORRECTION)

    def _position(self, step, named, prices, folder, schedule):
        """The afternoon starts from the ledger's purchase, and refuses just if that is unknown."""
        day, world, configured = step.day, self._world, self._configured(BID, step.day)
        status, stored = step.endings[0].status, self._auditor.now.newest("price")
        has_prices = hours(day)[-1] in stored | world.offered["price"] and step.at > gate(day)
        may_fail = not has_prices or world.faults or step.endings[0].struck
        may_fail = may_fail or not self._auditor.enough_load(day)
        basis = folder and json.loads((folder / "intraday.json").read_bytes())["basis"]

        def objection(state):
            state = state.seen(step.at, BID).read_awards(configured)
            mw, source = (np.array(named.mw), named.basis) if named else state.purchase(prices)
            is_awaited = world.settings.reads_awards and not state.awards
            if not named and (is_awaited or configured == MISREAD):
                mw = None
            if mw is None and status != 2:
                return f"it ends with status {status}, though the purchase is unknown"
            if mw is None:
                is_unreadable = state.bid.status()[0] == "unreadable" and not is_awaited
                is_silent = is_unreadable and "approval.json" not in step.said and not may_fail
                return is_silent and configured != MISREAD and "no message names approval.json"
            if status and not (step.was_held or may_fail):
                return f"it refuses, though the purchase is known: {step.said[-400:]}"
            if schedule and basis != source:
                return f"the basis is {basis}, and {source} in the ledger"
            return schedule and difference("the purchase", schedule["bought_mw"], mw)

        self._outcomes[f"afternoon starts from {basis}"] += bool(basis)
        self._outcomes["correction held"] += step.was_held
        if found := self._ledger.narrow(day, objection):
            yield "wrong position", found

    def _decision(self, step):
        day, kind = step.day, CORRECTION if step.has("--intraday") else BID
        decision = {"approve": "approved", "reject": "rejected"}[step.verb]
        asked, ending = step.value("--version"), step.endings[0]

        def target(state):
            """The version that gets the decision, or None if the command must refuse."""
            candidates = getattr(state, kind).seen(step.at).candidates
            version = next((v for v in candidates if asked in (None, str(v.number))), None)
            return (
                version
                if version and (version.counted.is_valid or decision == "rejected")
                else None
            )

        def decided(state):
            if not (version := target(state)):
                return state
            state = state.seen(step.at, kind)
            return state.with_version(kind, version.number, approval_file=decision)

        def objection(state):
            if ending.status != (0 if target(state) else 2):
                return f"it ends with status {ending.status}: {step.said[-400:]}"
            state = decided(state).seen(step.at, kind)
            counts = getattr(state, kind).counting(
                bool(state.awards if kind == BID else state.trades)
            )
            says = f"Version {counts.number} counts" if counts else f"No {kind} counts"
            return not ending.status and says not in ending.stdout and f"it does not say '{says}'"

        if not step.interrupted and (found := self._ledger.narrow(day, objection)):
            yield "wrong decision", found
        self._ledger.apply(day, decided, not step.interrupted)
        self._ledger.apply(day, methodcaller("seen", step.at, kind), not step.interrupted)

    def _watch(self, step):
        alerted = any(alert["kind"] == "gate" for alert in self._world.alerts)

        def objection(state):
            counts = state.bid.seen(step.at).counting(bool(state.awards))
            return alerted == bool(counts) and f"{'an' if alerted else 'no'} alert says 'no bid'"

        if not step.interrupted and (found := self._ledger.narrow(step.day, objection)):
            yield "wrong alert", found

    def _settle(self, step):
        books, statements = {}, self._auditor.statements
        if step.succeeded:
            folder = Path(step.endings[0].stdout.splitlines()[-1].strip()).parent
            books = read_books(folder)
        orders = (state.bid for states in self._ledger.days.values() for state in states)
        has_books = any(order.versions for order in orders)
        if has_books and not (step.succeeded or step.interrupted or self._auditor.has_bad_input):
            yield "unclear ending", f"it failed with nothing wrong: {step.said[-400:]}"
        if step.succeeded and not step.has("--from"):
            bid = (
                day for day, states in self._ledger.days.items() if next(iter(states)).bid.versions
            )
            if absent := set(bid) - books.keys():
                yield "wrong books", f"{min(absent)} had a bid, and is not in them"
        for day, booked in books.items():
            yield from self._prices(day, booked["price"])
            yield from self._books(day, booked, booked["price"], step.at)
            yield from self._meter(day, booked)
            yield from statements.booked(day, booked, folder) if statements else ()
            self._ledger.apply(day, methodcaller("seen", step.at, BID))
        for day in list(self._ledger.days) if step.interrupted else books:
            self._read_awards(day, step.succeeded)
            self._read_trades(day, day in books and "corrected" in books[day]["flags"])

    def _prices(self, day, prices):
        """The ledger clears at the product's prices, so these must be ones that it was given."""
        for start, price in zip(hours(day), prices, strict=True):
            given = self._world.prices_given[start]
            is_due = start in self._world.offered["price"] and "price" not in self._world.unreadable
            if is_due if np.isnan(price) else not np.isclose(price, [*given]).any():
                yield "wrong books", f"{day} has the price {price}, and was given {given}"
                return

    def _books(self, day, booked, prices, now):
        world, awards, intraday = self._world, self._configured(BID, day), None
        are_means = world.settings.has_intraday_prices and day <= world.means_until
        if world.settings.has_intraday_prices:
            intraday = np.array([world.intraday_price(start) for start in quarters(day)])
        if are_means:
            intraday = intraday.reshape(-1, 4).mean(axis=1).repeat(4)

        def booking(state):
            if awards == MISREAD:
                return Booking("unreadable", mentions=("awards.csv",))
            state = state.seen(now).read_awards(awards)
            found = state.read_trades(self._configured(CORRECTION, day)).booking(prices, intraday)
            if are_means and "corrected" in found.flags:
                return found._replace(mentions=(*found.mentions, "means"))
            return found

        self._outcomes.update(f"booked as {each}" for each in (booked["state"], *booked["flags"]))
        self._outcomes["booked at hourly means"] += are_means and "corrected" in booked["flags"]
        if found := self._ledger.narrow(day, lambda state: objection(booked, booking(state))):
            yield "wrong books", f"{day}: {found}"

    def _meter(self, day, booked):
        world = self._world
        if not set(hours(day)) <= world.offered["meter"].keys():
            return
        share, is_accepted = world.silent_share(day), bool(world.settings.accept_jumps)
        is_accepted = is_accepted and day >= world.left_on
        flag, load_kw = metering(share, is_accepted), np.array([*map(world.load_kw, hours(day))])
        expected_kw = None if flag == "unmetered" else load_kw * (1 - share * is_accepted)
        if world.settings.has_pools and expected_kw is not None:
            expected_kw += 1000 * plant_mw(day)
        flags = {"unmetered", "estimated", "suspect"}.intersection(booked["flags"])
        found = difference("the load", booked["observed_kw"], expected_kw)
        if found or flags != {flag} - {None}:
            seen = f"{found or 'the load is right'}, and the flags are {sorted(flags)}"
            yield "wrong load", f"{day}, with {share:.0%} of the meters silent: {seen}"

    def _index(self):
        rows = index_rows(self._world)
        for day in sorted({*self._ledger.days, *map(date.fromisoformat, rows)}):
            folder = self._world.own_folder(BID, day)
            found = [row_objection(rows.get(str(day)), folder, s) for s in self._ledger[day]]
            if all(found):
                yield "wrong index", f"{day}: {min(found)}"


def _schedule_folder(step):
    """Where an afternoon's run put its schedule, or None if an earlier one stays in its place."""
    if re.search(r"Version \d+ of the correction stays", step.said):
        return None
    if step.was_held:
        return Path(re.search(r"See (\S+/held\S*)\.", step.said)[1])
    return Path(step.endings[0].stdout.splitlines()[-1].strip()).parent


def _lines(path):
    return path.read_text().splitlines()
