"""The stages that read the auction's result, and whatever else is new since the morning."""

import numpy as np

from bidder.config import Portfolio
from bidder.config.series import IMBALANCE_PRICE, INTRADAY_PRICE, PRICE
from bidder.core.errors import NotPublished
from bidder.core.findings import by_pool
from bidder.data.ingest import load_archive
from bidder.data.price_checks import require_plausible_prices
from bidder.data.source_checks import failures, try_to_ingest
from bidder.data.store import Store
from bidder.orders.awards import Bought
from bidder.orders.purchase import no_prices, require_closed_auction
from bidder.pipeline.intraday.state import AuctionResult, IntradayRun


def read_result(run: IntradayRun) -> AuctionResult:
    """Read the prices and what was bought. Raises `NotPublished` while either is awaited."""
    require_closed_auction(run.config.market, run.day.date)
    run.progress("Reading the sources")
    failed_sources = _ingest(run.config, run, PRICE.name, run.deadline())
    archive = load_archive(run.config, run.keeper.store, run.day.date, only=PRICE.name)
    prices = archive.at_intraday_gate().auction_result(run.day.date)
    if (missing := np.isnan(prices)).any():
        advice = f"{no_prices(run.day, missing)}, and run this again."
        raise NotPublished(" ".join([*failed_sources, advice]))
    require_plausible_prices(archive, run.day.date, prices)
    bought = run.purchases.on(run.day, prices, run.bid, run.awarded)
    return AuctionResult(prices, bought, failed_sources)


def remember_purchase(run: IntradayRun, bought: Bought) -> None:
    """Enter in the record what --bid or --awarded named."""
    if run.bid or run.awarded:
        run.purchases.remember(run.day, bought, in_time=not run.is_late)


def read_other_sources(run: IntradayRun) -> list[str]:
    """Ingest the other series, and return the failures. The store has what the morning knew."""
    skipped, deadline = (PRICE.name, IMBALANCE_PRICE.name, INTRADAY_PRICE.name), run.deadline()
    found = {}
    for config in (run.config, *run.config.pool_configs):
        others = (series for series in config.sources.configured() if series not in skipped)
        found[config.name] = [
            f for series in others for f in _ingest(config, run, series, deadline)
        ]
    return [*found.pop(run.config.name), *by_pool(found)]


def _ingest(config: Portfolio, run: IntradayRun, series: str, deadline: float) -> list[str]:
    return failures(try_to_ingest(config, Store(config.name), run.day.date, series, deadline))
