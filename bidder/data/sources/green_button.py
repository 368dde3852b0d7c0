"""Read load from Green Button (ESPI) files: import less export, summed over the usage points.

A feed is parsed into channels without holding its tree in memory.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from bidder.config.files import FileSource
from bidder.core.arrays import Bools, Floats
from bidder.core.errors import InputError
from bidder.data.sources.meters.periods import Meter, Periods, last_of_each
from bidder.data.sources.meters.pool import sum_meters
from bidder.data.sources.readings import Readings, Request

MAX_BYTES = 500_000_000
MAX_DEPTH = 50
MAX_OPEN_ELEMENTS = 1_000_000  # of one entry, besides its readings
_LATEST_START_S = 2**32
# ESPI's codes for flowDirection and uom.
IMPORT, NET, EXPORT = "1", "4", "19"
WATT_HOURS, WATTS = "72", "38"
_HOUR_S = 3600

_Flows = dict[tuple[str, str], list[Floats]]  # rows of start, seconds and kW, by direction and unit


@dataclass(frozen=True)
class Channel:
    usage_point: str
    reading_type: dict[str, str]  # the ReadingType's fields, and the usage point's `service`
    readings: Floats  # rows of start, duration and value


@dataclass
class _Entry:
    kind: str = ""
    own: str = ""
    up: str = ""
    related: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    readings: "array[float]" = field(default_factory=lambda: array("d"))


def read_channels(path: Path, key: str) -> list[Channel]:
    where = f"{key}: {path.name}"
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{where} is over {MAX_BYTES // 10**6} MB. Split it by time.")
        entries = list(_entries(path, where))
    except DefusedXmlException:
        raise InputError(
            f"{where} has a DOCTYPE, which can expand without limit. Green Button files have none."
        ) from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{where} is not complete XML ({error}). Download it again.") from None
    except OSError as error:
        raise InputError(f"{where} cannot be read: {error.strerror}.") from None

    types, series, points = (
        {entry.own: entry for entry in entries if entry.kind == kind}
        for kind in ("ReadingType", "MeterReading", "UsagePoint")
    )
    owners = {link: e for e in series.values() for link in e.related if "IntervalBlock" in link}
    channels = []
    for block in (entry for entry in entries if entry.readings):
        parent = (block.own or block.up).partition("/IntervalBlock")[0]
        owner = owners.get(block.up) or owners.get(block.own) or series.get(parent)
        owner = owner or (next(iter(series.values())) if len(series) == 1 else _Entry(own=parent))
        linked = [types[link] for link in owner.related if link in types] or list(types.values())
        if len(linked) != 1:
            raise InputError(
                f"{where} does not link its readings to one ReadingType, so their unit is "
                "unknown. Download it again, or use the utility's CSV export."
            )
        point = owner.own.partition("/MeterReading")[0]
        service = points.get(point, _Entry()).fields.get("kind", "0")
        readings = np.frombuffer(block.readings).reshape(-1, 3)
        channels.append(Channel(point, linked[0].fields | {"service": service}, readings))
    return channels


def _entries(path: Path, where: str) -> Iterator[_Entry]:
    parents: list[Element] = []
    entry, held = _Entry(), 0
    with path.open("rb") as file:
        for event, element in iterparse(file, ("start", "end"), forbid_dtd=True):
            if event == "start":
                parents.append(element)
                held += 1
                if len(parents) > MAX_DEPTH or held > MAX_OPEN_ELEMENTS:
                    raise InputError(f"{where} is nested too deep or wide to be Green Button XML.")
                continue
            parents.pop()
            name = _name(element)
            if name == "IntervalReading":
                entry.readings.extend(_reading(element, where))
            elif name in ("ReadingType", "MeterReading", "UsagePoint"):
                entry.kind, entry.fields = name, _fields(element)
            elif name == "entry":
                for link in (child for child in element if _name(child) == "link"):
                    relation, target = link.get("rel"), link.get("href", "").strip().rstrip("/")
                    if relation == "self":
                        entry.own = target
                    elif relation == "up":
                        entry.up = target
                    else:
                        entry.related.append(target)
                yield entry
                entry = _Entry()
            if name in ("IntervalReading", "entry") and parents:
                held -= sum(1 for _ in element.iter())
                parents[-1].remove(element)


def _reading(element: Element, where: str) -> tuple[float, ...]:
    fields = _fields(element)
    if "value" not in fields:
        return ()
    try:
        start, seconds = int(fields["start"]), int(fields.get("duration", 0))
        value = float(fields["value"])
        if 0 < start < _LATEST_START_S and 0 <= seconds < _LATEST_START_S and isfinite(value):
            return start, seconds, value
    except (KeyError, ValueError):
        pass
    shown = ", ".join(f"{n} {fields.get(n, '')[:30]!r}" for n in ("start", "duration", "value"))
    raise InputError(f"{where} has a reading that cannot be used ({shown}). Download it again.")


def _fields(element: Element) -> dict[str, str]:
    return {_name(each): text for each in element.iter() if (text := (each.text or "").strip())}


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]  # utilities differ in their namespaces


def read_green_button(paths: Sequence[Path], source: FileSource, request: Request) -> Readings:
    where = f"{request.key}: {source.label}"
    if not request.spec.from_meters:
        raise InputError(f"{where} is Green Button XML, which gives only load. Use another file.")
    points: dict[str, _Flows] = defaultdict(lambda: defaultdict(list))
    skipped = set()
    for channel in (each for path in paths for each in read_channels(path, request.key)):
        if reason := _unusable(channel.reading_type):
            skipped.add(reason)
            continue
        rows = _mean_kw(channel, where)
        short = rows[:, 1] <= _HOUR_S
        if not short.all():
            skipped.add("readings that span more than an hour")
        if short.any():
            kind = channel.reading_type
            points[channel.usage_point][_direction(kind), kind["uom"]].append(rows[short])
    if not points:
        holds = f"only {' and '.join(sorted(skipped))}" if skipped else "no Green Button readings"
        raise InputError(f"{where} holds {holds}. Download electricity usage by interval.")
    for name, flows in points.items():
        if {direction for direction, _ in flows} == {EXPORT}:
            raise InputError(
                f"{where} holds only export to the grid (flowDirection 19) for usage point "
                f"'{_short(name)}', so its load is unknown. Download the delivered energy too."
            )

    spans = np.concatenate([b[:, :2] for f in points.values() for bs in f.values() for b in bs])
    periods = Periods(spans[:, 0].astype(np.int64), spans[:, 1].astype(np.int64), request.market)
    meters = (_net(name, flows, periods) for name, flows in points.items())
    total = sum_meters(meters, periods, request)
    remarks = [f"Left out {reason}." for reason in sorted(skipped)]
    if any(direction == EXPORT for flows in points.values() for direction, _ in flows):
        remarks.append("Load is import less export. Once export has begun, a period needs both.")
    return Readings(total.rows, total.notes, total.remarks + remarks)


def _unusable(kind: dict[str, str]) -> str | None:
    """What a channel holds, if that is not electric load by interval."""
    unit, commodity = kind.get("uom", "none"), kind.get("commodity", "0")
    if unit == "169" or commodity in ("7", "8") or kind["service"] == "1":
        return "gas readings"
    if commodity not in ("0", "1", "2") or kind["service"] != "0":
        return "readings of something other than electricity"
    if unit not in (WATT_HOURS, WATTS):
        return f"readings in a unit other than Wh or W (uom {unit})"
    if kind.get("accumulationBehaviour") in ("1", "2", "3", "9"):
        return "register totals"
    if kind.get("dataQualifier", "0") not in ("0", "2", "12"):
        return "peaks or other statistics"
    if _direction(kind) not in (IMPORT, NET, EXPORT):
        return f"readings in flowDirection {_direction(kind)}"
    return None


def _direction(kind: dict[str, str]) -> str:
    stated = kind.get("flowDirection", "0")
    return IMPORT if stated == "0" else stated


def _mean_kw(channel: Channel, where: str) -> Floats:
    kind = channel.reading_type
    start, seconds, value = channel.readings.T
    power, length = kind.get("powerOfTenMultiplier", "0"), kind.get("intervalLength", "")
    if power not in map(str, range(-12, 13)):
        raise InputError(f"{where} has powerOfTenMultiplier {power[:30]!r}. Download it again.")
    seconds = np.where(seconds > 0, seconds, float(length) if length.isdecimal() else 0)
    if not seconds.all():
        raise InputError(f"{where} has readings without a duration. Download it again.")
    load_kw = value * 10.0 ** (int(power) - 3)
    if kind["uom"] == WATT_HOURS:
        load_kw = load_kw * _HOUR_S / seconds
    return np.column_stack([start, seconds, load_kw])


def _net(name: str, flows: _Flows, periods: Periods) -> Meter:
    (bought_kw, sold_kw, net_kw), conflicts = zip(
        *(_flow(flows, direction, periods) for direction in (IMPORT, EXPORT, NET)), strict=True
    )
    # Before its first reading there was no export. From then on, a missing one is not zero.
    load_kw = bought_kw - np.where(np.cumsum(np.isfinite(sold_kw)) > 0, np.abs(sold_kw), 0)
    load_kw = np.where(np.isfinite(net_kw), net_kw, load_kw)
    read = np.isfinite(load_kw)
    seconds = np.full(read.sum(), periods.period_s)
    conflict = np.any(conflicts, axis=0)
    return Meter(_short(name), periods.start[read], seconds, load_kw[read], conflict[read])


def _flow(flows: _Flows, direction: str, periods: Periods) -> tuple[Floats, Bools]:
    """One direction by period. Where it comes in several forms, the finest energy counts."""
    load_kw, conflict = np.full(len(periods.start), np.nan), np.zeros(len(periods.start), bool)
    for unit in (WATT_HOURS, WATTS):
        rows = np.concatenate([np.empty((0, 3)), *flows.get((direction, unit), [])])
        for length in np.unique(rows[:, 1]):
            start, seconds, values = rows[rows[:, 1] == length].T
            keep, differ = last_of_each(start.astype(np.int64), values)
            start, seconds = start[keep].astype(np.int64), seconds[keep].astype(np.int64)
            laid_kw, clash = periods.lay(Meter("", start, seconds, values[keep], differ))
            conflict |= clash & np.isnan(load_kw)
            load_kw = np.where(np.isnan(load_kw), laid_kw, load_kw)
    return load_kw, conflict


def _short(usage_point: str) -> str:
    return usage_point.rpartition("/")[2][:40]
