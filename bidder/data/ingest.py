"""Move a portfolio's sources into the store, and its readings back out."""

import json

import pandas as pd

from bidder.config import Portfolio
from bidder.data.archive import Archive
from bidder.data.sources import read_source
from bidder.data.store import Change, Store
from bidder.data.store.revisions import COLUMNS, Delivery, new_revisions


def ingest(config: Portfolio, store: Store, now: int | None = None) -> list[Change]:
    """Read every source, then store all that is new in one transaction."""
    return store.add(_deliveries(config), now)


def load_archive(config: Portfolio, store: Store) -> Archive:
    readings = {s: store.readings(s, _identity(config, s)) for s in config.sources.configured()}
    return Archive(config, readings)


def read_archive(config: Portfolio) -> Archive:
    """The sources as they stand now, without a store."""
    nothing = pd.DataFrame(columns=COLUMNS).astype({"start": "int64"})
    readings = {d.series: new_revisions(nothing, d, None, 2**62) for d in _deliveries(config)}
    return Archive(config, readings)


def _deliveries(config: Portfolio) -> list[Delivery]:
    return [
        Delivery(
            s,
            _identity(config, s),
            read_source(config, s),
            config.delays.of(s),
            config.market.timezone,
        )
        for s in config.sources.configured()
    ]


def _identity(config: Portfolio, series: str) -> str:
    """What makes readings one feed. A corrected unit must start afresh, not count as a revision.

    Stored feeds are found by this text, so it must stay the same from release to release.
    """
    source = config.sources.configured()[series].model_dump(mode="json", exclude_defaults=True)
    grid = {"period_minutes": config.market.period_minutes, "timezone": config.market.timezone}
    return json.dumps({"source": source, "market": grid}, sort_keys=True)
