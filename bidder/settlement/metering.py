"""The metered load that the books settle against, with what is doubtful about it on each day."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bidder.config.series import ESTIMATED_SHARE, GROWTH, LOAD, METER_COUNT
from bidder.core.arrays import Bools, Floats
from bidder.data.archive import Archive
from bidder.data.sources.meters.pool import MAX_ESTIMATED_SHARE
from bidder.market.days import DeliveryDay

# Meters that fall silent together may only be late. After this long, they are taken to have left.
SILENT_METER_DAYS = 28


@dataclass(frozen=True, eq=False)
class Metered:
    load_kw: Floats  # NaN where a period cannot be settled
    notes: dict[date, list[tuple[str, str]]]  # each with a key of `books.FLAGS`


def metered(archive: Archive, days: list[DeliveryDay]) -> Metered:
    """The newest load on these consecutive days."""
    first, last = days[0].date, days[-1].date
    load_kw = archive.settled(first, last)[LOAD.column]
    index, notes = pd.DatetimeIndex(load_kw.index), defaultdict(list)
    ends = np.cumsum([day.n_periods for day in days])[:-1]

    def note(flag: str, periods: Bools, text: str) -> None:
        for day, own in zip(days, np.split(periods, ends), strict=True):
            if own.any():
                notes[day.date].append((flag, text.format(spans=day.spans(own))))

    share, since = _silent_share(archive, days[0], index)
    silent = (share > MAX_ESTIMATED_SHARE + 1e-9) & load_kw.notna().to_numpy()
    for day in sorted(set(since[silent])):
        note(
            "unmetered",
            own := silent & (since == day),
            f"Meters with about {share[own].max():.0%} of the load have had no reading since "
            f"{day}, so {{spans}} is not settled. If they have left, add {day} to "
            "checks.accept_jumps.",
        )
    load_kw = load_kw.mask(silent)
    settled, estimated = load_kw.notna().to_numpy(), archive.newest_on(ESTIMATED_SHARE, index) > 0
    text = "Some meters have no reading at {spans}, so their load is an estimate."
    note("estimated", estimated & settled, text)
    for check, found in archive.suspect_load(first, last).groupby("check"):
        failed, text = index.isin(found.index), f"The load at {{spans}} fails the {check} check"
        note("unmetered", failed & ~settled, f"{text}, and is not settled.")
        note("suspect", failed & settled, f"{text}, and is settled as read.")
    return Metered(load_kw.to_numpy(), notes)


def _silent_share(
    archive: Archive, first: DeliveryDay, index: pd.DatetimeIndex
) -> tuple[Floats, np.ndarray]:
    """By period, the share of the pool that has lately fallen silent, and the day when most did."""
    start, config = first.shift(-SILENT_METER_DAYS).start, archive.config
    longer = pd.date_range(start, index[-1], freq=first.period, unit="s")
    growth = pd.Series(archive.newest_on(GROWTH, longer), longer).fillna(1.0)
    # Meters that a newer export lacks altogether show only in their number.
    count = pd.Series(archive.newest_on(METER_COUNT, longer), longer).ffill()
    growth = growth.where(~np.isclose(growth, 1), (count / count.shift()).fillna(1.0))
    days = longer.tz_convert(config.market.timezone).date
    near = [day + timedelta(days=n) for day in config.checks.accept_jumps for n in (-1, 0, 1)]
    growth[np.isin(days, np.array(near))] = 1.0
    size, window = growth.cumprod(), len(longer) - len(index)
    share = (1 - size / size.rolling(window, min_periods=1).max()).to_numpy()[window:]
    steepest = np.lib.stride_tricks.sliding_window_view(growth.to_numpy(), window + 1)
    since = np.full(len(index), None)
    for period in np.flatnonzero(share > MAX_ESTIMATED_SHARE):
        since[period] = days[period + steepest[period].argmin()]
    return share, since
