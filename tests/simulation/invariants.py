"""What must hold of readings, bids and endings after every command, whatever was bought."""

import csv
import hashlib
import html
import json
import math
import re
from collections import Counter, defaultdict
from datetime import date, datetime
from itertools import pairwise

import numpy as np

from tests.simulation.clearing import EXCHANGE_FILE
from tests.simulation.evidence import Evidence, gather, manifest_of
from tests.simulation.index import index_rows
from tests.simulation.settings import HOMES, MODEL, NAME
from tests.simulation.world import DAY, SERVICE, TABLES, day_of, gate, hours, stamp

RUNGS = ["fixed_volume", "other_model", "last_good_fit", "todays_fit"]


def rank(bid):
    pools = sum(bool(pool["fits"]) for pool in bid.get("pools", {}).values())
    return not bid.get("withheld"), pools, RUNGS.index(bid["rung"]), bid["fallback"] is None


def flaws(files, day, prefix=""):
    """Why these files are not one whole, valid and labelled bid for `day`."""
    if not (bid := manifest_of(files, prefix)):
        yield "it has no readable run.json"
        return
    files = {name.removeprefix(prefix): files[name] for name in files if name.startswith(prefix)}
    for name, checksum in bid["sha256"].items():
        if name.startswith("held/"):
            continue
        if name not in files or hashlib.sha256(files[name]).hexdigest() != checksum:
            yield f"{name} is absent or differs from its checksum"
            return
    has_file = bid["market"]["preset"] == "nordpool" and not bid.get("withheld")
    expected = {"bids.csv", EXCHANGE_FILE} if has_file else {"bids.csv"}
    if not {"bids.csv", EXCHANGE_FILE} & set(files) == expected <= set(bid["sha256"]):
        yield f"with withheld {bid.get('withheld')!r}, it holds {sorted(files)}"
        return
    report = html.unescape(files.get("report.html", b"").decode())
    if not report.rstrip().endswith(("</html>", "</pre>")):
        yield "report.html is absent or cut short"
    if bid["day"] != str(day) or bid["rung"] not in RUNGS:
        yield f"it is for {bid['day']}, on the rung {bid['rung']}"
    if bid["rung"] != "todays_fit" and not bid["fallback"]:
        yield f"{bid['rung']} is not labelled as a fallback"
    if bid["fallback"] and bid["fallback"] not in report:
        yield "the report does not name the fallback"
    curves = _curves(files)
    if list(curves) != [(stamp(start), stamp(start + 3600)) for start in hours(day)]:
        yield "bids.csv does not have the day's periods"
    for prices, volumes in curves.values():
        ordered = (np.diff(prices) > 0).all() and (np.diff(volumes) <= 0).all()
        if not (ordered and prices[0] >= -600 and prices[-1] == 4000 and volumes[-1] >= 0):
            yield "a curve in bids.csv breaks the market's rules"
    if EXCHANGE_FILE in files:
        orders = json.loads(files[EXCHANGE_FILE])["curves"]
        if len(orders) != len(curves) or not all(map(_buys_the_same, orders, curves.values())):
            yield "the exchange's file and bids.csv disagree"


def _curves(files):
    rows = defaultdict(list)
    for row in csv.DictReader(files["bids.csv"].decode().splitlines()):
        rows[row["start"], row["end"]].append((float(row["price"]), float(row["volume_mw"])))
    return {period: np.array(points).T for period, points in rows.items()}


def _buys_the_same(order, curve):
    prices, volumes = np.array([(p["price"], p["volume"]) for p in order["curvePoints"]]).T
    spans = (prices[0], prices[-1]) == (-600, 4000)
    return spans and np.allclose(np.interp(curve[0], prices, volumes), curve[1])


def _decision(files, prefix=""):
    """The decision in approval.json, if that can be read and is about the bid beside it."""
    try:
        said = json.loads(files[f"{prefix}approval.json"])
    except (KeyError, ValueError):
        return None
    is_own = said.get("run_id") in (None, manifest_of(files, prefix)["run_id"])
    return said["decision"] if is_own else None


def _without_decisions(files):
    return {name: files[name] for name in files or () if not name.endswith("approval.json")}


class Auditor:
    """Each check yields the name of a broken rule, and what was seen."""

    def __init__(self, world, ledger, outcomes, statements=None):
        self.world, self.now, self.statements = world, Evidence(), statements
        self._ledger, self.outcomes = ledger, outcomes
        self.originals = {}  # an edited file's content -> what the run wrote
        self._standing = {}  # folder -> its files when it last held a sound bid
        self._written = {}  # (folder, version) -> when
        self._first_bid = {}  # a fit's id -> when
        # When a setting was last changed, or any reading was restated or revised by over 5%.
        self.doubted_at = 0
        self._rescaled_at = self._restated_at = 0  # the first is when most of the load was

    @property
    def has_bad_input(self):
        slips = self.statements and self.statements.slips
        return self.world.unreadable or slips or self.world.settings.plant_file != "plant.csv"

    def own_folder(self, day):
        return self.world.own_folder("bid", day)

    def look(self):
        """Take in what a person did to the folders."""
        self.before, self.now = self.now, gather(self.world, self.originals)
        for folder, files in self.now.folders.items():
            changed = files != self.before.folders.get(folder)
            if changed and not any(flaws(files, date.fromisoformat(folder.name))):
                self._standing[folder] = files

    def after(self, step):
        standing = dict(self._standing)
        self.look()
        found = [*self._endings(step), *self._readings(step), *self._folders(step, standing)]
        if lost := self.before.entries - self.now.entries:
            found.append(("record changed", f"an entry is gone or changed: {min(lost)[:4]}"))
        if step.verb == "run":
            found += [*self._run(step), *self._record(step)]
        if step.verb == "run" and self.statements:
            self.statements.after_run(step)
        self.world.alerts.clear()
        self.world.just_served.clear()
        return found

    def after_night(self, day, is_excused):
        """A night `is_excused` if the desk made no run, or had a guard that may hold every bid."""
        bid = manifest_of(self.now.folders.get(self.own_folder(day), {}))
        self.outcomes[f"night ends with {bid['rung'] if bid else 'no bid'}"] += 1
        if not (bid or is_excused) and self.enough_load(day):
            yield "no bid", "the night ends without one, though the meter data is enough"

    def _endings(self, step):
        for command, ending in zip(step.commands, step.endings, strict=True):
            said, status = ending.stderr[-600:], ending.status
            self.outcomes[f"{step.verb} exits {status}"] += 1
            errors = sum(line.startswith("Error:") for line in ending.stderr.splitlines())
            # The product turns its own bugs into warnings, which no other rule would see.
            crash = re.search(r"Unexpected \w+: (?!an injected fault).*", ending.stderr)
            if crash and ending in step.spared:
                yield "hidden crash", crash[0]
            if ending.stuck:
                yield "unclear ending", f"it, or a worker, never ended: {said}"
            elif "Traceback" in ending.stderr + ending.stdout:
                yield "unclear ending", f"a traceback: {said}"
            elif ending.struck and command.fault.startswith("kill"):
                continue
            elif status not in (0, 1, 2) or errors != bool(status):
                yield "unclear ending", f"status {status} with {errors} error messages: {said}"
            elif status == 2 and ending not in step.spared and self._expects_success(step):
                yield "unclear ending", f"a full disk is blamed on the input: {said}"
            elif status and step.verb != "run" and step.spared and self._expects_success(step):
                yield "unclear ending", f"it failed with nothing wrong: {said}"

    def _expects_success(self, step):
        if step.verb == "run":
            return self.enough_load(step.day)
        return step.verb == "ingest" and not self.has_bad_input

    def _readings(self, step):
        before, now = self.before.readings, self.now.readings
        if lost := [key for key in before if now.get(key) != before[key]]:
            yield "reading lost", f"{len(lost)} stored rows are gone or changed, such as {lost[0]}"
        given = self.world.offered | {SERVICE: self.world.served}
        added = {key: now[key][0] for key in now.keys() - before.keys()}
        if odd := [key for key, value in added.items() if not self._is_given(*key[:2], value)]:
            yield "reading invented", f"{len(odd)} rows were never delivered, such as {min(odd)}"
        # `ingest` stores all of a portfolio file or nothing. A run stores all that it can read.
        ran, is_one_file = step.verb == "run" and step.spared, not self.world.settings.has_pools
        if ran or (
            step.verb == "ingest" and ((added and is_one_file) or step.endings[0].status == 0)
        ):
            for source in sorted(TABLES.keys() - self.world.unreadable):
                stored = self.now.newest(source)
                if absent := [
                    s for s in given[source] if not self._is_given(source, s, stored.get(s))
                ]:
                    yield "reading lost", f"{len(absent)} of {source}, from {stamp(absent[0])}"
        if ran and not step.interrupted:
            stored = self.now.newest(SERVICE)
            due = self.world.just_served.intersection(hours(step.day - 10 * DAY, step.day - DAY))
            if absent := [s for s in sorted(due) if not _same(stored, s, given[SERVICE][s])]:
                yield "reading lost", f"{len(absent)} of the service's, from {stamp(absent[0])}"
        moved = Counter(
            source
            for (source, start, revision), value in added.items()
            if revision
            and abs(value - (old := now[source, start, revision - 1][0])) > abs(old) / 20
        )
        if added and "--restate" in step.commands[0].arguments:
            self.doubted_at = self._restated_at = step.at
        if moved:
            self.doubted_at = step.at
        if moved["meter"] > 0.75 * len(self.before.newest("meter")):
            self._rescaled_at = step.at

    def _is_given(self, source, start, value):
        """Whether a stored value is the one on offer. Silent meters are estimated or left out."""
        given = self.world.served if source == SERVICE else self.world.offered[source]
        share = self.world.silent_share(day_of(start)) if source == "meter" else 0
        return value is not None and any(_same(given, start, value / f) for f in (1, 1 - share))

    def _targets(self, step):
        if step.verb != "run":
            return []
        if step.out:
            return [step.out]
        own, replay = self.own_folder(step.day), self.world.home / "replays" / NAME / str(step.day)
        return [replay] if self._closed(step) else [own]

    def _closed(self, step):
        """Whether the gate has closed on a bid that was written in time."""
        own = self.own_folder(step.day)
        times = [at for (folder, _), at in self._written.items() if folder == own]
        return bool(times) and min(times) < gate(step.day) < step.at

    def _folders(self, step, standing):
        for folder in sorted(self.before.folders.keys() | self.now.folders.keys()):
            files, old = self.now.folders.get(folder), standing.get(folder, {})
            if files == self.before.folders.get(folder) or (old and files == old):
                continue
            decides = step.verb in ("approve", "reject") and folder == self.own_folder(step.day)
            if decides and _without_decisions(files) == _without_decisions(old):
                continue
            name, day = folder.relative_to(self.world.root), date.fromisoformat(folder.name)
            if folder not in self._targets(step):
                yield "record changed", f"{name} was not this command's to change"
            if files is None:
                yield "bid displaced", f"{name} held a bid, and is gone"
            elif broken := sorted(set(flaws(files, day))):
                yield "partial folder", f"{name}: {'; '.join(broken)}"
            else:
                yield from self._succession(step, folder, old, files)
        left = self.now.scratch - self.before.scratch
        if step.verb == "run" and all(ending.status == 0 for ending in step.endings):
            left |= {
                path
                for path in self.now.scratch
                for folder in self._targets(step)
                if folder in self.now.folders
                and (folder in path.parents or path.match(f"{folder.parent}/.{folder.name}.*"))
            }
        if left and not step.interrupted:
            yield "partial folder", f"{min(left).relative_to(self.world.root)} is left behind"

    def _succession(self, step, folder, old, files):
        """Follow the folder from the bid that it held, through any between, to the one it holds."""
        first, last = manifest_of(old), manifest_of(files)
        if first and first["version"] >= last["version"]:
            if (first["run_id"], old["bids.csv"]) != (last["run_id"], files["bids.csv"]):
                yield "bid displaced", f"version {first['version']} was overwritten"
            elif _decision(old) != _decision(files):
                yield "bid displaced", "the decision on the bid was lost"
            return
        kept = [f"previous/v{n}/" for n in range(first["version"] if first else 1, last["version"])]
        if not first:  # orders that were held take a number too
            kept = [prefix for prefix in kept if any(name.startswith(prefix) for name in files)]
        for prefix in kept:
            if broken := list(flaws(files, step.day, prefix)):
                yield "partial folder", f"{prefix}: {broken[0]}"
                return
        for name in old:
            moved = name if name.startswith("previous/") else kept[0] + name
            if files.get(moved) != old[name]:
                yield "bid displaced", f"{name} was not kept as {moved}"
        chain = [(manifest_of(files, prefix), _decision(files, prefix)) for prefix in [*kept, ""]]
        for bid, _ in chain:
            self._written.setdefault((folder, bid["version"]), step.at)
        for (earlier, decision), (later, _) in pairwise(chain):
            self.outcomes[f"{decision or 'undecided'} bid replaced"] += 1
            corrected = self.doubted_at > self._written[folder, earlier["version"]]
            versions = (v for state in self._ledger[step.day] for v in state.bid.versions)
            rejected = any(
                (v.number, v.verdict) == (earlier["version"], "rejected") for v in versions
            )
            if rank(later) < rank(earlier) and not (rejected or corrected):
                yield "bid displaced", f"{_label(later)} replaced {_label(earlier)}"
            if decision == "approved" and not step.interrupted:
                warned = any("approved" in ending.stderr for ending in step.endings)
                if not (warned and self._alerted("replaced")):
                    yield "unlabelled", "an approved bid was replaced without a warning and alert"
        if _decision(files):
            yield "unlabelled", "a new bid inherited the decision on the old one"
        yield from self._new_bid(step, last, files)

    def _alerted(self, kind):
        return any(alert["kind"] == kind for alert in self.world.alerts)

    def _new_bid(self, step, bid, files):
        self.outcomes[f"bid on {bid['rung']}"] += 1
        self.outcomes["bid withheld"] += bool(bid.get("withheld"))
        self.outcomes["bid after the gate"] += bid["late"]
        said = step.said
        for label in () if step.interrupted else ("fallback", "withheld"):
            if bid.get(label) and bid[label] not in said:
                yield "unlabelled", f"standard error does not give run.json's {label}: {said}"
        if bid["late"] != (step.at > gate(step.day)):
            yield "unlabelled", f"late is {bid['late']}, in a run that began at {stamp(step.at)}"
        if self.statements:
            yield from self.statements.new_bid(step, bid)
        if "pools" in bid and not bid["pools"][HOMES]["fits"]:
            if self.enough_load(step.day) and not step.interrupted:
                yield "no bid", "the homes have none, though their meter data is enough"
            return
        load = self._load(step.day)
        if not load or self._too_little_load(step.day):
            yield "unfounded bid", "the meter data is too little or too old"
            return
        if day_of(max(load)) < step.day - 2 * DAY and not bid["fallback"]:
            yield "unlabelled", "the meter is stale, and the bid is no fallback"
        priced = self.now.newest("price") or self.now.newest(SERVICE)
        if not priced and bid["rung"] != "fixed_volume":
            yield "unfounded bid", f"{bid['rung']} with no prices at all"
        bought_kw = 1000 * np.mean([v[np.searchsorted(p, 90)] for p, v in _curves(files).values()])
        metered_kw = np.mean(list(load.values())[-168:])
        if not 1 / 3 < bought_kw / metered_kw < 3 and not bid["warnings"]:
            yield "unlabelled", f"it buys {bought_kw:.0f} kW for a load of {metered_kw:.0f}"
        for source in TABLES:
            absent = self.world.faults.get(source) == "missing" and not step.interrupted
            if absent and f"{source}.csv" not in said:
                yield "unlabelled", f"no warning names the absent {source}.csv"
        most_mw = max(volumes[0] for _, volumes in _curves(files).values())
        if most_mw > (self.world.settings.max_volume_mw or math.inf):
            yield "unfounded bid", f"it buys up to {most_mw} MW, which is beyond the guard"
        if step.day == self.world.day and self.world.settings.has_exchange:
            orders = json.loads(files.get(EXCHANGE_FILE, '{"curves": []}'))["curves"]
            if [order["contractId"] for order in orders] != (self.world.contracts or []):
                yield "unfounded bid", "the exchange's file does not follow the auction file"
        if self._stale(step, bid):
            yield "stale fit", f"{_label(bid)} uses the fit of {bid['fit']['day']}"

    def _stale(self, step, bid):
        """Whether an earlier day's fit bids, though the load that it learned was rescaled."""
        fit, rescaled = bid["fit"], self._rescaled_at
        first_bid = self._first_bid.setdefault(fit["id"], step.at)
        restated = self._restated_at >= rescaled
        if bid["model"] != MODEL or fit["day"] == bid["day"] or not rescaled:
            return False
        if rescaled > gate(step.day) and not restated:
            return False  # a replay must not know of it
        unseen = rescaled > gate(date.fromisoformat(fit["day"])) and not restated
        stored = self.now.fits.get((MODEL, fit["day"]), math.inf)
        return unseen or min(first_bid, stored) < rescaled

    def _run(self, step):
        [target] = self._targets(step)
        bid = manifest_of(self.now.folders.get(target, {}))
        if not step.out and self._closed(step):  # a rerun that gives the same writes nothing
            own = manifest_of(self.now.folders.get(self.own_folder(step.day), {}))
            bids = [each for each in (bid, own) if each]
        else:
            bids = [bid] if bid else []
        changed = self.now.folders != self.before.folders
        for ending in step.spared:
            said = ending.stderr[-400:]
            if ending.status == 1 and step.was_held and self.world.settings.max_volume_mw:
                self.outcomes["every level held"] += 1
            elif ending.status == 2:
                if self.enough_load(step.day):
                    yield "no bid", f"status 2, though the meter data is enough: {said}"
                if changed and len(step.endings) == 1:
                    yield "unclear ending", "status 2, though files were written"
            elif not bids:
                yield "no bid", f"status {ending.status}, and the folder has none: {said}"
            elif ending.status == 1 and not any(each.get("withheld") for each in bids):
                yield "unclear ending", f"status 1, though nothing is withheld: {said}"
            elif ending.status == 0 and all(each.get("withheld") for each in bids):
                yield "unclear ending", "status 0, though the exchange's file is withheld"
            elif not changed:
                self.outcomes["bid left standing"] += 1

    def _record(self, step):
        """A run that ends well has entered the day's own bid in the store and in the index."""
        own, day = self.own_folder(step.day), str(step.day)
        bid = manifest_of(self.now.folders.get(own, {}))
        if bid and step.succeeded and self._targets(step) == [own]:
            entered = {
                e[3].split()[1] for e in self.now.entries if e[:3] == ("bid", day, "written")
            }
            if bid["run_id"] not in entered:
                yield "record changed", "the store has no record of the day's bid"
            if day not in index_rows(self.world):
                yield "record changed", "the index does not link to the day's bid"

    def _load(self, day):
        end = hours(day - DAY)[0]
        return {start: kw for start, kw in self.now.newest("meter").items() if start < end}

    def enough_load(self, day):
        """Surely enough. Only whole days that arrived before the gate count."""
        starts = {
            start
            for (source, start, _), (_, arrival, flag) in self.now.readings.items()
            if source == "meter" and arrival < gate(day) and not flag
        }
        counts = Counter(map(day_of, starts & self._load(day).keys()))
        return _suffices(
            {d for d, count in counts.items() if count == len(hours(d))}, day - DAY * 28
        )

    def _too_little_load(self, day):
        """Surely too little, even if the age is counted from the day that the meter is due."""
        return not _suffices(set(map(day_of, self._load(day))), day - DAY * 30)


def _suffices(days, oldest):
    last = max(days, default=date.min)
    return last >= oldest and sum((last - day).days < 35 for day in days) >= 7


def _same(values, start, value):
    return math.isclose(values.get(start, math.nan), value, abs_tol=1e-6)


def _label(bid):
    kind = "withheld " * bool(bid.get("withheld")) + "fallback " * bool(bid["fallback"])
    written = datetime.fromisoformat(bid["created_at"])
    return f"the {kind}{bid['rung']} bid of {written:%H:%M}"
