"""The last metered week as a yardstick: what the day's order would be, were the load the same."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from bidder.bidding.terms import OrderTerms, all_contracted_kw, terms_for
from bidder.core.arrays import Floats
from bidder.data.archive import Archive
from bidder.data.history import LOAD, POOL_SIZE, History

RECENT_DAYS = 7
OLDEST_DAYS = 56  # from which a clock time that the week lacks is taken


@dataclass(frozen=True, eq=False)
class RecentWeek:
    """The newest metered days (N, T) in kW, on the delivery day's clock and at its pool size."""

    load_kw: Floats  # NaN where there is no reading
    terms: OrderTerms
    contracted_kw: Floats  # (T,) with that of any pools
    metered_kw: float  # the week's mean gross load, at its own pool size
    pools: tuple[Self, ...] = ()

    def order_kw(self, prices: Floats) -> Floats:
        """What the order would buy (N, T) for each of these days' loads. Prices may be NaN."""
        parts = [pool.order_kw(prices) for pool in self.pools] or [self.load_kw]
        return self.terms.limits.allowed(self.terms.to_buy(np.sum(parts, axis=0)), prices)

    @property
    def is_plain(self) -> bool:
        """Whether the order would just be for the load."""
        return not (self.terms.key or self.terms.limits) and all(p.is_plain for p in self.pools)


def recent_week(archive: Archive, day: date) -> RecentWeek | None:
    """The week as known at the archive's gate, or None without any load."""
    terms, contracted_kw = terms_for(archive, day), all_contracted_kw(archive, day)
    if not archive.pools:
        return week_in(archive.view(day), terms, bool(archive.config.part_of))
    if not (pools := [week for pool in archive.pools if (week := recent_week(pool, day))]):
        return None
    load_kw = np.sum([pool.load_kw for pool in pools], axis=0)
    metered_kw = sum(pool.metered_kw for pool in pools)
    return RecentWeek(load_kw, terms, contracted_kw, metered_kw, tuple(pools))


def week_in(history: History, terms: OrderTerms, is_summed: bool = False) -> RecentWeek | None:
    """One pool's week. Its holes are filled if it `is_summed` with others, or has adjustments."""
    if history.frame[LOAD].isna().all():
        return None
    day, last = history.day, history.last_metered_day
    newest = (day.date - last.date).days

    def week_from(lag: int) -> Floats:
        return np.array([history.lagged(LOAD, day, lag + back) for back in range(RECENT_DAYS)])

    load_kw = week_from(newest)
    if is_summed or history.adjustments.rows:
        # The same weekday comes first, or a Sunday would stand in for an outage on a workday.
        earlier = [week_from(newest + weeks * RECENT_DAYS) for weeks in (1, 2)]
        for other_kw in (*earlier, history.latest(LOAD, day, newest, OLDEST_DAYS)):
            load_kw = np.where(np.isnan(load_kw), other_kw, load_kw)
    shrink = history.values(POOL_SIZE, last)[-1] / history.size if history.size else 1.0
    metered_kw = float(shrink * np.nanmean(np.abs(load_kw)))
    shares = 1.0 if history.size_shares is None else history.size_shares
    return RecentWeek(load_kw * shares, terms, terms.contracted_kw, metered_kw)
