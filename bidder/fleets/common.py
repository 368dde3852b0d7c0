"""The reading of sources that both fleets' jobs share."""

from datetime import date
from functools import partial

from bidder.config import Portfolio
from bidder.config.series import PREDICTOR
from bidder.data.archive import Archive
from bidder.data.ingest import ingest, load_archive
from bidder.data.source_checks import failures
from bidder.data.store import Store


def read_prices_and_weather(
    config: Portfolio, day: date, for_order: bool = False
) -> tuple[Archive, list[str]]:
    """The archive once they are ingested, and a warning for each source that failed.

    With `for_order`, the predictors are read too, and the load if a guard needs it. Without it, the
    contracts are. Those may fail, because a broken meter file must not stop a fleet's job.
    """
    store, warnings = Store(config.name), []
    optional = [PREDICTOR + name for name in config.sources.predictors if for_order]
    optional += ["load"] * bool(for_order and config.guards.max_change)
    optional += ["contracted"] * (not for_order)
    read = partial(ingest, config, store, days=(day, day), survive_outages=True)
    for series in ("price", "temperature", *optional):
        warnings += failures(read(series=series, survive_all=series in optional))
    return load_archive(config, store), warnings
