"""Parse a Green Button (ESPI) feed into channels, without holding its tree in memory."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from bidder.core.arrays import Floats
from bidder.core.errors import InputError

MAX_BYTES = 500_000_000
MAX_DEPTH = 50
MAX_OPEN_ELEMENTS = 1_000_000  # of one entry, besides its readings
_LATEST_START_S = 2**32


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
