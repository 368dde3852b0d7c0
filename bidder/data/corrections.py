"""Find out whether readings that were once used have since been corrected."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bidder.config.series import Series
from bidder.data.archive import Archive
from bidder.data.as_of import had_arrived, known_by, newest_per_period

# Estimated readings and forecasts are replaced every day, which stays well below this share.
LARGE_REVISION = 0.05
RECENT_DAYS = 14


def correction(
    archive: Archive, read_at: float, used_for: date, lookback_days: int, day: date
) -> str | None:
    """What has been corrected since `read_at` in the history of `used_for`, as known for `day`."""
    gate = archive.config.market.gate(day).timestamp()
    for series, rows, recent_from in _windows(archive, used_for, lookback_days):
        rows = rows[had_arrived(rows, gate)]
        seen = rows["arrived_at"] <= read_at
        if series.from_meters and not (seen.any() or archive.config.pools):
            return f"the {series.noun} is now read from another source, or in another way"
        if found := _change(series, rows[seen], rows, recent_from):
            return found
    return None


def corrected_by(archive: Archive, used_for: date, lookback_days: int, day: date) -> date:
    """The first day from `used_for` on whose gate knew that day's history as `day`'s gate does.

    It is `used_for` itself, unless the history has since been corrected.
    """
    gate = archive.config.market.gate
    windows = [
        (series, known_by(rows, gate(day).timestamp()), recent_from)
        for series, rows, recent_from in _windows(archive, used_for, lookback_days)
    ]
    for each in (used_for + timedelta(n) for n in range((day - used_for).days)):
        if not any(
            _change(series, known_by(rows, gate(each).timestamp()), rows, recent_from)
            for series, rows, recent_from in windows
        ):
            return each
    return day


def _windows(
    archive: Archive, used_for: date, lookback_days: int
) -> Iterator[tuple[Series, pd.DataFrame, float]]:
    """Each series that sizes a bid, its readings for `used_for`, and the recent ones' start."""
    for series in archive.series:
        if series.revision_scale is not None or series.is_predictor:
            end = archive.day(used_for).shift(1 - archive.as_of().lag_days(series.name))
            span = end.shift(-lookback_days).start.timestamp(), end.start.timestamp()
            recent_from = end.shift(-RECENT_DAYS).start.timestamp()
            yield series, archive.readings(series.name, *span), recent_from


def _change(
    series: Series, then: pd.DataFrame, now: pd.DataFrame, recent_from: float
) -> str | None:
    """How the readings `now` correct those of `then`, which are among them, if they do."""
    if len(then) in (0, len(now)):
        return None
    before = newest_per_period(then).set_index("start")
    after = newest_per_period(now).set_index("start").loc[before.index]
    if restated := int(_restated(before, after).sum()):
        return f"{restated} {series.noun} readings have since been restated"
    for first in (0, recent_from):
        old, new = (each[each.index >= first] for each in (before, after))
        if series.revision_scale is None:
            if _rescaled(old["value"], new["value"]):
                return f"the {series.noun} has since been revised more than tenfold"
            continue
        sizes = old["value"].abs().mean(), new["value"].abs().mean()
        scale = max(min(sizes), series.revision_scale)
        if (new["value"] - old["value"]).abs().mean() > LARGE_REVISION * scale:
            return f"the {series.noun} has since been revised by more than {LARGE_REVISION:.0%}"
        if (old["valid"] & ~new["valid"]).mean() > LARGE_REVISION:
            return f"over {LARGE_REVISION:.0%} of the {series.noun} has since failed a check"
    return None


def _rescaled(old: pd.Series, new: pd.Series) -> bool:
    """Whether most values changed tenfold, which even forecasts of wind do only by a new unit."""
    both = (old != 0) & (new != 0)
    return bool((~(new[both] / old[both]).abs().between(0.1, 10)).sum() > both.sum() / 2)


def _restated(before: pd.DataFrame, after: pd.DataFrame) -> pd.Series:
    """Which readings changed without counting as late, as only `ingest --restate` makes them."""
    same_reading = (before["rank"] == after["rank"]) & np.isclose(
        before["known_at"], after["known_at"], rtol=0, equal_nan=True
    )
    return same_reading & ~after["late"] & ~np.isclose(before["value"], after["value"], rtol=1e-9)
