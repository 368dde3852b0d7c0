"""The sources that a steered fleet needs. A broken meter file must not stop its work."""

from datetime import date

from bidder.config import Portfolio
from bidder.data.archive import Archive
from bidder.data.ingest import ingest, load_archive
from bidder.data.store import Store


def read_prices_and_weather(config: Portfolio, day: date) -> tuple[Archive, list[str]]:
    """The archive once they are ingested, and a warning for each source that failed."""
    store, warnings = Store(config.name), []
    for series in ("price", "temperature"):
        changes = ingest(config, store, days=(day, day), series=series, survive_outages=True)
        warnings += [f"A source failed. {change.error}" for change in changes if change.error]
    return load_archive(config, store), warnings
