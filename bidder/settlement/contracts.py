"""The contracted power that a delivery day was really covered with."""

import numpy as np

from bidder.config.series import CONTRACTED
from bidder.core.arrays import Floats, Json
from bidder.data.archive import Archive
from bidder.market.days import DeliveryDay

SAME_KW = 1e-3


def contracted_on(
    archive: Archive, day: DeliveryDay, order: Json
) -> tuple[Floats, list[tuple[str, str | None]]]:
    """The newest contracted kW, and notes with their keys in `books.FLAGS`.

    `order` is the manifest of the day's bid. Where a source has no value, what it counted on holds.
    """
    notes: list[tuple[str, str | None]] = []
    assumed_kw = 1000 * np.array(order.get("contracted_mw") or [])
    quarters = assumed_kw.repeat(order.get("market", {}).get("period_minutes", 15) // 15)
    is_known = len(quarters) == day.n_periods * day.period_minutes // 15
    assumed_kw = (
        quarters.reshape(day.n_periods, -1).mean(axis=1) if is_known else np.zeros(day.n_periods)
    )
    pools = archive.with_only(order.get("pools")).pools
    holders = [each for each in (archive, *pools) if each.config.sources.contracted]
    if not holders:
        return assumed_kw, notes
    newest_kw = np.sum([each.newest_on(CONTRACTED.name, day.starts) for each in holders], axis=0)
    if (missing := np.isnan(newest_kw)).any() and (is_known or not order):
        what = "what the order counted on is booked" if is_known else "none is booked"
        notes.append(
            (f"sources.contracted has no value at {day.spans(missing)}, so {what}.", "uncontracted")
        )
    if order and (differs := np.abs(newest_kw - assumed_kw) > SAME_KW).any():
        text = f"The contracted power at {day.spans(differs)} is not what the order counted on."
        notes.append((text, None))
    return np.where(missing, assumed_kw, newest_kw), notes
