"""Check Nord Pool's curve orders and block orders."""

import json
import re
from collections import Counter
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from bidder.market.bid import Bid, Block, StepCurve
from bidder.market.checking.reading import (
    LARGEST,
    Point,
    Reading,
    Rules,
    Unreadable,
    delivery_day,
    line_through,
    own_rules,
)
from bidder.market.formats.nordpool_auction import RESOLUTIONS, Auction, find_auction, spellings
from bidder.market.validation import period_name

MAX_COMMENT = 255
_AUCTION_ID = re.compile(r"(.+)-(\d{8})")


class _Object(dict[str, Any]):
    """A JSON object that remembers its repeated keys, of which a parser keeps only one."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.repeated = [key for key, n in Counter(key for key, _ in pairs).items() if n > 1]


def read_order(text: str, rules: Rules | None, curve_order: str = "") -> Reading:
    """`curve_order` is the text of the one beside this file, which lists the day's contracts."""
    try:
        order = json.loads(text, object_pairs_hook=_Object)
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"The file is not valid JSON: {error}.") from None
    if not isinstance(order, dict) or ("curves" in order) == ("blocks" in order):
        raise Unreadable("This is no Nord Pool order: it needs either 'curves' or 'blocks'.")
    named = _AUCTION_ID.fullmatch(str(order.get("auctionId")))
    rules = rules or _implied_rules(order, named[1] if named else "")
    if rules.market.preset != "nordpool":
        raise Unreadable(
            f"This is a Nord Pool order, and the market is {rules.market.preset} ({rules.origin})."
        )
    day, key = rules.day, "blocks" if "blocks" in order else "curves"
    with suppress(ValueError, OverflowError):
        day = date.fromisoformat(named[2]) + timedelta(days=1) if named else day
    if day is None:
        raise Unreadable("auctionId must end in the bidding date, as NOR_QH_DA_1-20260209 does.")
    kind = f"Nord Pool {key[:-1]} order"
    reading = Reading(kind, rules, delivery_day(day, rules.market), key == "blocks")
    _is_object(reading, "The order", order, f"auctionId portfolio areaCode {key}", "comment")
    contracts = _header(reading, order, curve_order if reading.has_blocks else text)
    entries = _list(reading, "The order", order, key)
    (_blocks if reading.has_blocks else _curves)(reading, entries, contracts)
    return reading


def _named_contracts(order: dict[str, Any]) -> list[str]:
    """Every contract id in an order, however broken the rest of it is."""

    def objects(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
        entries = parent.get(key)
        return [e for e in entries if isinstance(e, dict)] if isinstance(entries, list) else []

    periods = [period for block in objects(order, "blocks") for period in objects(block, "periods")]
    return [str(entry.get("contractId")) for entry in objects(order, "curves") + periods]


def _implied_rules(order: dict[str, Any], product: str) -> Rules:
    # Most of the contracts' suffixes decide. Ids without one have the resolution in the product.
    by_code = {code: minutes for minutes, code in RESOLUTIONS.items()}
    unsuffixed = next((m for code, m in by_code.items() if f"_{code}_" in product), 15)
    votes = Counter(by_code.get(c.rpartition("_")[2], unsuffixed) for c in _named_contracts(order))
    minutes = max(votes, key=votes.__getitem__, default=unsuffixed)
    keys = {"area": order.get("areaCode"), "period_minutes": minutes}
    return own_rules("by the order's own header", preset="nordpool", **keys)


def _header(reading: Reading, order: dict[str, Any], curve_order: str) -> dict[str, int]:
    """Check whose order it is, and give each contract's period."""
    rules, market, day = reading.rules, reading.market, reading.day
    wanted = {"areaCode": market.area, "portfolio": rules.portfolio, "auctionId": None}
    if market.auction_file and rules.config_dir is None:
        reading.warnings.append("Contract ids are not checked against the auction. Pass --config.")
        try:
            ids = tuple(dict.fromkeys(c["contractId"] for c in json.loads(curve_order)["curves"]))
        except (ValueError, KeyError, TypeError):
            ids = ()
        if len(ids) != day.n_periods:
            raise Unreadable(
                f"The curve order names {len(ids)} contracts, and {day} has {day.n_periods} "
                "periods. Pass --config to match them with the saved auction reply."
            )
    else:
        auction = _auction(reading, order)
        ids, wanted["auctionId"] = auction.contract_ids, auction.id
        reading.notes.append(auction.origin)
    for key, value in wanted.items():
        found = order.get(key)
        if key in order and not (isinstance(found, str) and found.strip()):
            reading.fault(key, "it must be text, and not empty")
        elif key in order and value not in (None, found):
            reading.fault(key, f"it is '{found}', and should be '{value}'")
    comment = order.get("comment")
    if comment is not None and not (isinstance(comment, str) and len(comment) <= MAX_COMMENT):
        reading.fault("comment", f"it must be text of at most {MAX_COMMENT} characters")
    return {contract: period for period, contract in enumerate(ids)}


def _auction(reading: Reading, order: dict[str, Any]) -> Auction:
    """The saved auction, or else the spelling that most of the order's contracts have."""
    rules, market, day = reading.rules, reading.market, reading.day
    if market.auction_file:
        nothing = Bid(day, (StepCurve([market.max_price], [0]),))
        return find_auction(nothing, market, rules.portfolio or "", rules.config_dir or Path())
    named = set(_named_contracts(order))
    auction = max(
        spellings(day, market, rules.portfolio or ""),
        key=lambda each: len(named.intersection(each.contract_ids)),
    )
    reading.warnings += auction.warnings
    return auction


def _curves(reading: Reading, curves: list[Any], contracts: dict[str, int]) -> None:
    market, seen = reading.market, set[int]()
    for index, curve in enumerate(curves, 1):
        if not _is_object(reading, f"Curve {index}", curve, "contractId curvePoints"):
            continue
        period = _period(reading, f"Curve {index}", curve, contracts, seen)
        place = f"Curve {index}"
        if period is not None:
            place = f"{curve['contractId']} ({period_name(reading.day, period)})"
        entries, points = _list(reading, place, curve, "curvePoints"), []
        for number, entry in enumerate(entries, 1):
            where = f"{place}, point {number}"
            if _is_object(reading, where, entry, "price volume"):
                price, mw = (_number(reading, where, entry, key) for key in ("price", "volume"))
                if price is not None and mw is not None:
                    points.append(Point(where, price, mw))
        if not 2 <= len(entries) <= market.max_points:
            reading.fault(place, f"it has {len(entries)} points, not 2 to {market.max_points}")
        if reading.check_rising(points) and points and len(points) == len(entries):
            for point, limit in ((points[0], market.min_price), (points[-1], market.max_price)):
                if abs(point.price - limit) > market.price_tick / 2:
                    reading.fault(point.place, f"the curve ends at {point.price}, not at {limit:g}")
            if period is not None:
                reading.curves[period] = line_through([point[1:] for point in points])
    for contract, period in contracts.items():
        if period not in seen:
            reading.fault(period_name(reading.day, period), f"there is no curve for {contract}")


def _blocks(reading: Reading, blocks: list[Any], contracts: dict[str, int]) -> None:
    reading.check_group(len(blocks))
    if not blocks:
        reading.fault("The order", "it has no blocks")
    groups, names = [], set()
    for index, block in enumerate(blocks, 1):
        required = "name price minimumAcceptanceRatio periods"
        optional = "exclusiveGroup linkedTo isSpreadBlock"
        if not _is_object(reading, f"Block {index}", block, required, optional):
            continue
        name = block["name"]
        if not isinstance(name, str) or not name.strip() or name in names:
            reading.fault(f"Block {index}", "it needs a name of its own")
            name = f"Block {index}"
        names.add(name)
        groups.append(block.get("exclusiveGroup"))
        if len(blocks) > 1 and not (groups[-1] and groups[-1] == groups[0]):
            reading.fault(name, "all blocks need one exclusiveGroup, or several could clear")
        ratio = _number(reading, name, block, "minimumAcceptanceRatio")
        if ratio is not None and not 0 < ratio <= 1:
            reading.fault(name, "minimumAcceptanceRatio must be above 0 and at most 1")
        elif ratio not in (None, 1):
            reading.warnings.append(f"{name} may be accepted in part.")
        if block.get("linkedTo") or block.get("isSpreadBlock"):
            reading.fault(name, "a block of the group may be neither linked nor a spread")
        volumes_mw, seen = [0.0] * reading.day.n_periods, set[int]()
        for number, entry in enumerate(_list(reading, name, block, "periods"), 1):
            where = f"{name}, period {number}"
            if _is_object(reading, where, entry, "contractId volume"):
                period = _period(reading, where, entry, contracts, seen)
                volume_mw = _number(reading, where, entry, "volume")
                if period is not None and volume_mw is not None:
                    reading.check_point(Point(where, reading.market.max_price, volume_mw))
                    volumes_mw[period] = volume_mw
        if (price := _number(reading, name, block, "price")) is not None:
            reading.add_block(name, Block(price, volumes_mw))


def _is_object(reading: Reading, place: str, value: Any, required: str, optional: str = "") -> bool:
    """Report stray, repeated and missing keys. False if a required one cannot be read."""
    if not isinstance(value, _Object):
        reading.fault(place, f"expected an object with {', '.join(required.split())}")
        return False
    for key in value.repeated:
        reading.fault(place, f"the key '{key}' appears twice")
    for key in value:
        if key not in f"{required} {optional}".split():
            reading.fault(place, f"the key '{key}' is unknown")
    if missing := [key for key in required.split() if key not in value]:
        reading.fault(place, f"it lacks {', '.join(missing)}")
    return not missing


def _list(reading: Reading, place: str, parent: dict[str, Any], key: str) -> list[Any]:
    if isinstance(value := parent[key], list):
        return value
    reading.fault(place, f"{key} must be a list")
    return []


def _number(reading: Reading, place: str, parent: dict[str, Any], key: str) -> float | None:
    value = parent[key]
    if type(value) in (int, float) and abs(value) <= LARGEST:
        return float(value)
    reading.fault(place, f"{key} must be a finite number, and is {json.dumps(value)[:40]}")
    return None


def _period(
    reading: Reading, place: str, entry: dict[str, Any], contracts: dict[str, int], seen: set[int]
) -> int | None:
    contract = str(entry["contractId"])
    if (period := contracts.get(contract)) is None:
        example = next(iter(contracts))
        reading.fault(place, f"'{contract}' is not a contract of {reading.day}, such as {example}")
    elif period in seen:
        reading.fault(place, f"the contract {contract} appears twice")
    else:
        seen.add(period)
        return period
    return None
