"""Charts as plain data, which `templates/chart.js` draws in the browser."""

from collections.abc import Iterable, Sequence
from itertools import cycle, groupby

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bidder.core.arrays import Json
from bidder.market.days import DeliveryDay
from bidder.reports.formatting import clock_labels
from bidder.reports.packing import pack

LEAD, INK, GREY, PRICE_COLOUR = "#1660a8", "#1d2733", "#8793a1", "#b4560f"
SHADE = "#8793a130"
_NAIVE = "#6b5848"
_OTHERS = ["#d98a1f", "#2a9d78", "#a4569d", "#c9504a", "#56b4e9", "#7d7a2a", "#5d4bb3"]


def colours(models: Iterable[str]) -> dict[str, str]:
    """The first model stands out. `naive` has its own colour, as it is in some charts only."""
    first, *others = models
    palette = cycle(_OTHERS)
    return {first: LEAD} | {name: _NAIVE if name == "naive" else next(palette) for name in others}


def series(values: ArrayLike, digits: int = 6) -> list[float | None]:
    """Missing values become gaps."""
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
    """`dash` is "dash" or "dot", and `fill` colours the area down to zero.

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
    """For values in the unit `given`, which are drawn in the page's unit."""
    return axis(title, from_zero) | {"given": given}


def figure(labels: Sequence[tuple[str, str]], traces: list[Json], title: str, y: Json) -> Json:
    """Each position has a day and a clock time as its labels, either of which may be empty.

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
    return figure(labels, traces, f"Time, {day.timezone}", y)


def over_days(local: pd.DatetimeIndex, traces: list[Json], y: Json) -> Json:
    """A chart of several days, whose periods start at these market-local times."""
    texts = clock_labels(local, "%d %b %Y|%H:%M")
    labels = [(day.lstrip("0"), clock) for day, clock in (text.split("|") for text in texts)]
    packed = [trace | {"y": pack(trace["y"])} for trace in traces]
    return figure(labels, packed, str(local.tz), y)
