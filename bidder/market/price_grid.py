"""Write and read grid.csv: a row for each period, and a column of MW for each price.

It is the grid of Nord Pool's spreadsheet template, in which straight lines join the points.
"""

from collections.abc import Callable
from functools import cache, partial

from bidder.config.market import Market
from bidder.market import validation
from bidder.market.bid import Bid, LinearCurve
from bidder.market.bid_file import BidContext, BidFile, Point, Unreadable, columns, decode
from bidder.market.bid_table import (
    HEADER,
    Line,
    Row,
    decimal_marks,
    headers_in,
    opened,
    parse_moment,
    parse_number,
    utc_intervals,
)
from bidder.market.grid import text
from bidder.tables.numbers import is_number

KIND = "price grid"


def write_grid(bid: Bid, market: Market) -> bytes:
    """The grid of a bid whose periods all have the same prices."""
    points = [curve.points(market) for curve in bid.curves]
    lines = [["start", "end", *(text(price, market.price_tick) for price in points[0][0])]]
    for interval, (_, volumes_mw) in zip(utc_intervals(bid.day), points, strict=True):
        lines.append([*interval, *(text(mw, market.lot_mw) for mw in volumes_mw)])
    return "".join(",".join(cells) + "\n" for cells in lines).encode()


def is_grid(content: bytes) -> bool:
    return _split(content) is not None


def read_grid(content: bytes, context: BidContext | None) -> BidFile:
    if (found := _split(content)) is None:
        raise Unreadable("A grid begins with the columns start and end, followed by the prices.")
    (header, names), lines = found
    marks = decimal_marks({cell for _, cells in [(header, names), *lines] for cell in cells[2:]})
    number, faults = cache(partial(parse_number, marks=marks)), list[str]()
    prices = _numbers(names[2:], number, lambda n: f"Line {header}: price {n + 1}", faults)
    rows, volumes, highest = [], {}, max(filter(None, prices), default=None)
    for line, cells in lines:
        try:
            start, end = map(parse_moment, [*cells, ""][:2])
            rows.append(Row(line, "", start, end, highest, None))
        except ValueError as error:
            faults.append(f"Line {line}: {error}.")
        volumes[line] = cells[2:]
    file, by_period = opened(KIND, rows, faults, context)
    has_prices = _check_prices(file, f"Line {header}", prices)
    for period in range(file.day.n_periods):
        when, own = validation.period_name(file.day, period), by_period[""][period]
        if len(own) != 1:
            file.fault(when, f"the period has {len(own) or 'no'} rows, and needs one")
        elif has_prices:
            cells, place = volumes[own[0].line], f"Line {own[0].line} ({when})"
            _curve(file, period, place, [p for p in prices if p is not None], cells, number)
    return file


def _split(content: bytes) -> tuple[Line, list[Line]] | None:
    """The header without its empty cells at the end, and the rows below it."""
    for (line, cells), below in headers_in(decode(content)[0]):
        while cells and not cells[-1]:
            cells = cells[:-1]
        if [cell.lower() for cell in cells[:2]] == HEADER[:2] and any(map(is_number, cells[2:4])):
            return (line, cells), below
    return None


def _numbers(
    cells: list[str], number: Callable[[str], float], place: Callable[[int], str], faults: list[str]
) -> list[float | None]:
    values: list[float | None] = []
    for position, cell in enumerate(cells):
        try:
            values.append(number(cell))
        except ValueError as error:
            zero = ", which the exchange would read as 0" * (not cell)
            faults.append(f"{place(position)} {error}{zero}.")
            values.append(None)
    return values


def _check_prices(file: BidFile, place: str, prices: list[float | None]) -> bool:
    """Check the row of prices, and say whether curves can be drawn on it."""
    market = file.market
    points = [Point(place, price, 0.0) for price in prices if price is not None]
    if not 2 <= len(prices) <= market.max_points:
        file.fault(place, f"it has {len(prices)} prices, not 2 to {market.max_points}")
    if not (file.check_points(points) and len(points) == len(prices)):
        return False
    for point, limit in ((points[0], market.min_price), (points[-1], market.max_price)):
        if abs(point.price - limit) > market.price_tick / 2:
            file.fault(place, f"the prices end at {point.price}, not at {limit:g}")
    return True


def _curve(
    file: BidFile,
    period: int,
    place: str,
    prices: list[float],
    cells: list[str],
    number: Callable[[str], float],
) -> None:
    if any(cells[len(prices) :]):
        file.fault(place, "it has more cells than the header. Check its commas")
        return
    cells = (cells + [""] * len(prices))[: len(prices)]
    volumes_mw = _numbers(
        cells, number, lambda n: f"{place}: the volume at {prices[n]:g}", file.violations
    )
    points = [
        Point(place, p, mw) for p, mw in zip(prices, volumes_mw, strict=True) if mw is not None
    ]
    if len(points) == len(prices):
        faults = validation.volume_faults(
            columns(points)[1], file.market, file.market.allow_selling
        )
        file.report(points, [*faults, *validation.order_faults(*columns(points), file.market)])
        file.curves[period] = LinearCurve(*columns(points))
