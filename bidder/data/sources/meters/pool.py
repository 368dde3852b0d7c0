"""Sum meters, one at a time, without letting a missing meter pass for lower load."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from bidder.config.series import ESTIMATED_SHARE, GROWTH, METER_COUNT
from bidder.core.arrays import Bools, Floats, Ints
from bidder.data.reading_checks import ZERO_METERS
from bidder.data.sources.meters import zeros
from bidder.data.sources.meters.periods import Meter, Periods
from bidder.data.sources.periods import CONFLICT
from bidder.data.sources.readings import Readings, Request
from bidder.tables.table import first_few

MISSING_METERS = "missing_meters"
MAX_ESTIMATED_SHARE = 0.2
SILENT_DAYS = 7  # a meter that has been silent for longer at the end of the data has left
SHARE_DAYS = 7
NEWS_DAYS = 7  # a meter's fault from before the last of these days is only remarked on
FALLS_NAMED = 3  # the newest
_DAY_S = 86400


def sum_meters(meters: Iterable[Meter], periods: Periods, request: Request) -> Readings:
    """The pool's load. Without `request.checks`, meters at zero are taken at their word."""
    finder = zeros.FallFinder(periods, request)
    with tempfile.TemporaryFile() as scratch, tempfile.TemporaryFile() as set_aside:
        pool = _Pool(periods, scratch)
        runs: dict[str, list[zeros.ZeroRun]] = {}
        for meter in meters:
            load_kw, conflict = periods.lay(meter)
            if own := finder.add(meter.name, load_kw):
                # Whether its zeros are real depends on the other meters, so it must wait for them.
                runs[meter.name] = own
                np.save(set_aside, [load_kw, conflict])
            else:
                pool.add(meter.name, load_kw, conflict)

        falls = finder.falls()
        broken = {run for fall in falls for run in fall.runs}
        set_aside.seek(0)
        for name, own in runs.items():
            load_kw, conflict = np.load(set_aside)
            pool.add(name, load_kw, conflict > 0, [run for run in own if run in broken])
        # In a fall from before the files begin, no reading shows those meters' share of the load.
        total = pool.readings(max((run.end for run in broken if run.first == 0), default=0))
    return replace(total, notes=[*map(_fall_note, falls[::-1][:FALLS_NAMED]), *total.notes])


def _fall_note(fall: zeros.Fall) -> str:
    names = sorted({run.meter for run in fall.runs})
    return (
        f"{_meters(len(names))} fell to zero together, from {fall.since:%Y-%m-%d %H:%M} "
        f"to {fall.until:%Y-%m-%d %H:%M}: {first_few(names, 5)}. That is taken for a broken feed, "
        f"and the zeros for missing readings. If they are real, add {fall.since:%Y-%m-%d} to "
        "checks.accept_jumps."
    )


class _Pool:
    """Running sums by period. Shares are of gross load, so exporters cancel no one's weight."""

    def __init__(self, periods: Periods, scratch: IO[bytes]) -> None:
        self.periods, self.scratch = periods, scratch
        self.window = SHARE_DAYS * _DAY_S // periods.period_s
        size = len(periods.start)
        self.net_kw, self.gross_kw, self.reporting, self.members = np.zeros((4, size))
        # Members' mean gross load over the week up to each period, and over the week from it.
        self.past_kw, self.past_reporting_kw, self.leaving_kw = np.zeros((3, size))
        self.coming_kw, self.joining_kw = np.zeros((2, size))
        self.conflict, self.zeroed = np.zeros((2, size), dtype=bool)
        self.count = 0
        self.named: dict[str, list[str]] = defaultdict(list)  # meters, by what `_notes` says
        self.recent: set[str] = set()  # the kinds of those that are still news

    def add(
        self, name: str, load_kw: Floats, conflict: Bools, broken: Sequence[zeros.ZeroRun] = ()
    ) -> None:
        """Add one meter. In its `broken` runs it lacks readings, and has not left the pool."""
        read = np.isfinite(load_kw)
        if not read.any():
            self.named["empty"].append(name)
            self.recent.add("empty")
            return
        start, places = self.periods.start, np.flatnonzero(read)
        left = start[-1] - start[places[-1]] > SILENT_DAYS * _DAY_S
        member = slice(places[0], places[-1] + 1 if left else len(start))
        for run in broken:
            self.zeroed[run.first : run.end] |= read[run.first : run.end]
            read[run.first : run.end], load_kw[run.first : run.end] = False, np.nan
            places = np.flatnonzero(read)
        latest = np.cumsum(read[member]) - 1  # of its readings, as of each period
        gross_kw = np.abs(load_kw[read])
        readings = np.minimum(np.arange(1, len(places) + 1), self.window)
        past_kw = (_trailing(gross_kw, self.window) / readings)[latest]
        coming_kw = (_trailing(gross_kw[::-1], self.window) / readings)[::-1][latest]

        self.count += 1
        self.net_kw[read] += load_kw[read]
        self.gross_kw[read] += gross_kw
        self.reporting += read
        self.members[member] += 1
        self.conflict |= conflict
        self.past_kw[member] += past_kw
        self.past_reporting_kw[member] += past_kw * read[member]
        self.coming_kw[member] += coming_kw
        self.joining_kw[member.start] += coming_kw[0]
        self.leaving_kw[member.stop - 1] += past_kw[-1]
        gaps = not read[member].all()
        if gaps:  # its share is of the whole pool, so it must wait for the other meters
            np.save(self.scratch, np.r_[member.start, load_kw[member]])
        facts = {"gaps": gaps, "joined": places[0], "left": left, "conflict": conflict.any()}
        facts["idle"] = not gross_kw.any()
        for kind, holds in facts.items():
            if holds:
                self.named[kind].append(name)
        is_new = start[-1] - start < NEWS_DAYS * _DAY_S
        silent_s = start[-1] - start[member.stop - 1]
        news = {"gaps": (~read & is_new)[member].any(), "conflict": (conflict & is_new).any()}
        news["left"] = left and silent_s <= (SILENT_DAYS + NEWS_DAYS) * _DAY_S
        self.recent |= {kind for kind in news if news[kind]}

    def readings(self, unknown_periods: int) -> Readings:
        """The sum. The first `unknown_periods` lack meters whose share cannot be estimated."""
        growth = self._growth()
        size: Floats = growth.cumprod()
        # An export of the latest weeks may begin in a meter's gap, which would pass for a join.
        growth[self.periods.start - self.periods.start[0] <= SILENT_DAYS * _DAY_S] = np.nan
        net_share, gross_share = self._missing_shares(size)
        gross_kw = self.gross_kw / np.maximum(1 - gross_share, 0.01)
        usable = self.reporting > 0
        doubtful: Bools = (gross_share > MAX_ESTIMATED_SHARE + 1e-9) & usable
        flag = np.full(len(size), None, dtype=object)
        unknown = np.arange(len(size)) < unknown_periods
        # These stay as they were read, so that they are right at once if the user accepts them.
        zeroed = self.zeroed & (doubtful | ~usable) | unknown & usable
        estimate_kw = np.where(usable, self.net_kw + net_share * gross_kw, np.nan)
        flag[doubtful], flag[zeroed], flag[self.conflict] = MISSING_METERS, ZERO_METERS, CONFLICT
        rows = pd.DataFrame(
            {
                "start": self.periods.start,
                "seconds": self.periods.period_s,
                "value": np.where(zeroed, self.net_kw, estimate_kw),
                "flag": pd.Series(flag, dtype=object),
                GROWTH: growth,
                ESTIMATED_SHARE: gross_share.round(3),
                METER_COUNT: np.where(usable, self.members, np.nan),
            }
        )
        said = self._notes(gross_share[usable], int(doubtful.sum()))
        remarks = [f"Summed {_meters(self.count)}."] if self.count > 1 else []
        remarks += [text for kind, text in said.items() if kind not in self.recent]
        if abs(size[-1] - 1) >= 0.005:
            remarks.append(f"The pool is {size[-1]:.2f} times its first size.")
        return Readings(
            rows if self.count > 1 else rows.drop(columns=[GROWTH, ESTIMATED_SHARE]),
            [text for kind, text in said.items() if kind in self.recent],
            remarks,
        )

    def _growth(self) -> Floats:
        """The pool's size over that of the period before, judged by the meters that stay."""
        before = 1 - _ratio(self.leaving_kw, self.past_kw, 0)[:-1]
        after = 1 - _ratio(self.joining_kw, self.coming_kw, 0)[1:]
        linked = np.minimum(before, after) > 1e-6  # if none stays, meters were exchanged
        return np.asarray(np.r_[1, np.where(linked, _ratio(before, after, 1), 1)])

    def _missing_shares(self, size: Floats) -> tuple[Floats, Floats]:
        """Missing meters' net and gross shares of the load, from their last week of readings."""
        unit_kw = self.gross_kw * _ratio(self.past_kw, self.past_reporting_kw, 1) / size
        net, gross = np.zeros((2, len(size)))
        self.scratch.seek(0)
        for _ in self.named["gaps"]:
            saved = np.load(self.scratch)
            first, load_kw = int(saved[0]), saved[1:]
            read = np.isfinite(load_kw)
            missing: Ints = np.flatnonzero(~read)
            latest = np.cumsum(read)[missing] - 1
            pool_kw = _trailing(unit_kw[first + np.flatnonzero(read)], self.window)[latest]
            for share, own_kw in ((net, load_kw[read]), (gross, np.abs(load_kw[read]))):
                share[first + missing] += _ratio(_trailing(own_kw, self.window)[latest], pool_kw, 0)
        return net / size, gross / size

    def _notes(self, estimated: Floats, flagged: int) -> dict[str, str]:
        says = {
            "gaps": f"had missing readings, estimated in {(estimated > 0).sum():,} periods "
            f"(at most {min(estimated.max(initial=0), 1):.1%} of the load; {flagged:,} flagged "
            f"{MISSING_METERS}{f' or {ZERO_METERS}' * bool(self.zeroed.any())})",
            "joined": "joined after the first period",
            "left": f"left, being silent for more than {SILENT_DAYS} days",
            "conflict": "had rows that disagree about one interval",
            "empty": "had no whole period of readings and added nothing",
            "idle": "read zero throughout",
        }
        return {
            kind: f"{_meters(len(names))} {text}: {first_few(names, 5)}."
            for kind, text in says.items()
            if (names := sorted(self.named[kind]))
        }


def _meters(count: int) -> str:
    return f"{count:,} meter{'s' * (count != 1)}"


def _trailing(values: Floats, window: int) -> Floats:
    """The sum of each value and those before it, `window` in all."""
    sums = np.cumsum(values)
    sums[window:] -= sums[:-window].copy()
    return sums


def _ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.asarray(
        np.divide(top, bottom, out=np.full(len(top), float(otherwise)), where=bottom > 1e-12)
    )
