"""Check `bids.csv` and `blocks.csv`."""

from collections import Counter, defaultdict
from datetime import date, datetime, timedelta
from statistics import mode
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from bidder.config.market import NO_ERCOT_BLOCKS, PRESETS
from bidder.market.bid import Block, StepCurve
from bidder.market.checking import cells
from bidder.market.checking.reading import (
    Point,
    Reading,
    Rules,
    Unreadable,
    delivery_day,
    line_through,
    own_rules,
)
from bidder.market.days import DeliveryDay
from bidder.market.formats import bids_csv
from bidder.market.validation import curve_faults, period_name

USUAL_ZONES = ["Europe/Copenhagen", "America/Chicago", "UTC", "Europe/Helsinki", "Europe/London"]


class _Row(NamedTuple):
    line: int
    block: str
    start: datetime
    end: datetime
    price: float | None  # None: unreadable, and reported
    volume_mw: float | None


def read_table(text: str, rules: Rules | None) -> Reading:
    names, lines = cells.split(text)
    rows, faults = _rows(names, lines)
    if not rows:
        raise Unreadable(" ".join(["The table has no row that can be read.", *faults[:2]]))
    rules = rules or _implied_rules(rows)
    day = delivery_day(_usual_date(rows, rules.market.timezone), rules.market)
    has_blocks = "block" in names
    reading = Reading("block table" if has_blocks else "bid table", rules, day, has_blocks)
    reading.violations += faults
    if extra := [name for name in names if name and name not in (*bids_csv.HEADER, "block")]:
        reading.notes.append(f"These columns are ignored: {', '.join(extra)}.")

    periods = {(start, start + day.period): t for t, start in enumerate(day.starts.to_pydatetime())}
    groups: dict[str, dict[int, list[_Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if (period := periods.get((row.start, row.end))) is None:
            reading.fault(
                f"Line {row.line}",
                f"{row.start:%Y-%m-%d %H:%M} to {row.end:%Y-%m-%d %H:%M} UTC is not one of the "
                f"{day.period_minutes}-minute periods of {day} in {day.timezone}",
            )
        else:
            groups[row.block][period].append(row)
    if not has_blocks:
        for period in range(day.n_periods):
            _curve(reading, period, groups[""][period])
        return reading
    if reading.market.preset == "ercot":
        reading.fault("The group", NO_ERCOT_BLOCKS)
    reading.check_group(len(groups))
    for name, by_period in groups.items():
        _block(reading, name, by_period)
    return reading


def _rows(names: list[str], lines: list[cells.Row]) -> tuple[list[_Row], list[str]]:
    records = [dict(zip(names, row, strict=False)) for _, row in lines]
    marks = cells.decimal_marks(r.get(key, "") for r in records for key in ("price", "volume_mw"))
    width = max(index for index, name in enumerate(names) if name) + 1
    rows, faults = [], []
    for (line, row), record in zip(lines, records, strict=True):
        if any(row[width:]):
            faults.append(f"Line {line}: it has more cells than the header. Check its commas.")
            continue
        values: list[Any] = []
        for key in bids_csv.HEADER:
            cell = record.get(key, "")
            try:
                is_time = key in ("start", "end")
                values.append(cells.moment(cell) if is_time else cells.number(cell, marks))
            except ValueError as error:
                faults.append(f"Line {line}: {key} {error}.")
                values.append(None)
        if "block" in names and not record.get("block"):
            faults.append(f"Line {line}: the block has no name.")
        elif None not in values[:2]:
            rows.append(_Row(line, record.get("block", ""), *values))
    return rows, faults


def _curve(reading: Reading, period: int, rows: list[_Row]) -> None:
    name, market = period_name(reading.day, period), reading.market
    if not rows:
        reading.fault(name, "the period has no row")
        return
    points = [
        Point(f"Line {row.line} ({name})", row.price, row.volume_mw)
        for row in rows
        if row.price is not None and row.volume_mw is not None
    ]
    known = len(reading.violations)
    if not reading.check_rising(points) or len(points) < len(rows):
        return
    last = points[-1]
    if last.price < market.max_price - market.price_tick / 2:
        reading.fault(last.place, f"the last price is {last.price}, not {market.max_price:g}")
    if len(reading.violations) == known:
        curve = StepCurve([p.price for p in points], [p.volume_mw for p in points])
        for problem in curve_faults(curve, market):
            reading.fault(points[0].place, problem)
    corners = [(points[0].price, points[0].volume_mw)]
    for _, price, volume_mw in points[1:]:
        corners += [(min(corners[-1][0] + market.price_tick, price), volume_mw), (price, volume_mw)]
    reading.curves[period] = line_through(corners)


def _block(reading: Reading, name: str, by_period: dict[int, list[_Row]]) -> None:
    prices = Counter(r.price for rows in by_period.values() for r in rows if r.price is not None)
    price = prices.most_common(1)[0][0] if prices else None
    volumes_mw = []
    for period in range(reading.day.n_periods):
        rows, when = by_period[period], period_name(reading.day, period)
        if not rows:
            reading.fault(name, f"there is no row for {when}")
        for row in rows[1:]:
            reading.fault(f"Line {row.line}", f"{name} already has a row for {when}")
        for row in rows[:1]:
            if row.price not in (None, price):
                reading.fault(
                    f"Line {row.line}", f"the price is {row.price}, and {name} has {price}"
                )
            if row.volume_mw is not None:
                reading.check_point(
                    Point(f"Line {row.line}", reading.market.max_price, row.volume_mw)
                )
                volumes_mw.append(row.volume_mw)
    if price is not None and len(volumes_mw) == reading.day.n_periods:
        reading.add_block(name, Block(price, volumes_mw))


def _usual_date(rows: list[_Row], timezone: str) -> date:
    zone = ZoneInfo(timezone)
    return mode(start.astimezone(zone).date() for start in sorted({row.start for row in rows}))


def _implied_rules(rows: list[_Row]) -> Rules:
    """A table names no market, so its periods and its highest price must."""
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
    ercot = PRESETS["ercot"]
    at_cap = any(row.price == ercot["max_price"] for row in rows)
    if at_cap and (zone, minutes) == (ercot["timezone"], 60):
        return own_rules("by the table's hours and highest price", preset="ercot", area="unknown")
    why = "with the clock that fits the table's periods"
    return own_rules(why, preset="generic", timezone=zone, period_minutes=int(minutes))
