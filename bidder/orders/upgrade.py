"""Recover a day's trial and awards from what releases without the record left behind."""

import io
import time
from dataclasses import replace

import pandas as pd

from bidder.config.market import Market
from bidder.core.atomic_files import INTRADAY, read_manifest
from bidder.core.paths import home
from bidder.data.store import Store
from bidder.data.store.entries import Entry
from bidder.market.days import DeliveryDay
from bidder.market.exchanges import SCHEDULE_CSV
from bidder.market.submitted import day_as_written
from bidder.orders.kinds import HELD
from bidder.orders.record import OrderRecord


def earlier_entries(
    bids: OrderRecord, corrections: OrderRecord, store: Store, market: Market
) -> list[Entry]:
    """The entries that complete a migrated record, whose folders have been read."""
    old, entries = bids.of("migrated")[0].data, []
    for kept in filter(None, [old.get("index"), old.get("trial")]):
        if (folder := (home() / kept["report"]).parent).resolve() != bids.directory.resolve():
            entries.append(Entry("trial", kept["at"], None, {"folder": str(folder)}))
    awards = _named(bids, corrections, market) or _corrected_from(corrections, store)
    return [*entries, *filter(None, [awards]), Entry("imported", int(time.time()), None)]


def _named(bids: OrderRecord, corrections: OrderRecord, market: Market) -> Entry | None:
    """What was last given to `bidder intraday`, unless that run was a trial or was held."""
    old = bids.of("migrated")[0].data
    if not (named := old.get("purchase")) or (bids.in_time and not named["in_time"]):
        return None
    last = (home() / old["correction"]["report"]).parent if "correction" in old else None
    is_trial = last and last.resolve() != corrections.directory.resolve()
    for folder in filter(None, [corrections.directory / HELD, is_trial and last]):
        if read_manifest(folder, INTRADAY).get("bought_from") == named["origin"]:
            return None
    day = DeliveryDay(bids.day, market.timezone, 60)
    if named["basis"] == "awarded" and "timezone" not in named:
        day = day_as_written(bids.directory, day)  # they lay on the pool's day, not the market's
    day = replace(day, timezone=named.get("timezone", day.timezone))
    about = {key: named[key] for key in ("basis", "origin", "in_time", "power_kw")}
    minutes = round(60 * day.n_periods / len(named["power_kw"]) / 15) * 15
    about |= {"start": int(day.start.timestamp()), "period_minutes": minutes}
    return Entry("awarded", named["at"], None, about)


def _corrected_from(corrections: OrderRecord, store: Store) -> Entry | None:
    """What the day's last correction in time started from, if that was not the bid of record."""
    for version in corrections.in_time:
        written, files = version.entries[0], store.entries.files(version.entries[0])
        if version.data.get("basis") != "bid_of_record" and SCHEDULE_CSV in files:
            rows = pd.read_csv(io.BytesIO(files[SCHEDULE_CSV]), parse_dates=["start", "end"])
            start, end = (int(rows[column].iloc[0].timestamp()) for column in ("start", "end"))
            about = {"basis": version.data["basis"], "origin": version.data["bought_from"]}
            about |= {"in_time": True, "power_kw": (1000 * rows["bought_mw"]).tolist()}
            about |= {"start": start, "period_minutes": (end - start) // 60}
            return Entry("awarded", written.at, None, about)
    return None
