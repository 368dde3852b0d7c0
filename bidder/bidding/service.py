"""Fit a model and make its bid for any day, for the daily run and for backtests alike.

Tunings and fits are cached in the store under a checksum of the data, the settings, the model's
revision and the libraries' versions. A replay's key adds `BID_REVISION` and the prices' checksum.
"""

import time
from datetime import date, timedelta
from functools import cached_property
from typing import Any

from bidder.bidding.blocks import with_blocks
from bidder.bidding.curves import LOOKBACK_DAYS, load_at, make_bid, plausible_load_kw
from bidder.bidding.fits import Fit, fit_settings, grid_of, why_stale
from bidder.bidding.model_bid import ModelBid
from bidder.bidding.price_service import PriceService
from bidder.bidding.terms import OrderTerms, terms_for
from bidder.config import Portfolio
from bidder.config.bidding import CurveKind, ScenarioSettings
from bidder.core.arrays import Floats, Json
from bidder.core.checksums import digest, library_versions
from bidder.core.errors import NotEnoughHistory
from bidder.data.archive import Archive
from bidder.data.corrections import corrected_by
from bidder.data.history import History
from bidder.data.store import Store
from bidder.models.base import Fitted, Model
from bidder.models.registry import MODELS, make_model
from bidder.prices.scenarios import Scenarios

# Raise it when the same fit and scenarios give another bid, or a bid another replay or blend.
# That discards the cached replays, and `tests/revisions` says when it is due.
BID_REVISION = 3
# These name the order and time it, and change none of its volumes.
_ORDER_KEYS = {
    "portfolio",
    "product",
    "contract_pattern",
    "auction_file",
    "gate_closure",
    "gate_timezone",
}


def bid_settings(config: Portfolio) -> Json:
    """The settings that turn a fit into a bid. The vendor's prices count by their values."""
    return {
        "market": config.market.model_dump(exclude=_ORDER_KEYS),
        "bidding": config.bidding.model_dump(
            exclude={"curve": True, "scenarios": set(ScenarioSettings.model_fields) - {"count"}}
        ),
    }


def tuning_day(day: date) -> date:
    """The Monday whose tuning holds for `day`. The calendar decides, so replays agree with runs."""
    return day - timedelta(days=day.weekday())


class BidService:
    """One portfolio's tunings, fits and bids, each from what was known at its day's gate."""

    def __init__(
        self,
        config: Portfolio,
        archive: Archive,
        hindsight: bool = False,
        prices: PriceService | None = None,
    ) -> None:
        self.config = config
        self.archive = archive
        self.hindsight = hindsight
        self.read_at = time.time()
        self.prices = prices or PriceService(config, archive, hindsight)
        self._fitted: tuple[str, Fitted] | None = None

    @cached_property
    def store(self) -> Store:
        return Store(self.config.name)

    @cached_property
    def pools(self) -> dict[str, "BidService"]:
        """The service of each pool in a portfolio, by name. All have this one's price scenarios."""
        return {
            each.config.name: BidService(each.config, each, self.hindsight, self.prices)
            for each in self.archive.pools
        }

    @cached_property
    def at_intraday_gate(self) -> "BidService":
        """A service that sees the data known at the intraday gate.

        Do not fit with it: fits belong to the day-ahead gate.
        """
        archive = self.archive.at_intraday_gate()
        return BidService(archive.config, archive, self.hindsight)

    def __getstate__(self) -> dict[str, Any]:
        """The state for a worker process, which opens the store for itself."""
        cached = ("store", "at_intraday_gate", "pools")
        return {name: x for name, x in vars(self).items() if name not in cached} | {"_fitted": None}

    def view(self, day: date) -> History:
        return self.archive.view(day, self.hindsight)

    def terms(self, day: date) -> OrderTerms:
        return terms_for(self.archive, day, self.hindsight)

    def model_view(self, model: Model[Any], day: date, fit_until: date | None = None) -> History:
        """The view, cut to what a model and its bid read: older revisions invalidate nothing."""
        if fit_until:
            return self.model_view(model, day).metered_until(fit_until)
        history = self.view(day)
        days = (day - history.last_metered_day.date).days + max(model.lookback_days, LOOKBACK_DAYS)
        if history.first_day.date > day - timedelta(days=days):
            return self.archive.view(day, self.hindsight, days)
        return history.last_days(days)

    def tune(self, name: str, day: date, fit_until: date | None = None) -> Json | None:
        """The week's hyperparameters, or None where the model must use its defaults."""
        name = MODELS[name].builds_on or name
        model = make_model(name, self.config)
        if not model.is_tuned:
            return None
        try:
            history = self._for_tuning(model, day).model_view(model, tuning_day(day), fit_until)
            key = _key(name, model, history)
            if (tuning := self.store.get("tuning", key)) is None:
                tuning = model.tune(history)
                self.store.put("tuning", key, name, tuning_day(day), tuning)
        except NotEnoughHistory:
            return None
        return self.store.get("tuning", key)

    def _for_tuning(self, model: Model[Any], day: date) -> "BidService":
        """This service, or one that sees the corrections which Monday's history has had since."""
        since = corrected_by(self.archive, tuning_day(day), model.lookback_days, day)
        if since == tuning_day(day):
            return self
        return BidService(self.config, self.archive.as_corrected_for(since), self.hindsight)

    def fit(self, name: str, day: date, fit_until: date | None = None) -> Fit:
        """The model fitted on the window known at `day`'s gate closure."""
        model = make_model(name, self.config)
        history = self.model_view(model, day, fit_until)
        tuning = self.tune(name, day, fit_until)
        key = _key(name, model, history, tuning)
        settings = fit_settings(self.config, name)
        stored = self.store.records("fit", key=key)
        if not stored or stored[0].data["settings"] != settings:
            data = stored[0].data["fit"] if stored else model.fit(history, tuning).to_data()
            fit = Fit(name, day, data, grid_of(self.config), self.read_at, settings)
            self.store.put("fit", key, name, day, fit.to_record() | {"hindsight": self.hindsight})
            stored = self.store.records("fit", key=key)  # as a rerun would read it
        return Fit.from_record(stored[0], day)

    def stored_fits(self, limit: int | None = None) -> list[Fit]:
        """The stored fits on this portfolio's periods, newest first."""
        fits = map(Fit.from_record, self.store.records("fit", limit=limit))
        return [fit for fit in fits if fit.grid == grid_of(self.config)]

    def last_good_fit(self, name: str, day: date, within_days: int) -> Fit | None:
        """The newest earlier fit whose data and settings have not been corrected since."""
        for age in range(1, within_days + 1):
            for record in self.store.records("fit", model=name, day=day - timedelta(days=age)):
                fit = Fit.from_record(record)
                if not (record.data.get("hindsight") or why_stale(fit, self.archive, day)):
                    return fit
        return None

    def load(self, fit: Fit) -> Fitted:
        if self._fitted is None or self._fitted[0] != fit.id:
            self._fitted = fit.id, make_model(fit.model, self.config).load(fit.data)
        return self._fitted[1]

    def plausible_load_kw(self, fit: Fit, day: date, prices: Floats) -> Floats:
        """`curves.plausible_load_kw` at these prices, with the day's adjustments."""
        history = self.model_view(make_model(fit.model, self.config), day)
        return self.terms(day).adjusted(plausible_load_kw(self.load(fit), history, prices))

    def load_at(self, fit: Fit, day: date, prices: Floats) -> tuple[Floats, Floats]:
        """`curves.load_at`, with what is known at the intraday gate."""
        history = self.at_intraday_gate.model_view(make_model(fit.model, self.config), day)
        return load_at(self.load(fit), history, self.config.market, self.config.bidding, prices)

    def scenarios(self, day: date) -> Scenarios:
        """The prices that every model's bid for `day` is made for."""
        return self.prices.scenarios(day)

    def bid(
        self, fit: Fit, day: date, curve: CurveKind, scenarios: Scenarios | None = None
    ) -> ModelBid:
        """The rounded, valid bid that `fit` makes for `day`."""
        history = self.model_view(make_model(fit.model, self.config), day)
        fitted, market, settings = self.load(fit), self.config.market, self.config.bidding
        scenarios = scenarios or self.scenarios(day)
        kind = "response" if curve == "blocks" else curve
        model_bid = make_bid(fitted, history, market, settings, kind, scenarios)
        if curve == "blocks":
            return with_blocks(model_bid, fitted, history, market, settings, scenarios.paths)
        return model_bid

    def bid_key(self, fit: Fit, day: date, curve: CurveKind) -> str:
        """A checksum of all that decides the result of `bid`."""
        model = make_model(fit.model, self.config)
        view = _key(fit.model, model, self.model_view(model, day))
        return self.order_key(day, view, fit.id, curve)

    def order_key(self, day: date, *demand: object) -> str:
        """A checksum of all that decides an order, given what decides its `demand`."""
        settings, prices = bid_settings(self.config), self.prices.checksum(day)
        return digest(*demand, settings, prices, BID_REVISION, *self.terms(day).key)


def _key(name: str, model: Model[Any], history: History, tuning: Json | None = None) -> str:
    """The cache key of what `model` learns from `history`."""
    setup = name, model.settings.model_dump(), model.pool.model_dump()
    return digest(
        MODELS[name].revision, library_versions(), setup, history.digest, tuning, *model.depends_on
    )
