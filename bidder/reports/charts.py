"""Charts as plain data, which `templates/chart.js` draws in the browser."""

import math
import string
from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bidder.core.arrays import Json
from bidder.market.days import DeliveryDay
from bidder.reports.formatting import clock_labels, decimals_of, long_day

_DIGITS = (string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/").encode()
_USUAL_WIDTH, _MAX_WIDTH = 3, 8  # eight digits are 48 bits, which JavaScript holds exactly
_MIN_FIGURES = 4


def series(values: ArrayLike, digits: int = 6) -> list[float | None]:
    """Rounded values for a chart, in which missing ones become gaps."""
    rounded = np.round(np.asarray(values, dtype=float), digits)
    listed: list[float | None] = np.where(np.isfinite(rounded), rounded, np.array(None)).tolist()
    return listed


def line(
    name: str,
    values: ArrayLike,
    colour: str,
    *,
    width: float = 2,
    dash: str | None = None,
    steps: bool = True,
    fill: str | None = None,
    hidden: bool = False,
    group: str | None = None,
    hover: bool = True,
) -> Json:
    """A line's trace. `dash` is "dash" or "dot", and `fill` colours the area down to zero.

    A `hidden` line waits for a click on its name. Lines of one name or `group` share that name.
    """
    style = {"width": width, "dash": dash, "steps": steps, "fill": fill}
    return _trace("line", name, values, colour, **style, hidden=hidden, group=group, hover=hover)


def band(name: str, low: ArrayLike, high: ArrayLike, colour: str) -> Json:
    return _trace("band", name, high, colour, low=series(low), steps=True)


def bars(name: str, values: ArrayLike, colour: str) -> Json:
    return _trace("bars", name, values, colour)


def marks(name: str, values: ArrayLike, colour: str) -> Json:
    return _trace("marks", name, values, colour)


def _trace(kind: str, name: str, values: ArrayLike, colour: str, **more: object) -> Json:
    given = {key: value for key, value in more.items() if value is not None}
    return {"kind": kind, "name": name, "y": series(values), "colour": colour, **given}


def axis(title: str, from_zero: bool = False) -> Json:
    return {"title": title, "fromZero": from_zero}


def power_axis(given: str, title: str = "", from_zero: bool = False) -> Json:
    """An axis for values in the unit `given`, which are drawn in the page's unit."""
    return axis(title, from_zero) | {"given": given}


def figure(labels: Sequence[tuple[str, str]], traces: list[Json], title: str, y: Json) -> Json:
    """A chart whose positions each have a day and a clock time as labels. Either may be empty.

    Days with the same clock times share one list of them, which keeps a year small.
    """
    clocks: dict[tuple[str, ...], int] = {}
    days = [
        (day, clocks.setdefault(tuple(clock for _, clock in part), len(clocks)))
        for day, part in groupby(labels, key=lambda label: label[0])
    ]
    return {"x": {"title": title, "days": days, "clocks": list(clocks)}, "y": y, "traces": traces}


def over_hours(title: str, traces: list[Json], y: Json) -> Json:
    """A chart by the hour on the clock face."""
    return figure([("", f"{hour:02d}:00") for hour in range(24)], traces, title, y)


def over_day(day: DeliveryDay, traces: list[Json], y: Json) -> Json:
    labels = [("", clock) for clock in clock_labels(day.local_starts)]
    return figure(labels, traces, f"{long_day(day.date)}, {day.timezone}", y)


def over_days(local: pd.DatetimeIndex, traces: list[Json], y: Json) -> Json:
    """A chart of several days, whose periods start at these market-local times."""
    texts = clock_labels(local, "%d %b %Y|%H:%M")
    labels = [(day.lstrip("0"), clock) for day, clock in (text.split("|") for text in texts)]
    packed = [trace | {"y": pack(trace["y"])} for trace in traces]
    return figure(labels, packed, str(local.tz), y)


def pack(values: ArrayLike) -> Json:
    """A long series in about three characters a value, which `templates/report.js` reads back.

    Each value is `(offset + code) * 10**exponent`, and the code 0 is a missing value. A code is
    `width` digits in base 64, and wider where a spike would leave a typical value fewer than four
    significant figures.
    """
    array = np.asarray(values, dtype=float)
    known = np.isfinite(array)
    codes, exponent, offset = np.zeros(len(array), dtype=np.int64), 0, 0
    if (nonzero := array[known & (array != 0)]).size:
        span, sizes = float(np.ptp(array[known])), np.abs(nonzero)
        typical = math.floor(math.log10(np.median(sizes))) + 1 - _MIN_FIGURES
        wanted = min(_finest_exponent(span, _USUAL_WIDTH), typical)
        exponent = max(wanted, _finest_exponent(2 * float(sizes.max()), _MAX_WIDTH))
    if known.any():
        counts = np.round(array[known] / 10.0**exponent).astype(np.int64)
        offset = int(counts.min()) - 1
        codes[known] = counts - offset
    width = max(1, math.ceil(int(codes.max(initial=0)).bit_length() / 6))
    digits = (codes[:, None] >> (6 * np.arange(width)[::-1])) & 63
    text = np.frombuffer(_DIGITS, np.uint8)[digits].tobytes().decode()
    return {"codes": text, "width": width, "offset": offset, "exponent": exponent}


def pack_curves(
    prices: Sequence[ArrayLike], volumes: Sequence[ArrayLike], is_exact: bool
) -> list[Json]:
    """Each period's rows. Those that are only compared with the bid need not be exact."""
    figures = (None, None) if is_exact else (5, 4)
    return [pack_exactly(*each) for each in zip((prices, volumes), figures, strict=True)]


def pack_exactly(lists: Sequence[ArrayLike], figures: int | None = None) -> Json:
    """Lists that change in small steps, as text that `templates/report.js` reads back.

    A value is its step from the one before, in units of the last decimal. A step's code is twice
    its size, less one if it falls. It takes five bits a digit, and a sixth says that more follow.
    Values are exact, unless they are first rounded to the largest one's significant `figures`.
    """
    arrays = [np.asarray(each, dtype=float) for each in lists]
    decimals = decimals_of(values := np.hstack(arrays))
    if figures and (largest := np.abs(values).max()):
        decimals = min(decimals, figures - 1 - math.floor(math.log10(largest)))
    texts = []
    for array in arrays:
        steps = np.diff(np.round(array * 10.0**decimals).astype(np.int64), prepend=0)
        digits = bytearray()
        for code in (2 * np.abs(steps) - (steps < 0)).tolist():
            while code >= 32:
                digits.append(_DIGITS[32 + code % 32])
                code //= 32
            digits.append(_DIGITS[code])
        texts.append(digits.decode())
    return {"lists": texts, "decimals": decimals}


def _finest_exponent(span: float, width: int) -> int:
    """The least exponent that fits `span`, less three spare codes. Charts show six decimals."""
    return math.ceil(math.log10(max(span / (64**width - 3), 1e-6)))
