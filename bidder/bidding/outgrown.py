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
MISSED_SHARE = 0.15  # of a load that lies beyond
LASTING_SHARE = 0.25  # of any load, if every day of a later week is missed to the same side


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
    """How the load has moved away from an earlier fit, if it has. This runs the model.

    A fit that follows a change, by the weather or by recent readings, is still right.
    """
    now = archive.view(day)
    by_day = [(now.values(LOAD, each), kw) for each, kw in recent_residuals(fitted, now)]
    metered_kw = np.array([np.nanmean(np.abs(kw)) for kw, _ in by_day])
    modelled_kw = np.array([np.nanmean(np.abs(kw - residual_kw)) for kw, residual_kw in by_day])
    seen_kw = _daily_kw(archive.view(fit_day), KNOWN_DAYS)
    for days, factor in BEYOND.items():
        if min(len(seen_kw), len(by_day)) < days:
            continue
        level_kw, fit_kw = metered_kw[:days].mean(), modelled_kw[:days].mean()
        levels_kw = np.convolve(seen_kw, np.ones(days) / days, "valid")
        is_beyond = not levels_kw.min() / factor <= level_kw <= levels_kw.max() * factor
        # A miss of days that the fit learned from is no news.
        is_new_week = days == max(BEYOND) and (day - fit_day).days >= days
        is_lasting = is_new_week and abs(np.sign(metered_kw - modelled_kw).sum()) == days
        if not (is_beyond or is_lasting):
            continue
        share = MISSED_SHARE if is_beyond else LASTING_SHARE
        if abs(level_kw - fit_kw) / share > level_kw:
            return (
                f"the pool has moved away from the load that it learned from: the last {days} "
                f"metered days average {level_kw / 1000:.4g} MW, and it gives {fit_kw / 1000:.4g}"
            )
    return None


def _daily_kw(history: History, days: int) -> Floats:
    """The mean gross load of the newest metered days, newest first, less those half missing."""
    by_day = (history.values(LOAD, history.last_metered_day.shift(-n)) for n in range(days))
    return np.array([np.nanmean(np.abs(kw)) for kw in by_day if np.isfinite(kw).mean() >= 0.5])
