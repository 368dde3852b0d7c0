"""Read an ERCOT BidSet, and check its structure, and the rules that ERCOT's schema leaves out."""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, date, datetime
from itertools import pairwise
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from bidder.market.bid import LinearCurve
from bidder.market.bid_file import (
    YEARS,
    BidContext,
    BidFile,
    Point,
    Unreadable,
    columns,
    delivery_day,
    exchange_context,
)
from bidder.market.exchanges.ercot import BID, BID_ID, NAMESPACE, OFFER, Side
from bidder.market.validation import period_name, price_faults, size_faults, volume_faults

MAX_BYTES = 3_000_000
_NS = f"{{{NAMESPACE}}}"
# Each element's children in order: ? is optional, + is one or more and * is any number.
_HEADER = "startTime endTime mRID? externalId? marketType? status? expirationTime sp bidID"
_CURVE = "startTime endTime curveStyle CurveData+ multiHourBlock?"
_CHILDREN = {
    "BidSet": "tradingDate status? mode? submitTime? EnergyBid* EnergyOnlyOffer*",
    "EnergyBid": f"{_HEADER} PriceCurve+",
    "EnergyOnlyOffer": f"{_HEADER} EnergyOfferCurve+",
    "PriceCurve": _CURVE,
    "EnergyOfferCurve": _CURVE,
    "CurveData": "xvalue y1value",
}
_TIME = re.compile(r"\d{4}-\d\d-\d\dT([01]\d|2[0-3]):\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)")
_DECIMAL = re.compile(r"[+-]?([0-9]{1,6}(\.[0-9]*)?|\.[0-9]+)")


def read_bid_set(content: bytes, context: BidContext | None) -> BidFile:
    try:
        root = fromstring(content, forbid_dtd=True)
    except DefusedXmlException:
        raise Unreadable("A BidSet has no DOCTYPE and no entities. Remove them.") from None
    except (ParseError, ValueError, LookupError) as error:
        raise Unreadable(f"The file is not well-formed XML: {error}.") from None
    if root.tag != f"{_NS}BidSet":
        raise Unreadable(f"The root element must be BidSet, in the namespace {NAMESPACE}.")
    sides = [each for each in (BID, OFFER) if root.find(_NS + each.order) is not None] or [BID]
    side, bids = sides[0], root.findall(_NS + sides[0].order)
    area = next(filter(None, (_text(bid, "sp") for bid in bids)), "unknown")
    context = exchange_context(
        context, f"an ERCOT {side.noun}", "ercot", area=area, allow_selling=side is OFFER
    )
    try:
        day = datetime.strptime(_text(root, "tradingDate") or "", "%Y-%m-%d").date()
    except ValueError:
        raise Unreadable("tradingDate must be a date, such as 2026-02-10.") from None
    file = BidFile("ERCOT BidSet", context, delivery_day(day, context.market))
    if side is OFFER:
        file.kind += " of offers"
    if side is OFFER or file.market.allow_selling:
        file.side = side.sign
    if side is OFFER and not file.market.allow_selling:
        file.fault("BidSet", "it sells, and market.allow_selling is not set")
    if len(sides) > 1:
        file.fault("BidSet", "it holds both bids and offers, and each type needs its own file")
    _structure(file, "BidSet", root)
    if _text(root, "tradingDate") != date.isoformat(day):
        file.fault("tradingDate", f"write it as {day}")
    if len(content) >= MAX_BYTES:
        file.fault("BidSet", f"it has {len(content):,} bytes, and must stay under 3 MB")

    lines: dict[int, list[LinearCurve | None]] = defaultdict(list)
    ids = [_text(bid, "bidID") for bid in bids]
    for index, bid in enumerate(bids):
        place = f"{side.order} {index + 1}"
        if ids[index] and ids[index] in ids[:index]:
            file.fault(place, f"the bidID {ids[index]} appears twice: one would replace the other")
        for period, line in _order(file, place, bid, side).items():
            lines[period].append(line)
    periods = range(file.day.n_periods)
    if empty := [period_name(file.day, t) for t in periods if t not in lines]:
        hours = "any hour" if len(empty) == len(periods) else ", ".join(empty)
        words = f"No curve {side.verb} in {hours}. An earlier {side.noun} may stay active there."
        (file.notes if file.side else file.warnings).append(words)  # usual for a pool that sells
    for period in periods:
        if None not in lines[period]:
            file.curves[period] = LinearCurve.total([line for line in lines[period] if line])
    return file


def _order(file: BidFile, place: str, bid: Element, side: Side) -> dict[int, LinearCurve | None]:
    _structure(file, place, bid)
    identifier, point = bid.findtext(f"{_NS}bidID"), bid.findtext(f"{_NS}sp")
    if identifier is not None and not BID_ID.fullmatch(identifier):
        file.fault(
            place,
            f"the bidID '{identifier}' must be 2 to 12 letters, digits, _ or -, with a letter or "
            "digit at each end",
        )
    if point not in (None, file.market.area):
        file.fault(place, f"sp is '{point}', and the settlement point is {file.market.area}")
    if (kind := _text(bid, "marketType")) not in (None, "DAM"):
        file.fault(place, f"marketType is '{kind}', not DAM")
    expires = _time(file, place, bid, "expirationTime")
    if expires and expires > file.day.start:
        file.fault(place, "expirationTime must precede the trading day")
    elif expires and expires <= file.market.gate(file.day.date):
        file.warnings.append(f"{place} expires by gate closure, before the auction is run.")
    span, lines = _hours(file, place, bid), dict[int, LinearCurve | None]()
    for number, curve in enumerate(bid.findall(_NS + side.curve), 1):
        where = f"{place}, {side.curve} {number}"
        if hours := _hours(file, where, curve):
            where += f" ({period_name(file.day, hours[0])})"
        if span and not set(hours) <= set(span):
            file.fault(where, f"it lies outside the {side.noun}'s startTime and endTime")
        if lines.keys() & hours:
            file.fault(where, f"the {side.noun} already has a curve for this hour")
        lines |= dict.fromkeys(hours, _price_curve(file, where, curve, side))
    return lines


def _price_curve(file: BidFile, place: str, curve: Element, side: Side) -> LinearCurve | None:
    _structure(file, place, curve)
    market, entries, points = file.market, curve.findall(f"{_NS}CurveData"), []
    style = curve.findtext(f"{_NS}curveStyle", "CURVE")
    most = {"FIXED": 1, "VARIABLE": 1, "CURVE": market.max_points}.get(style)
    if most is None:
        file.fault(place, f"curveStyle is '{style}', not FIXED, VARIABLE or CURVE")
    elif len(entries) > most:
        file.fault(place, f"it has {len(entries)} points, and {style} takes at most {most}")
    if (block := _text(curve, "multiHourBlock")) in ("true", "1"):
        file.warnings.append(f"{place} is a multi-hour block, and is compared hour by hour.")
    elif block not in (None, "false", "0"):
        file.fault(place, "multiHourBlock must be true or false")
    for number, entry in enumerate(entries, 1):
        where = f"{place}, point {number}"
        _structure(file, where, entry)
        price = _decimal(file, where, entry, "y1value", 2)
        volume_mw = _decimal(file, where, entry, "xvalue", 1)
        if price is not None and volume_mw is not None:
            points.append(Point(where, price, volume_mw))
    prices, volumes_mw = columns(points)
    file.report(points, price_faults(prices, market))
    # Each file's MW are positive, whichever side it holds.
    file.report(points, volume_faults(volumes_mw, market, may_sell=bool(file.side)))
    for point in points:
        if file.side and point.volume_mw < 0:
            file.fault(point.place, f"the volume {point.volume_mw} MW must be positive")
    if not points or len(points) < len(entries):
        return None
    if not volumes_mw.max():
        file.fault(place, f"the curve {side.verb} nothing")
    for _, problem in size_faults(side.sign * volumes_mw, market):
        file.fault(place, problem)
    return _line(file, points, side.sign)


def _line(file: BidFile, points: list[Point], sign: int) -> LinearCurve | None:
    for run in zip(points, points[1:], points[2:], strict=False):
        for word, column in (("price", 1), ("quantity", 2)):
            if len({point[column] for point in run}) == 1:
                file.fault(run[2].place, f"more than two points in a row share one {word}")
    known = len(file.violations)
    for before, (place, price, volume_mw) in pairwise(points):
        if sign * price > sign * before.price:
            change = "rises" if sign > 0 else "falls"
            file.fault(place, f"the price {change} from {before.price} to {price}")
        if volume_mw < before.volume_mw:
            file.fault(place, f"the volume falls from {before.volume_mw} to {volume_mw} MW")
    if len(file.violations) > known:
        return None
    # At a price that points share, the largest volume is bought, and the smallest just above.
    # An offer is the mirror image of a bid.
    tick, corners = file.market.price_tick, list[tuple[float, float]]()
    for price, volume_mw in [*(point[1:] for point in points[::-1]), (points[0].price, 0.0)]:
        price *= sign
        shared = corners and price < corners[-1][0] + tick / 2
        corners.append((price + tick * 0.999 if shared else price, volume_mw))
    return LinearCurve.through([(sign * price, sign * mw) for price, mw in corners[::sign]])


def _structure(file: BidFile, place: str, element: Element) -> None:
    forms = _CHILDREN[element.tag.removeprefix(_NS)].split()
    names = [_NS + form.rstrip("?+*") for form in forms]
    tags = [child.tag for child in element]
    for tag in dict.fromkeys(tag for tag in tags if tag not in names):
        file.fault(place, f"the element {tag.removeprefix(_NS)} does not belong here")
    for form, name in zip(forms, names, strict=True):
        if name not in tags and form[-1] not in "?*":
            file.fault(place, f"it lacks {name.removeprefix(_NS)}")
        if tags.count(name) > 1 and form[-1] not in "+*":
            file.fault(place, f"{name.removeprefix(_NS)} appears twice")
    ranks = [names.index(tag) for tag in tags if tag in names]
    if ranks != sorted(ranks):
        order = ", ".join(name.removeprefix(_NS) for name in names if name in tags)
        file.fault(place, f"its elements must be in the order {order}")
    if any((words or "").strip() for words in (element.text, *(child.tail for child in element))):
        file.fault(place, "it has text between its elements")
    if any(len(child) and child.tag.removeprefix(_NS) not in _CHILDREN for child in element):
        file.fault(place, "one of its values has elements inside")


def _text(parent: Element, name: str) -> str | None:
    found = parent.findtext(_NS + name)
    return None if found is None else found.strip()


def _decimal(file: BidFile, place: str, parent: Element, name: str, most: int) -> float | None:
    if (words := _text(parent, name)) is None:
        return None
    if not _DECIMAL.fullmatch(words):
        file.fault(place, f"{name} '{words}' is not a plain decimal number")
        return None
    if len(words.partition(".")[2]) > most and round(float(words), most) == float(words):
        file.fault(place, f"{name} '{words}' has too many decimals: write {float(words)}")
    return float(words)


def _time(file: BidFile, place: str, parent: Element, name: str) -> datetime | None:
    if (words := _text(parent, name)) is None:
        return None
    with suppress(ValueError):
        if _TIME.fullmatch(words) and int(words[:4]) in YEARS:
            return datetime.fromisoformat(words).astimezone(UTC)
    example = file.day.local_starts[0].isoformat()
    file.fault(place, f"{name} '{words}' is not a time with its offset, such as {example}")
    return None


def _hours(file: BidFile, place: str, element: Element) -> range:
    day = file.day
    start, end = (_time(file, place, element, name) for name in ("startTime", "endTime"))
    if start is None or end is None:
        return range(0)
    first, stop = ((moment - day.start) / day.period for moment in (start, end))
    if first % 1 or stop % 1 or not 0 <= first < stop <= day.n_periods:
        opens, closes = (t.tz_convert(day.timezone).isoformat() for t in (day.start, day.end))
        file.fault(place, f"it must span whole hours between {opens} and {closes}")
        return range(0)
    return range(int(first), int(stop))
