"""The stages that read the auction's result, and whatever else is new since the morning."""

import numpy as np

from bidder.core.errors import NotPublished
from bidder.data.ingest import ingest, load_archive
from bidder.data.series import IMBALANCE_PRICE, INTRADAY_PRICE, PRICE
from bidder.data.source_checks import SOURCE_FAILED
from bidder.operations.purchase import Purchases, no_prices
from bidder.pipeline.intraday.state import IntradayRun


def read_prices(run: IntradayRun) -> None:
    run.progress("Reading the sources")
    _ingest(run, PRICE.name, run.deadline())
    archive = load_archive(run.config, run.store, run.day.date, only=PRICE.name)
    run.prices = archive.at_intraday_gate().auction_result(run.day.date)
    if (missing := np.isnan(run.prices)).any():
        advice = f"{no_prices(run.day, missing)}, and run this again."
        raise NotPublished(" ".join([*run.failed_sources, advice]))


def read_purchase(run: IntradayRun) -> None:
    purchases = Purchases(run.config, run.store)
    run.bought = purchases.on(run.day, run.prices, run.bid, run.awarded)
    if run.bid or run.awarded:
        purchases.remember(run.day, run.bought, in_time=not run.is_late)
    run.warnings += run.bought.warnings


def read_other_sources(run: IntradayRun) -> None:
    """One that fails costs a warning, since the store has what the morning knew."""
    deadline = run.deadline()
    for series in run.config.sources.configured():
        if series not in (PRICE.name, IMBALANCE_PRICE.name, INTRADAY_PRICE.name):
            _ingest(run, series, deadline)


def _ingest(run: IntradayRun, series: str, deadline: float) -> None:
    days = run.day.date, run.day.date
    changes = ingest(
        run.config, run.store, days=days, series=series, survive_all=True, deadline=deadline
    )
    run.failed_sources += [f"{SOURCE_FAILED} {c.error}" for c in changes if c.error]
