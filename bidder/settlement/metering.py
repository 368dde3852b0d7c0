"""The metered load that the books settle against, with what is doubtful about it on each day."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TypeAlias

import numpy as np
import pandas as pd

from bidder.config.series import ESTIMATED_SHARE, GROWTH, LOAD, METER_COUNT, POOL_SIZE
from bidder.core.arrays import Bools, Floats
from bidder.data.archive import Archive
from bidder.data.sizes import OVER, metered_share
from bidder.data.sources.meters.pool import MAX_ESTIMATED_SHARE, SILENT_DAYS
from bidder.market.days import DeliveryDay

# Meters that fall silent together may only be late. After this long, they are taken to have left.
SILENT_METER_DAYS = 28
Series: TypeAlias = "pd.Series[float]"


@dataclass(frozen=True, eq=False)
class Metered:
    load_kw: Floats  # NaN where a period cannot be settled
    notes: dict[date, list[tuple[str, str]]]  # each with a key of `books.FLAGS`


def metered(archive: Archive, days: list[DeliveryDay]) -> Metered:
    """The newest load on these consecutive days."""
    first, last = days[0].date, days[-1].date
    load_kw = (frame := archive.settled(first, last))[LOAD.column]
    index, notes = pd.DatetimeIndex(load_kw.index), defaultdict(list)
    ends = np.cumsum([day.n_periods for day in days])[:-1]

    def note(flag: str, periods: Bools, text: str) -> None:
        for day, own in zip(days, np.split(periods, ends), strict=True):
            if own.any():
                notes[day.date].append((flag, text.format(spans=day.spans(own))))

    growth, by_count = _growth(archive, days[0], days[-1])
    share, since = _silent_share((growth * by_count)[: index[-1]], len(index), days[0].timezone)
    silent = (share > MAX_ESTIMATED_SHARE + 1e-9) & load_kw.notna().to_numpy()
    for day in sorted(set(since[silent])):
        note(
            "unmetered",
            own := silent & (since == day),
            f"Meters with about {share[own].max():.0%} of the load have had no reading since "
            f"{day}, so {{spans}} is not settled. If they have left, add {day} to "
            "checks.accept_jumps.",
        )
    present = _present_share(by_count.cumprod())[index]
    load_kw = load_kw.mask(silent) / present
    settled = load_kw.notna().to_numpy()
    estimated = (archive.newest_on(ESTIMATED_SHARE, index) > 0) | (present < 1).to_numpy()
    text = "Some meters have no reading at {spans}, so their load is an estimate."
    note("estimated", estimated & settled, text)
    if archive.config.sources.metered_size:
        share = metered_share(frame)
        text = "The readings at {spans} cover a part of the pool, and are scaled up to all of it."
        note("estimated", (share < 1) & settled, text)
        text = "sources.metered_size exceeds pool_size at {spans}, so the readings are scaled down."
        note("estimated", (share > OVER) & settled, text)
    for check, found in archive.suspect_load(first, last).groupby("check"):
        failed, text = index.isin(found.index), f"The load at {{spans}} fails the {check} check"
        note("unmetered", failed & ~settled, f"{text}, and is not settled.")
        note("suspect", failed & settled, f"{text}, and is settled as read.")
    return Metered(load_kw.to_numpy(), notes)


def _growth(archive: Archive, first: DeliveryDay, last: DeliveryDay) -> tuple[Series, Series]:
    """The pool's size over that of the period before, to the end of the data, less accepted jumps.

    The first is by load. The second is by the number of meters, which alone shows those that a
    newer export lacks altogether.
    """
    newest = pd.to_datetime(archive.newest(METER_COUNT)["start"].iloc[-1:], unit="s", utc=True)
    start, end = first.shift(-SILENT_METER_DAYS).start, max([last.end - last.period, *newest])
    index = pd.date_range(start, end, freq=first.period, unit="s")
    growth = pd.Series(archive.newest_on(GROWTH, index), index).fillna(1.0)
    count = pd.Series(archive.newest_on(METER_COUNT, index), index).ffill()
    by_count = (count / count.shift()).where(np.isclose(growth, 1)).fillna(1.0)
    near = [day + timedelta(n) for day in archive.config.checks.accept_jumps for n in (-1, 0, 1)]
    accepted = np.isin(index.tz_convert(first.timezone).date, np.array(near))
    if archive.config.sources.pool_size:  # meters that the desk says are gone are not awaited
        sizes = archive.settled(
            first.date - timedelta(SILENT_METER_DAYS), end.date() + timedelta(1)
        )
        size = sizes[POOL_SIZE.column] * metered_share(sizes)
        stated = (size / size.shift()).reindex(index).fillna(1.0)
        day_of = index.tz_convert(first.timezone).date
        said, seen = (
            each.groupby(day_of).transform("prod") for each in (stated, growth * by_count)
        )
        accepted |= ((said < 1) & (said <= seen + MAX_ESTIMATED_SHARE)).to_numpy()
    return growth.mask(accepted, 1.0), by_count.mask(accepted, 1.0)


def _present_share(count: Series) -> Series:
    """The share of the meters that the exports have. Those gone for `SILENT_DAYS` have left."""
    week = pd.Timedelta(days=SILENT_DAYS)
    later = count[::-1].cummax()[::-1].clip(lower=count[count.index[-1] - week :].iloc[0])
    return (count / count.rolling(f"{SILENT_METER_DAYS}D").max().clip(upper=later)).round(9)


def _silent_share(growth: Series, n_periods: int, timezone: str) -> tuple[Floats, np.ndarray]:
    """For the last periods, the share of the pool that fell silent, and the day when most did."""
    days = pd.DatetimeIndex(growth.index).tz_convert(timezone).date
    size, window = growth.cumprod(), len(growth) - n_periods
    share = (1 - size / size.rolling(window, min_periods=1).max()).to_numpy()[window:]
    steepest = np.lib.stride_tricks.sliding_window_view(growth.to_numpy(), window + 1)
    since = np.full(n_periods, None)
    for period in np.flatnonzero(share > MAX_ESTIMATED_SHARE):
        since[period] = days[period + steepest[period].argmin()]
    return share, since
