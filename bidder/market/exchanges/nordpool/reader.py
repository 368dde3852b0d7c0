"""Read Nord Pool's curve orders and block orders, and name each violation's place."""

import json
import re
from collections import Counter
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from bidder.config.exchanges import NORDPOOL_CURVE
from bidder.core.paths import read_at_most
from bidder.market.bid import Block, LinearCurve
from bidder.market.bid_file import (
    LARGEST,
    MAX_BYTES,
    BidContext,
    BidFile,
    Point,
    Unreadable,
    decode,
    delivery_day,
    exchange_context,
)
from bidder.market.exchanges.nordpool.auction import RESOLUTIONS, Auction, find_auction, spellings
from bidder.market.validation import period_name

MAX_COMMENT = 255
_AUCTION_ID = re.compile(r"(.+)-(\d{8})")


class _Object(dict[str, Any]):
    """A JSON object that remembers its repeated keys, of which a parser keeps only one."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.repeated = [key for key, n in Counter(key for key, _ in pairs).items() if n > 1]


def read_order(content: bytes, context: BidContext | None) -> BidFile:
    text, encoding = decode(content)
    try:
        order = json.loads(text, object_pairs_hook=_Object)
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"The file is not valid JSON: {error}.") from None
    if not isinstance(order, dict) or ("curves" in order) == ("blocks" in order):
        raise Unreadable("This is no Nord Pool order: it needs either 'curves' or 'blocks'.")
    named = _AUCTION_ID.fullmatch(str(order.get("auctionId")))
    area, minutes = order.get("areaCode"), _resolution(order, named[1] if named else "")
    context = exchange_context(
        context, "a Nord Pool order", "nordpool", area=area, period_minutes=minutes
    )
    day, key = context.day, "blocks" if "blocks" in order else "curves"
    with suppress(ValueError, OverflowError):
        if named and not context.just_written:  # a saved auction may have any id
            day = date.fromisoformat(named[2]) + timedelta(days=1)
    if day is None:
        raise Unreadable("auctionId must end in the bidding date, as NOR_QH_DA_1-20260209 does.")
    kind = f"Nord Pool {key[:-1]} order"
    file = BidFile(kind, context, delivery_day(day, context.market), key == "blocks")
    _is_object(file, "The order", order, f"auctionId portfolio areaCode {key}", "comment")
    auction = _header(file, order, text)
    contracts = {contract: period for period, contract in enumerate(auction.contract_ids)}
    entries = _list(file, "The order", order, key)
    (_blocks if file.has_blocks else _curves)(file, entries, contracts)
    for period, curve in file.curves.items():
        if excess := auction.beyond_limits(curve.volumes_mw.tolist()):
            file.fault(period_name(file.day, period), f"the curve {excess}")
    if encoding != "utf-8":
        file.warnings.append(f"The file is in {encoding}. Save it as plain UTF-8 to submit it.")
    return file


def _named_contracts(order: dict[str, Any]) -> list[str]:
    """Every contract id in an order, however broken the rest of it is."""

    def objects(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
        entries = parent.get(key)
        return [e for e in entries if isinstance(e, dict)] if isinstance(entries, list) else []

    periods = [period for block in objects(order, "blocks") for period in objects(block, "periods")]
    return [str(entry.get("contractId")) for entry in objects(order, "curves") + periods]


def _resolution(order: dict[str, Any], product: str) -> int:
    # Most of the contracts' suffixes decide. Ids without one have the resolution in the product.
    by_code = {code: minutes for minutes, code in RESOLUTIONS.items()}
    unsuffixed = next((m for code, m in by_code.items() if f"_{code}_" in product), 15)
    votes = Counter(by_code.get(c.rpartition("_")[2], unsuffixed) for c in _named_contracts(order))
    return max(votes, key=votes.__getitem__, default=unsuffixed)


def _header(file: BidFile, order: dict[str, Any], text: str) -> Auction:
    """Check whose order it is, and return its auction."""
    context, market, day = file.context, file.market, file.day
    wanted = {"areaCode": market.area, "portfolio": context.portfolio, "auctionId": None}
    if market.auction_file and context.config_dir is None:
        file.warnings.append(
            "Contract ids are not checked against the auction, nor are its volume limits. "
            "Pass --config."
        )
        ids = _listed_contracts(file, text)
        if len(ids) != day.n_periods:
            raise Unreadable(
                f"The curve order names {len(ids)} contracts, and {day} has {day.n_periods} "
                "periods. Pass --config to match them with the saved auction reply."
            )
        auction = Auction("", "", ids, "")
    else:
        auction = _auction(file, order)
        wanted["auctionId"] = auction.id
        file.notes.append(auction.origin)
    for key, value in wanted.items():
        found = order.get(key)
        if key in order and not (isinstance(found, str) and found.strip()):
            file.fault(key, "it must be text, and not empty")
        elif key in order and value not in (None, found):
            file.fault(key, f"it is '{found}', and should be '{value}'")
    comment = order.get("comment")
    if comment is not None and not (isinstance(comment, str) and len(comment) <= MAX_COMMENT):
        file.fault("comment", f"it must be text of at most {MAX_COMMENT} characters")
    return auction


def _listed_contracts(file: BidFile, text: str) -> tuple[str, ...]:
    """The day's contracts by the curve order, which is this text or lies beside a block order."""
    try:
        if file.has_blocks:
            beside = read_at_most(Path(file.context.folder or "", NORDPOOL_CURVE), MAX_BYTES)
            text = decode(beside or b"")[0]
        return tuple(dict.fromkeys(curve["contractId"] for curve in json.loads(text)["curves"]))
    except (OSError, ValueError, KeyError, TypeError):
        return ()


def _auction(file: BidFile, order: dict[str, Any]) -> Auction:
    """The saved auction, or else the spelling that most of the order's contracts have."""
    context, market, day = file.context, file.market, file.day
    if market.auction_file:
        return find_auction(day, context)
    named = set(_named_contracts(order))
    auction = max(
        spellings(day, market, context.portfolio or ""),
        key=lambda each: len(named.intersection(each.contract_ids)),
    )
    file.warnings += auction.warnings
    return auction


def _curves(file: BidFile, curves: list[Any], contracts: dict[str, int]) -> None:
    market, seen = file.market, set[int]()
    for index, curve in enumerate(curves, 1):
        if not _is_object(file, f"Curve {index}", curve, "contractId curvePoints"):
            continue
        period = _period(file, f"Curve {index}", curve, contracts, seen)
        place = f"Curve {index}"
        if period is not None:
            place = f"{curve['contractId']} ({period_name(file.day, period)})"
        entries, points = _list(file, place, curve, "curvePoints"), []
        for number, entry in enumerate(entries, 1):
            where = f"{place}, point {number}"
            if _is_object(file, where, entry, "price volume"):
                price, mw = (_number(file, where, entry, key) for key in ("price", "volume"))
                if price is not None and mw is not None:
                    points.append(Point(where, price, mw))
        if not 2 <= len(entries) <= market.max_points:
            file.fault(place, f"it has {len(entries)} points, not 2 to {market.max_points}")
        if file.check_points(points) and len(points) == len(entries):
            for point, limit in ((points[0], market.min_price), (points[-1], market.max_price)):
                if abs(point.price - limit) > market.price_tick / 2:
                    file.fault(point.place, f"the curve ends at {point.price}, not at {limit:g}")
            if period is not None:
                file.curves[period] = LinearCurve.through([point[1:] for point in points])
    for contract, period in contracts.items():
        if period not in seen:
            file.fault(period_name(file.day, period), f"there is no curve for {contract}")


def _blocks(file: BidFile, blocks: list[Any], contracts: dict[str, int]) -> None:
    file.check_group(len(blocks))
    if not blocks:
        file.fault("The order", "it has no blocks")
    groups, names = [], set()
    for index, block in enumerate(blocks, 1):
        required = "name price minimumAcceptanceRatio periods"
        optional = "exclusiveGroup linkedTo isSpreadBlock"
        if not _is_object(file, f"Block {index}", block, required, optional):
            continue
        name = block["name"]
        if not isinstance(name, str) or not name.strip() or name in names:
            file.fault(f"Block {index}", "it needs a name of its own")
            name = f"Block {index}"
        names.add(name)
        groups.append(block.get("exclusiveGroup"))
        if len(blocks) > 1 and not (groups[-1] and groups[-1] == groups[0]):
            file.fault(name, "all blocks need one exclusiveGroup, or several could clear")
        ratio = _number(file, name, block, "minimumAcceptanceRatio")
        if ratio is not None and not 0 < ratio <= 1:
            file.fault(name, "minimumAcceptanceRatio must be above 0 and at most 1")
        elif ratio not in (None, 1) and file.context.just_written:
            file.fault(name, "it must be all-or-nothing")
        elif ratio not in (None, 1):
            file.warnings.append(f"{name} may be accepted in part.")
        if block.get("linkedTo") or block.get("isSpreadBlock"):
            file.fault(name, "a block of the group may be neither linked nor a spread")
        volumes_mw, seen, points = [0.0] * file.day.n_periods, set[int](), []
        for number, entry in enumerate(_list(file, name, block, "periods"), 1):
            where = f"{name}, period {number}"
            if _is_object(file, where, entry, "contractId volume"):
                period = _period(file, where, entry, contracts, seen)
                volume_mw = _number(file, where, entry, "volume")
                if period is not None and volume_mw is not None:
                    points.append(Point(where, 0, volume_mw))
                    volumes_mw[period] = volume_mw
        file.check_volumes(points)
        if (price := _number(file, name, block, "price")) is not None:
            file.add_block(name, Block(price, volumes_mw))


def _is_object(file: BidFile, place: str, value: Any, required: str, optional: str = "") -> bool:
    """Report stray, repeated and missing keys. False if a required one cannot be read."""
    if not isinstance(value, _Object):
        file.fault(place, f"expected an object with {', '.join(required.split())}")
        return False
    for key in value.repeated:
        file.fault(place, f"the key '{key}' appears twice")
    for key in value:
        if key not in f"{required} {optional}".split():
            file.fault(place, f"the key '{key}' is unknown")
    if missing := [key for key in required.split() if key not in value]:
        file.fault(place, f"it lacks {', '.join(missing)}")
    return not missing


def _list(file: BidFile, place: str, parent: dict[str, Any], key: str) -> list[Any]:
    if isinstance(value := parent[key], list):
        return value
    file.fault(place, f"{key} must be a list")
    return []


def _number(file: BidFile, place: str, parent: dict[str, Any], key: str) -> float | None:
    value = parent[key]
    if type(value) in (int, float) and abs(value) <= LARGEST:
        return float(value)
    file.fault(place, f"{key} must be a finite number, and is {json.dumps(value)[:40]}")
    return None


def _period(
    file: BidFile, place: str, entry: dict[str, Any], contracts: dict[str, int], seen: set[int]
) -> int | None:
    contract = str(entry["contractId"])
    if (period := contracts.get(contract)) is None:
        example = next(iter(contracts))
        file.fault(place, f"'{contract}' is not a contract of {file.day}, such as {example}")
    elif period in seen:
        file.fault(place, f"the contract {contract} appears twice")
    else:
        seen.add(period)
        return period
    return None
