"""Check that a portfolio's pools can share one order, and give it their market data."""

import os
from pathlib import Path

from bidder.config.base import Source, same_clock
from bidder.config.files import FileSource
from bidder.config.portfolio import Portfolio
from bidder.config.series import (
    CONTRACTED,
    IMBALANCE_PRICE,
    INTRADAY_PRICE,
    PRICE,
    REFERENCE_FORECAST,
    SERIES,
    TEMPERATURE,
)

_OF_A_POOL = "adjustments", "pool", "model", "auto", "models", "thermostats", "homes"
# These serve to forecast prices and to settle. A portfolio that lacks one takes its pools'.
_MARKET_DATA = PRICE, IMBALANCE_PRICE, INTRADAY_PRICE, TEMPERATURE


def misplaced_keys(portfolio: Portfolio) -> list[list[str]]:
    """The keys of a portfolio of pools that only a pool can have."""
    allowed = *_MARKET_DATA, CONTRACTED, REFERENCE_FORECAST
    sources = [s.name for s in SERIES if s not in allowed and getattr(portfolio.sources, s.name)]
    blocks = [[key] for key in _OF_A_POOL if key in portfolio.model_fields_set]
    return blocks + [["sources", name] for name in sources]


def why_no_part(pool: Portfolio, portfolio: Portfolio, earlier: list[Portfolio]) -> str | None:
    """Why `pool` cannot join the `earlier` pools in this portfolio's order, if it cannot."""
    if pool.pools:
        return f"{pool.path} has pools itself. List those here"
    if any(pool.path.samefile(other.path) for other in earlier):
        return f"{pool.path} is listed twice"
    if other := next((each for each in (portfolio, *earlier) if each.name == pool.name), None):
        return f"{pool.path} and {other.path} share the name '{pool.name}'. Rename one"
    if (portfolio.bidding.curve or pool.bidding.curve) == "blocks":
        return (
            f"{pool.path} would bid blocks, which cannot be summed. Set bidding.curve to response"
        )
    own, market = pool.market, portfolio.market
    differs = {
        "area": own.area is not None and own.area != market.area,
        "currency": own.currency != market.currency,
        "period_minutes": own.period_minutes != market.period_minutes,
        "timezone": not same_clock(own.timezone, market.timezone),
    }
    if key := next((key for key in differs if differs[key]), None):
        return (
            f"market.{key} is {getattr(own, key)} in {pool.path}, and {getattr(market, key)} "
            "here. One order needs one market"
        )
    return None


def with_pools(portfolio: Portfolio, pools: list[Portfolio]) -> Portfolio:
    """The portfolio with its pools, and with their sources of the market data that it lacks."""

    def moved(pool: Portfolio, sources: tuple[Source, ...]) -> tuple[Source, ...]:
        return tuple(_relative_to(portfolio.directory, pool, each) for each in sources)

    own, borrowed = portfolio.sources, {}
    for series in _MARKET_DATA:
        found = [moved(pool, s) for pool in pools if (s := getattr(pool.sources, series.name))]
        # Prices are the same for all, so one pool's stand in when another's fail. Weather is not.
        found = found[:1] if series == TEMPERATURE else found
        borrowed[series.name] = getattr(own, series.name) or tuple(dict.fromkeys(sum(found, ())))
    predictors = {
        name: moved(pool, sources)
        for pool in reversed(pools)
        for name, sources in pool.sources.predictors.items()
    }
    sources = own.model_copy(update=borrowed | {"predictors": own.predictors or predictors})
    simulated = portfolio.simulated or any(pool.simulated for pool in pools)
    whole = portfolio.model_copy(update={"sources": sources, "simulated": simulated})
    whole._pool_files = tuple(pools)
    return whole


def _relative_to(directory: Path, pool: Portfolio, source: Source) -> Source:
    """A pool's source block, as a portfolio file in `directory` would write it."""
    if not isinstance(source, FileSource) or Path(source.file).is_absolute():
        return source
    path = os.path.relpath((pool.directory / source.file).resolve(), directory.resolve())
    return source.model_copy(update={"file": path})
