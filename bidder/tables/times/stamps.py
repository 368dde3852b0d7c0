"""Read dates and times as written, before any time zone is applied."""

import re
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.tables.table import BadRows, Table, as_text
from bidder.tables.times.marks import unmarked

HOUR_S = 3600
DAY_S = 86_400
_MONTHS = (
    "jan jän ene|feb fév fev|mar mär mrz mrt maa|apr avr abr|may mai maj mei mag|jun juin giu|"
    "jul juil lug|aug aoû ago|sep set|oct okt ott out|nov|dec dez déc dic des"
)
_MONTH = {name: n for n, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONES |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_WORD = r"[^\W\d_]"
_DASH = r"(?:[-/]|\. ?)"
_DATE = (
    rf"\d{{4}}{_DASH}\d\d?{_DASH}\d\d?\.?|\d\d?{_DASH}\d\d?{_DASH}(?:\d{{4}}|\d\d)\.?"
    rf"|(?:19|20)\d\d[01]\d[0-3]\d"
    rf"|\d{{1,4}}[-/. ]{{0,2}}{_WORD}{{3,10}}[-/., ]{{0,2}}(?:\d{{4}}|\d\d)"
    rf"|{_WORD}{{3,10}}[-/. ]{{1,2}}\d\d?(?:st|nd|rd|th)?[-/, ]{{1,2}}\d{{4}}"
)
_CLOCK = (
    r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?|uhr|h)?"
    rf" ?\(?({'|'.join(_ZONES)})?\)? ?(?:([-+])(\d\d?)(?::?(\d\d))?)?"
)
_WEEKDAY = rf"{_WORD}{{2,15}}(?:-feira)?\.?"
_AT = "at|um|om|à|às|a las|alle|ore|kl|klo|kell|plkst|godz"
_STAMP = re.compile(
    rf"'?(?:{_WEEKDAY},? )??({_DATE})(?:,? \(?{_WEEKDAY}\)?)??"
    rf"(?:(?:t|,? |_|:| ?[/|@] ?|-(?=\d\d?:)|,? (?:{_AT})\.? ?|(?<=\d{{8}}))({_CLOCK}))?"
)
_CLOCK_ONLY = re.compile(_CLOCK)
_DATE_ONLY = re.compile(_DATE)
_RANGE = re.compile(
    r"(?<=[\dmhtz)]) (?:-|–|—|to|bis|tot|till?|à|a|até|hasta|do|kuni|līdz|iki) (?=\d)"
    r"|(?<=:\d\d)[–—](?=\d)|(?<=[\dz])/(?=\d{4}-\d\d-\d\dt)"
)
_CLOCK_RANGE = re.compile(r"(\d\d?(?:[:.]\d\d)?) ?[-–] ?(\d\d?(?:[:.]\d\d)?)")
_TIGHT_RANGE = re.compile(r"(.* (\d\d?:\d\d))-(\d\d?:\d\d)")
# A spreadsheet's day number, or a Unix time in seconds or down to nanoseconds.
_COUNT = re.compile(
    r"[3-6]\d{4}(?:[.,]\d+)?|(?:[12]\d{9}(?:\d{3})?|1\d{15}(?:\d{3})?)(?:\.\d+)?"
    r"|1\.\d{8,}e\+18"
)
_JITTER_S = 5
_LONGEST = 100  # characters of a cell that are read as a time


def looks_like_date(cell: object) -> bool:
    return _is_stamp(str(cell)[:_LONGEST])


@lru_cache(maxsize=4096)  # finding a layout asks about the same first rows several times
def _is_stamp(text: str) -> bool:
    text = _tidy(text)
    return bool(_STAMP.fullmatch(text) or _COUNT.fullmatch(text))


def is_date_alone(cell: object) -> bool:
    """Whether a cell has a date, or a spreadsheet's day number, without a time of day."""
    match = _STAMP.fullmatch(text := _tidy(str(cell)))
    return not match[2] if match else bool(re.fullmatch(r"[3-6]\d{4}", text))


def is_count(cell: object) -> bool:
    return bool(_COUNT.fullmatch(str(cell).strip()))


def is_range(cell: object) -> bool:
    return len(_halves(str(cell))) == 2


def range_ends(cells: pd.Series) -> pd.Series | None:
    """The text of each range's end, if the cells are ranges such as 00:00 - 00:15."""
    if not any(map(is_range, _spaced(as_text(cells.head(40)).tolist()))):
        return None
    codes, distinct = pd.factorize(as_text(cells))
    ends = np.array([[*_halves(text), ""][1] for text in _spaced(list(distinct))], dtype=object)
    return pd.Series(ends[codes], cells.index, name=cells.name)


def shortfall(clock: Floats) -> int:
    """Seconds by which ends such as 00:14:59 or 00:14 stop short of the next interval."""
    if (np.floor(clock) % 60 == 59).all():
        return 1
    return 60 if (clock % 900 == 840).all() else 0


def on_the_minute(clock: Floats) -> Floats:
    """Round times that nearly all lie within seconds of a minute, unless all end in :59."""
    whole = np.round(clock / 60) * 60
    near = np.abs(clock - whole) <= _JITTER_S
    if shortfall(clock[~np.isnan(clock)]) or near.sum() < 0.9 * np.isfinite(clock).sum():
        return clock
    return np.where(near, whole, clock)


def refuse_unread(cells: pd.Series, table: Table, key: str) -> None:
    if len(cells):
        raise BadRows(
            f"{table.name}, line {cells.index[0]}: '{str(cells.iloc[0])[:60]}' under "
            f"'{cells.name}' is not a valid time. Correct it, or check {key}.time_column, "
            "date_order and timezone.",
            cells.index,
        )


def read_stamps(cells: pd.Series, table: Table, source: TableSource, key: str) -> pd.DataFrame:
    """Seconds for each cell: `day` since 1970, `clock` since midnight, and the UTC `offset`.

    `offset` is NaN where none is written, and all three are NaN where a cell is no time.
    """
    if pd.api.types.is_datetime64_any_dtype(cells):
        wall = _seconds(cells.dt.tz_localize(None))
        offset = wall - _seconds(cells.dt.tz_convert(None)) if cells.dt.tz else np.nan
        return _frame(wall, offset, cells.index)
    text = as_text(cells)
    if text.str.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ").all():  # the usual case, fast
        wall = _seconds(pd.to_datetime(text.str[:-1], format="ISO8601", errors="coerce"))
        if not np.isnan(wall).any():
            return _frame(wall, 0.0, cells.index)
    codes, distinct = pd.factorize(text.to_numpy(dtype=object))
    tidy = [_tidy(cell) for cell in _spaced(list(distinct))]
    matches = [_STAMP.fullmatch(cell) for cell in tidy]
    days = _days({match[1] for match in matches if match}, table, source, key)
    origin = pd.Timestamp(table.serial_origin).timestamp()
    parts = [
        (days[match[1]], *read_clock(match[2] or "0")) if match else _count(cell, origin)
        for cell, match in zip(tidy, matches, strict=True)
    ]
    stamps = np.array(parts, dtype=float).reshape(-1, 3)[codes]
    stamps[np.isnan(stamps[:, :2]).any(axis=1)] = np.nan
    return pd.DataFrame(stamps, cells.index, ["day", "clock", "offset"])


def read_clocks(cells: pd.Series) -> tuple[Floats, Floats]:
    codes, distinct = pd.factorize(as_text(cells))
    clock, offset = np.array([read_clock(text) for text in distinct]).reshape(-1, 2)[codes].T
    return clock, offset


@lru_cache(maxsize=4096)
def read_clock(text: str) -> tuple[float, float]:
    """Seconds since midnight, and the UTC offset or NaN. A range gives its start."""
    match = _CLOCK_ONLY.fullmatch(_tidy(text))
    if not match:
        return np.nan, np.nan
    hour, minute, second, half, zone, sign, offset_h, offset_min = match.groups("")
    hours, minutes, seconds = int(hour), int(minute or 0), float(second.replace(",", ".") or 0)
    if half and hours <= 12:
        hours = hours % 12 + 12 * (half == "p")
    clock = hours * 3600 + minutes * 60 + seconds
    offset = _ZONES[zone] * 3600 if zone else np.nan
    if sign:
        offset = int(f"{sign}1") * (int(offset_h) * 3600 + int(offset_min or 0) * 60)
    valid = clock <= DAY_S + HOUR_S  # counted hours run to 25 in autumn
    valid = valid and minutes < 60 and seconds < 60 and not abs(offset) > 14 * 3600
    return (clock, offset) if valid else (np.nan, np.nan)


def _tidy(text: str) -> str:
    return _halves(text)[0]


def _halves(text: str) -> list[str]:
    """A range's start and end, or else the one time, in lower case."""
    text = unmarked(" ".join(text[:_LONGEST].lower().split()))
    if clocks := _CLOCK_RANGE.fullmatch(text):
        return list(clocks.groups())
    halves = _RANGE.split(text, maxsplit=1)
    if len(halves) == 2 and _DATE_ONLY.fullmatch(halves[0]) and re.match(r"\d\d?[:h]", halves[1]):
        return _halves(" ".join(halves))  # the dash or word stood between a date and its time
    return halves


def _spaced(texts: list[str]) -> list[str]:
    """Set apart the ends in '1.2.2025 04:00-05:00', unless most cells show a UTC offset there."""
    if not any(_TIGHT_RANGE.fullmatch(unmarked(text)) for text in texts[:40]):
        return texts
    matches = [_TIGHT_RANGE.fullmatch(unmarked(text)) for text in texts]
    found = [match for match in matches if match]
    spans = np.array([read_clock(match[3])[0] - read_clock(match[2])[0] for match in found]) % DAY_S
    if len({match[3] for match in found}) < 3 or np.mean(spans <= HOUR_S) < 0.7:
        return texts
    return [f"{m[1]} - {m[3]}" if m else text for m, text in zip(matches, texts, strict=True)]


def _seconds(moments: pd.Series) -> Floats:
    return np.asarray((moments - pd.Timestamp(0).as_unit("s")).dt.total_seconds(), dtype=float)


def _frame(wall: Floats, offset: Floats | float, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(
        {"day": wall - wall % DAY_S, "clock": wall % DAY_S, "offset": offset}, index
    )


def _count(text: str, origin: float) -> tuple[float, float, float]:
    if not _COUNT.fullmatch(text):
        return np.nan, np.nan, np.nan
    number = float(text.replace(",", "."))
    if number < 1e5:
        wall, offset = float(round(origin + number * DAY_S)), np.nan
    else:
        wall, offset = number / 1000 ** ((len(str(int(number))) - 10) // 3), 0.0
    return wall - wall % DAY_S, wall % DAY_S, offset


def _days(dates: set[str], table: Table, source: TableSource, key: str) -> dict[str, float]:
    """Each date's midnight, under the one order of day, month and year that fits them all."""
    orders = [source.date_order] if source.date_order else ["dmy", "mdy", "ymd"]
    if not source.date_order and all("." in text for text in dates):
        orders = ["dmy"]  # nobody writes the month first with dots
    texts = sorted(dates)
    readings = [np.array([_midnight(text, order) for text in texts]) for order in orders]
    fewest = min(np.isnan(days).sum() for days in readings)
    fitting = [days for days in readings if np.isnan(days).sum() == fewest]
    if not all(np.array_equal(days, fitting[0], equal_nan=True) for days in fitting):
        # Consecutive days under one order lie a month or a year apart under the others.
        steps = [np.diff(np.unique(days[~np.isnan(days)])) for days in fitting]
        daily = [len(step) > 0 and np.mean(step == DAY_S) > 0.9 for step in steps]
        if sum(daily) != 1:
            example = texts[int(np.argmax(np.ptp(fitting, axis=0) > 0))]
            raise InputError(
                f"{table.name}: the order of day and month in '{example}' is not clear. "
                f"Set {key}.date_order to dmy, mdy or ymd."
            )
        fitting = [fitting[daily.index(True)]]
    return dict(zip(texts, fitting[0], strict=True))


def _midnight(text: str, order: str) -> float:
    fields = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
    if word := re.search(rf"{_WORD}{{3,}}", text):
        month = _MONTH.get(word[0][:4]) or _MONTH.get(word[0][:3], 0)
        fields.insert(1, str(month))
        order = "dmy"
    if len(fields[0]) == 4:
        order = "ymd"
    parts = dict(zip(order, fields, strict=True))
    year = int(parts["y"]) + 2000 * (len(parts["y"]) == 2)
    try:
        day = date(year, int(parts["m"]), int(parts["d"]))
    except ValueError:
        return np.nan
    return float((day - date(1970, 1, 1)).days * DAY_S) if 1970 <= year < 2200 else np.nan
