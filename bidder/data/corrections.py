"""Find out whether readings that were once used have since been corrected."""

from datetime import date

import numpy as np
import pandas as pd

from bidder.data.archive import Archive
from bidder.data.as_of import had_arrived, newest_per_period

# Estimated readings and forecasts are replaced every day, which stays well below this share.
LARGE_REVISION = 0.05
RECENT_DAYS = 14


def correction(
    archive: Archive, read_at: float, used_for: date, lookback_days: int, day: date
) -> str | None:
    """What has been corrected since `read_at` in the history of `used_for`, as known for `day`."""
    config, delivery = archive.config, archive.day(used_for)
    gate = config.market.gate(day).timestamp()
    for series in archive.series:
        if series.revision_scale is None and not series.is_predictor:
            continue
        end = delivery.shift(1 - archive.as_of().lag_days(series.name))
        span = end.shift(-lookback_days).start.timestamp(), end.start.timestamp()
        rows = archive.readings(series.name, *span)
        rows = rows[had_arrived(rows, gate)]
        seen = rows["arrived_at"] <= read_at
        if series.from_meters and not seen.any():
            return f"the {series.noun} is now read from another source, or in another way"
        if seen.all() or not seen.any():
            continue
        before = newest_per_period(rows[seen]).set_index("start")
        after = newest_per_period(rows).set_index("start").loc[before.index]
        if restated := int(_restated(before, after).sum()):
            return f"{restated} {series.noun} readings have since been restated"
        for first in (0, end.shift(-RECENT_DAYS).start.timestamp()):
            old, new = (each["value"][each.index >= first] for each in (before, after))
            if series.revision_scale is None:
                if _rescaled(old, new):
                    return f"the {series.noun} has since been revised more than tenfold"
                continue
            scale = max(min(old.abs().mean(), new.abs().mean()), series.revision_scale)
            if (new - old).abs().mean() > LARGE_REVISION * scale:
                return f"the {series.noun} has since been revised by more than {LARGE_REVISION:.0%}"
    return None


def _rescaled(old: pd.Series, new: pd.Series) -> bool:
    """Forecasts of wind and sun are revised widely, but most of them tenfold only by a new unit."""
    both = (old != 0) & (new != 0)
    return bool((~(new[both] / old[both]).abs().between(0.1, 10)).sum() > both.sum() / 2)


def _restated(before: pd.DataFrame, after: pd.DataFrame) -> pd.Series:
    """A changed reading that does not count as late can only come from `ingest --restate`."""
    same_reading = (before["rank"] == after["rank"]) & np.isclose(
        before["known_at"], after["known_at"], rtol=0, equal_nan=True
    )
    return same_reading & ~after["late"] & ~np.isclose(before["value"], after["value"], rtol=1e-9)
