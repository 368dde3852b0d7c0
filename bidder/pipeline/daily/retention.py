"""The stage that deletes cached results once they are old and no nightly run reads them."""

import time
from datetime import date, timedelta

from bidder.bidding.fallback import OLDEST_GOOD_FIT_DAYS
from bidder.bidding.pins import read_pin
from bidder.bidding.service import tuning_day
from bidder.core.logs import explain
from bidder.pipeline.daily.review import PRICE_RECORD_DAYS
from bidder.pipeline.daily.state import DailyRun

# The kinds of record that can be computed again. A draft only carries a bid to its review task.
CACHE_KINDS = ("fit", "tuning", "replay", "scenarios", "price_score", "draft")


def expire_cache(run: DailyRun) -> None:
    if (days := run.config.retention.cache_days) is None:
        return
    try:
        # A pin of the first release learns from its fit's record what that was made from.
        pin = read_pin(run.store)
        pinned = ("fit", pin.model, pin.fit.day) if pin and pin.fit else None
        # Age counts from creation, so that a backtest of old days can be resumed.
        created_before = int(time.time()) - days * 86400
        if count := run.store.expire(CACHE_KINDS, created_before, _oldest_day_read(run), pinned):
            run.progress(f"Cached results expired: {count}")
    except Exception as error:
        run.warnings.append(f"Expired cached results were not deleted. {explain(error)}")


def _oldest_day_read(run: DailyRun) -> date:
    """The first delivery day whose cached results this run or a later one may ask for."""
    config, metered_until = run.config, run.published.manifest.data.metered_until
    first_replayed = metered_until - timedelta(config.auto.window_days)
    return min(
        tuning_day(first_replayed - timedelta(config.backtest.refit_days)),
        run.day - timedelta(max(OLDEST_GOOD_FIT_DAYS, PRICE_RECORD_DAYS)),
    )
