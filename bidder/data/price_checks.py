"""Check one day's published prices before an order is cleared or a trade is priced at them."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from bidder.config.series import PRICE, TARIFF_LEVELS
from bidder.core.arrays import Floats
from bidder.core.errors import InputError, SuspectPrices
from bidder.data.archive import Archive
from bidder.data.reading_checks import (
    FLAT_LINE,
    LEVEL_JUMP,
    PRICE_LIMITS,
    beyond_limits,
    runs_of_one_value,
)
from bidder.market.days import DeliveryDay
from bidder.market.grid import on_grid
from bidder.market.price_limits import with_price_limits

USUAL_DAYS = 28
# A windy night can cost nothing until the morning, while an evening hardly ever does.
ZERO_HEAD_HOURS, ZERO_TAIL_HOURS = 12, 6


def require_plausible_prices(archive: Archive, day: date, prices: Floats) -> None:
    """Check that these can be the auction's result, or raise `SuspectPrices`. Missing ones pass."""
    if found := suspect_prices(archive, day, prices):
        check, problem = found
        raise SuspectPrices(
            f"The day-ahead prices for {day} cannot be the auction's result: {problem}. Correct "
            f"sources.price, or add {check} to checks.skip if they are real."
        )


def suspect_prices(archive: Archive, day: date, prices: Floats) -> tuple[str, str] | None:
    """The first check that a day's prices fail, and what it found."""
    if np.isnan(prices).any():
        return None
    faults = _faults(archive, archive.day(day), prices)
    return next((each for each in faults if each[0] not in archive.config.checks.skip), None)


def _faults(archive: Archive, day: DeliveryDay, prices: Floats) -> Iterator[tuple[str, str]]:
    config = archive.config
    with suppress(InputError):  # books can be kept without the limits
        config = with_price_limits(config, day.date)
    market = config.market
    if (outside := beyond_limits(prices, config)).any():
        limits = f"the market's limits of {market.min_price:g} to {market.max_price:g}"
        yield PRICE_LIMITS, f"they lie outside {limits} at {day.spans(outside)}"

    earlier = archive.prices(day.date - timedelta(USUAL_DAYS), day.date - timedelta(1))
    known = earlier[np.isfinite(earlier)]
    may_be_tariff = len(np.unique(known.round(6))) <= TARIFF_LEVELS
    run, run_hours = runs_of_one_value(prices, day.period_hours)
    stuck = (run_hours >= (PRICE.flat_line_hours or 24)) & ((prices == 0) | (not may_be_tariff))
    if stuck.any():
        yield FLAT_LINE, f"they are {prices[stuck][0]:g} throughout {day.spans(stuck)}"
    if may_be_tariff:
        return

    usual = np.median(np.abs(known))
    # Real prices glide to zero. A feed that pads its missing hours drops there.
    for end, hours in ((0, ZERO_HEAD_HOURS), (-1, ZERO_TAIL_HOURS)):
        padded = run == run[end]
        is_long = prices[end] == 0 and run_hours[end] >= hours and not padded.all()
        if is_long and abs(prices[~padded][end]) > usual / 4:
            yield FLAT_LINE, f"they drop to exactly 0 for {day.spans(padded)}"
    size = len(prices)
    is_periodic = (earlier[size:] == earlier[:-size]).sum() > len(known) / 2
    if np.array_equal(prices, earlier[-size:]) and not is_periodic:
        yield FLAT_LINE, "they repeat those of the day before"
    # A windy day's prices may be as small, but they are whole ticks, or means of four.
    if np.abs(prices).max() < usual / 100 and on_grid(prices, market.price_tick / 4).mean() < 0.5:
        yield LEVEL_JUMP, f"they seem to be per kWh, since none is above {prices.max():.3g}"
