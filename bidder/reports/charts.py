"""Plotly figures as plain data. Their common look is in `templates/report.js`."""

import html
from collections.abc import Iterable, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bidder.core.arrays import Json
from bidder.market.days import DeliveryDay
from bidder.reports.formatting import clock_labels

LEAD, INK, GREY, PRICE_COLOUR = "#1660a8", "#1d2733", "#8793a1", "#b4560f"
MAX_DAY_TICKS = 14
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
    return [value if np.isfinite(value) else None for value in rounded.tolist()]


def plain(text: str) -> str:
    """Plotly reads tags in its labels."""
    return html.escape(text, quote=False)


def line(
    name: str,
    values: ArrayLike,
    colour: str,
    *,
    width: float = 2,
    dash: str = "solid",
    shape: str = "hvh",
    **more: object,
) -> Json:
    style = {"color": colour, "width": width, "dash": dash, "shape": shape}
    return {"name": plain(name), "y": series(values), "mode": "lines", "line": style, **more}


def axis(title: str, **more: object) -> Json:
    return {"title": {"text": plain(title)}, **more}


def figure(x: Sequence[object], traces: list[Json], xaxis: Json, yaxis: Json) -> Json:
    """`x` is stored once, for every trace that has none of its own."""
    return {"x": list(x), "data": traces, "layout": {"xaxis": xaxis, "yaxis": yaxis}}


def over_day(day: DeliveryDay, traces: list[Json], yaxis: Json) -> Json:
    local = day.local_starts
    labels = clock_labels(local)
    ticks = np.flatnonzero((local.minute == 0) & (local.hour % 3 == 0))
    xaxis = axis(f"Period start, {day.timezone}", type="category", tickvals=ticks.tolist())
    return figure(labels, traces, xaxis | {"ticktext": [labels[i] for i in ticks]}, yaxis)


def over_days(local: pd.DatetimeIndex, traces: list[Json], yaxis: Json) -> Json:
    """A chart of several days, whose periods start at these market-local times."""
    midnights = np.unique(local.date, return_index=True)[1]
    ticks = midnights[:: -(-len(midnights) // MAX_DAY_TICKS)].tolist()
    xaxis = axis(str(local.tz), type="category", tickvals=ticks, nticks=6)
    xaxis["ticktext"] = [f"{local[i].day} {local[i]:%b}" for i in ticks]
    return figure(clock_labels(local, "%d %b %Y %H:%M"), traces, xaxis, yaxis)
