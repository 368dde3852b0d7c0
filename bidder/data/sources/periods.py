"""Lay a source's readings on the market's periods, with their revisions and conflicts."""

from datetime import date

import numpy as np
import pandas as pd

from bidder.config.market import Market
from bidder.core.arrays import Ints
from bidder.data.sources.readings import Request
from bidder.market.days import DeliveryDay

Pieces = tuple[Ints, Ints, Ints]
CONFLICT = "conflicting_duplicate"
COLUMNS = ["start", "value", "known_at", "flag"]


def period_grid(market: Market) -> tuple[int, int]:
    """A period's length in seconds, and the Unix time at which one of them starts."""
    origin = DeliveryDay(date(2000, 1, 1), market.timezone, 60).start
    return market.period_minutes * 60, int(origin.timestamp())


def cut_at_periods(start: Ints, seconds: Ints, period_s: int, origin_s: int) -> Pieces:
    """Cut intervals at period boundaries: each piece's row, period start and length."""
    first, end = start - (start - origin_s) % period_s, start + seconds
    if (end <= first + period_s).all():
        return np.arange(len(start)), first, seconds
    count = (end - 1 - first) // period_s + 1
    row = np.repeat(np.arange(len(start)), count)
    nth = np.arange(len(row)) - np.repeat(np.cumsum(count) - count, count)
    period = first[row] + nth * period_s
    return row, period, np.minimum(end[row], period + period_s) - np.maximum(start[row], period)


def on_periods(rows: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Rows of `COLUMNS`: one for each whole period, and for each time it became known anew."""
    period_s, origin_s = period_grid(request.market)
    rows = rows.reindex(columns=[*COLUMNS, "seconds"]).dropna(subset=["value"])
    rows = rows.astype(
        {"start": "int64", "seconds": "int64", "value": float, "known_at": float, "flag": object}
    )
    if request.spec.instant:
        rows = rows[(rows["start"] - origin_s) % period_s == 0].assign(seconds=period_s)
    rows = _flag_conflicts(rows.sort_values(["start", "known_at"], na_position="first"))

    # Where a source holds revisions, the n-th edition takes each reading's n-th or last value.
    edition = rows.groupby("start").cumcount()
    editions = [
        to_periods(rows[edition <= n].drop_duplicates("start", keep="last"), period_s, origin_s)
        for n in np.unique(np.r_[0, edition])
    ]
    return pd.concat(editions).drop_duplicates(["start", "known_at"], keep="last")[COLUMNS]


def held_on_periods(editions: list[pd.DataFrame], request: Request) -> pd.DataFrame:
    """`on_periods` for the editions of held values, whose rows overlap those of other editions."""
    parts = [on_periods(rows, request) for rows in editions or [pd.DataFrame()]]
    return pd.concat(parts).drop_duplicates(["start", "known_at"], keep="last")


def newest_on_day(rows: pd.DataFrame, request: Request, day: DeliveryDay) -> pd.DataFrame:
    """Each of the day's periods in its last edition, with NaN where there is none."""
    newest = on_periods(rows, request).drop_duplicates("start", keep="last")
    return newest.set_index("start").reindex(day.starts.asi8)


def to_periods(readings: pd.DataFrame, period_s: int, origin_s: int) -> pd.DataFrame:
    """Time-weighted means of `value` over the periods that readings cover in full."""
    readings = readings.dropna(subset=["value"])
    start, seconds = readings["start"].to_numpy(), readings["seconds"].to_numpy()
    row, period, covered = cut_at_periods(start, seconds, period_s, origin_s)
    pieces = pd.DataFrame(
        {
            "start": period,
            "value": readings["value"].to_numpy()[row] * (covered / period_s),
            "known_at": readings["known_at"].to_numpy(dtype=float)[row],
            "flag": pd.Categorical(readings.get("flag", [None] * len(start)))[row],
            "covered": covered,
        }
    )
    how = {"value": "sum", "known_at": "max", "flag": "first", "covered": "sum"}
    periods = pieces.groupby("start").agg(how).astype({"flag": object})
    return periods[periods["covered"] == period_s].drop(columns="covered").reset_index()


def _flag_conflicts(rows: pd.DataFrame) -> pd.DataFrame:
    """Of readings that claim the same moment and differ, keep the last, flagged."""
    same = ["start", "known_at"]
    values = rows.groupby(same, dropna=False)["value"]
    differ = ~np.isclose(values.transform("min"), values.transform("max"), rtol=1e-9)
    return rows.assign(flag=rows["flag"].mask(differ, CONFLICT)).drop_duplicates(same, keep="last")
