"""Findings on what the desk states: adjustments, sizes, the tariff, contracts and its forecast.

All but the last change what is bought, so an order that lacks one of them is a fallback.
"""

from collections.abc import Iterator
from datetime import date

import numpy as np

from bidder.config.series import (
    CONTRACTED,
    LOAD,
    METERED_SIZE,
    POOL_SIZE,
    REFERENCE_FORECAST,
    TARIFF,
    Series,
)
from bidder.core.arrays import Bools
from bidder.core.findings import Finding
from bidder.data.adjustments import Adjustments
from bidder.data.history import History
from bidder.data.sizes import OVER, metered_share

NOT_STATED = "not_stated"  # the check that an order fails if it lacks what the desk states
LEARNED_DAYS = 28
_MEND = "Correct the file, and run again."
_WITHOUT = {
    POOL_SIZE: "The load is not scaled.",
    TARIFF: "The models see the price alone.",
    CONTRACTED: "The order is for the whole load.",
}


def check_stated(history: History, news_days: int) -> Iterator[Finding]:
    """What a view lacks of the stated series, and how much of the pool its readings cover."""
    for series in history.series:
        if series in _WITHOUT:
            yield from _missing(history, series)
    if REFERENCE_FORECAST in history.series and history.stated(REFERENCE_FORECAST.column) is None:
        spans = history.day.spans(np.isnan(history.values(REFERENCE_FORECAST.column)))
        message = (
            f"sources.reference_forecast has no value for {history.day}, {spans}. Add the "
            "values, and run again, or the day is not compared with it."
        )
        yield Finding("missing_reference", message)
    if METERED_SIZE in history.series:
        yield from _metered_shares(history, news_days)


def _metered_shares(history: History, news_days: int) -> Iterator[Finding]:
    recent = history.frame[history.last_metered_day.shift(1 - news_days).start :]
    recent = recent[recent[LOAD.column].notna()]
    share = metered_share(recent)

    def when(periods: Bools) -> str:
        first, last = (history.day_of(each) for each in recent.index[periods][[0, -1]])
        return f"on {first}" if first == last else f"from {first} to {last}"

    if (partial := share < 0.995).any():
        message = (
            f"The readings {when(partial)} cover as little as {share[partial].min():.0%} of the "
            "pool, by sources.metered_size. They are scaled up to all of it. Run again if the "
            "rest arrives."
        )
        yield Finding("partly_metered", message)
    if (over := (share > OVER) & (recent[str(POOL_SIZE.fill_column)] == 0).to_numpy()).any():
        message = (
            f"sources.metered_size is up to {share[over].max():.0%} of sources.pool_size "
            f"{when(over)}, so those readings are scaled down. A part cannot exceed the whole: "
            "correct one of the two."
        )
        yield Finding(NOT_STATED, message, is_fallback=True)


def _missing(history: History, series: Series) -> Iterator[Finding]:
    day, fill, key = history.day, str(series.fill_column), f"sources.{series.name}"
    advice = "Add the values, or set hold: true if the last row still holds."
    if series == CONTRACTED:
        advice = "Add the values, with 0 where nothing is contracted."
    if history.as_of.lag_days(series.name):
        advice = (
            f"It counts as known by delays.{series.delay.key}, unless it has a known_at_column."
        )
    if history.stated(series.column) is None:
        message = f"{key} has no value for {day} or before. {_WITHOUT[series]} {advice}"
        yield Finding(NOT_STATED, message, is_fallback=True)
    elif (carried := history.values(fill) > 0).any():
        message = f"{key} has no value for {day}, {day.spans(carried)}, so the last known is used."
        yield Finding(NOT_STATED, f"{message} {advice}", is_fallback=True)
    elif series != CONTRACTED:
        recent = history.frame[history.last_metered_day.shift(1 - LEARNED_DAYS).start :]
        if (share := (recent[fill][recent[LOAD.column].notna()] > 0).mean()) > 0.5:
            message = (
                f"{key} has no value for {share:.0%} of the last {LEARNED_DAYS} metered days, "
                "which take the nearest that is known. A change shows only against earlier values, "
                "so add those."
            )
            yield Finding("short_series", message)


def check_adjustments(table: Adjustments, history: History) -> Iterator[Finding]:
    """What is wrong with the table, and which of its rows for the day the view did not know yet."""
    if table.problem:
        used = "The last good version is used." if table.rows else "No adjustment is made."
        message = f"The adjustments cannot be read. {table.problem} {used} {_MEND}"
        yield Finding(NOT_STATED, message, is_fallback=True)
    yield from (Finding("adjustments", warning) for warning in table.warnings)
    for row in table.during(history.day):
        if row not in history.adjustments.rows:
            message = (
                f"An adjustment is not made, since its known_at is after the gate: {row}. "
                "To have it made, correct that time, and run again."
            )
            yield Finding("adjustments", message)


def check_read(series: Series, reads: list[list[list[str]] | None], day: date) -> Iterator[Finding]:
    """Whether the order rests on a stated series' earlier version, which the store has kept.

    `reads` has the `Change.days` of each of its sources' last read, or None for one that failed.
    """
    key = f"sources.{series.name}"
    if series == REFERENCE_FORECAST or not reads:
        return
    if all(days is None for days in reads):
        message = f"{key} could not be read, so its last good version is used. {_MEND}"
        yield Finding(NOT_STATED, message, is_fallback=True)
    elif series in _WITHOUT and not any(a <= str(day) <= b for d in reads for a, b in d or ()):
        message = (
            f"{key} no longer has values for all of {day}, so those read earlier are used. {_MEND}"
        )
        yield Finding(NOT_STATED, message, is_fallback=True)
