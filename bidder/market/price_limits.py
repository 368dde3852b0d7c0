"""Find an auction's price limits when the portfolio's currency is not the preset's."""

from datetime import date

from bidder.config import Portfolio
from bidder.config.market import LIMIT_KEYS, Market
from bidder.core.errors import InputError
from bidder.market.exchanges.registry import FORMATS


def with_price_limits(config: Portfolio, day: date | None) -> Portfolio:
    """The portfolio with the day-ahead limits that it lacks taken from the auction file.

    Raises `InputError`, which asks for them, if they are not there either.
    """
    market = config.market
    if not (unknown := market.unknown_limits):
        return config
    limits = _saved_limits(market, "market", unknown, config, day)
    return config.model_copy(update={"market": _checked(market.model_copy(update=limits))})


def with_intraday_limits(config: Portfolio, day: date | None) -> Portfolio:
    """The same for both auctions.

    Without the intraday auction's ids there is no exchange's file, and the day-ahead limits serve.
    """
    config = with_price_limits(config, day)
    auction, block = config.intraday_market, config.intraday
    unknown = [key for key in LIMIT_KEYS if getattr(block, key) is None]
    exchange = auction.exchange
    if auction.currency in exchange.limit_currencies or not exchange.intraday_limits:
        return config
    if not (unknown and block.names_ids):
        return config
    block = block.model_copy(update=_saved_limits(auction, "intraday", unknown, config, day))
    _checked(block.market(config.market))
    return config.model_copy(update={"intraday": block})


def _checked(market: Market) -> Market:
    try:
        market.check_limits()
    except ValueError as error:
        raise InputError(
            f"With the price limits from {market.auction_file}, which make "
            f"{market.min_price:g} to {market.max_price:g} {market.currency}, {error}."
        ) from None
    return market


def _saved_limits(
    market: Market, block: str, keys: list[str], config: Portfolio, day: date | None
) -> dict[str, float]:
    files = FORMATS.get(market.preset)
    if files and (saved := files.price_limits(market, config.directory, day)):
        return {key: saved[key] for key in keys}
    advice = f"Set {' and '.join(f'{block}.{key}' for key in keys)} in {market.currency}"
    if market.exchange.curve_file:
        advice += f", or save an auction reply that states them where {block}.auction_file points"
    raise InputError(
        f"market.currency is {market.currency}, and the preset's price limits are in "
        f"{market.exchange.limit_currencies[0]}. {advice}."
    )
