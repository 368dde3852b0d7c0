"""Write and read bids.csv and blocks.csv, the market-neutral tables.

They are read however a spreadsheet has saved them. A meter file is refused at its first bad cell.
Here every bad cell is named, and a number that could mean two things is never guessed.
"""

import csv
import io
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import cache, partial
from itertools import groupby, pairwise
from operator import itemgetter
from statistics import mode
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from bidder.config.exchanges import EXCHANGES
from bidder.config.market import Market
from bidder.market.bid import Bid, Block, StepCurve, block_name
from bidder.market.bid_file import (
    LARGEST,
    YEARS,
    BidContext,
    BidFile,
    Point,
    Unreadable,
    decode,
    delivery_day,
    implied_context,
)
from bidder.market.days import DeliveryDay
from bidder.market.grid import text
from bidder.market.validation import period_name
from bidder.tables.formats.text import split_rows
from bidder.tables.numbers import read_number

HEADER = ["start", "end", "price", "volume_mw"]
USUAL_ZONES = ["Europe/Copenhagen", "America/Chicago", "UTC", "Europe/Helsinki", "Europe/London"]
Line = tuple[int, list[str]]  # its number and its cells


class Row(NamedTuple):
    line: int
    block: str
    start: datetime
    end: datetime
    price: float | None  # None: unreadable, and reported
    volume_mw: float | None


def write_curves(bid: Bid, market: Market) -> bytes:
    lines = [",".join(HEADER)]
    for (start, end), curve in zip(utc_intervals(bid.day), bid.curves, strict=True):
        lines += [
            f"{start},{end},{text(price, market.price_tick)},{text(volume_mw, market.lot_mw)}"
            for price, volume_mw in zip(curve.prices, curve.volumes_mw, strict=True)
        ]
    return "\n".join([*lines, ""]).encode()


def write_blocks(bid: Bid, market: Market) -> bytes:
    lines, periods = [",".join(["block", *HEADER])], utc_intervals(bid.day)
    for index, block in enumerate(bid.blocks):
        price = text(block.price, market.price_tick)
        lines += [
            f"{block_name(index)},{start},{end},{price},{text(volume_mw, market.lot_mw)}"
            for (start, end), volume_mw in zip(periods, block.volumes_mw, strict=True)
        ]
    return "\n".join([*lines, ""]).encode()


def utc_intervals(day: DeliveryDay) -> list[tuple[str, str]]:
    """Each period's start and end, as the tables write them."""
    moments = [*day.starts.to_pydatetime(), day.end]
    return list(pairwise(f"{moment:%Y-%m-%dT%H:%M:%SZ}" for moment in moments))


def read_as_written(curves: bytes, blocks: bytes | None, day: DeliveryDay) -> Bid | None:
    """The inverse of the two writers, with no checks. None if the periods are not `day`'s."""
    rows = [line.rsplit(",", 2) for line in curves.decode().splitlines()[1:]]
    periods = [(span, [*part]) for span, part in groupby(rows, key=itemgetter(0))]
    if [span for span, _ in periods] != [",".join(each) for each in utc_intervals(day)]:
        return None
    steps = tuple(StepCurve([r[1] for r in part], [r[2] for r in part]) for _, part in periods)
    rows = [line.split(",") for line in (blocks or b"").decode().splitlines()[1:]]
    groups = [[*part] for _, part in groupby(rows, key=itemgetter(0))]
    return Bid(day, steps, tuple(Block(float(g[0][3]), [r[4] for r in g]) for g in groups))


def read_table(content: bytes, context: BidContext | None) -> BidFile:
    """Either table. One with a column `block` holds blocks."""
    names, lines = _split(decode(content)[0])
    rows, faults = _rows(names, lines)
    has_blocks = "block" in names
    file, groups = opened("block table" if has_blocks else "bid table", rows, faults, context)
    file.has_blocks, day = has_blocks, file.day
    if extra := [name for name in names if name and name not in (*HEADER, "block")]:
        file.notes.append(f"These columns are ignored: {', '.join(extra)}.")
    if not has_blocks:
        for period in range(day.n_periods):
            _curve(file, period, groups[""][period])
        return file
    file.check_group(len(groups))
    for name, by_period in groups.items():
        _block(file, name, by_period)
    return file


def opened(
    kind: str, rows: list[Row], faults: list[str], context: BidContext | None
) -> tuple[BidFile, dict[str, dict[int, list[Row]]]]:
    """A table's file without its curves, and its rows by block and by period."""
    if not rows:
        raise Unreadable(" ".join(["The table has no row that can be read.", *faults[:2]]))
    context = context or _context_of(rows)
    day = delivery_day(_usual_date(rows, context.market.timezone), context.market)
    file = BidFile(kind, context, day, violations=list(faults))
    periods = {(start, start + day.period): t for t, start in enumerate(day.starts.to_pydatetime())}
    groups: dict[str, dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if (period := periods.get((row.start, row.end))) is None:
            file.fault(
                f"Line {row.line}",
                f"{row.start:%Y-%m-%d %H:%M} to {row.end:%Y-%m-%d %H:%M} UTC is not one of the "
                f"{day.period_minutes}-minute periods of {day} in {day.timezone}",
            )
        else:
            groups[row.block][period].append(row)
    return file, groups


def decimal_marks(figures: set[str]) -> set[str]:
    """The marks that some cell can only be using for decimals."""
    return {mark for values in map(_by_mark, figures) if len(values) == 1 for mark in values}


def _rows(names: list[str], lines: list[Line]) -> tuple[list[Row], list[str]]:
    records = [dict(zip(names, row, strict=False)) for _, row in lines]
    marks = decimal_marks({each.get(key, "") for each in records for key in ("price", "volume_mw")})
    width = max(index for index, name in enumerate(names) if name) + 1
    # Most times and volumes recur, and each is parsed only once.
    moment, number = cache(parse_moment), cache(partial(parse_number, marks=marks))
    rows, faults = [], []
    for (line, row), record in zip(lines, records, strict=True):
        if any(row[width:]):
            faults.append(f"Line {line}: it has more cells than the header. Check its commas.")
            continue
        values: list[Any] = []
        for key in HEADER:
            cell = record.get(key, "")
            try:
                values.append(moment(cell) if key in ("start", "end") else number(cell))
            except ValueError as error:
                faults.append(f"Line {line}: {key} {error}.")
                values.append(None)
        if "block" in names and not record.get("block"):
            faults.append(f"Line {line}: the block has no name.")
        elif None not in values[:2]:
            rows.append(Row(line, record.get("block", ""), *values))
    return rows, faults


def headers_in(content: str) -> Iterator[tuple[Line, list[Line]]]:
    """Each row that has a column `start`, with the rows below it, for any separator."""
    for delimiter in ",;\t|":
        with suppress(csv.Error):
            lines = split_rows(io.StringIO(content, newline=""), delimiter)
            rows = [(line, [cell.strip() for cell in cells]) for line, cells in lines]
            for index, row in enumerate(rows):
                if "start" in map(str.lower, row[1]):
                    yield row, rows[index + 1 :]


def _split(content: str) -> tuple[list[str], list[Line]]:
    """The column names and the rows below them. A title above the header is skipped."""
    for (line, cells), below in headers_in(content):
        names = [re.sub(r"[ -]", "_", cell.lower()) for cell in cells]
        if set(HEADER) <= set(names):
            if twice := [name for name in names if name and names.count(name) > 1]:
                raise Unreadable(f"Line {line}: two columns are named {twice[0]}.")
            return names, below
    raise Unreadable(
        f"This is no bid file: expected a table with the columns {', '.join(HEADER)}, "
        "a grid of prices, or a file in an exchange's own format."
    )


def parse_number(cell: str, marks: set[str]) -> float:
    """A cell's number, given the table's decimal marks. A `ValueError` says what is wrong."""
    if not (values := set(_by_mark(cell).values())):
        raise ValueError(f"'{cell}' is not a number" if cell else "is empty")
    if len(values) > 1 and (marks or {"."}) != set(cell) & set(".,"):
        raise ValueError(f"'{cell}' may be thousands or decimals. Write no thousands separator")
    if abs(value := min(values, key=abs)) > LARGEST:  # of two, the smaller has the decimals
        raise ValueError(f"'{cell}' is too large")
    return value


def _by_mark(cell: str) -> dict[str, float]:
    return {mark: value for mark in ".," if math.isfinite(value := read_number(cell, mark))}


def parse_moment(cell: str) -> datetime:
    """In UTC, which is also the clock of a time without an offset."""
    try:
        found = datetime.fromisoformat(cell.upper().removesuffix("UTC").strip())
    except ValueError:
        found = None
    if found is None or found.year not in YEARS:
        raise ValueError(f"'{cell}' is not a time such as 2026-02-09T23:00:00Z")
    return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)


def _curve(file: BidFile, period: int, rows: list[Row]) -> None:
    name = period_name(file.day, period)
    points = [
        Point(f"Line {row.line} ({name})", row.price, row.volume_mw)
        for row in rows
        if row.price is not None and row.volume_mw is not None
    ]
    if len(points) == len(rows):
        file.add_steps(period, points)
    else:
        file.check_points(points)


def _block(file: BidFile, name: str, by_period: dict[int, list[Row]]) -> None:
    prices = Counter(r.price for rows in by_period.values() for r in rows if r.price is not None)
    price = prices.most_common(1)[0][0] if prices else None
    points = []
    for period in range(file.day.n_periods):
        rows, when = by_period[period], period_name(file.day, period)
        if not rows:
            file.fault(name, f"there is no row for {when}")
        for row in rows[1:]:
            file.fault(f"Line {row.line}", f"{name} already has a row for {when}")
        for row in rows[:1]:
            if row.price not in (None, price):
                file.fault(f"Line {row.line}", f"the price is {row.price}, and {name} has {price}")
            if row.volume_mw is not None:
                points.append(Point(f"Line {row.line}", price or 0, row.volume_mw))
    file.check_volumes(points)
    if price is not None and len(points) == file.day.n_periods:
        file.add_block(name, Block(price, [point.volume_mw for point in points]))


def _usual_date(rows: list[Row], timezone: str) -> date:
    zone = ZoneInfo(timezone)
    return mode(start.astimezone(zone).date() for start in sorted({row.start for row in rows}))


def _context_of(rows: list[Row]) -> BidContext:
    """A table's market, guessed from its periods and highest price, since it names none."""
    minutes = mode((row.end - row.start) / timedelta(minutes=1) for row in rows)
    if minutes not in (15, 30, 60):
        raise Unreadable(f"Most rows last {minutes:g} minutes, and periods last 15, 30 or 60.")
    starts = {row.start for row in rows}

    def misfit(zone: str) -> int:
        day = DeliveryDay(_usual_date(rows, zone), zone, int(minutes))
        return len(starts ^ set(day.starts.to_pydatetime()))

    # A day that lacks an hour at one end must not pass as some other zone's short day.
    zone = min(USUAL_ZONES, key=misfit)
    if misfit(zone) * minutes > 60:
        zone = min([zone, *sorted(available_timezones())], key=misfit)
    prices = {row.price for row in rows if row.price is not None}
    for exchange in EXCHANGES.values():
        if keys := exchange.table_keys(zone, int(minutes), prices):
            return implied_context("by the table's hours and highest price", **keys)
    why = "with the clock that fits the table's periods"
    return implied_context(why, preset="generic", timezone=zone, period_minutes=int(minutes))
