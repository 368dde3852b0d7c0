"""Place a row's period columns on a day when the clocks change.

A file either counts its periods on through the change, or follows the clock. Each function takes
one day's rows, and gives the values in order of time and the rows that cannot be told.
"""

import numpy as np

from bidder.core.arrays import Bools, Floats, Ints
from bidder.tables.layouts.period_names import PeriodColumns


def is_blank(values: Floats) -> Bools:
    """Empty or zero: the two ways to fill a period that does not exist."""
    return np.asarray(np.isnan(values) | (values == 0))


def short_day(values: Floats, skipped: int, columns: PeriodColumns) -> tuple[Floats, Bools, Bools]:
    """The hour from period `skipped` is lacking. Also gives the rows that follow the clock."""
    count, hour = len(columns.regular), columns.per_hour
    gaps = [count - hour, skipped]
    if skipped and (columns.label == "end" or (columns.label is None and hour == 1)):
        gaps.append(skipped - 1)  # the period that ends at the change, named by the new clock
    evidence = np.array([_evidence_of_gap(values, gap, hour) for gap in gaps])
    options = np.array([np.delete(values, np.s_[gap : gap + hour], axis=1) for gap in gaps])
    best = evidence.argmax(axis=0)
    chosen = options[best, np.arange(len(values))]
    differs = ~np.isclose(options, chosen, equal_nan=True).all(axis=2)
    rivals = differs & (evidence == evidence.max(axis=0))
    unclear = (evidence.max(axis=0) == 0) | rivals.any(axis=0)
    return chosen, unclear, ~unclear & differs[0] & (best > 0)


def long_day(
    values: Floats, extra: Floats, repeated: int, columns: PeriodColumns, follows_clock: bool
) -> tuple[Floats, Bools]:
    """The hour from period `repeated` comes twice. `follows_clock` is what spring has shown."""
    hour = columns.per_hour
    if not columns.extra:
        extra = np.full((len(values), hour), np.nan)
    if columns.counts_on:
        # With no more values than on other days, any hour may be the one that is lacking. And a
        # file that follows the clock in spring may keep the repeated hour in its last columns.
        return np.hstack([values, extra]), np.asarray(np.isnan(extra).all(1) | follows_clock)
    named = repeated if columns.repeats is None else columns.repeats
    fits = named == repeated or (named == repeated - 1 and columns.label != "start")
    ordered = np.hstack([values[:, : named + hour], extra, values[:, named + hour :]])
    return ordered, np.full(len(values), not fits)


def _evidence_of_gap(values: Floats, first: int, length: int) -> Ints:
    """0 where these periods hold readings, 2 where they stand out as blank, and 1 in between."""
    inside = values[:, first : first + length]
    beside = values[:, [n for n in (first - 1, first + length) if 0 <= n < values.shape[1]]]
    empty = np.isnan(inside).all(axis=1) & ~np.isnan(beside).any(axis=1)
    stands_out = empty | ~is_blank(beside).any(axis=1)
    return np.asarray(is_blank(inside).all(axis=1) * (1 + stands_out))
