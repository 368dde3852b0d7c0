"""Any day's price scenarios and their record, for the daily run and for backtests alike."""

from base64 import b64decode, b64encode
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from bidder.config import Portfolio
from bidder.core.arrays import Floats, Json
from bidder.core.checksums import digest, library_versions
from bidder.core.errors import BidderError, NotEnoughHistory
from bidder.core.logs import explain, optional
from bidder.core.serialise import from_data, to_data
from bidder.data.archive import LOOKBACK_DAYS, Archive
from bidder.data.sources.vendor_prices import PriceForecasts
from bidder.data.store import Store
from bidder.features.clock import HOURS
from bidder.prices.forecast import contributions, own_forecasts
from bidder.prices.recent import PRICE_DAYS
from bidder.prices.scenarios import OWN_FORECAST, Scenarios, VendorForecast, draw_scenarios
from bidder.prices.scores import PriceOutlook, naive_forecast, price_record
from bidder.prices.table import HISTORY_DAYS, PriceTable, read_table

# Raise it when the same history gives another price forecast or other scenarios. That discards
# the cached forecasts, their scores and the replays, and `tests/revisions` says when it is due.
PRICE_REVISION = 1
_DAYS_KEPT = 21
# What lies before a day's view is read as of every 28th day, so that many days can share it.
_OLDER_EVERY_DAYS = 28


@dataclass(frozen=True, eq=False)
class _Inputs:
    table: PriceTable
    vendor_forecast: VendorForecast | None
    warnings: tuple[str, ...]


class PriceService:
    """One portfolio's price scenarios, each drawn from what was known at its day's gate."""

    def __init__(self, config: Portfolio, archive: Archive, hindsight: bool = False) -> None:
        self.config, self.archive, self.hindsight = config, archive, hindsight
        self._scenarios: dict[date, Scenarios] = {}
        self._checksums: dict[date, str] = {}
        self._older: dict[date, PriceTable] = {}

    @cached_property
    def store(self) -> Store:
        return Store(self.config.name)

    @cached_property
    def vendor(self) -> PriceForecasts:
        return PriceForecasts(self.config)

    def __getstate__(self) -> dict[str, Any]:
        """The state for a worker process, which opens the store and the vendor's files itself."""
        return {name: each for name, each in vars(self).items() if name not in ("store", "vendor")}

    def scenarios(self, day: date) -> Scenarios:
        """The prices that every model's bid for `day` is made for."""
        if day not in self._scenarios:
            _keep(self._scenarios, day, self._draw(self._inputs(day)), _DAYS_KEPT)
        return self._scenarios[day]

    def checksum(self, day: date) -> str:
        """A checksum of all that decides `day`'s scenarios."""
        if day not in self._checksums:
            self._inputs(day)
        return self._checksums[day]

    def outlook(self, day: date) -> PriceOutlook:
        """The forecast and intervals of `day`'s scenarios, which are cached."""
        if (data := self.store.get("price_score", self.checksum(day))) is None:
            data = to_data(PriceOutlook.of(self.scenarios(day)))
            self.store.put("price_score", self.checksum(day), "", day, data)
        return from_data(PriceOutlook, data)

    def record(self, prices: dict[date, Floats]) -> Json | None:
        """Score each day's scenarios against its true prices."""
        days = []
        for day, true in prices.items():
            with suppress(NotEnoughHistory):
                naive = naive_forecast(self.archive.view(day, self.hindsight))
                days.append((self.outlook(day), naive, true))
        return price_record(days)

    def contributions(self, day: date) -> Json | None:
        """What each predictor added to `day`'s forecast, if that is our own and there are any."""
        if self.scenarios(day).method != OWN_FORECAST:
            return None
        found = contributions(self._inputs(day).table)
        return asdict(found) if found else None

    def vendor_notes(self, days: list[date]) -> list[str]:
        """Why some of these days are bid on our own forecast, though there is a vendor."""
        forecasts = filter(None, map(self._vendor_forecast, days))
        unused = [each for each in forecasts if each.paths is None]
        if not unused:
            return []
        own = f"Our own price forecast is used on {len(unused)} of {len(days)} days."
        return [" ".join([own, unused[0].missing, *unused[0].warnings])]

    def _inputs(self, day: date) -> _Inputs:
        table, warnings = read_table(self.archive.view(day, self.hindsight)), list[str]()
        if table.ages[0] > LOOKBACK_DAYS - _OLDER_EVERY_DAYS:
            only = f"The price forecast learned from the last {LOOKBACK_DAYS} days only"
            with optional(warnings.append, f"{only}, since older ones could not be read."):
                table = table.after(self._older_table(day))
        vendor_forecast, market = self._vendor_forecast(day), self.config.market
        self._checksums[day] = digest(
            _forecast_key(table),
            vendor_forecast.digest if vendor_forecast else None,
            [market.min_price, market.max_price, self.config.bidding.scenarios.count],
        )
        return _Inputs(table, vendor_forecast, tuple(warnings))

    def _older_table(self, day: date) -> PriceTable:
        as_of = day - timedelta(days=day.toordinal() % _OLDER_EVERY_DAYS)
        if as_of not in self._older:
            view = self.archive.published_view(as_of, self.hindsight, HISTORY_DAYS)
            _keep(self._older, as_of, read_table(view), 4)
        return self._older[as_of]

    def _draw(self, inputs: _Inputs) -> Scenarios:
        arguments = inputs.table, self.config.market, self.config.bidding
        vendor_forecast = inputs.vendor_forecast
        try:
            scenarios = draw_scenarios(*arguments, vendor_forecast, self._forecasts)
        except Exception as error:  # the vendor's prices are optional
            if vendor_forecast is None or vendor_forecast.paths is None:
                raise
            missing = f"The vendor's prices could not be used. {explain(error)}"
            unused = replace(vendor_forecast, paths=None, missing=missing)
            scenarios = draw_scenarios(*arguments, unused, self._forecasts)
        return replace(scenarios, warnings=(*scenarios.warnings, *inputs.warnings))

    def _forecasts(self, table: PriceTable, predictors: dict[str, Floats]) -> Floats:
        """`own_forecasts`, cached for the later nights. A failing store costs only time."""
        key = _forecast_key(table)
        with suppress(BidderError):
            if data := self.store.get("scenarios", key):
                return np.frombuffer(b64decode(data["forecasts"]), "<f8").reshape(-1, HOURS)
        forecasts = own_forecasts(table, predictors)
        with suppress(BidderError):
            data = {"forecasts": b64encode(forecasts.astype("<f8").tobytes()).decode()}
            self.store.put("scenarios", key, "", table.day.date, data)
        return forecasts

    def _vendor_forecast(self, day: date) -> VendorForecast | None:
        """The vendor's prices as of `day`'s gate closure, if the portfolio has a vendor."""
        if not self.config.bidding.scenarios.file:
            return None
        try:
            return self._vendor_prices(day)
        except Exception as error:  # our own forecast stands in
            return VendorForecast(None, missing=explain(error))

    def _vendor_prices(self, day: date) -> VendorForecast:
        delivery = self.archive.day(day)
        if (paths := self.vendor.paths(delivery)) is None:
            why = f"has no prices for all of {day} that were issued by gate closure."
            missing = f"{self.vendor.name(delivery)} {why}"
            return VendorForecast(None, missing=missing, warnings=self.vendor.warnings([delivery]))
        ages = range(1, PRICE_DAYS + 1) if len(paths) == 1 else ()
        earlier = {age: self.vendor.paths(delivery.shift(-age)) for age in ages}
        forecasts = {age: p[0] for age, p in earlier.items() if p is not None and len(p) == 1}
        read = [delivery.shift(-age) for age in (0, *ages)]
        return VendorForecast(paths, forecasts, warnings=self.vendor.warnings(read))


def _forecast_key(table: PriceTable) -> str:
    """The cache key of our own forecast from `table`."""
    return digest(PRICE_REVISION, library_versions(), table.digest)


def _keep(cache: dict[date, Any], day: date, value: object, at_most: int) -> None:
    cache[day] = value
    if len(cache) > at_most:
        del cache[next(iter(cache))]
