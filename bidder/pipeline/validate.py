"""Put an order's file through the checks that it passed when it was made."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bidder.bidding.guards import OrderCheck, check_correction, check_order
from bidder.bidding.price_service import PriceService
from bidder.bidding.recent_week import recent_week
from bidder.bidding.terms import LimitPrices
from bidder.config import Portfolio
from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.core.atomic_files import INTRADAY, manifest_name, order_manifest, read_manifest
from bidder.core.errors import BidderError, InputError
from bidder.data.archive import Archive
from bidder.data.ingest import archive_of, load_archive
from bidder.data.store import Store
from bidder.data.store.database import has_store
from bidder.market.bid import NOISE_MW
from bidder.market.bid_file import BidFile
from bidder.market.checking import check_file
from bidder.market.exchanges import SCHEDULE_CSV
from bidder.market.grid import SLACK
from bidder.market.price_limits import with_price_limits
from bidder.market.submitted import Submitted, order_with
from bidder.market.validation import period_name
from bidder.market.volumes import Volumes, volume_range_mw

# An edit is far off beyond these shares of the written order's largest volume and of its energy.
FAR_IN_A_PERIOD, FAR_IN_A_DAY = 0.5, 0.25
NEVER_FAR_LOTS = 5


def validate_file(path: Path, config: Portfolio | None) -> BidFile:
    """The file, with each breach of its market's rules or of the guards among its violations."""
    file = check_file(path, config)
    if (order := order_with(path, file, config)) is None:
        return file
    file.warnings += filter(None, [_far_from_written(order, path.parent, file.market.lot_mw)])
    if config is None:
        file.notes.append("The portfolio's guards are not checked. Pass --config.")
        return file
    checked = _Guards(with_price_limits(config, order.day.date), order).check(path.parent)
    file.warnings += filter(None, [checked.unusual_size, *checked.warnings])
    for _, problem in checked.breaches:
        file.fault("The guards", problem)
    file.fault(
        "The limit prices", *_beyond_limits(order, LimitPrices.of(config.bidding), file.market)
    )
    return file


def _beyond_limits(order: Submitted, limits: LimitPrices, market: Market) -> Iterator[str]:
    tick = market.price_tick
    for key, verb, limit, sign in (
        ("max_buy_price", "buys above", limits.max_buy, 1),
        ("min_sell_price", "sells below", limits.min_sell, -1),
    ):
        beyond = sign * (np.floor(sign * limit / tick + SLACK) + 1) * tick  # the first such price
        if market.min_price <= beyond <= market.max_price:
            breaks = np.array([sign * c.clear(round(beyond, 9)) > NOISE_MW for c in order.curves])
            for block in order.blocks if sign > 0 else ():
                breaks |= (block.price > limit) & (np.array(block.volumes_mw) > 0)
            if breaks.any():
                yield f"it {verb} bidding.{key} ({limit:g}) at {order.day.spans(breaks)}"


def _far_from_written(order: Submitted, folder: Path, lot_mw: float) -> str | None:
    manifest = order_manifest(folder) or read_manifest(folder, "flexibility.json")
    now_mw = volume_range_mw(order)
    try:
        then_mw = np.array(manifest["volume_range_mw"], dtype=float).reshape(now_mw.shape)
    except (KeyError, TypeError, ValueError):  # an earlier release's, or another day's
        return None
    change_mw = np.abs(now_mw - then_mw)
    is_far = change_mw.max() > FAR_IN_A_PERIOD * np.abs(then_mw).max()
    is_far |= change_mw.sum() > FAR_IN_A_DAY * np.abs(then_mw).sum()
    if not is_far or change_mw.max() <= NEVER_FAR_LOTS * lot_mw:
        return None
    end, period = np.unravel_index(change_mw.argmax(), change_mw.shape)
    return (
        f"The edit is far from what was written. In {period_name(order.day, int(period))} the "
        f"order has {now_mw[end, period]:g} MW in place of {then_mw[end, period]:g}, and "
        f"{(change_mw.max(axis=0) > lot_mw / 2).sum()} of {order.day.n_periods} periods differ."
    )


class _Guards:
    """The guards, with the meter and the price forecast as the store has them for the gate."""

    def __init__(self, config: Portfolio, order: Submitted) -> None:
        self._config, self._order, self._day = config, order, order.day.date

    def check(self, folder: Path) -> OrderCheck:
        if manifest_name(folder) != INTRADAY:
            volumes = Volumes.of(self._order, self._price_forecast())
            return check_order(volumes, recent_week(self._archive, self._day), self._config)
        bought_mw, prices = self._schedule(folder / SCHEDULE_CSV)
        recent = recent_week(self._archive.at_intraday_gate(), self._day)
        return check_correction(Volumes.of(self._order, prices), bought_mw, recent, self._config)

    @cached_property
    def _archive(self) -> Archive:
        """The stored readings. Checking a file creates no store, so there may be none."""
        with suppress(BidderError):
            if has_store():
                return load_archive(self._config, Store(self._config.name), self._day)
        return archive_of(self._config, {})

    def _price_forecast(self) -> Floats:
        """The forecast that the night's bid was checked at, or NaN if there is none."""
        market = self._config.market
        with suppress(BidderError):
            forecast = PriceService(self._config, self._archive).scenarios(self._day).forecast
            return np.clip(forecast, market.min_price, market.max_price)
        return np.full(self._order.day.n_periods, np.nan)

    def _schedule(self, path: Path) -> Floats:
        """What was bought, and the day-ahead prices (2, T), in the correction's periods."""
        with suppress(OSError, KeyError, ValueError, ZeroDivisionError):
            columns = pd.read_csv(path)[["bought_mw", "price"]].to_numpy(dtype=float).T
            quarters, rest = divmod(self._order.day.n_periods, columns.shape[1])
            if not rest and np.isfinite(columns).all():
                return np.asarray(columns.repeat(quarters, axis=1))
        raise InputError(
            f"{path} cannot be read, and the guards need it to know what was bought. "
            "Run `bidder intraday` again."
        )
