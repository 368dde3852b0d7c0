"""Find out whether the pool has changed in size since a fit learned from it."""

from datetime import date

import numpy as np

from bidder.bidding.model_error import recent_residuals
from bidder.core.arrays import Floats
from bidder.data.archive import Archive
from bidder.data.corrections import LARGE_REVISION
from bidder.data.history import LOAD, History
from bidder.models.base import Fitted

KNOWN_DAYS = 56  # whose load the fit counts as having seen
# By the number of newest days: how far beyond all that their load must lie, as a factor. A sudden
# change must be larger, so that a cold spell is not taken for one.
BEYOND = {7: 1.2, 2: 1.5}
MISSED_SHARE = 0.15  # of the load


def resized(archive: Archive, fit_day: date, day: date) -> str | None:
    """How meters that joined or left have rescaled the history of a fit, if by much."""
    then, now = archive.view(fit_day), archive.view(day)
    days = [then.last_metered_day.shift(-back) for back in range(KNOWN_DAYS)]
    old_kw, new_kw = (np.abs(np.hstack([v.values(LOAD, d) for d in days])) for v in (then, now))
    if not (both := (old_kw > 0) & np.isfinite(new_kw)).any():
        return None
    ratio = float(np.median(new_kw[both] / old_kw[both]))
    if abs(ratio - 1) <= LARGE_REVISION:
        return None
    return f"the pool is now {ratio:.2f} times the size that it learned from"


def left_behind(fitted: Fitted, archive: Archive, fit_day: date, day: date) -> str | None:
    """How the load has moved beyond all that a fit saw, if the fit has not followed it.

    A fit that follows, by the weather or by recent readings, is still right.
    """
    now = archive.view(day)
    seen_kw, lately_kw = _daily_kw(archive.view(fit_day), KNOWN_DAYS), _daily_kw(now, max(BEYOND))
    for days, factor in BEYOND.items():
        if len(seen_kw) < days or len(lately_kw) < days:
            continue
        levels_kw = np.convolve(seen_kw, np.ones(days) / days, "valid")
        level_kw = lately_kw[:days].mean()
        if levels_kw.min() / factor <= level_kw <= levels_kw.max() * factor:
            continue
        residuals = recent_residuals(fitted, now)[:days]
        if not residuals:
            continue
        metered_kw = np.hstack([now.values(LOAD, each) for each, _ in residuals])
        modelled_kw = metered_kw - np.hstack([residual_kw for _, residual_kw in residuals])
        metered, modelled = (np.nanmean(np.abs(kw)) / 1000 for kw in (metered_kw, modelled_kw))
        if abs(metered - modelled) > MISSED_SHARE * metered:
            return (
                f"the pool has moved beyond the load that it learned from: the last {days} metered "
                f"days average {metered:.4g} MW, where the fit gives {modelled:.4g}"
            )
    return None


def _daily_kw(history: History, days: int) -> Floats:
    """The mean gross load of the newest metered days, newest first, less those half missing."""
    by_day = (history.values(LOAD, history.last_metered_day.shift(-n)) for n in range(days))
    return np.array([np.nanmean(np.abs(kw)) for kw in by_day if np.isfinite(kw).mean() >= 0.5])
