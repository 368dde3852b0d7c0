"""The stage that deletes cached results once they are old and no nightly run reads them."""

import time
from datetime import date, timedelta

from bidder.backtest import older_days
from bidder.bidding.fallback import OLDEST_GOOD_FIT_DAYS
from bidder.bidding.manifest import Manifest
from bidder.bidding.pins import read_pin
from bidder.bidding.service import tuning_day
from bidder.core.logs import optional
from bidder.pipeline.daily.additions import PRICE_RECORD_DAYS
from bidder.pipeline.daily.state import DailyRun

# The kinds of record that can be computed again. A draft only carries a bid to its review task.
CACHE_KINDS = ("fit", "tuning", "replay", "scenarios", "price_score", "draft")


def expire_cache(run: DailyRun, manifest: Manifest) -> list[str]:
    """Delete the expired results, and return a warning if that fails."""
    warnings: list[str] = []
    if (days := run.config.retention.cache_days) is None:
        return warnings
    with optional(warnings.append, "Expired cached results were not deleted."):
        # A pin of the first release learns from its fit's record what that was made from.
        pin = read_pin(run.store)
        pinned = ("fit", pin.model, pin.fit.day) if pin and pin.fit else None
        # Age counts from creation, so that a backtest of old days can be resumed.
        created_before = int(time.time()) - days * 86400
        first_read = _oldest_day_read(run, manifest)
        count = run.store.expire(CACHE_KINDS, created_before, first_read, pinned)
        faded = manifest.data.metered_until - timedelta(older_days.RECORD_DAYS)
        if count := count + run.store.expire([older_days.KIND], created_before, faded):
            run.progress(f"Cached results expired: {count}")
    return warnings


def _oldest_day_read(run: DailyRun, manifest: Manifest) -> date:
    """The first delivery day whose cached results this run or a later one may ask for."""
    config, metered_until = run.config, manifest.data.metered_until
    first_replayed = metered_until - timedelta(config.auto.window_days)
    return min(
        tuning_day(first_replayed - timedelta(config.backtest.refit_days)),
        run.day - timedelta(max(OLDEST_GOOD_FIT_DAYS, PRICE_RECORD_DAYS)),
    )
