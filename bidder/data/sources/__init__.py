"""Readers of users' files and providers' services."""

from datetime import date

import numpy as np
import pandas as pd

from bidder.config import Portfolio
from bidder.data.sources.csv_file import read_csv
from bidder.data.sources.grid import interval_seconds, to_periods
from bidder.data.sources.units import convert
from bidder.errors import InputError
from bidder.market.days import DeliveryDay


def read_source(config: Portfolio, series: str) -> pd.DataFrame:
    """A series on the market's periods: rows of `start`, `value` and `known_at` (NaN if unsaid)."""
    source, market = config.sources.configured()[series], config.market
    path = config.directory / source.file
    rows = read_csv(series, source, config.directory).sort_values(["start", "known_at"])
    starts = np.unique(rows["start"])
    rows["seconds"] = interval_seconds(starts)[np.searchsorted(starts, rows["start"])]
    hours = rows["seconds"].to_numpy() / 3600
    rows["value"] = convert(series, rows["value"].to_numpy(), hours, source.unit, market.currency)
    rows = rows.dropna(subset=["value"]).drop_duplicates()
    if rows.empty:
        raise InputError(f"sources.{series}.column: '{source.column}' is empty in {path}.")
    clash = rows.duplicated(["start", "known_at"])
    if clash.any():
        moment = pd.Timestamp(rows["start"][clash].iloc[0], unit="s", tz="UTC")
        raise InputError(f"{path} has two different values of '{source.column}' for {moment}.")
    period_s = market.period_minutes * 60
    origin_s = int(DeliveryDay(date(2000, 1, 1), market.timezone, 60).start.timestamp())
    if series == "indoor_temperature":  # a state at an instant, not a mean over an interval
        rows["seconds"] = period_s
        rows = rows[(rows["start"] - origin_s) % period_s == 0]
    # Where the file holds revisions, the n-th edition takes each reading's n-th or last value.
    edition = rows.groupby("start").cumcount()
    editions = [
        to_periods(rows[edition <= n].drop_duplicates("start", keep="last"), period_s, origin_s)
        for n in np.unique(np.r_[0, edition])
    ]
    return pd.concat(editions).drop_duplicates(["start", "known_at"], keep="last")
