"""A stored fit, and whether the data and settings that it learned from still hold."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Self

from bidder.bidding.outgrown import left_behind, resized
from bidder.config import Portfolio
from bidder.config.series import INTRADAY_PRICE, series_named, with_predictors
from bidder.core.arrays import Json
from bidder.core.checksums import digest
from bidder.core.errors import NotEnoughHistory
from bidder.data.archive import Archive
from bidder.data.corrections import correction
from bidder.data.ingest import feeds
from bidder.data.store import Record
from bidder.models.registry import make_model, settings_of


@dataclass(frozen=True)
class Fit:
    """A fitted model as data."""

    model: str
    day: date  # the delivery day whose view it learned from
    data: Json
    grid: str  # the time grid: the length of a period, and the time zone
    read_at: float  # Unix seconds at which its readings were taken from the store
    settings: Json | None = None  # as `fit_settings` gave them
    basis: str | None = None  # the first release kept a checksum of the settings instead

    @cached_property
    def id(self) -> str:
        return digest(self.model, self.day, self.data)[:12]

    def to_record(self) -> Json:
        names = "grid", "read_at", "settings", "basis"
        return {"fit": self.data} | {name: getattr(self, name) for name in names}

    @classmethod
    def from_record(cls, record: Record, day: date | None = None) -> Self:
        data = record.data
        origin = data.get("read_at", record.created_at), data.get("settings"), data.get("basis")
        return cls(record.model, day or record.day, data["fit"], data["grid"], *origin)


def grid_of(config: Portfolio) -> str:
    """A fit is of use only on the periods that it was made for."""
    return f"{config.market.period_minutes} minutes in {config.market.timezone}"


def data_settings(config: Portfolio) -> Json:
    """The settings that decide what any model learns from, by their key in the portfolio file."""
    settings: Json = {
        f"sources.{series.name}": [feed.identity for feed in feeds(config, series.name)]
        for series in with_predictors(config.sources.configured())
        if series.revision_scale is not None or series.is_predictor
    }
    for key in ("delays", "checks", "pool"):
        settings[key] = getattr(config, key).model_dump(mode="json", exclude_defaults=True)
    return settings


def fit_settings(config: Portfolio, model: str) -> Json:
    own = settings_of(model, config).model_dump(mode="json", exclude_defaults=True)
    return data_settings(config) | {f"models.{model}": own}


def why_stale(fit: Fit, archive: Archive, day: date) -> str | None:
    """Why `fit` must not bid for `day`, if its settings, its data or the pool have changed."""
    config = archive.config
    if fit.grid != grid_of(config):
        return f"it is for periods of {fit.grid}, and the market now has {grid_of(config)}"
    now = fit_settings(config, fit.model)
    for key, then in (fit.settings or {}).items():
        if key not in now:
            continue  # a predictor that was removed is missing, which every model allows for
        # A source that was added corrects nothing by itself. If its values do, that shows below.
        kept = (
            [each for each in now[key] if each in then] if key.startswith("sources.") else now[key]
        )
        if _without_solver_limits(kept) != _without_solver_limits(then):
            return f"{key} has since been changed"
    if fit.basis and fit.basis not in _first_release_checksums(config, fit.model):
        return "its sources, pool or model settings have since been changed"
    lookback_days = make_model(fit.model, config).lookback_days
    if found := correction(archive, fit.read_at, fit.day, lookback_days, day):
        return found
    with suppress(NotEnoughHistory):  # without load there is nothing to compare, and no bid
        return resized(archive, fit.day, day) if fit.day < day else None
    return None


def _without_solver_limits(settings: Any) -> Any:
    """Ipopt's iteration limit makes no fit wrong, and its default differs between releases."""
    if not isinstance(settings, dict):
        return settings
    return {key: value for key, value in settings.items() if key != "nlp_iterations"}


def why_unusable(fit: Fit, archive: Archive, day: date) -> str | None:
    """`why_stale`, or that the load has left the fit behind. It runs the model, which may hang."""
    if (stale := why_stale(fit, archive, day)) or fit.day >= day:
        return stale
    with suppress(NotEnoughHistory):
        fitted = make_model(fit.model, archive.config).load(fit.data)
        return left_behind(fitted, archive, fit.day, day)
    return None


def _first_release_checksums(config: Portfolio, model: str) -> list[str]:
    """The checksums that the first release would have stored as `basis` for these settings."""
    block = settings_of(model, config)
    own = block.model_dump(exclude={"past_midnight"})  # a later key
    if "nlp_iterations" in own.keys() - block.model_fields_set:
        own["nlp_iterations"] = 30  # that release's default
    settings = own, config.pool.model_dump()
    known = [feed for feed in feeds(config) if not series_named(feed.series).is_predictor]
    known = [feed for feed in known if feed.series != INTRADAY_PRICE.name]
    return [
        digest([f.identity for f in known if f.series != left_out], *settings, hindsight)
        for left_out in (None, "imbalance_price")
        for hindsight in (False, True)
    ]
