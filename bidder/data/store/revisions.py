"""Work out what a batch of readings adds to the stored ones."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bidder.data.reading_checks import ZERO_METERS

DAY_S = 86400
WITHDRAWN = "withdrawn"  # the flag of a value that its source has taken back
COLUMNS = ["start", "revision", "value", "known_at", "arrived_at", "late", "flag"]
# Readings overdue for longer than this are a backfill of history, not a feed running late.
_BACKFILL_S = 60 * DAY_S
# So are readings in a longer gap than this, such as lies between two backtests.
_LONGEST_GAP_S = 14 * DAY_S


@dataclass(frozen=True)
class Batch:
    """What a source gave for one series: rows of `start`, `value`, `known_at` and `flag`."""

    series: str
    identity: str
    label: str
    rows: pd.DataFrame
    delay_days: int
    timezone: str
    notes: list[str]
    restate: bool = False  # these values were right all along, and replays may use them
    checksum: str | None = None  # of the files that gave it, if they can be told to be unchanged
    days: list[list[str]] | None = None  # as `Change.days`
    is_whole: bool = False  # it has every edition that still holds of the periods that it has
    withdraws_from: int | None = None  # from this start on, a period that it lacks has no value
    remarks: list[str] = field(default_factory=list)


def new_revisions(
    stored: pd.DataFrame, batch: Batch, checked_at: int | None, now: int
) -> pd.DataFrame:
    """The rows to add. `checked_at` is when this feed was last read, if ever."""
    rows = batch.rows.reindex(columns=["start", "value", "known_at", "flag"])
    rows = rows.sort_values(["start", "known_at"]).astype({"known_at": float, "flag": object})
    newest = stored.drop_duplicates(["start", "known_at"], keep="last")
    if batch.is_whole and len(newest):
        rows = _with_deleted(rows, newest, batch.withdraws_from)
    rows = rows.merge(
        newest[["start", "known_at", "value", "flag", "late"]].astype({"known_at": float}),
        how="left",
        on=["start", "known_at"],
        suffixes=("", "_stored"),
    )
    same = np.isclose(rows["value"], rows["value_stored"].astype(float), rtol=1e-12, atol=1e-12)
    # Zeros that turn out to be real were known all along, as after any other check is turned off.
    rows["accepted"] = same & (rows["flag_stored"] == ZERO_METERS) & ~rows["late"].eq(True)
    same &= rows["flag"].fillna("").astype(str) == rows["flag_stored"].fillna("").astype(str)
    if batch.restate:
        same &= ~rows["late"].eq(True)
    rows = rows[~same].copy()

    earlier = rows["start"].map(stored.groupby("start").size()).fillna(0).astype(int)
    rows["revision"] = earlier + rows.groupby("start").cumcount()
    rows["arrived_at"] = now
    rows["late"] = rows["value_stored"].notna()
    if checked_at is not None and not stored.empty:
        edges = np.r_[-np.inf, stored["start"], np.inf]
        after = np.searchsorted(edges, rows["start"])
        fills_gap = edges[after] - edges[after - 1] <= _LONGEST_GAP_S
        # The last read fell on the bidding day that counts on this value, and did not find it.
        local = pd.to_datetime(rows["start"], unit="s", utc=True).dt.tz_convert(batch.timezone)
        midnight = rows["start"] - local.dt.hour * 3600 - local.dt.minute * 60
        overdue_s = checked_at - midnight - (batch.delay_days - 1) * DAY_S
        overdue = overdue_s.between(0, _BACKFILL_S) & (rows["start"] > stored["start"].max())
        rows["late"] |= rows["known_at"].isna() & (fills_gap | overdue)
    rows["late"] &= ~rows["accepted"] & (not batch.restate)
    return rows[COLUMNS]


def _with_deleted(rows: pd.DataFrame, newest: pd.DataFrame, first: int | None) -> pd.DataFrame:
    """`rows`, with a revision of each stored edition that they lack and that would still count.

    It takes the value of the edition before it. Without one it is withdrawn, from `first` on.
    """
    types, key = {"start": "int64", "known_at": float}, ["start", "known_at"]
    rows, newest = rows.astype(types), newest[[*key, "value"]].astype(types)
    gone = newest.merge(rows[key], how="left", on=key, indicator=True)
    gone = gone[gone.pop("_merge") == "left_only"]
    dated = (each.dropna(subset="known_at").sort_values("known_at") for each in (gone[key], rows))
    parts = [rows, pd.merge_asof(*dated, on="known_at", by="start").dropna(subset="value")]
    if first is not None:
        lacking = gone[(gone["start"] >= first) & ~gone["start"].isin(rows["start"])]
        parts.append(lacking.assign(flag=WITHDRAWN))
    return pd.concat(parts).sort_values(key)
