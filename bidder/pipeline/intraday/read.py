"""The stages that read the auction's result, and whatever else is new since the morning."""

import numpy as np

from bidder.core.errors import NotPublished
from bidder.data.ingest import load_archive
from bidder.data.price_checks import require_plausible_prices
from bidder.data.series import IMBALANCE_PRICE, INTRADAY_PRICE, PRICE
from bidder.data.source_checks import SOURCE_FAILED, try_to_ingest
from bidder.operations.purchase import Purchases, no_prices, require_closed_auction
from bidder.pipeline.intraday.state import IntradayRun


def read_prices(run: IntradayRun) -> None:
    require_closed_auction(run.config.market, run.day.date)
    run.progress("Reading the sources")
    _ingest(run, PRICE.name, run.deadline())
    archive = load_archive(run.config, run.store, run.day.date, only=PRICE.name)
    run.prices = archive.at_intraday_gate().auction_result(run.day.date)
    if (missing := np.isnan(run.prices)).any():
        advice = f"{no_prices(run.day, missing)}, and run this again."
        raise NotPublished(" ".join([*run.failed_sources, advice]))
    require_plausible_prices(archive, run.day.date, run.prices)


def read_purchase(run: IntradayRun) -> None:
    run.bought = Purchases(run.config, run.store).on(run.day, run.prices, run.bid, run.awarded)
    run.warnings += run.bought.warnings
    if not run.bought.unconfirmed:
        remember_purchase(run)


def remember_purchase(run: IntradayRun) -> None:
    """Keep what the desk named for the books. Awards must have passed their checks."""
    if run.bid or run.awarded:
        Purchases(run.config, run.store).remember(run.day, run.bought, in_time=not run.is_late)


def read_other_sources(run: IntradayRun) -> None:
    """One that fails costs a warning, since the store has what the morning knew."""
    deadline = run.deadline()
    for series in run.config.sources.configured():
        if series not in (PRICE.name, IMBALANCE_PRICE.name, INTRADAY_PRICE.name):
            _ingest(run, series, deadline)


def _ingest(run: IntradayRun, series: str, deadline: float) -> None:
    changes = try_to_ingest(run.config, run.store, run.day.date, series, deadline)
    run.failed_sources += [f"{SOURCE_FAILED} {c.error}" for c in changes if c.error]
