"""Sum the meters of long or wide tables that arrive in batches."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bidder.config.files import TableSource
from bidder.core.arrays import Floats, Ints
from bidder.core.errors import InputError, SourceUnavailable
from bidder.data.sources.meters.periods import Meter, Periods, last_of_each
from bidder.data.sources.meters.pool import sum_meters
from bidder.data.sources.meters.rows import RowReader, clashes, refuse_channels
from bidder.data.sources.meters.timetable import FileTimes, Timetable
from bidder.data.sources.readings import Readings, Request
from bidder.tables import Table, units
from bidder.tables.layouts.shaping import Shaper
from bidder.tables.missing_markers import about_markers, without_markers
from bidder.tables.registers import broken_steps
from bidder.tables.table import EmptyTable
from bidder.tables.times.intervals import interval_seconds, with_header
from bidder.tables.times.period_numbers import Numbering
from bidder.tables.times.spans import has_two_steps, two_steps

MAX_METERS = 500_000
MAX_READINGS = 1_000_000_000
MAX_TIMES = 1_000_000  # distinct ones, in one file
_ENOUGH_READINGS = 20  # to show a meter's own interval

# Gives each file's batches. It is called again only if a meter seems to have several channels.
Files = Callable[[], Iterable[Iterable[Table]]]
_BUCKETS = 128
_ROW = np.dtype([("meter", "i4"), ("time", "i4"), ("value", "f8")])


def sum_tables(files: Files, source: TableSource, request: Request) -> Readings:
    """Sum the meters of all files into one load. Where two files disagree, the later counts."""
    _check_keys(source, request)
    try:
        with Spool() as spool:
            pool = _Tables(spool, source, request)
            for batches in files():
                try:
                    pool.add(batches)
                except EmptyTable as error:
                    pool.notes.append(str(error))
            total = pool.total()
            pool.refuse_channels(files)
            return total
    except OSError as error:
        raise SourceUnavailable(
            f"{request.key}: cannot sum {source.label}: {error.strerror}. Check that the "
            "temporary folder (TMPDIR) has 24 bytes free for each reading."
        ) from None


def _check_keys(source: TableSource, request: Request) -> None:
    key = request.key
    if not request.spec.from_meters:
        raise InputError(f"{key}: only load is summed over meters. Remove meter_column(s).")
    if source.meter_column and source.meter_columns:
        raise InputError(f"{key}: set meter_column (long form) or meter_columns (wide), not both.")
    if source.known_at_column:
        raise InputError(f"{key}.known_at_column works for one total, not for meters. Remove it.")
    if source.cumulative and not units.is_energy(source.unit):
        raise InputError(
            f"{key}.cumulative: a register counts energy. Set {key}.unit to kWh or Wh."
        )
    units.convert("power", np.ones(1), np.ones(1), source.unit, "", key)  # before the long read


class Spool(ExitStack):
    """Rows regrouped by meter on disk, so that memory does not grow with the file.

    They go to nameless temporary files, which vanish even if the process is killed.
    """

    def __init__(self) -> None:
        super().__init__()
        self._files = [self.enter_context(tempfile.TemporaryFile()) for _ in range(_BUCKETS)]  # noqa: SIM115

    def add(self, meter: Ints, time: Ints, value: Floats) -> None:
        bucket = (meter % _BUCKETS).astype(np.uint8)
        order = np.argsort(bucket, kind="stable")
        rows = np.empty(len(meter), _ROW)
        rows["meter"], rows["time"], rows["value"] = meter[order], time[order], value[order]
        ends = np.cumsum(np.bincount(bucket, minlength=_BUCKETS))
        for file, part in zip(self._files, np.split(rows, ends[:-1]), strict=True):
            file.write(part.tobytes())

    def by_meter(self) -> Iterator[tuple[int, Ints, Floats]]:
        """Each meter's times and values, in the order in which they were added."""
        for file in self._files:
            file.seek(0)
            rows = np.frombuffer(file.read(), _ROW)
            order = np.argsort(rows["meter"], kind="stable")
            meter, time, value = (rows[name][order] for name in ("meter", "time", "value"))
            edges = np.r_[np.flatnonzero(np.diff(meter, prepend=-1)), len(meter)]
            for first, end in pairwise(edges):
                yield int(meter[first]), time[first:end].astype(np.int64), value[first:end]


class _Tables:
    def __init__(self, spool: Spool, source: TableSource, request: Request) -> None:
        self.shaper = Shaper(source, request.key, request.spec, "")
        self.spool, self.source, self.request = spool, source, request
        self.notes: list[str] = []
        self.remarks: list[str] = []
        self.meters: dict[str, int] = {}
        self.timetables: dict[int, Timetable] = {}  # by file
        # Files with numbered periods wait, since the others show how long a period is.
        self.numbered: dict[int, FileTimes] = {}
        self.markers: list[float] = []
        self.ends: set[bool] = set()
        self.header_seconds: set[int] = set()
        self.clashing: dict[str, tuple[int, int]] = {}  # by meter: times that clash, and all
        self.two_steps = ""  # a meter with hours beside quarters, say
        self.time_count = self.reading_count = 0

    def _picked(self, batches: Iterable[Table]) -> Iterator[tuple[RowReader, Table]]:
        """One file's reader, with the wanted rows of each batch."""
        reader, empty = None, EmptyTable(f"{self.request.key}: {self.source.label} has no rows.")
        for batch in batches:
            try:
                table, source = self.shaper.shape(batch)
            except EmptyTable as error:
                empty = error
                continue
            reader = reader or RowReader(table, source, self.request.key)
            yield reader, table
        if reader is None or not reader.times:
            raise empty

    def add(self, batches: Iterable[Table]) -> None:
        counts = np.zeros((2, 0), dtype=np.int64)  # by time code: rows, and rows with some load
        for reader, table in self._picked(batches):
            names, meter, time, values = reader.read(table)
            codes = [self.meters.setdefault(name, len(self.meters)) for name in names]
            self.reading_count += len(values)
            self._check_limits(table.name, len(reader.times))
            self.spool.add(np.array(codes, dtype=int)[meter], time + self.time_count, values)
            size = len(reader.times)
            counts = np.pad(counts, [(0, 0), (0, size - counts.shape[1])])
            counts += [
                np.bincount(each, minlength=size) for each in (time, time[np.abs(values) > 0])
            ]
        file, times = len(self.timetables) + len(self.numbered), FileTimes(reader, table, *counts)
        if times.numbers is None:
            self._read_times({file: times})
        else:
            self.numbered[file] = times
        self.time_count += len(reader.times)
        self.notes += reader.notes
        self.remarks += reader.remarks

    def _read_times(self, files: dict[int, FileTimes]) -> None:
        days = [times.numbers for times in files.values() if times.numbers is not None]
        numbering = Numbering.of(days, 60 * self.request.market.period_minutes)
        for file, times in files.items():
            self.timetables[file], ends, notes = times.read(file, numbering)
            self.header_seconds.add(times.header_seconds)
            self.ends.add(ends)
            self.notes += notes

    def refuse_channels(self, files: Files) -> None:
        if not self.clashing:
            return

        def again() -> Iterator[tuple[RowReader, Table]]:
            for batches in files():
                with suppress(EmptyTable):
                    yield from self._picked(batches)

        refuse_channels(max(self.clashing, key=self.clashing.__getitem__), again())
        key = self.request.key
        if self.two_steps:
            raise InputError(two_steps(f"Meter '{self.two_steps}' in {self.source.label}", key))
        for meter, (count, times) in self.clashing.items():
            if times >= _ENOUGH_READINGS and count > 0.9 * times:
                raise InputError(
                    f"{key}: meter '{meter}' has several values for nearly every time. "
                    f"Set {key}.where to pick one channel, or hour_column for the time of day."
                )

    def _check_limits(self, name: str, times: int) -> None:
        for count, limit, what in (
            (len(self.meters), MAX_METERS, "meters"),
            (self.reading_count, MAX_READINGS, "readings"),
            (times, MAX_TIMES, "distinct times"),
        ):
            if count > limit:
                raise InputError(
                    f"{self.request.key}: with {name} there are more than {limit:,} {what}. "
                    "Check the column keys, or export less."
                )

    def total(self) -> Readings:
        key = self.request.key
        self._read_times(self.numbered)
        if not self.timetables:
            raise InputError(self.notes[0])
        if len(self.ends) > 1:
            raise InputError(
                f"{key}: some files seem to label interval ends. Set {key}.time_label."
            )
        timetable = Timetable.join([self.timetables[file] for file in sorted(self.timetables)])
        ends = True in self.ends
        times = np.unique(np.r_[timetable.early, timetable.late])
        times = times[~np.isnan(times)].astype(np.int64)
        stated = ~np.isnan(timetable.early + timetable.seconds)
        if len(times) < 2 and not stated.any():
            raise InputError(f"{key}: {self.source.label} has one time only, so no interval.")
        seconds = self._spacing(times, ends)
        # A register's last reading only closes an interval, so no meter is missing after it.
        opening = slice(-1 if self.source.cumulative else None)
        inferred = np.isin(times, np.r_[timetable.early[~stated], timetable.late[~stated]])
        inferred[len(times[opening]) :] = False
        edges = np.r_[times[inferred], timetable.early[stated], timetable.late[stated]]
        lengths = np.r_[seconds[inferred], np.tile(timetable.seconds[stated], 2)].astype(np.int64)
        periods = Periods(edges.astype(np.int64) - ends * lengths, lengths, self.request.market)
        meters = self._meters(timetable, ends, times, seconds)
        total = sum_meters(meters, periods, self.request)
        self.remarks += about_markers(self.source.label, self.markers)
        return replace(
            total,
            notes=total.notes + list(dict.fromkeys(self.notes)) + self.shaper.notes(),
            remarks=total.remarks + list(dict.fromkeys(self.remarks)),
        )

    def _meters(
        self, timetable: Timetable, ends: bool, all_times: Ints, all_seconds: Ints
    ) -> Iterator[Meter]:
        names, key = list(self.meters), self.request.key
        states_lengths = not np.isnan(timetable.seconds).all()
        for code, time_codes, values in self.spool.by_meter():
            instants = timetable.instants(time_codes)
            values, markers = without_markers(values, self.request.spec)
            self.markers += markers
            read = ~np.isnan(instants + values)
            times, values = instants[read].astype(np.int64), values[read]
            keep, conflict = last_of_each(times, values)
            if conflict.any():
                files = timetable.file[time_codes[read]]
                if count := clashes(times, values, files, conflict):
                    self.clashing[names[code]] = count, len(keep)
                    if states_lengths and not self.two_steps:
                        lengths = timetable.seconds[time_codes[read]]
                        self.two_steps = names[code] if has_two_steps(times, lengths) else ""
            times, values = times[keep], values[keep]
            if len(times) >= _ENOUGH_READINGS:
                seconds = self._spacing(times, ends)
            else:
                seconds = all_seconds[np.searchsorted(all_times, times)]
            if states_lengths:
                stated = timetable.seconds[time_codes[read][keep]]
                seconds = np.where(np.isnan(stated), seconds, stated).astype(np.int64)
            meter = Meter(names[code], times - ends * seconds, seconds, values, conflict)
            if self.source.cumulative:
                meter = _differenced(meter)
            hours: Floats = meter.seconds / 3600
            load_kw = units.convert("power", meter.load_kw, hours, self.source.unit, "", key)
            yield replace(meter, load_kw=load_kw)

    def _spacing(self, times: Ints, ends: bool) -> Ints:
        stated = max(self.header_seconds) if len(self.header_seconds) == 1 else 0
        return with_header(_lengths(times, ends), stated)


def _lengths(times: Ints, ends: bool) -> Ints:
    if len(times) < 2:
        return interval_seconds(times)
    steps = np.diff(times)
    longer = np.flatnonzero(steps > steps.min())
    if len(longer) < len(steps) / 2 and (np.diff(longer) == 1).sum() < 18:  # mere gaps: be quick
        return np.full(len(times), steps.min())
    return interval_seconds(-times[::-1])[::-1] if ends else interval_seconds(times)


def _differenced(register: Meter) -> Meter:
    """The rise over each interval, except across a gap or around a reset."""
    seconds, rise = np.diff(register.start), np.diff(register.load_kw)
    gap = seconds > 1.5 * register.seconds[:-1]
    valid = ~gap & ~broken_steps(rise, gap)
    conflict = register.conflict[:-1] | register.conflict[1:]
    start = register.start[:-1]
    return Meter(register.name, start[valid], seconds[valid], rise[valid], conflict[valid])
