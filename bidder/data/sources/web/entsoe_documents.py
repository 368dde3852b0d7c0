"""The parts that all of ENTSO-E's XML documents share."""

import math
from datetime import datetime
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from bidder.data.sources.web.client import RequestFailure

MAX_VALUES = 100_000  # in a reply, with omitted points filled; 28 days have 2,700
NO_DATA = "No matching data found"
_STEP_S = {"PT15M": 900, "PT30M": 1800, "PT60M": 3600, "PT1H": 3600}

Row = tuple[int, int, float]


def _document(body: bytes) -> Element:
    try:
        root: Element = fromstring(body, forbid_dtd=True)
    except DefusedXmlException:
        raise ValueError("it declares a DTD or entities, which are never expanded") from None
    except ParseError:
        raise ValueError("it is not complete, well-formed XML") from None
    return root


def text_of(element: Element, *path: str, default: str | None = None) -> str:
    text = element.findtext("/".join(f"{{*}}{name}" for name in path), "").strip() or default
    if text is None:
        raise KeyError(path[-1])
    return text


def time_series(
    body: bytes, root_tag: str, kind: str, noun: str, process: str | None = None
) -> list[Element]:
    """Those of a document of this kind, or none where the platform has no data."""
    root = _document(body)
    if root.tag.endswith("Acknowledgement_MarketDocument"):
        reason = text_of(root, "Reason", "text")  # the code is 999 for real errors too
        if reason.startswith(NO_DATA):
            return []
        raise RequestFailure(f"the request was declined: {reason}")
    if not root.tag.endswith(root_tag) or text_of(root, "type") != kind:
        raise ValueError(f"it is not a {noun} document")
    if process and (found := text_of(root, "process.processType")) != process:
        raise ValueError(f"its process type is {found}, not {process}")
    return root.findall("{*}TimeSeries")


def explain(body: bytes) -> str:
    return text_of(_document(body), "Reason", "text")


def points(series: Element, period: Element, tag: str, noun: str) -> list[Row]:
    """The values that a period holds under `tag`. `noun` names one in messages."""
    start, end = span(period)
    repeats = text_of(series, "curveType", default="A01") == "A03"
    resolution = text_of(period, "resolution")
    if resolution not in _STEP_S:
        raise ValueError(f"its resolution {resolution} is unknown")
    step_s = _STEP_S[resolution]
    count, rest = divmod(end - start, step_s)
    if count < 1 or rest:
        raise ValueError("a period is not a whole number of steps long")
    given: dict[int, float] = {}
    for point in period.iterfind("{*}Point"):
        position, value = int(text_of(point, "position")), float(text_of(point, tag))
        if not math.isfinite(value):
            raise ValueError(f"{value} is not a {noun}")
        if not 1 <= position <= count:
            raise ValueError(f"position {position} lies outside its period")
        if given.setdefault(position, value) != value:
            raise ValueError(f"position {position} has two {noun}s")
    rows, value = [], math.nan
    for n in range(count):
        # Under curve type A03, a point is left out where it equals the one before.
        value = given.get(n + 1, value if repeats else math.nan)
        if not math.isnan(value):
            rows.append((start + n * step_s, step_s, value))
    return rows


def span(period: Element) -> tuple[int, int]:
    start, end = (_moment(text_of(period, "timeInterval", at)) for at in ("start", "end"))
    return start, end


def _moment(text: str) -> int:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(f"the time {text} has no zone")
    return int(moment.timestamp())
