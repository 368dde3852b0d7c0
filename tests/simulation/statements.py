"""What a retailer's desk states: a hedge, and adjustments to a second pool. Here too are the rules.

That pool is a plant which draws the same every day, so its part of an order is known exactly.
"""

import csv
import json
from collections import defaultdict
from datetime import datetime

import numpy as np

from tests.simulation.books import difference, read_columns
from tests.simulation.settings import PLANT
from tests.simulation.world import CLOCK, DAY, gate, hours, intraday_gate, stamp

HEDGES, ADJUSTMENTS = "hedges.csv", "adjustments.csv"
SLIPS = [(HEDGES, "bad row"), (HEDGES, "no value"), (ADJUSTMENTS, "bad row"), (ADJUSTMENTS, "gone")]
LOT_MW = 0.1


def plant_mw(day):
    return np.array([6 + datetime.fromtimestamp(start, CLOCK).hour / 10 for start in hours(day)])


class Statements:
    """Each check yields the name of a broken rule, and what was seen."""

    def __init__(self, world, outcomes):
        self._world, self._outcomes, self.slips = world, outcomes, {}
        self._now = {HEDGES: {world.first_day - 60 * DAY: 2}, ADJUSTMENTS: {}}
        # The sound versions of each file that the product may have read last. It begins with none.
        self._readable = {name: [{}] for name in self._now}

    def state(self, name, day, value):
        """A hedge holds from that day on, and an adjustment adds so many MW from 17:00 to 20:00."""
        self._now[name] = self._now[name] | {day: value}

    def write(self, day):
        root, slips = self._world.root, self.slips
        hedges = self._now[HEDGES] | ({day: ""} if slips.get(HEDGES) == "no value" else {})
        rows = [f"{d} 17:00;{d} 20:00;add;{mw}" for d, mw in self._now[ADJUSTMENTS].items()]
        tables = {
            HEDGES: ["from;mw", *(f"{d};{hedges[d]}" for d in sorted(hedges))],
            ADJUSTMENTS: ["start;end;action;value", *rows],
        }
        for name, lines in tables.items():
            lines += [f"{day + DAY};plenty"] * (slips.get(name) == "bad row")
            (root / name).write_text("\n".join([*lines, ""]).replace(".", ","))
            if slips.get(name) == "gone":
                (root / name).unlink()
            elif slips.get(name) != "bad row":
                self._readable[name].append(self._now[name])
        days = (self._world.first_day + n * DAY for n in range(-12, 40))
        pairs = (each for d in days for each in zip(hours(d), plant_mw(d), strict=True))
        lines = ["time,mw", *(f"{stamp(start)},{mw:.1f}" for start, mw in pairs), ""]
        (root / "plant.csv").write_text("\n".join(lines))

    def _possible_mw(self, name, day):
        """The day's hedge, or the plant's adjusted load, by each version that may count."""
        is_evening = [17 <= datetime.fromtimestamp(s, CLOCK).hour < 20 for s in hours(day)]
        for rows in self._readable[name] if name in self.slips else [self._now[name]]:
            if name == ADJUSTMENTS:
                yield plant_mw(day) + rows.get(day, 0) * np.array(is_evening)
                continue
            for until in [day, day - DAY][: 1 + (self.slips.get(name) == "no value")]:
                starts = [start for start in rows if start <= until]
                yield np.full(len(hours(day)), rows[max(starts)] if starts else 0)

    def _objection(self, what, found, name, day, total=False):
        values = [np.array([mw.sum()]) if total else mw for mw in self._possible_mw(name, day)]
        objections = [difference(what, np.asarray(found, dtype=float), mw) for mw in values]
        return all(objections) and objections[-1]

    def after_run(self, step):
        """A whole run has read each sound file, so no earlier version can count from now on."""
        for name in self._now.keys() - self.slips.keys() if step.succeeded else ():
            self._readable[name] = [self._now[name]]

    def new_bid(self, step, bid):
        if step.at > gate(step.day):  # it must then ignore whatever came after the gate
            return
        plant = bid.get("pools", {}).get(PLANT, {})
        found = [self._objection("the hedge", bid["contracted_mw"], HEDGES, step.day)]
        if plant.get("fits"):
            mwh = [plant["expected_mwh"]]
            found.append(self._objection("the plant", mwh, ADJUSTMENTS, step.day, total=True))
        yield from (("wrong order", each) for each in found if each and not step.interrupted)
        yield from self._labels(step, bid, has_plant=bool(plant.get("fits")))
        for name, pool in bid.get("pools", {}).items():
            outcome = "stands in" if pool["expected_mwh"] else "is left out"
            self._outcomes[f"a failed pool {outcome}"] += not pool["fits"]
            if not pool["fits"] and f"The pool {name} made no bid" not in (bid["fallback"] or ""):
                yield "unlabelled", f"{name} made no bid, and the order does not say so"

    def _labels(self, step, order, has_plant):
        for name, how in self.slips.items():
            words = "sources.contracted" if name == HEDGES else ADJUSTMENTS
            if name == HEDGES or has_plant:
                self._outcomes[f"order on the last good {name}"] += 1
                if words not in (order["fallback"] or "") and not step.interrupted:
                    yield "unlabelled", f"{name} has {how}, and the order is no fallback for that"

    def correction(self, step, folder, schedule):
        """The trade brings the purchase and the hedge to the load, and sells neither back."""
        if step.at > intraday_gate(step.day):
            return
        hedge_mw = schedule.get("contracted_mw", 0 * schedule["trade_mw"])
        if found := self._objection("the afternoon's hedge", hedge_mw, HEDGES, step.day):
            yield "wrong position", found
        order = json.loads((folder / "intraday.json").read_bytes())
        yield from self._labels(step, order, has_plant=f"{PLANT}/naive" in order["fits"])
        position_mw = schedule["bought_mw"] + schedule["trade_mw"] + hedge_mw
        # Unequal costs add a margin, which the schedule does not show.
        off_mw = np.abs(position_mw - schedule["expected_mw"]).max()
        if self._world.settings.short_cost == 1 and off_mw > LOT_MW:
            yield "wrong position", f"the trade leaves it {off_mw:.1f} MW from the expected load"
        self._outcomes["hedged position corrected"] += 1

    def booked(self, day, booked, folder):
        """The books count the hedge as bought, and the pools' shares add up to them."""
        if np.isnan(booked["day_ahead_kw"]).any():
            return
        hedge_kw = booked.get("contracted_kw", 0 * booked["price"])
        bought_kw = booked["day_ahead_kw"] + booked["intraday_kw"] + hedge_kw
        found = [difference("the position", booked["bought_kw"], bought_kw)]
        if not self.slips:
            found.append(self._objection("the hedge", hedge_kw / 1000, HEDGES, day))
        if (folder / "pools.csv").exists():
            found += self._shares(day, booked, folder / "pools.csv")
        yield from (("wrong books", f"{day}: {each}") for each in found if each)

    def _shares(self, day, booked, path):
        rows = defaultdict(list)
        for row in csv.DictReader(path.read_text().splitlines()):
            rows[row.pop("pool")] += [row] * (row["day"] == str(day))
        shares = {name: read_columns(own) for name, own in rows.items()}
        if np.isnan(shares[PLANT]["bought_kw"]).any():
            return
        self._outcomes["shares booked"] += 1
        for name in ("bought_kw", "observed_kw", "imbalance_cost"):
            total = sum(each[name] for each in shares.values())
            yield difference(f"the pools' {name}", total, booked[name])
        is_as_written = not {"awarded", "edited", "corrected"}.intersection(booked["flags"])
        has_notes = any(w in " ".join(booked["notes"]) for w in ("counted on", "bought is from"))
        rest_mw = np.abs(shares["(rest)"]["bought_kw"]).max() / 1000
        if is_as_written and not has_notes and rest_mw > 2 * LOT_MW:
            yield f"the order is {rest_mw:.1f} MW from its pools' parts less the hedge"
